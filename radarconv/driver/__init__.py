"""Checks the input, resolves units and sensors once, and feeds the kernels."""
