"""Exact random fields, plain and conditioned."""

from cskern.fields._cond_srf import CondSRF
from cskern.fields._generators import (
    CirculantEmbedding,
    Exact,
    MovingAverage,
    SparseCholesky,
)
from cskern.fields._srf import SRF

__all__ = [
    "SRF",
    "CirculantEmbedding",
    "CondSRF",
    "Exact",
    "MovingAverage",
    "SparseCholesky",
]
