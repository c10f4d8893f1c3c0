from cskern._utils._types import FloatArray
from cskern.sparse._cholesky._fronts import Fronts, Sweep

class Factorisation(Sweep):
    def __init__(
        self,
        fronts: Fronts,
        factor: FloatArray,
        values: FloatArray,
        diagonal: FloatArray,
        pivots: FloatArray,
    ) -> None: ...

class VectorSweep(Sweep):
    def __init__(
        self, fronts: Fronts, factor: FloatArray, vectors: FloatArray
    ) -> None: ...

class ForwardSolve(VectorSweep): ...
class BackwardSolve(VectorSweep): ...
class TriangularProduct(VectorSweep): ...
