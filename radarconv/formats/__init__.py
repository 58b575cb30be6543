"""Bytes to plots, and results to bytes."""
