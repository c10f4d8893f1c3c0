"""Functions on [0, 1]: exact polynomials, tables, spectra, operators and roots."""

from cskern.radial._root_test import RootTest
from cskern.radial._roots import ConvolutionRoot
from cskern.radial._wendland import WendlandPolynomial, wendland_polynomial

__all__ = ["ConvolutionRoot", "RootTest", "WendlandPolynomial", "wendland_polynomial"]
