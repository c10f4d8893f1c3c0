from cskern._types import FloatArray, OffsetArray

def screen(
    fields: FloatArray,
    arrivals: FloatArray,
    pending: OffsetArray,
    site: int,
    near: OffsetArray,
    root: FloatArray,
    centre: FloatArray,
    link: int,
    pool: FloatArray,
    chosen: OffsetArray,
) -> tuple[int, int]: ...
def merge(
    fields: FloatArray,
    arrivals: FloatArray,
    candidates: OffsetArray,
    site: int,
    gaussians: FloatArray,
    centre: FloatArray,
    link: int,
    rows: FloatArray,
) -> None: ...
