"""Plan views and residual plots."""
