from collections.abc import Callable

import numpy as np

from cskern._utils._types import FloatArray, OffsetArray
from cskern.sparse._search._kd_tree import KdTree

class StormSweep:
    def __init__(
        self,
        tree: KdTree,
        fields: FloatArray,
        profiles: FloatArray,
        profile_starts: OffsetArray,
        draw_storms: Callable[[], tuple[np.ndarray, ...]],
        rng: np.random.Generator,
    ) -> None: ...
    def advance(self) -> int: ...
