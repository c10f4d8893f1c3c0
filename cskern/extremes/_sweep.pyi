import numpy as np

from cskern._types import FloatArray, IndexArray, OffsetArray
from cskern.sparse._tree import KdTree

class Sweep:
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
