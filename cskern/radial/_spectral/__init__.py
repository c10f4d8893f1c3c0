"""Spectral densities of kernels, and the distribution of the wave number.

``_mellin_barnes`` computes a density from a Mellin transform, and ``_hankel`` by
quadrature. ``_density_table`` tabulates either, and keeps its integrals as
``_piecewise`` series. ``_spectrum`` gives the density, the cdf and the quantiles.
"""
