from cskern._utils._types import FloatArray, OffsetArray

def hashed_normals(rows: OffsetArray, key: int) -> FloatArray: ...
def sum_kernels(
    points: FloatArray,
    tiles: OffsetArray,
    capacity: int,
    radius: float,
    hidden: int,
    power: int,
    series: FloatArray,
    pieces: FloatArray,
    key: int,
    out: FloatArray,
) -> None: ...
