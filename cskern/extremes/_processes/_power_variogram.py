"""The unbounded variogram of fractional Brownian fields."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from cskern._utils._inputs import as_floats, as_number
from cskern._utils._types import FloatArray
from cskern.extremes._processes._geometry import Geometry
from cskern.models._base._parameter import Unit


@dataclass(frozen=True)
class PowerVariogram:
    r"""The power semivariogram, valid in every dimension.

    .. math:: g(r) = (r / \text{len\_scale})^\alpha + \text{nugget}

    It has no sill, and so is no ``gstools.CovModel``. The variogram of the
    literature on max-stable processes is ``2 * g``. An instance cannot be changed:
    use ``dataclasses.replace``.

    Parameters
    ----------
    len_scale : float
        The distance at which the power is 1; ``range`` in R's SpatialExtremes.
    alpha : float
        The exponent, in (0, 2]; ``smooth`` in SpatialExtremes.
    dim : int, optional
        By default that of ``anis``, or else that of the positions in each call.
    nugget : float
        The jump at zero.
    anis, angles : float or sequence of float
        Anisotropy and rotation, as in GSTools.

    References
    ----------
    Chilès and Delfiner (2012). *Geostatistics: Modeling Spatial Uncertainty*, second
    edition. Wiley.

    Examples
    --------
    >>> from cskern import extremes
    >>> print(extremes.PowerVariogram(len_scale=10, alpha=0.5).variogram([10, 40]))
    [1. 2.]
    """

    len_scale: float = 1.0
    alpha: float = 1.0
    _: KW_ONLY
    dim: int | None = None
    nugget: float = 0.0
    anis: Any = 1.0
    angles: Any = 0.0

    _UNITS: ClassVar[dict[str, Unit]] = {
        "len_scale": Unit.DISTANCE,
        "alpha": Unit.NONE,
        "nugget": Unit.VARIANCE,
    }

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {n: as_number(getattr(self, n), n) for n in self._UNITS}
        if clean["len_scale"] <= 0:
            raise ValueError(f"len_scale must be positive, not {self.len_scale!r}.")
        if not 0 < clean["alpha"] <= 2:
            raise ValueError(f"alpha must lie in (0, 2], not {self.alpha!r}.")
        if clean["nugget"] < 0:
            raise ValueError(f"nugget must be >= 0, not {self.nugget!r}.")
        geometry = Geometry.euclidean(self.dim, self.anis, self.angles)
        clean["dim"] = geometry.dim
        clean["anis"] = 1.0 if geometry.is_isotropic else geometry.anis
        clean["angles"] = geometry.angles if any(geometry.angles) else 0.0
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    def variogram(self, r: Any) -> FloatArray:
        """Return the semivariogram; at 0 it is the nugget, as in GSTools.

        Parameters
        ----------
        r : array_like
            Distances along the main axis, of any shape.

        Returns
        -------
        numpy.ndarray
            With the shape of ``r``.
        """
        lags = np.abs(as_floats(r, "The lags"))
        return (lags / self.len_scale) ** self.alpha + self.nugget

    def vario_nugget(self, r: Any) -> FloatArray:
        """Return the semivariogram, but 0 at a lag of exactly 0.

        Parameters
        ----------
        r : array_like
            Distances along the main axis, of any shape.

        Returns
        -------
        numpy.ndarray
            With the shape of ``r``.
        """
        return np.where(as_floats(r, "The lags") == 0, 0.0, self.variogram(r))
