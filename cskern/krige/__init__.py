"""Exact sparse kriging, with the classes and arguments of ``gstools.krige``."""

from cskern.krige._krige import Krige
from cskern.krige._methods import Detrended, ExtDrift, Ordinary, Simple, Universal

__all__ = ["Detrended", "ExtDrift", "Krige", "Ordinary", "Simple", "Universal"]
