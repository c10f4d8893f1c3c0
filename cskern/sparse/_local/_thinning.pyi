from cskern._utils._types import FloatArray, IndexArray, OffsetArray

def thin(
    points: FloatArray,
    taken: IndexArray,
    left: IndexArray,
    side: float,
    shift: FloatArray,
    most_cells: int,
) -> OffsetArray: ...
