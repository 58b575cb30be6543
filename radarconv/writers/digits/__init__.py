"""Rows of CSV, written by compiled code."""
