"""Geometry and statistics, as formulas for one plot."""
