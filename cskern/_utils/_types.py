"""Array types used in annotations."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
BoolArray = NDArray[np.bool_]
# Points are numbered in 32 bits, pairs and factor entries in 64.
IndexArray = NDArray[np.int32]
OffsetArray = NDArray[np.int64]
ArrayFunction = Callable[[FloatArray], FloatArray]
