"""GSTools' methods, without their absolute tolerances."""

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
        """Return the variogram, but 0 at a lag of exactly 0."""
        r = as_floats(r, "The lags")
        return np.where(r == 0, 0.0, self.variogram(r))

    def cov_nugget(self: Any, r: Any) -> FloatArray:
        """Return the covariance, but the sill at a lag of exactly 0."""
        r = as_floats(r, "The lags")
        return np.where(r == 0, self.sill, self.covariance(r))

    def spectral_rad_pdf(self: Any, r: Any) -> FloatArray:
        """Return the probability density of the wave vector's length."""
        r = np.abs(as_floats(r, "The wave numbers"))
        density = np.abs(self.spectral_density(r))
        return rad_fac(self.dim, np.where(density == 0, 0.0, r)) * density

    def check_arg_bounds(self: Any) -> None:
        """Raise ``ValueError`` if an argument is outside its bounds."""
        # This runs at every change, and GSTools' check is slow where all is well.
        for name, bounds in self.arg_bounds.items():
            value = getattr(self, name)
            values = (
                value.ravel().tolist() if isinstance(value, np.ndarray) else [value]
            )
            if not all(is_within(entry, bounds) for entry in values):
                gs.CovModel.check_arg_bounds(self)

    fit_variogram = _variogram_fit.fit_variogram


def percentile_level(per: Any) -> float:
    """Return the correlation at which the variogram has made ``per`` of its rise."""
    if not 0 < as_number(per, "per") < 1:
        raise ValueError(f"per must lie between 0 and 1, not {per!r}.")
    return 1 - float(per)


def first_crossing(correlation: Any, level: float) -> float:
    """Return the least radius at which a correlation falls to ``level``."""
    small, large = np.geomspace(1e-300, 2.0**-8, 1024), np.geomspace(1, 1e17, 256)
    grid = np.concatenate([small[:-1], np.linspace(2.0**-8, 1, 256), large[1:]])
    grid = grid[grid <= 1] if correlation(np.array([1.0]))[0] <= level else grid
    # The scan starts where formulas are sound, and goes deeper only if it must.
    if correlation(np.array([2.0**-40]))[0] > level:
        grid = np.append(2.0**-40, grid[grid > 2.0**-40])
    first = int(np.argmax(correlation(grid) <= level))
    if first == 0:
        return float(grid[0])
    return brentq(
        lambda r: correlation(np.array([r]))[0] - level,
        *grid[first - 1 : first + 1],
        xtol=5e-324,
    )
