"""Compactly supported covariances for GSTools.

Write ``ck.`` where you wrote ``gs.``: kriging, likelihood and simulation then use
the sparsity that compact support gives, and stay exact.
"""

import sys as _sys

from cskern import extremes, fields, fitting, krige, models, radial, sparse, sphere
from cskern._utils import _pickles
from cskern._utils._warnings import ApproximationWarning, ValidityWarning
from cskern.fields import *
from cskern.fitting import *
from cskern.krige import Krige
from cskern.models import *
from cskern.radial import *
from cskern.sparse import *

__version__ = "0.1.0"

__all__ = ["ApproximationWarning", "Krige", "ValidityWarning"]
__all__ += ["extremes", "krige", "sphere"]
__all__ += fields.__all__
__all__ += fitting.__all__
__all__ += models.__all__
__all__ += radial.__all__
__all__ += sparse.__all__

_pickles.claim_exports(_sys.modules[__name__], krige, sphere, extremes)
_pickles.restore_old_modules()
