"""Sigmas, their tables and their correlation in time."""
