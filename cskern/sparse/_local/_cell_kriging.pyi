from collections.abc import Sequence

from scipy import sparse

from cskern._utils._types import FloatArray
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._local._cells import Visits

class CellKriging:
    jitter: float
    sensitivity: float
    def __init__(
        self,
        covariance: PairCovariance,
        points: FloatArray,
        noise: FloatArray,
        columns: FloatArray,
        terms: int,
        jitters: Sequence[float],
        most: int,
    ) -> None: ...
    def predict(
        self,
        visits: Visits,
        targets: FloatArray,
        drift: FloatArray,
        shared: sparse.csr_array,
        means: FloatArray,
        explained: FloatArray | None,
    ) -> None: ...
    def leave_out(
        self, visits: Visits, errors: FloatArray, variances: FloatArray
    ) -> None: ...
