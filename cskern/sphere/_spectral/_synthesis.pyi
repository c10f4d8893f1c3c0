from cskern._utils._types import FloatArray, OffsetArray

def sum_harmonics(
    coefficients: FloatArray,
    recurrence: FloatArray,
    degree: int,
    levels: OffsetArray,
    latitudes: FloatArray,
    longitudes: FloatArray,
    out: FloatArray,
) -> None: ...
