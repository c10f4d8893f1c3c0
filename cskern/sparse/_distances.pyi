from collections.abc import Sequence

from cskern._utils._types import FloatArray, IndexArray, OffsetArray
from cskern.models._gstools._compiled_terms import CompiledTerm

def measure(
    rows: FloatArray,
    columns: FloatArray,
    indptr: OffsetArray,
    indices: IndexArray,
    first_axis: int,
    end_axis: int,
    angular: bool,
    out: FloatArray,
) -> None: ...
def evaluate_terms(
    terms: Sequence[CompiledTerm], distances: FloatArray, out: FloatArray
) -> None: ...
