"""JSON Lines, and JSON arrays of plots."""
