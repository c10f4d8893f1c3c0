from cskern._utils._types import FloatArray, IndexArray, OffsetArray

def lower_columns(
    indptr: OffsetArray, indices: IndexArray, rank: IndexArray
) -> tuple[OffsetArray, IndexArray]: ...

class Fronts:
    size: int
    count: int
    entries: int
    def __init__(
        self,
        indptr: OffsetArray,
        indices: IndexArray,
        node_of: IndexArray,
        parent: IndexArray,
    ) -> None: ...
    def shapes(self) -> OffsetArray: ...

class Sweep:
    def __init__(self, fronts: Fronts, factor: FloatArray) -> None: ...
    def run(self, start: int, stop: int, upward: bool) -> float: ...
