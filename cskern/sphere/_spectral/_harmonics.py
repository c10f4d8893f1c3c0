"""Gaussian fields as sums of spherical harmonics, whose weights vary with the lag."""

import copy
from collections.abc import Iterator
from typing import Any

import gstools as gs
import numpy as np
from gstools.field.generator import Generator
from scipy import linalg
from scipy.spatial.distance import pdist, squareform

from cskern._utils._inputs import as_count, as_number
from cskern._utils._memory import require_memory
from cskern._utils._positions import as_positions
from cskern._utils._threads import parallel_map, progress_bar, spans
from cskern._utils._types import FloatArray
from cskern.sparse._covariance import PairCovariance
from cskern.sphere._models._great_circle import require_on_sphere, sphere_kernel_of
from cskern.sphere._spectral._gegenbauer import expansion
from cskern.sphere._spectral._synthesis import sum_harmonics

# Beyond this degree, harmonics that matter would start from numbers that underflow.
_MAX_DEGREE = 1500
_MAX_LEVELS = 2000
# Eigenvalues may fall this far below zero, as a share of the variance, by rounding.
_ROUNDING = 1e-10
_TERMS_PER_TASK = 2**26


class Harmonics(Generator):
    """A generator of Gaussian fields on S^2 x R^k from the Schoenberg expansion.

    It suits models without compact support, whose exact draw needs a dense matrix, at
    many places but few distinct times or depths. The series is cut at ``degree``, and
    no covariance is off by more than ``truncation_error``. The same seed and Euclidean
    coordinates give the same field, whichever places are asked for.

    Use it as ``ck.SRF(model, generator=ck.sphere.Harmonics, tolerance=1e-3)``.

    Parameters
    ----------
    model : gstools.CovModel
        A model of this package, or a chordal one with ``latlon=True``.
    tolerance : float, optional
        The share of the variance that may be cut off.
    degree : int, optional
        The highest degree, up to 1,500. If given, it takes the place of ``tolerance``.
    seed : int, optional
        By default a random one.
    progress : bool, optional
        Show a progress bar.
    """

    def __init__(
        self,
        model: gs.CovModel,
        *,
        tolerance: float = 0.01,
        degree: int | None = None,
        seed: int | None = None,
        progress: bool = False,
    ) -> None:
        self._tolerance = as_number(tolerance, "tolerance")
        if not 1e-11 <= self._tolerance < 1:
            raise ValueError(f"tolerance must be in [1e-11, 1), not {tolerance!r}.")
        self._fixed = None if degree is None else as_count(degree, "degree")
        if (self._fixed or 0) > _MAX_DEGREE:
            raise ValueError(f"degree must be at most {_MAX_DEGREE}, not {degree}.")
        self._progress = progress
        self._cache: dict[str, Any] = {}
        self.update(model, seed)

    def update(self, model: gs.CovModel | None = None, seed: Any = np.nan) -> None:
        """Take a new model or seed; NaN keeps the seed, and None draws one."""
        if seed is None:
            self._seed = np.random.SeedSequence().entropy
        elif not (isinstance(seed, float) and np.isnan(seed)):
            self._seed = as_count(seed, "seed")
        elif not hasattr(self, "_seed"):
            self.update(seed=None)
        if model is None:
            return
        require_on_sphere(model, "model")
        if getattr(model, "sphere_dim", 2) == 1:
            raise ValueError("Harmonics needs a model that is valid on S^2, not S^1.")
        key = getattr(model, "_pair_covariance", lambda: PairCovariance(model))()
        if key.fingerprint != self._cache.get("model"):
            spectrum = self._spectrum(key.model)
            self._model, self._degree = key.model, spectrum.size - 1
            self._error = model.var * max(0.0, 1 - float(spectrum.sum()))
            self._cache = {"model": key.fingerprint}

    @property
    def model(self) -> gs.CovModel:
        """:class:`gstools.CovModel`: A copy of the model."""
        return copy.deepcopy(self._model)

    @property
    def seed(self) -> int:
        """:class:`int`: The seed."""
        return self._seed  # type: ignore[return-value]

    @property
    def degree(self) -> int:
        """:class:`int`: The highest degree in the sum."""
        return self._degree

    @property
    def truncation_error(self) -> float:
        """:class:`float`: The variance that is cut off, which bounds every error."""
        return self._error

    @property
    def name(self) -> str:
        """:class:`str`: The name of the generator."""
        return type(self).__name__

    @property
    def value_type(self) -> str:
        """:class:`str`: Always "scalar"."""
        return "scalar"

    @property
    def zero_var(self) -> bool:
        """:class:`bool`: Whether the variance is exactly 0."""
        return self._model.var == 0

    def get_nugget(self, shape: Any) -> FloatArray:
        """Return the white noise of the nugget."""
        noise = np.random.default_rng([1, self.seed]).standard_normal(shape)
        return np.sqrt(self._model.nugget) * noise

    def __call__(self, pos: Any, add_nugget: bool = True) -> FloatArray:
        """Return the field at points (3 + k, n) from the model's ``isometrize``."""
        points = as_positions(pos, self._model.dim)
        latitudes = np.arctan2(points[2], np.hypot(points[0], points[1]))
        longitudes = np.arctan2(points[1], points[0])
        levels, level_of = _distinct(points[3:])
        coefficients = self._coefficients(levels)
        # Rounding must not part the points of one parallel, which share their work.
        parallels = np.round(latitudes * 2.0**40)
        order = np.lexsort([parallels, level_of])
        level_of, parallels = level_of[order], parallels[order]
        fresh = np.append(True, (np.diff(level_of) != 0) | (np.diff(parallels) != 0))
        latitudes = latitudes[order][fresh][np.cumsum(fresh) - 1]
        by_point: Any = level_of, latitudes, longitudes[order], np.empty(order.size)
        recurrence = _recurrence(self.degree)

        def run(span: tuple[int, int]) -> None:
            rows = (array[slice(*span)] for array in by_point)
            sum_harmonics(coefficients, recurrence, self.degree, *rows)

        cost = self.degree + 20 + recurrence.shape[1] * fresh.mean()
        tasks = spans(order.size, max(1, int(_TERMS_PER_TASK / cost)))
        with progress_bar(self._progress, order.size, "harmonics") as bar:
            parallel_map(run, tasks, lambda span: bar.update(span[1] - span[0]))
        field = np.empty(order.size)
        field[order] = np.sqrt(self._model.var) * by_point[-1]
        if add_nugget and self._model.nugget:
            field += self.get_nugget(field.shape)
        return field

    def _spectrum(self, model: gs.CovModel) -> FloatArray:
        """Return the shares of the variance in the degrees that are kept."""
        kernel = sphere_kernel_of(model)
        for degree in (64, 300, _MAX_DEGREE) if self._fixed is None else (self._fixed,):
            degrees = np.arange(degree + 1)
            shares = expansion(kernel, kernel.angle_reach, 2, degrees, np.zeros(1))[
                :, 0
            ]
            if self._fixed is not None:
                return shares
            rest = 1 - np.cumsum(shares)
            if rest[-1] <= self._tolerance:
                return shares[: np.argmax(rest <= self._tolerance) + 1]
        raise ValueError(
            f"Even at degree {_MAX_DEGREE}, {rest[-1]:.3g} of the variance is cut off, "
            f"more than tolerance={self._tolerance:g}. Raise the tolerance, or draw "
            "exactly with the default generator of cskern.SRF."
        )

    def _coefficients(self, levels: FloatArray) -> FloatArray:
        """Draw the weights of all harmonics, as (level, cosine or sine, term)."""
        count, degrees = len(levels), self.degree + 1
        remedy = "Use fewer distinct times or depths, or the default generator."
        if count > _MAX_LEVELS:
            raise ValueError(
                f"Harmonics takes up to {_MAX_LEVELS} distinct values of the Euclidean "
                f"coordinates, and got {count}. {remedy}"
            )
        require_memory(
            8.0 * degrees * count * (degrees + 1 + 2 * count),
            f"An expansion to degree {self.degree} at {count} times or depths",
            remedy,
        )
        if not np.array_equal(levels, self._cache.get("levels", ())):
            self._cache |= {"roots": list(self._roots(levels)), "levels": levels}
        rng = np.random.default_rng([0, self.seed])
        out = np.empty((count, 2, degrees * (degrees + 1) // 2))
        for n, root in enumerate(self._cache["roots"]):
            first = n * (n + 1) // 2
            weights = root @ rng.standard_normal((count, 2 * (n + 1)))
            out[:, :, first : first + n + 1] = weights.reshape(count, 2, n + 1)
        return out

    def _roots(self, levels: FloatArray) -> Iterator[FloatArray]:
        """Yield, for each degree, the square root of its covariance between levels."""
        kernel, degrees = sphere_kernel_of(self._model), np.arange(self.degree + 1)
        between = squareform(pdist(levels))
        lags, lag_of = np.unique(between, return_inverse=True)
        functions = expansion(kernel, kernel.angle_reach, 2, degrees, lags)
        for degree, function in enumerate(functions):
            values, vectors = linalg.eigh(function[lag_of].reshape(between.shape))
            if values[0] < -_ROUNDING * len(levels):
                raise ValueError(
                    f"{self._model.name} is not valid on the sphere: its Schoenberg "
                    f"function of degree {degree} has the eigenvalue {values[0]:.3g}."
                )
            # The symmetric root does not depend on the signs that LAPACK chooses.
            yield vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cache": {}}

    def __repr__(self) -> str:
        return (
            f"{self.name}(model={self._model!r}, degree={self.degree}, "
            f"truncation_error={self.truncation_error:.3g}, seed={self.seed})"
        )


def _distinct(coordinates: FloatArray) -> tuple[FloatArray, Any]:
    """Return the distinct columns as rows, and the row of each column."""
    index = np.zeros(coordinates.shape[1], dtype=np.int64)
    first: Any = [0]
    for axis in coordinates:
        values, rank = np.unique(axis, return_inverse=True)
        _, first, index = np.unique(index * values.size + rank, True, True)
    return coordinates.T[first], index


def _recurrence(degree: int) -> FloatArray:
    """Return the factors that step Schmidt's Legendre functions up by one degree."""
    n, order = np.tril_indices(degree + 1)
    scale = np.sqrt(np.maximum(n**2 - order**2, 1))
    return (
        np.array([2 * n - 1, np.sqrt(np.maximum((n - 1) ** 2 - order**2, 0))]) / scale
    )
