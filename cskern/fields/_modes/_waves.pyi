from cskern._utils._types import FloatArray

def plane_waves(
    vectors: FloatArray,
    shifts: FloatArray,
    points: FloatArray,
    weights: FloatArray | None = None,
) -> FloatArray: ...
