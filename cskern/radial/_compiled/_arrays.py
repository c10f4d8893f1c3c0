"""Run an evaluator over lags of any shape, in one pass and on all threads."""

from typing import Any

import numpy as np

from cskern._utils._inputs import as_floats
from cskern._utils._threads import parallel_map, spans, thread_count
from cskern._utils._types import FloatArray
from cskern.radial._compiled._evaluator import Evaluator

# Long enough to outweigh starting a thread, short enough to answer Ctrl-C.
_TASK = 2**19


def evaluate(
    evaluator: Evaluator,
    lags: Any,
    support: float = 1.0,
    scale: float = 1.0,
    shift: float = 0.0,
    nugget: float = 0.0,
    support_error: float = 0.0,
) -> FloatArray:
    """Return ``scale * f(|lags| / support) + shift + nugget``; a scalar for a scalar.

    ``support_error`` is what ``support`` lost when it was rounded to a float.
    """
    if type(lags) is not np.ndarray or lags.dtype.kind not in "iuf":
        lags = as_floats(lags, "The lags")
    units = support, support_error, scale, shift, nugget
    out = np.empty_like(lags, dtype=np.float64)
    is_plain = lags.dtype == np.float64 and lags.flags.forc and lags.flags.aligned

    def write(span: tuple[int, int]) -> None:
        if is_plain:
            part = slice(*span)
            evaluator.write(lags.ravel("K")[part], out.ravel("K")[part], *units)
            return
        # The iterator gathers and converts through a small buffer.
        with np.nditer(  # type: ignore[call-overload]
            [lags, out],
            ["buffered", "external_loop", "ranged", "delay_bufalloc"],
            [["readonly", "contig", "aligned"], ["writeonly", "contig"]],
            [np.float64, np.float64],
            casting="same_kind",
        ) as pieces:
            pieces.iterrange = span
            pieces.reset()
            for source, target in pieces:
                evaluator.write(source, target, *units)

    if lags.size > _TASK:
        size = max(_TASK, min(16 * _TASK, -(-lags.size // (2 * thread_count()))))
        parallel_map(write, spans(lags.size, size))
    elif lags.size:
        write((0, lags.size))
    return out if out.ndim else out[()]
