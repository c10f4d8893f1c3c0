from cskern._utils._types import FloatArray, OffsetArray

def pair_madograms(
    scores: FloatArray,
    order: OffsetArray,
    first: OffsetArray,
    second: OffsetArray,
    corrected: bool,
) -> tuple[FloatArray, OffsetArray]: ...
