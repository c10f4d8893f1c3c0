"""Kriging, with the classes and arguments of ``gstools.krige``.

``_krige`` has the general class and ``_methods`` its five named kinds. ``_system``
takes their positions, drifts and repeated points to a solver.
"""

from cskern.krige._krige import Krige
from cskern.krige._methods import Detrended, ExtDrift, Ordinary, Simple, Universal

__all__ = ["Detrended", "ExtDrift", "Krige", "Ordinary", "Simple", "Universal"]
