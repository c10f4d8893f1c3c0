"""The empirical variogram over great-circle distance and Euclidean lag.

``_distance_lag_estimate`` bins the pairs, and ``_distance_lag_fit`` fits a model.
"""
