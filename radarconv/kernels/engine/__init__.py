"""Turns a formula for one plot into a vectorised Numba kernel. It knows no geometry."""
