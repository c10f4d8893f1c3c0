from cskern._utils._types import FloatArray, OffsetArray
from cskern.sparse._search._kd_tree import KdTree

LEAF_SIZE: int

class PairSums:
    def __init__(
        self,
        tree: KdTree,
        fields: FloatArray,
        limits: FloatArray,
        axes: int,
        robust: bool,
    ) -> None: ...
    def measure_angles(
        self, latlon: FloatArray, angles: FloatArray, doubtful: FloatArray
    ) -> None: ...
    def group_by_lag(self, limits: FloatArray) -> None: ...
    def group_by_direction(
        self, units: FloatArray, least_cosine: float, bandwidth: float, exclusive: bool
    ) -> None: ...
    def from_node(self, node: int) -> tuple[FloatArray, OffsetArray]: ...
