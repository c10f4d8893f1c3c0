"""GSTools' methods, without their absolute tolerances."""

from typing import Any

import numpy as np
from gstools.covmodel.tools import rad_fac

from cskern._inputs import as_floats
from cskern._types import FloatArray
from cskern.models import _fit


class ExactHabits:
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

    fit_variogram = _fit.fit_variogram
