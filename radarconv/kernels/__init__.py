"""Arithmetic: formulas for one plot, and the engine that compiles them into Numba kernels."""
