from cskern._utils._types import FloatArray, IndexArray
from cskern.sparse._search._kd_tree import KdTree

def find_predecessors(
    tree: KdTree, queries: FloatArray, members: IndexArray
) -> None: ...
