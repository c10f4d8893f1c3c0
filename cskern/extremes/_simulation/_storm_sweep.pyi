import numpy as np

from cskern._utils._types import FloatArray, IndexArray, OffsetArray
from cskern.sparse._search._kd_tree import KdTree

class StormSweep:
    def __init__(
        self,
        tree: KdTree,
        fields: FloatArray,
        profiles: FloatArray,
        profile_starts: OffsetArray,
        generator: np.random.Generator,
    ) -> None: ...
    def load(
        self,
        kinds: IndexArray,
        ranks: IndexArray,
        affine: FloatArray,
        sizes: FloatArray,
        tables: OffsetArray,
    ) -> None: ...
    @property
    def needs_storms(self) -> bool: ...
    @property
    def sites_done(self) -> int: ...
    def advance(self, budget: int) -> None: ...
