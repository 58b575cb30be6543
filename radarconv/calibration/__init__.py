"""A sensor's errors, from its plots."""
