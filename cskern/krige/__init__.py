"""Kriging, with the classes and arguments of ``gstools.krige``.

``_krige`` has the general class and ``_methods`` its five named kinds. Of its bases,
``_data_holder`` keeps the data that ``_conditions`` reads, and ``_solver_holder`` keeps
the ``_system`` that takes positions, drifts and repeated points to a solver.
``_targets`` applies masks, ``_blocks`` averages over blocks, and ``_lazy_grid`` hands a
grid to Dask. ``_transforms`` applies the mean, the normalizer and the trend.

``_own_units`` gives expectations and quantiles, through ``_back_transform``. For a
cross-validation, ``_groups`` reads the labels, ``_leaving_out`` kriges without each
group, and ``_cross_validation`` scores the result. The modules of ``gstools.krige`` are
forwarded.
"""

from typing import TYPE_CHECKING

from cskern.krige._krige import Krige
from cskern.krige._methods import Detrended, ExtDrift, Ordinary, Simple, Universal

if TYPE_CHECKING:
    from gstools.krige import base as base
    from gstools.krige import methods as methods
    from gstools.krige import tools as tools

__all__ = ["Detrended", "ExtDrift", "Krige", "Ordinary", "Simple", "Universal"]
