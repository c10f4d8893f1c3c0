"""The sampler at default arguments: exact where that is feasible, else sequential."""

from functools import partial

from cskern._utils._warnings import ApproximationWarning, warn
from cskern.fields._exact_sampler import (
    MOST_DENSE,
    Method,
    exact_sampler,
    spectral_sampler,
)
from cskern.fields._layout import Layout
from cskern.fields._samplers import LinearSampler, factor_sampler, sequential_sampler
from cskern.sparse._choice import Choice
from cskern.sparse._covariance import PairCovariance


def default_sampler(
    kriging: Choice, covariance: PairCovariance, layout: Layout, progress: bool
) -> LinearSampler:
    """Return a sampler for fields that are conditioned by the solver ``kriging``.

    With a compact model and the global solver, it is exact unless that cannot fit.
    Otherwise it is exact where that is also quick.
    """
    is_local = kriging != "global"
    method: Method = "quick" if is_local or covariance.lacks_support else "auto"
    count, shortage = layout.count, ""
    try:
        sampler = spectral_sampler(method, covariance, layout)
        if sampler is None and (method == "auto" or count <= MOST_DENSE):
            sampler = factor_sampler("global", covariance, layout, progress)
        if sampler is not None:
            sampler.factory = partial(exact_sampler, method)
            return sampler
    except MemoryError as error:
        shortage = str(error)
    sequential = partial(sequential_sampler, None)
    try:
        sampler = sequential(covariance, layout, progress)
    except MemoryError as error:
        raise MemoryError(f"{shortage} {error}".strip()) from None
    sampler.factory = sequential
    # The local solver was the user's choice, or has been warned of.
    if not is_local:
        fault = "does not fit in memory" if shortage else "would take long"
        warn(
            "The field is drawn sequentially, which approximates its covariance: an "
            f"exact one at {count:,} points {fault}. Pass "
            'generator="Sequential" to accept it without this warning, or '
            'generator="Exact" to forbid it.',
            ApproximationWarning,
        )
    return sampler
