"""Covariance matrices, draws and likelihoods by dense algebra."""

import gstools as gs
import numpy as np
from scipy.spatial.distance import cdist

from cskern.sphere import SphereModel


def dense_covariance(model, pos, other=None):
    """Return the covariance matrix, with the nugget unless there is `other`."""
    if other is None:
        matrix = dense_covariance(model, pos, pos)
        return matrix + model.nugget * np.eye(len(matrix))
    pos, other = np.atleast_2d(pos, other)
    if isinstance(model, SphereModel):
        distance = model.geo_scale * _angles(pos[:2], other[:2])
        return model.cov_sphere(distance, _lags(model, pos[2:], other[2:]))
    # Rotating about a far origin would round the lags.
    centre = 0 if model.latlon else np.median(pos, axis=1, keepdims=True)
    rows, columns = model.isometrize(pos - centre), model.isometrize(other - centre)
    return model.covariance(cdist(rows.T, columns.T))


def _angles(places, others):
    """Return the angles between (lat, lon) in degrees, by Vincenty's formula."""
    (lat, lon), (lat2, lon2) = np.radians(places[:, :, None]), np.radians(others)
    east = lon2 - lon
    across = np.hypot(
        np.cos(lat2) * np.sin(east),
        np.cos(lat) * np.sin(lat2) - np.sin(lat) * np.cos(lat2) * np.cos(east),
    )
    along = np.sin(lat) * np.sin(lat2) + np.cos(lat) * np.cos(lat2) * np.cos(east)
    return np.where(across < 1e-15, np.pi * (along < 0), np.arctan2(across, along))


def _lags(model, coordinates, others):
    """Return the distances in the Euclidean coordinates of a model on the sphere."""
    steps = coordinates[:, :, None] - others[:, None, :]
    shape = steps.shape[1:]
    if model.euclidean_dim > 1:
        geometry = {"anis": model.lag_anis, "angles": model.lag_angles}
        steps = gs.Gaussian(dim=model.euclidean_dim, **geometry).isometrize(steps)
    return np.linalg.norm(steps, axis=0).reshape(shape)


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
