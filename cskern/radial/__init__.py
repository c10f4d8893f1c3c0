"""Functions on [0, 1]: exact polynomials, tables, spectra, operators and roots."""

from cskern.radial._checks._root_test import RootTest
from cskern.radial._root_functions import ConvolutionRoot
from cskern.radial._wendland_polynomial import WendlandPolynomial, wendland_polynomial

__all__ = ["ConvolutionRoot", "RootTest", "WendlandPolynomial", "wendland_polynomial"]
