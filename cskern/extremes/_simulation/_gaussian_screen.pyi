from collections.abc import Callable

from cskern._utils._types import FloatArray, OffsetArray

class GaussianScreen:
    def __init__(
        self,
        fields: FloatArray,
        tables: tuple[FloatArray, OffsetArray, OffsetArray, FloatArray],
        link: int,
        arrival: float,
        new_draws: Callable[[], FloatArray],
        new_gaussians: Callable[[], FloatArray],
    ) -> None: ...
    def advance(self) -> int: ...
