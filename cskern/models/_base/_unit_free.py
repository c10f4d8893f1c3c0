"""GSTools' methods, without their absolute tolerances."""

import math
from typing import Any

import gstools as gs
import numpy as np
from gstools.covmodel.tools import rad_fac
from scipy.optimize import brentq

from cskern._utils._inputs import as_floats, as_number
from cskern._utils._types import FloatArray
from cskern.models._fit import _variogram_fit
from cskern.models._fit._parameter_bounds import is_within


class UnitFreeMethods:
    """A mixin that makes the methods of a ``CovModel`` free of units."""

    def vario_nugget(self: Any, r: Any) -> FloatArray:
        """Return the variogram, but 0 at a lag of exactly 0.

        Parameters
        ----------
        r : array_like
            Distances along the main axis, of any shape.

        Returns
        -------
        numpy.ndarray
            With the shape of ``r``.
        """
        r = as_floats(r, "The lags")
        return np.where(r == 0, 0.0, self.variogram(r))

    def cov_nugget(self: Any, r: Any) -> FloatArray:
        """Return the covariance, but the sill at a lag of exactly 0.

        Parameters
        ----------
        r : array_like
            Distances along the main axis, of any shape.

        Returns
        -------
        numpy.ndarray
            With the shape of ``r``.
        """
        r = as_floats(r, "The lags")
        return np.where(r == 0, self.sill, self.covariance(r))

    def spectral_rad_pdf(self: Any, r: Any) -> FloatArray:
        """Return the probability density of the wave number.

        Parameters
        ----------
        r : array_like
            Wave numbers, in radians for a unit of length.

        Returns
        -------
        numpy.ndarray
            With the shape of ``r``. It integrates to 1 over all positive wave numbers.
        """
        r = np.abs(as_floats(r, "The wave numbers"))
        density = np.abs(self.spectral_density(r))
        return rad_fac(self.dim, np.where(density == 0, 0.0, r)) * density

    def percentile_scale(self: Any, per: float = 0.9) -> float:
        """Return the least lag at which the correlation has fallen to ``1 - per``.

        Parameters
        ----------
        per : float, optional
            The share of the variance that the variogram has reached, between 0 and 1.

        Returns
        -------
        float
            A distance along the main axis; infinity if it never falls that far.
        """
        return _percentile_lag(self, per, self._lag_unit())

    def _lag_unit(self: Any) -> float:
        return self.len_rescaled

    def check_arg_bounds(self: Any) -> None:
        """Raise ``ValueError`` if an argument is outside its bounds."""
        # This runs at every change, and GSTools' check is slow where all is well.
        for name, bounds in self.arg_bounds.items():
            value = getattr(self, name)
            if isinstance(value, float) and is_within(value, bounds):
                continue
            values = np.asarray(value).ravel().tolist()
            if not all(is_within(entry, bounds) for entry in values):
                gs.CovModel.check_arg_bounds(self)

    fit_variogram = _variogram_fit.fit_variogram


def _percentile_lag(model: Any, per: Any, unit: float) -> float:
    """Return the least lag with a correlation of 1 - per; ``unit`` sets the scale."""
    if not 0 < as_number(per, "per") < 1:
        raise ValueError(f"per must lie between 0 and 1, not {per!r}.")

    def excess(h: Any) -> FloatArray:
        return model.correlation(np.atleast_1d(h) * unit) - (1 - float(per))

    small, large = np.geomspace(1e-300, 2.0**-8, 1024), np.geomspace(1, 1e17, 256)
    grid = np.concatenate([small[:-1], np.linspace(2.0**-8, 1, 256), large[1:]])
    grid = grid[grid <= 1] if excess(1.0)[0] <= 0 else grid
    # The scan starts where formulas are sound, and goes deeper only if it must.
    if excess(2.0**-40)[0] > 0:
        grid = np.append(2.0**-40, grid[grid > 2.0**-40])
    if not (fallen := excess(grid) <= 0).any():  # a heavy tail, or a floor
        grid = np.geomspace(grid[-1], 1e140, 256)
        with np.errstate(all="ignore"):
            if not (fallen := excess(grid) <= 0).any():
                return math.inf
    if (first := int(np.argmax(fallen))) == 0:
        return float(grid[0]) * unit
    bracket = grid[first - 1 : first + 1]
    return brentq(lambda h: excess(h)[0], *bracket, xtol=5e-324) * unit
