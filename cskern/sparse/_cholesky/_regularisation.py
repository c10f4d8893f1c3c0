"""From a model and points to a factor, or to the reason why there is none."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from cskern._utils._types import FloatArray
from cskern.sparse._cholesky._base_factor import BaseFactor
from cskern.sparse._cholesky._dense_factor import DenseFactor, DensePattern
from cskern.sparse._cholesky._factor import CholeskyFactor
from cskern.sparse._cholesky._symbolic import SymbolicFactorisation
from cskern.sparse._covariance import Block, PairCovariance
from cskern.sparse._ill_conditioning import with_least_jitter
from cskern.sparse._search._neighbours import NeighbourSearch

# A dense matrix is quicker up to this many points, and from this share of the pairs on.
_FEW_POINTS, _MOST_PAIRS = 100, 0.5


def analyse(
    points: FloatArray, blocks: Sequence[Block]
) -> SymbolicFactorisation | DensePattern:
    """Return the pattern on which the points' matrix is quickest to factorise."""
    size = len(points)
    if all(block.reach == math.inf for block in blocks):
        return DensePattern(size, size, is_compact=False)
    search = NeighbourSearch(points, blocks)
    neighbours = search.mean_neighbours()
    if size <= _FEW_POINTS or neighbours >= _MOST_PAIRS * size:
        return DensePattern(size, neighbours, is_compact=True)
    return SymbolicFactorisation(points, blocks, search=search)


def assemble(
    covariance: PairCovariance, points: FloatArray, symbolic: SymbolicFactorisation
) -> FloatArray:
    """Return the covariances on the pattern, unless the factor will not fit."""
    symbolic.require_room_for_factor()
    return symbolic.pair_values(covariance, points)


def factorise(
    covariance: PairCovariance,
    points: FloatArray,
    noise: FloatArray | float,
    symbolic: SymbolicFactorisation | DensePattern | None = None,
    progress: bool = False,
    regularise: bool = False,
    pairs: FloatArray | None = None,
) -> Any:
    """Factorise the covariance of embedded points, with ``noise`` on the diagonal.

    The result is a `CholeskyFactor` or a `DenseFactor`, as the pattern has it.
    With ``regularise``, a matrix that is singular to rounding gets about its rounding
    error added to the diagonal, with a warning; ``factor.least_noise`` includes it.
    Any other failure raises a LinAlgError that names the cause and the remedy.
    """
    symbolic = symbolic or analyse(points, covariance.blocks)
    build: Any
    if isinstance(symbolic, DensePattern):
        build = partial(DenseFactor, symbolic, covariance, points)
    else:
        values = assemble(covariance, points, symbolic) if pairs is None else pairs
        build = partial(CholeskyFactor, symbolic, values)

    def attempt(jitter: float) -> BaseFactor:
        extra = noise + jitter
        return build(covariance.at_zero + extra, float(np.min(extra)), progress)

    entries, is_singular = symbolic.neighbours, BaseFactor.condition_exceeds
    return with_least_jitter(
        attempt, is_singular, covariance, noise, entries, regularise
    )
