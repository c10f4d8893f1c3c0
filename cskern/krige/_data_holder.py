"""The data of a kriging object, and what its transforms make of them."""

from typing import Any

import numpy as np

from cskern._utils._checked_field import CheckedPositions
from cskern._utils._inputs import as_finite
from cskern._utils._longitudes import west_of_data
from cskern._utils._positions import Positions, position_format
from cskern._utils._types import BoolArray, FloatArray
from cskern.krige._conditions import Conditions, read_conditions
from cskern.krige._transforms import Transforms
from cskern.sparse._drift import DriftFunction, as_drift_functions


class DataHolder(CheckedPositions):
    """The part of `Krige` that reads and keeps the data, and knows of no solver."""

    # The data have names of their own, so that no private part of GSTools is relied on.
    _data_pos: FloatArray
    _data_val: FloatArray
    _data_drift: FloatArray
    _data_error: str | float | FloatArray = "nugget"
    # As in `Conditions`. Pickles of 0.1.0 know only of the points that were kept.
    _kept: BoolArray | None = None
    _idle: dict[str, FloatArray] | None = None
    _functions: list[DriftFunction]

    def set_drift_functions(self, drift_functions: Any = None) -> None:
        """Replace the drift functions.

        Parameters
        ----------
        drift_functions : str, int or list of callable, optional
            ``"linear"``, ``"quadratic"``, a polynomial degree, or functions
            ``f(x, y, ...)`` of the coordinates. Default: none.
        """
        self._functions = as_drift_functions(drift_functions, self.dim)

    def _keep_conditions(self, data: Conditions) -> None:
        self._data_pos, self._data_val = data.pos, data.values
        self._data_drift, self._data_error = data.drift, data.error
        self._kept, self._idle = data.kept, data.idle

    def _conditions(self) -> Conditions:
        kept = np.ones(self.cond_no, bool) if self._kept is None else self._kept
        present = self._data_pos, self._data_val, self._data_drift, self._data_error
        return Conditions(*present, kept, self._idle or {})

    def _read_conditions(
        self, pos: Any = None, values: Any = None, drift: Any = None, error: Any = None
    ) -> Conditions:
        last = None
        if "_data_pos" in vars(self):
            last = self._conditions()
        elif pos is None or values is None:
            raise ValueError(f"{self.name}: cond_pos and cond_val are both needed.")
        form = position_format(self.model)
        data = read_conditions(last, form, pos, values, drift, error)
        if self.exact and not isinstance(data.error, str):
            raise ValueError("cond_err cannot be given to an exact interpolator.")
        return data

    def _west(self, pos: Positions) -> float:
        return west_of_data(self.cond_pos[1])

    def _transforms(self) -> Transforms:
        has_functions = self.latlon and (callable(self.mean) or callable(self.trend))
        west = west_of_data(self.cond_pos[1]) if has_functions else None
        return Transforms(self.mean, self.normalizer, self.trend, west)

    def _residuals(self) -> FloatArray:
        """Return the values that are kriged: detrended, normalised and centred."""
        normal = self.normalizer.normalize(self.cond_val - self.cond_trend)
        name = "cond_val, after its trend, normalizer and mean are applied,"
        return as_finite(normal - self.cond_mean, name)

    @property
    def cond_pos(self) -> FloatArray:
        """The positions of the data that have a value."""
        return self._data_pos

    @property
    def cond_val(self) -> FloatArray:
        """The values of the data, without the missing ones."""
        return self._data_val

    @property
    def cond_no(self) -> int:
        """The number of data."""
        return self._data_val.size

    @property
    def cond_ext_drift(self) -> FloatArray:
        """The external drifts at the data."""
        return self._data_drift

    @property
    def cond_err(self) -> float | FloatArray:
        """The variance of the measurement errors."""
        error = self._data_error
        return self.model.nugget if isinstance(error, str) else error

    @cond_err.setter
    def cond_err(self, value: Any) -> None:
        data = self._read_conditions(error=value)
        self._data_error, self._idle = data.error, data.idle

    @property
    def drift_functions(self) -> list[DriftFunction]:
        """The drift functions."""
        return self._functions

    @property
    def cond_mean(self) -> float | FloatArray:
        """The given mean at the data."""
        return self._transforms().evaluate(self.mean, self.cond_pos)

    @property
    def cond_trend(self) -> float | FloatArray:
        """The trend at the data."""
        return self._transforms().evaluate(self.trend, self.cond_pos)
