"""Numerical checks that can refute a correlation, or rule out its root.

``_spectral_scan`` finds moments and a spectrum from values alone, ``_root_test`` uses
that spectrum, and ``_necessary_bounds`` lists what every valid correlation obeys.
"""
