"""The empirical variogram.

``_estimate`` reads the arguments, and ``_binning`` bins the compiled ``_pair_sums``.
``_pair_sample`` chooses the pairs and the bins of the automatic fit.
"""
