from collections.abc import Sequence

from cskern._utils._types import FloatArray, IndexArray
from cskern.sparse._covariance import PairCovariance

class PointCovariance:
    def __init__(self, covariance: PairCovariance, points: FloatArray) -> None: ...

class Conditionals:
    def __init__(
        self, covariance: PointCovariance, members: IndexArray, diagonal: FloatArray
    ) -> None: ...
    def whiten(
        self, columns: FloatArray, rows: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray, FloatArray]: ...
    def products(
        self,
        derivatives: Sequence[
            tuple[float, float, PointCovariance | None, PointCovariance | None, float]
        ],
        noise_shares: FloatArray,
        columns: FloatArray,
    ) -> FloatArray: ...

def substitute(
    members: IndexArray, rows: FloatArray, blocks: IndexArray, values: FloatArray
) -> None: ...
