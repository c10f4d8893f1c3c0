from cskern._utils._types import FloatArray, IndexArray, OffsetArray

class KdTree:
    size: int
    dim: int
    first_leaf: int
    points: memoryview
    order: memoryview
    start: memoryview
    stop: memoryview
    lower: memoryview
    upper: memoryview
    def __init__(
        self,
        points: FloatArray,
        axis_scale: FloatArray | None = ...,
        leaf_size: int = ...,
    ) -> None: ...

class RangeQuery:
    def __init__(self, tree: KdTree, blocks: IndexArray, reach: FloatArray) -> None: ...
    def count(
        self, queries: FloatArray, counts: OffsetArray, earlier: int = ...
    ) -> None: ...
    def collect(
        self,
        queries: FloatArray,
        indptr: OffsetArray,
        indices: IndexArray,
        earlier: int = ...,
    ) -> None: ...
