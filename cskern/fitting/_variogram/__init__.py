"""The empirical variogram.

``_estimate`` reads the arguments, and ``_binning`` bins the compiled ``_pair_sums``.
"""
