from cskern._utils._types import FloatArray, IndexArray, OffsetArray

def dissect(
    coordinates: FloatArray,
    reach: FloatArray,
    indptr: OffsetArray,
    indices: IndexArray,
    leaf_size: int,
) -> tuple[IndexArray, IndexArray]: ...
