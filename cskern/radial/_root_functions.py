"""Real functions of half the support whose self-convolution is a correlation."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from cskern._numerics._quadrature import gauss_legendre
from cskern._numerics._special import log_sphere_area, omega
from cskern._utils._inputs import as_floats
from cskern._utils._types import FloatArray
from cskern.radial._checks._spectral_scan import SpectralScan
from cskern.radial._minimum_variance import first_bessel_zero

_MAX_DIM, _MAX_POWER = 256, 128
_PIECES = 2**16


@dataclass(frozen=True)
class ConvolutionRoot:
    """A function u with ``correlation(h) = integral of u(y) u(y + h) dy``.

    `cskern.convolution_root` returns one. Call it with distances, which are those of
    ``model.correlation``: anisotropy is taken out. In one dimension the argument is
    the signed coordinate, since a root need not be even there.

    Attributes
    ----------
    dim : int
        The dimension of the convolution.
    support : float
        The radius beyond which the root is zero: half that of the model.
    error : float
        The largest difference that was found between the root's self-convolution and
        the correlation. It is 0 for a root that is known as a formula.
    """

    dim: int
    support: float
    error: float = field(default=0.0, kw_only=True)

    def __call__(self, r: Any) -> FloatArray:
        """Return the root at the distances ``r``.

        Parameters
        ----------
        r : array_like
            Distances of any shape; in one dimension, signed coordinates.

        Returns
        -------
        numpy.ndarray
            With the shape of ``r``.
        """
        t = as_floats(r, "r") / self.support
        log_volume = log_sphere_area(self.dim) - math.log(self.dim)
        log_volume += self.dim * math.log(self.support)
        if abs(log_volume) > 1400:
            raise ValueError(
                f"A root of support {self.support:g} in {self.dim} dimensions is "
                "beyond the range of floats. Give the model in other units."
            )
        values = self._profile(np.clip(t, -1.0, 1.0)) * math.exp(-log_volume / 2)
        return np.where(np.abs(t) > 1, 0.0, values + 0 * np.sign(t))  # NaN stays NaN

    def _profile(self, t: FloatArray) -> FloatArray:
        """Return the root on the unit ball, where its mean square is 1."""
        raise NotImplementedError

    def _pieces(self) -> FloatArray:
        """Return the profile's start and rise in even cells of t from -1 to 1."""
        gauss = (np.arange(_PIECES)[:, None] + gauss_legendre(2)[0]) * 2 / _PIECES - 1
        first, second = self._profile(gauss).T
        rises = (second - first) * math.sqrt(3)
        return np.column_stack([(first + second - rises) / 2, rises])

    def _peakedness(self) -> float:
        """Return the mean fourth power of the profile, which is 1 if it is flat."""
        means = self._pieces() @ [1, 0.5]
        t = (2 * np.arange(means.size) + 1) / means.size - 1
        return float(np.average(means**4, weights=np.abs(t) ** (self.dim - 1)))


class FormulaRoot(ConvolutionRoot):
    """A radial root that is known as a short series."""

    def _profile(self, t: FloatArray) -> FloatArray:
        power, coefficients = self._series()
        s = (1 - t) * (1 + t)
        return s**power * polyval(s, coefficients)

    def _series(self) -> tuple[int, FloatArray]:
        """Return p and c for a profile of ``s**p * sum(c[i] s**i)``, s = 1 - t**2."""
        raise NotImplementedError

    def _peakedness(self) -> float:
        power, coefficients = self._series()
        count = 2 * (power + coefficients.size)
        x, weights = special.roots_jacobi(count, 0, self.dim / 2 - 1)
        return float(weights @ self._profile(np.sqrt((x + 1) / 2)) ** 4 / weights.sum())


@dataclass(frozen=True)
class PowerRoot(FormulaRoot):
    """``(1 - t**2)**power``: the root of Wu's functions; if flat, of Euclid's hat."""

    power: int

    def _series(self) -> tuple[int, FloatArray]:
        mean_square = self.dim / 2 * special.beta(self.dim / 2, 2 * self.power + 1)
        return self.power, np.array([mean_square**-0.5])


@dataclass(frozen=True)
class BesselRoot(FormulaRoot):
    """The ball's first Dirichlet eigenfunction: the root of the least curvature."""

    def _series(self) -> tuple[int, FloatArray]:
        # Expanded about the edge, the series has positive terms only.
        n, zero = self.dim, first_bessel_zero(self.dim)
        orders = np.arange(1, 24 + n)
        factors = np.cumprod(zero**2 / (4 * orders * (n / 2 + orders - 1)))
        values = special.hyp0f1(n / 2 + orders, -(zero**2) / 4)
        norm = omega(n + 2, np.array(zero)) * zero / math.sqrt(2 * n)
        terms = factors * values / norm
        return 1, terms[terms > 1e-18 * terms.max()]


@dataclass(frozen=True)
class RampRoot(ConvolutionRoot):
    """``1 - t``: a root of the spherical model on the line, where none is even."""

    def _profile(self, t: FloatArray) -> FloatArray:
        return math.sqrt(0.75) * (1 - t)


def match_power_root(
    scan: SpectralScan, support: float, hidden: float
) -> PowerRoot | None:
    """Return the `PowerRoot`, in any dimension, that gives the scanned correlation.

    Matching moments finds it under every name: Wu's function, Euclid's hat, GSTools'
    cubic model, a special case of Buhmann's class, or a user's own formula. The true
    support may be longer by the share ``hidden``.
    """
    dim, power = np.mgrid[1 : _MAX_DIM + 1, : _MAX_POWER + 1].reshape(2, -1)
    for order in (2, 1, 3, 4, 6):
        mu = power + (dim + 1) / 2
        if order == 2:  # rational, so it sifts the candidates cheaply
            moment = (power + 0.5) / ((power + 1) * (2 * power + 1 + 2 * mu))
            stretch = np.sqrt(abs(scan.moment(2)) / moment)
            stretch[(stretch < 1 + 1e-11) | (stretch > 1 + hidden)] = 1.0
        else:
            moment = 0.5 * np.exp(
                special.betaln(order / 2, power + 1)
                + special.betaln(power + (order + 1) / 2, mu)
                - special.betaln(power + 0.5, mu)
            )
        matches = np.abs(scan.moment(order) / (moment * stretch**order) - 1) < 1e-10
        dim, power, stretch = dim[matches], power[matches], stretch[matches]
    if not dim.size:
        return None
    return PowerRoot(int(dim[0]), float(stretch[0]) * support / 2, int(power[0]))
