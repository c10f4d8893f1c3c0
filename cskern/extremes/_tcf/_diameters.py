"""The distribution of the ball diameter behind a TCF, for checks and for sampling."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import interpolate, special

from cskern._numerics._autodiff import Jet
from cskern._numerics._kinks import local_noise
from cskern._utils._types import FloatArray
from cskern.extremes._tcf._curve import Curve
from cskern.extremes._tcf._storm_recovery import aitken_limit, recover
from cskern.models._gstools._closed_forms import hat
from cskern.models._gstools._derivatives import Derivatives

_STEP = 1 / 32
_REFINEMENT = 32
# How far the table goes, as the log of a ratio of lengths: 1e20, and 1e9 at a kink.
_RANGE, _RANGE_AT_KINK = 46.0, 21.0
_NEGLIGIBLE = 1e-15
_NOISE_LIMIT = 1e-8
SMALLEST_ATOM = 1e-5
_MISFIT_LIMIT = 2e-6
_DOUBTFUL_MISFIT = 1e-3


class NoStormsError(ValueError):
    """A function is not the TCF of the kind of storms that was sought."""


class UnresolvedStormsError(NoStormsError):
    """Storms were not found, which may be for want of accurate derivatives."""


@dataclass(frozen=True)
class DiameterTable:
    """A piecewise linear survival function; a repeated diameter marks a jump."""

    dim: int
    diameters: FloatArray
    survival: FloatArray
    atoms: dict[float, float]

    @classmethod
    def fixed(cls, dim: int, diameter: float, probability: float) -> "DiameterTable":
        """Return a diameter that has one value with this probability, and else is 0."""
        diameters = np.array([0.0, 0.0, diameter, diameter])
        survival = np.array([1.0, probability, probability, 0.0])
        atoms = {0.0: 1 - probability, diameter: probability}
        return cls(dim, diameters, survival, atoms)

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        return np.interp(rng.random(count), self._cdf, self.diameters)

    @cached_property
    def _cdf(self) -> FloatArray:
        return 1 - self.survival

    def _masses(self) -> tuple[FloatArray, FloatArray]:
        return (self.diameters[1:] + self.diameters[:-1]) / 2, -np.diff(self.survival)

    def tcf(self, h: float) -> float:
        middles, masses = self._masses()
        covers = middles > h
        t = h / middles[covers]
        if self.dim > 3:
            overlap = hat(t, self.dim)
        elif self.dim == 2:
            overlap = 2 / np.pi * (np.arccos(t) - t * np.sqrt(1 - t * t))
        else:
            overlap = 1 - t if self.dim == 1 else (1 - t) ** 2 * (1 + t / 2)
        return float(overlap @ masses[covers])

    @cached_property
    def profile(self) -> FloatArray:
        """Rows of a radius and of the storm's height there, up to a factor."""
        middles, masses = self._masses()
        steps, used = np.zeros(masses.size), (middles > 0) & (masses > 0)
        if used.any():
            # Centred, since the heights may span more than half of all exponents.
            logs = np.log(masses[used]) - self.dim * np.log(middles[used])
            steps[used] = np.exp(logs - (logs.min() + logs.max()) / 2)
        heights = np.cumsum(steps[::-1])[::-1]
        return np.column_stack([self.diameters / 2, np.r_[heights, 0.0]])


def tabulate_diameters(curve: Curve, dim: int) -> DiameterTable:
    """Tabulate the distribution, or raise ``NoStormsError`` with the reason."""
    if not curve.terms:
        return DiameterTable.fixed(dim, 0.0, 0.0)
    require_decay(curve, curve.longest)
    borders = [0.0, *curve.kinks]
    if curve.support == math.inf:
        borders.append(math.inf)
    pieces = [_SmoothPiece(curve, dim, low, high) for low, high in pairwise(borders)]
    _require_survival_function(curve.start, pieces)

    parts = [piece.refined() for piece in pieces]
    diameters = np.concatenate([[0.0, 0.0], *(part[0] for part in parts)])
    survival = np.concatenate([[1.0, curve.start], *(part[1] for part in parts)])
    # After the check above, any rise that this removes is noise.
    survival = np.minimum.accumulate(np.maximum(survival, 0.0))
    atoms = {0.0: 1 - curve.start}
    for piece in pieces:
        if piece.high < math.inf and (jump := piece.final_jump()) > SMALLEST_ATOM:
            atoms[piece.high] = min(jump, 1.0)
    diameters, survival = np.r_[diameters, diameters[-1]], np.r_[survival, 0.0]
    table = DiameterTable(dim, diameters, survival, atoms)
    _require_same_tcf(curve, table)
    return table


class _SmoothPiece:
    """The survival function between two kinks, on a mesh that shrinks towards both."""

    def __init__(self, curve: Curve, dim: int, low: float, high: float) -> None:
        self.curve, self.dim, self.low, self.high = curve, dim, low, high
        start = -_RANGE_AT_KINK if low else -_RANGE
        mesh = np.arange(start, _RANGE if high == math.inf else _RANGE_AT_KINK, _STEP)
        chi = np.nan_to_num(curve.values(self.diameters(mesh)))
        varies = np.abs(curve.start - chi) > 100 * _NEGLIGIBLE
        wanted = (np.abs(mesh) < 2) | (varies & (np.abs(chi) > _NEGLIGIBLE))
        wanted |= (mesh > 0) & (high < math.inf)
        first, last = np.flatnonzero(wanted)[[0, -1]]
        mesh = mesh[first : last + 1]
        survival = recover(curve, dim, self.diameters(mesh)).survival
        noise = local_noise(survival)
        # Close to either end, rounding errors can swamp the derivatives.
        noisy = noise > _NOISE_LIMIT * np.maximum(np.abs(survival), 1.0)
        first = np.flatnonzero(noisy & (mesh < -5)).max(initial=-1) + 1
        last = np.flatnonzero(noisy & (mesh > 5)).min(initial=mesh.size)
        self.mesh, self.survival = mesh[first:last], survival[first:last]
        self.noise = noise[first:last]

    def diameters(self, mesh: FloatArray) -> FloatArray:
        if self.high == math.inf:
            return self.low + (self.low or self.curve.longest) * np.exp(mesh)
        return self.low + (self.high - self.low) * special.expit(mesh)

    def refined(self) -> tuple[FloatArray, FloatArray]:
        """Return a table that is dense enough for linear interpolation."""
        count = (self.mesh.size - 1) * _REFINEMENT + 1
        mesh = np.linspace(self.mesh[0], self.mesh[-1], count)
        diameters = self.diameters(mesh)
        if self.low:
            diameters[0] = self.low
        if self.high < math.inf:
            diameters[-1] = self.high
        return diameters, interpolate.CubicSpline(self.mesh, self.survival)(mesh)

    def final_jump(self) -> float:
        """Return the probability that the diameter is exactly the upper end."""
        closest = (self.high - self.low) * special.expit(-min(self.mesh[-1] - 2, 15.0))
        gaps = closest * np.array([16.0, 8.0, 4.0, 2.0, 1.0])
        curve, dim = self.curve, self.dim
        below, above = self.high - gaps, self.high + gaps
        if dim > 3:
            shares = recover(curve, dim, below).survival
            shares -= recover(curve, dim, above).survival
        else:
            # The jump in a derivative of the curve, over that of one ball's overlap.
            order = 1 if dim == 1 else 2
            jump = curve.scaled(below) - curve.scaled(above)
            overlap = hat(Jet.variable(below / self.high), dim)
            shares = jump[order] / overlap.terms[order]
        *coarser, limit = (aitken_limit(shares[n : n + 3]) for n in range(3))
        if not math.isfinite(limit):
            return float(shares[-1])
        # Of shares that fall to 0 like a small power, the extrapolation leaves its own
        # error, which changes with the gaps.
        error = max(abs(other - limit) for other in coarser)
        return 0.0 if limit < min(3 * error, shares[-1] / 10) else limit

    def slack(self) -> FloatArray:
        """Return the change in the survival function that may be a numerical error."""
        diameters = self.diameters(self.mesh)
        gap = np.minimum(diameters - self.low, self.high - diameters) / diameters
        return 1e-9 + 30 * self.noise + np.minimum(1e-11 / gap**2, 1e-5)


def require_decay(curve: Derivatives, length: float) -> None:
    far, farther = np.nan_to_num(curve.values(length * np.array([1e19, 1e20])))
    if farther > 1e-12 and farther > far * (1 - 1e-6):
        raise NoStormsError(f"it tends to {farther:.4g} at large distances, not to 0")


def _require_survival_function(start: float, pieces: list[_SmoothPiece]) -> None:
    diameters = np.concatenate([piece.diameters(piece.mesh) for piece in pieces])
    survival = np.concatenate([piece.survival for piece in pieces])
    slack = np.concatenate([piece.slack() for piece in pieces])
    if not np.isfinite(slack).all():
        where = diameters[~np.isfinite(slack)][0]
        raise NoStormsError(
            f"its derivatives are not finite near the distance {where:g}"
        )
    lowest = np.minimum.accumulate(np.r_[start, survival + slack])[:-1]
    rising = survival - slack > lowest
    if rising.any():
        raise NoStormsError(
            "its storm shape would grow with the radius near "
            f"{diameters[rising][0] / 2:.3g}, and ball diameters near twice that "
            "would have a negative probability"
        )
    if (negative := survival + slack < 0).any():
        raise NoStormsError(
            "its storm shape would be negative near the radius "
            f"{diameters[negative][0] / 2:.3g}"
        )


def _require_same_tcf(curve: Curve, table: DiameterTable) -> None:
    """Catch what the derivatives miss: a jump in chi, or in too low a derivative."""
    lags = np.geomspace(curve.shortest / 100, curve.longest * 3, 6)
    lags = np.r_[lags, np.multiply(curve.kinks, 0.7)]
    misfit = np.abs([table.tcf(h) for h in lags] - curve.values(lags))
    if table.dim > 3 and _MISFIT_LIMIT < misfit.max() < _DOUBTFUL_MISFIT:
        raise UnresolvedStormsError(
            f"the storms that its derivatives give miss it by {misfit.max():.2g}, "
            "perhaps at a kink too slight to be found from its values"
        )
    if misfit.max() > _MISFIT_LIMIT:
        where = ", ".join(f"{kink:.6g}" for kink in curve.kinks)
        kinked = f"has too sharp a kink (at {where})"
        cause = kinked if where else "is not smooth enough"
        raise NoStormsError(
            f"it {cause}: the storms that its derivatives give miss it by "
            f"{misfit.max():.2g}"
        )
