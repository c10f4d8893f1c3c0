"""Spectral densities of kernels, and the distribution of the wave number."""
