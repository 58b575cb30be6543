"""Tests a fit: whether its residuals can be predicted, what explains them, and whether it holds across the coverage."""
