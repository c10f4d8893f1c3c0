"""The empirical variogram over distance and lag, and fits to it."""
