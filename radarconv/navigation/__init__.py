"""A platform's navigation logs, and their interpolation at the times of plots."""
