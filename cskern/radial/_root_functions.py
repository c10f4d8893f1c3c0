"""Real functions of half the support whose self-convolution is a correlation."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from cskern._numerics._special import ball_volume, omega
from cskern._utils._inputs import as_floats
from cskern._utils._types import FloatArray
from cskern.radial._checks._spectral_scan import SpectralScan
from cskern.radial._minimum_variance import first_bessel_zero

_MAX_DIM, _MAX_POWER = 256, 128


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
    """

    dim: int
    support: float

    def __call__(self, r: Any) -> FloatArray:
        """Return the root at the distances ``r``."""
        t = as_floats(r, "r") / self.support
        volume = ball_volume(self.dim) * self.support**self.dim
        values = self._profile(np.clip(t, -1.0, 1.0)) / math.sqrt(volume)
        return np.where(np.abs(t) > 1, 0.0, values + 0 * np.sign(t))  # NaN stays NaN

    def _profile(self, t: FloatArray) -> FloatArray:
        """Return the root on the unit ball, where its mean square is 1."""
        power, coefficients = self._series()
        s = (1 - t) * (1 + t)
        return s**power * polyval(s, coefficients)

    def _series(self) -> tuple[int, FloatArray]:
        """Return p and c for a profile of ``s**p * sum(c[i] s**i)``, s = 1 - t**2."""
        raise NotImplementedError

    def _peakedness(self) -> float:
        """Return the mean fourth power of the profile, which is 1 if it is flat."""
        power, coefficients = self._series()
        count = 2 * (power + coefficients.size)
        x, weights = special.roots_jacobi(count, 0, self.dim / 2 - 1)
        return float(weights @ self._profile(np.sqrt((x + 1) / 2)) ** 4 / weights.sum())


@dataclass(frozen=True)
class PowerRoot(ConvolutionRoot):
    """``(1 - t**2)**power``: the root of Wu's functions; if flat, of Euclid's hat."""

    power: int

    def _series(self) -> tuple[int, FloatArray]:
        mean_square = self.dim / 2 * special.beta(self.dim / 2, 2 * self.power + 1)
        return self.power, np.array([mean_square**-0.5])


@dataclass(frozen=True)
class BesselRoot(ConvolutionRoot):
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


def match_power_root(scan: SpectralScan, support: float) -> PowerRoot | None:
    """Return the `PowerRoot`, in any dimension, that gives the scanned correlation.

    Matching moments finds it under every name: Wu's function, Euclid's hat, GSTools'
    cubic model, a special case of Buhmann's class, or a user's own formula.
    """
    dim, power = np.mgrid[1 : _MAX_DIM + 1, : _MAX_POWER + 1].reshape(2, -1)
    for order in (2, 1, 3, 4, 6):
        mu = power + (dim + 1) / 2
        if order == 2:  # rational, so it sifts the candidates cheaply
            moment = (power + 0.5) / ((power + 1) * (2 * power + 1 + 2 * mu))
        else:
            moment = 0.5 * np.exp(
                special.betaln(order / 2, power + 1)
                + special.betaln(power + (order + 1) / 2, mu)
                - special.betaln(power + 0.5, mu)
            )
        matches = np.abs(scan.moment(order) / moment - 1) < 1e-10
        dim, power = dim[matches], power[matches]
    return PowerRoot(int(dim[0]), support / 2, int(power[0])) if dim.size else None
