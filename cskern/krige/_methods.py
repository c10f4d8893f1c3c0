"""The named kinds of kriging, each a subclass of GSTools' class of that name too."""

import gstools as gs

from cskern.krige._krige import Krige, taking_progress


class Simple(Krige, gs.krige.Simple):
    """Sparse kriging with a known ``mean``. Arguments are as in :class:`Krige`."""

    __init__ = taking_progress(gs.krige.Simple.__init__)


class Ordinary(Krige, gs.krige.Ordinary):
    """Sparse kriging with an unknown constant mean. See :class:`Krige`."""

    __init__ = taking_progress(gs.krige.Ordinary.__init__)


class Universal(Krige, gs.krige.Universal):
    """Sparse kriging with a constant and ``drift_functions``. See :class:`Krige`."""

    __init__ = taking_progress(gs.krige.Universal.__init__)


class ExtDrift(Krige, gs.krige.ExtDrift):
    """Sparse kriging with a constant and ``ext_drift``. See :class:`Krige`."""

    __init__ = taking_progress(gs.krige.ExtDrift.__init__)


class Detrended(Krige, gs.krige.Detrended):
    """Sparse simple kriging about a known ``trend``. See :class:`Krige`."""

    __init__ = taking_progress(gs.krige.Detrended.__init__)
