from cskern._utils._types import BoolArray, FloatArray, IndexArray, OffsetArray

class ThinningGrid:
    def __init__(
        self,
        points: FloatArray,
        axis: int,
        numbers: IndexArray,
        is_taken: BoolArray,
        side: float,
        shift: FloatArray,
    ) -> None: ...
    def thin(self, start: int, stop: int) -> tuple[IndexArray, OffsetArray]: ...
