"""Functions on [0, 1]: exact polynomials, tables, spectra, operators and roots."""

from cskern.radial._wendland import WendlandPolynomial, wendland_polynomial

__all__ = ["WendlandPolynomial", "wendland_polynomial"]
