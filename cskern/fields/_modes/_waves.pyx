"""Plane waves at scattered points, by a vectorised cosine."""

import numpy as np

from cskern.radial._compiled._evaluator import INSTRUCTION_SETS, instructions_in_use


cdef extern from "_waves.h" nogil:
    ctypedef struct Waves:
        Py_ssize_t count, dim, components
        const double* vectors
        const double* shifts
        const double* weights

    void waves_at_level(
        int level, const Waves*, const double*, const double*, double*, Py_ssize_t
    )


def plane_waves(
    const double[:, ::1] vectors,
    const double[::1] shifts,
    points,
    const double[:, ::1] weights=None,
):
    """Return cos(k.x - shift), with a row for each wave and a column for each point.

    `vectors` is (waves, dim) and `points` is (dim, n); neither is empty. With `weights`
    (waves, components), the result has a weighted sum of the rows for each component.
    """
    cdef:
        const double[:, ::1] x = np.ascontiguousarray(points)
        const double[::1] extent = np.abs(points).max(axis=1)
        int level = INSTRUCTION_SETS.index(instructions_in_use())
        Waves waves = Waves(
            shifts.shape[0], x.shape[0], 0, &vectors[0, 0], &shifts[0], NULL
        )
        double[:, ::1] out
    if weights is None:
        out = np.empty((waves.count, x.shape[1]))
    else:
        waves.components, waves.weights = weights.shape[1], &weights[0, 0]
        out = np.zeros((waves.components, x.shape[1]))
    with nogil:
        waves_at_level(level, &waves, &x[0, 0], &extent[0], &out[0, 0], x.shape[1])
    return np.asarray(out)
