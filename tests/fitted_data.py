"""Simulated data and the likelihood by dense algebra, for the tests of fitting."""

import numpy as np
from layouts import dense_covariance


def simulate(model, count=200, seed=0, pos=None):
    """Return positions in the unit cube, and a dense draw with the mean 3."""
    rng = np.random.default_rng(seed)
    pos = rng.random((model.field_dim, count)) if pos is None else pos
    root = np.linalg.cholesky(dense_covariance(model, pos))
    return pos, 3 + root @ rng.standard_normal(len(root))


def dense_regression(matrix, values, columns=None, method="reml", profile=False):
    """Return the log-likelihood, the drift coefficients and their covariance.

    The columns are a constant by default. `profile` scales the matrix at its best.
    """
    columns = np.ones((len(values), 1)) if columns is None else columns
    solved = np.linalg.solve(matrix, np.column_stack([values, columns]))
    information = columns.T @ solved[:, 1:]
    coefficients = np.linalg.solve(information, columns.T @ solved[:, 0])
    residuals = values - columns @ coefficients
    squares = residuals @ (solved[:, 0] - solved[:, 1:] @ coefficients)
    size, determinant = len(values), np.linalg.slogdet(matrix)[1]
    if method == "reml":
        size -= columns.shape[1]
        determinant += np.linalg.slogdet(information)[1]
    scale = squares / size if profile else 1.0
    value = -(size * np.log(2 * np.pi * scale) + determinant + squares / scale) / 2
    return value, coefficients, scale * np.linalg.inv(information)
