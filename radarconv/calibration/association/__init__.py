"""Finds which plots belong to which track of the truth, or of another radar, and whether that is more than chance."""
