"""The unknown part of the mean: its columns, and its generalised least squares fit."""

import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np
from scipy.linalg import qr, solve_triangular

from cskern._utils._inputs import as_finite
from cskern._utils._longitudes import (
    DATE_LINE,
    unbroken_west,
    usual_west,
    west_of_data,
    wrap_longitudes,
)
from cskern._utils._threads import single_blas_thread
from cskern._utils._types import FloatArray, OffsetArray

DriftFunction = Callable[..., Any]

_DEGREES = {"lin": 1, "linear": 1, "quad": 2, "quadratic": 2}
# A drift is collinear if the earlier ones leave less than this share of it.
_COLLINEAR = 1e-12


@dataclass(frozen=True)
class Monomial:
    """A product of coordinates. Unlike GSTools' closures, it can be pickled."""

    axes: tuple[int, ...]

    def __call__(self, *pos: Any) -> FloatArray:
        return np.prod([np.asarray(pos[axis], float) for axis in self.axes], axis=0)


def _monomials(dim: int, degree: int) -> list[DriftFunction]:
    return [
        Monomial(axes)
        for power in range(1, degree + 1)
        for axes in combinations_with_replacement(range(dim), power)
    ]


def as_drift_functions(drift: Any, dim: int) -> list[DriftFunction]:
    """Read ``drift_functions`` as GSTools does: a degree, its name, or callables."""
    if drift is None:
        return []
    if isinstance(drift, str | numbers.Integral):
        degree = str(_DEGREES.get(str(drift), drift))
        if degree.isdigit():
            return _monomials(dim, int(degree))
    functions = list(drift) if isinstance(drift, Iterable) else [drift]
    if not all(map(callable, functions)):
        raise ValueError(
            'drift_functions must be "linear", "quadratic", a polynomial degree or '
            f"callable functions of the coordinates, not {drift!r}."
        )
    return functions


class Drift:
    """The columns of a drift: a constant if asked for, functions, external drifts.

    With a constant, the other columns are taken about the centre of the data, since
    map coordinates would leave few digits of their squares. That changes neither the
    space that they span nor any determinant. With ``latlon``, the functions get each
    place's longitude from one range, which the data decide.

    Attributes
    ----------
    columns
        The centred columns at the data, of shape (n, count).
    """

    def __init__(
        self,
        pos: FloatArray,
        constant: bool,
        functions: Sequence[DriftFunction] = (),
        external: FloatArray | None = None,
        *,
        latlon: bool,
    ) -> None:
        self.constant, self.functions = constant, list(functions)
        self._west = self._choose_west(pos[1]) if latlon and self.functions else None
        pos = self._wrap(pos)
        self._centre = np.zeros((len(pos), 1))
        last = self.functions[-1] if self.functions else None
        # Only a complete polynomial spans the same space about another origin.
        if (
            constant
            and isinstance(last, Monomial)
            and self.functions == _monomials(len(pos), len(last.axes))
        ):
            self._centre = pos.mean(axis=1, keepdims=True)
        raw = self._evaluate(pos, external)
        self._levels = np.zeros(raw.shape[1])
        if constant:
            self._levels[1:] = raw.mean(axis=0)[1:]
        self.columns = raw - self._levels
        self.count = raw.shape[1]
        self._require_independent(np.linalg.norm(raw, axis=0))

    def _choose_west(self, lon: FloatArray) -> float:
        if not all(isinstance(function, Monomial) for function in self.functions):
            return west_of_data(lon)
        # A polynomial must not depend on how the data are written. A constant makes up
        # for whole turns, and then the coefficients can be for the user's longitudes.
        west = unbroken_west(lon, DATE_LINE)
        return west if self.constant else usual_west(lon, west)

    def _wrap(self, pos: FloatArray) -> FloatArray:
        return pos if self._west is None else wrap_longitudes(pos, self._west)

    def _evaluate(self, pos: FloatArray, external: FloatArray | None) -> FloatArray:
        size = pos.shape[1]
        rows = [np.ones(size)] if self.constant else []
        for number, function in enumerate(self.functions):
            name = f"The result of drift function {number}"
            row = as_finite(function(*(pos - self._centre)), name).ravel()
            if row.size not in (1, size):
                raise ValueError(f"{name} has {row.size} values for {size} points.")
            rows.append(np.broadcast_to(row, size))
        rows.extend(() if external is None else external)
        return np.column_stack(rows) if rows else np.empty((size, 0))

    def at(self, pos: FloatArray, external: FloatArray | None = None) -> FloatArray:
        """Return the centred columns at other positions."""
        return self._evaluate(self._wrap(pos), external) - self._levels

    def _require_independent(self, norms: FloatArray) -> None:
        size, count = self.columns.shape
        if count == 0 or (count == 1 and self.constant):
            return
        names = ["the constant"] if self.constant else []
        names += [f"drift function {i}" for i in range(len(self.functions))]
        names += [f"external drift {i}" for i in range(count - len(names))]
        if size < count:
            raise ValueError(
                f"{count} drift terms are collinear on only {size} data points. Use "
                "fewer drift terms or more data."
            )
        left = np.abs(np.diag(np.linalg.qr(self.columns, mode="r")))
        # Centring leaves the rounding of the coordinates that it took away.
        rounding = np.finfo(float).eps * np.abs(self._centre).max() * np.sqrt(size)
        negligible = _COLLINEAR * norms
        negligible[1 : 1 + len(self._centre)] += 4 * rounding
        if np.any(left <= negligible):
            number = int(np.argmax(left <= negligible))
            raise ValueError(
                f"The drift terms are collinear at the data points: {names[number]} is "
                f"a combination of {', '.join(names[:number]) or 'nothing (zero)'}. "
                "Remove it; points on one line or plane cannot fix a drift across it."
            )

    def as_given(self) -> FloatArray:
        """Return T such that T b are the coefficients of the user's own columns.

        Here b are coefficients of the centred columns.
        """
        transform = np.eye(self.count)
        if self._centre.any():
            place = {
                getattr(f, "axes", ()): i + 1 for i, f in enumerate(self.functions)
            }
            for axes, column in place.items():
                # Multiply out the product of (x - centre) over the monomial's axes.
                for kept in range(len(axes)):
                    for chosen in combinations(range(len(axes)), kept):
                        others = [a for i, a in enumerate(axes) if i not in chosen]
                        row = place.get(tuple(axes[i] for i in chosen), 0)
                        transform[row, column] += np.prod(-self._centre[others, 0])
        transform[:1] -= self._levels
        return transform


def share_without(columns: FloatArray, group_of: OffsetArray, count: int) -> FloatArray:
    """Return the least share of any drift's squares that remains without each group.

    It is zero, to rounding, if the other rows of ``columns`` cannot fix the drift.
    Shares above a half are only bounded from below.
    """
    terms, remaining = columns.shape[1], np.ones(count)
    if terms:
        basis = np.linalg.qr(columns)[0]
        # This bound is enough for all groups but a few, whose leverage is large.
        remaining -= np.bincount(group_of, np.square(basis).sum(axis=1), count)
        for group in np.flatnonzero(remaining < 0.5):
            remaining[group] = 1 - np.linalg.norm(basis[group_of == group], 2) ** 2
    return remaining


class DriftFit:
    """Generalised least squares on columns F (n, count), from the whitened W F.

    With W'W = inv(K) it keeps W F = Q R, which is stabler than forming F' inv(K) F.
    These matrices are too thin for BLAS's threads, which would only add delay and make
    the last digits depend on their number.

    Attributes
    ----------
    basis, triangle
        Q and R. The covariance of the coefficients is inv(R'R).
    """

    def __init__(self, whitened: FloatArray) -> None:
        with single_blas_thread():
            self.basis, self.triangle = qr(whitened, mode="economic")

    @property
    def log_determinant(self) -> float:
        """The logarithm of the determinant of F' inv(K) F."""
        return 2 * float(np.log(np.abs(np.diag(self.triangle))).sum())

    def regress(self, whitened: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the coefficients b and the residual W (z - F b), given W z."""
        with single_blas_thread():
            projection = self.basis.T @ whitened
            coefficients = solve_triangular(self.triangle, projection)
            return coefficients, whitened - self.basis @ projection

    def standardise(self, columns: FloatArray) -> FloatArray:
        """Return F inv(R) for the drift's columns F at any points."""
        with single_blas_thread():
            return solve_triangular(self.triangle, columns.T, "T", check_finite=False).T
