import numpy as np
from numpy.typing import NDArray

from cskern._utils._types import FloatArray, IndexArray, OffsetArray
from cskern.sparse._cholesky._fronts import Fronts, Sweep

BATCH_SIZE: int

class SelectedInverse(Sweep):
    def __init__(
        self,
        fronts: Fronts,
        factor: FloatArray,
        diagonal: FloatArray,
        values: FloatArray | None,
    ) -> None: ...

def find_homes(
    fronts: Fronts,
    rank: IndexArray,
    indptr: OffsetArray,
    indices: IndexArray,
    homes: IndexArray,
    earliest: IndexArray,
) -> None: ...

class QuadraticForms(Sweep):
    def __init__(
        self,
        fronts: Fronts,
        factor: FloatArray,
        rank: IndexArray,
        vectors: tuple[OffsetArray, IndexArray, FloatArray],
        inverted: NDArray[np.uint8],
        queue: OffsetArray,
        queue_start: OffsetArray,
        out: FloatArray,
    ) -> None: ...
    def serve(self, node: int, start: int, stop: int) -> float: ...
    def invert(self, node: int) -> float: ...
    def leave(self, node: int) -> None: ...
