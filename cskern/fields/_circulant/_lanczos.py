"""The square root of a matrix times vectors, from products with the matrix alone."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from cskern._utils._types import FloatArray
from cskern._utils._warnings import warn

_MAX_STEPS = 400


def sqrt_times(
    product: Callable[[FloatArray], FloatArray],
    vectors: FloatArray,
    tolerance: FloatArray,
) -> FloatArray:
    """Return the symmetric root of a definite matrix times each row of ``vectors``.

    This is Lanczos' method (Chow and Saad 2014). ``product`` multiplies rows by the
    matrix. A row is finished when a step changes no entry by more than ``tolerance``.
    """
    count, size = vectors.shape
    result = np.zeros((count, size))
    norms = np.linalg.norm(vectors, axis=1)
    active = list(np.flatnonzero(norms))
    basis = {row: [vectors[row] / norms[row]] for row in active}
    diagonal, beside = np.zeros((2, count, _MAX_STEPS))
    for step in range(_MAX_STEPS):
        if not active:
            break
        images = product(np.array([basis[row][-1] for row in active]))
        unfinished = []
        for row, image in zip(active, images, strict=True):
            known = np.array(basis[row])
            diagonal[row, step] = known[-1] @ image
            for _ in range(2):  # once is not enough where much of it cancels
                image -= (known @ image) @ known
            beside[row, step] = np.linalg.norm(image)
            tridiagonal = diagonal[row, : step + 1], beside[row, :step]
            values, axes = eigh_tridiagonal(*tridiagonal)
            roots = np.sqrt(np.maximum(values, 0.0))
            estimate = norms[row] * (axes @ (roots * axes[0])) @ known
            settled = np.all(np.abs(estimate - result[row]) <= tolerance)
            result[row] = estimate
            if not settled and beside[row, step] > 1e-14 * values[-1]:
                basis[row].append(image / beside[row, step])
                unfinished.append(row)
        active = unfinished
    if active:
        warn(
            f"The draw at the data has not converged in {_MAX_STEPS} steps, so the "
            "conditional covariance is approximate. The model is too smooth for this "
            "grid: use a rougher model or a coarser grid."
        )
    return result
