"""From a storm's radial shape f to its TCF and its ball diameters, in any dimension.

The TCF at h is the mass of f outside a slab of width h (Strokorb et al. 2015, Table 1).
"""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import differentiate

from cskern._numerics._adaptive_quadrature import Panels, bisect_panels
from cskern._numerics._kinks import find_support
from cskern._numerics._quadrature import gauss_legendre, in_chunks
from cskern._numerics._special import log_sphere_area
from cskern._utils._types import ArrayFunction, BoolArray, FloatArray
from cskern.extremes._tcf._diameters import SMALLEST_ATOM, DiameterTable
from cskern.extremes._tcf._storm_recovery import Recovered
from cskern.models._gstools._closed_forms import hat

_OCTAVES = np.ldexp(1.0, np.arange(-330, 331))
_NODES, _WEIGHTS = gauss_legendre(16)
# The ends of a panel have no weight, but show a jump next to them.
_RULE = np.r_[0.0, _NODES, 1.0], np.pad(_WEIGHTS, 1)
_TOLERANCE = 1e-14
_NEGLIGIBLE = 1e-17
_MAX_SPLITS = 50_000


class StormProfile:
    """A storm, from the logarithm of its height at radii u, up to a constant."""

    def __init__(self, log_shape: ArrayFunction, dim: int) -> None:
        self._log_shape, self.dim = log_shape, dim
        octaves, self._log_mass = self._occupied_octaves()
        self._edges = self._smooth_panels(octaves)
        masses = self._mass_between(self._edges[:-1], self._edges[1:])
        self._log_mass += math.log(masses.sum())
        self._tails = np.r_[np.cumsum(masses[::-1])[::-1], 0.0] / masses.sum()
        # A radius near the median.
        self.size = float(self._edges[np.argmax(self._tails < 0.5)])

    def log_height(self, u: FloatArray) -> FloatArray:
        """Return the logarithm of the shape that integrates to 1."""
        logs = np.fmax(self._log_shape(u), -math.inf)  # a far tail may have overflowed
        return logs - self._log_mass - log_sphere_area(self.dim)

    def _density(self, u: FloatArray) -> FloatArray:
        """Return the mass for a unit of radius."""
        logs = np.fmax(self._log_shape(u.ravel()), -math.inf).reshape(u.shape)
        return np.exp(logs + (self.dim - 1) * np.log(u) - self._log_mass)

    def _mass_between(self, low: FloatArray, high: FloatArray) -> FloatArray:
        widths = high - low
        nodes = low[:, None] + np.outer(widths, _NODES)
        return self._density(nodes) @ _WEIGHTS * widths

    def _occupied_octaves(self) -> tuple[FloatArray, float]:
        """Return powers of 2 that span the mass, and the log of the most per octave."""
        logs = self._log_shape(_OCTAVES)
        masses = logs + self.dim * np.log(_OCTAVES)
        finite = np.isfinite(masses)
        if not finite.any():
            _require_falling(_OCTAVES, logs)
            raise ValueError("shape must be positive near the radius 0.")
        peak = masses[finite].max()
        first, last = np.flatnonzero(finite & (masses > peak - 40))[[0, -1]]
        span = slice(max(first - 1, 0), last + 3)
        _require_falling(_OCTAVES[span], logs[span])
        # Mass must not reach the end of the search, or of the floating-point numbers.
        at_limit = np.abs(logs) > 600
        at_limit[[0, -1]] = True
        if (lost := at_limit & finite & (masses > peak - 28)).any():
            fault = "its tail" if _OCTAVES[lost][-1] > 1 else "its pole at 0"
            raise ValueError(
                f"shape must have a finite integral in dimension {self.dim}, but "
                f"{fault} holds too much."
            )
        # A tail goes on until the formula underflows, or overflows.
        last += np.argmin(np.r_[finite[last + 1 : -1], False])
        stop = last + (2 if logs[min(last + 1, logs.size - 1)] < math.inf else 1)
        return _OCTAVES[span.start : stop], float(peak)

    def _smooth_panels(self, octaves: FloatArray) -> FloatArray:
        """Return radii between which the shape is smooth."""

        def is_rough(panels: Panels) -> BoolArray:
            errors = panels.last_terms.max(axis=(1, 2)) * panels.widths
            return (errors > _TOLERANCE) & (panels.widths > 1e-15 * panels.nodes[:, 0])

        panels, converged = bisect_panels(
            self._density, octaves, is_rough, _MAX_SPLITS, _RULE
        )
        radii = np.sort(panels.nodes, axis=None)
        _require_falling(radii, self._log_shape(radii))
        if not converged:
            raise ValueError(
                "shape cannot be integrated accurately: its values are noisy, as in "
                "single precision, or it has thousands of steps or kinks."
            )
        # Halving leaves dozens of panels around each jump or kink, where two will do.
        edges, kept = np.r_[np.sort(panels.nodes[:, 0]), octaves[-1]], [octaves[0]]
        for edge, following in pairwise(edges[1:]):
            joined = np.array([kept[-1], following])
            if (
                edge in octaves
                or not bisect_panels(self._density, joined, is_rough, 0, _RULE)[1]
            ):
                kept.append(edge)
        return np.r_[kept, edges[-1]]

    @cached_property
    def support(self) -> float:
        """The diameter of the storm, or infinity."""
        unit = 10.0 ** math.floor(math.log10(self.size / 4))
        top = self._log_shape(np.array([unit]))
        with np.errstate(over="ignore"):
            edge = find_support(lambda u: np.exp(self._log_shape(u * unit) - top))
        return float(f"{2 * unit * edge:.15g}")

    def _panel_of(self, u: FloatArray) -> np.ndarray:
        return np.searchsorted(self._edges[1:-1], u, side="right")

    def tcf(self, h: FloatArray) -> FloatArray:
        """Return the TCF at a flat array of positive distances."""
        radius, total = h / 2, np.zeros(h.size)
        enough = _NEGLIGIBLE * self._tails[self._panel_of(radius) + 1]
        for ends, tail in zip(pairwise(self._edges), self._tails, strict=False):
            if (rows := (radius < ends[1]) & (tail > enough)).any():
                total[rows] += self._outside_slab(radius[rows, None], np.array(ends))
        return np.where(h < self.support, np.minimum(total, 1.0), 0.0)

    def _outside_slab(self, radius: FloatArray, ends: FloatArray) -> FloatArray:
        # u = radius cosh v removes the root with which a sphere leaves the slab.
        low, high = np.arccosh(np.maximum(ends / radius, 1.0)).T
        v = low[:, None] + np.outer(high - low, _NODES)
        sinh = np.sinh(v)
        if self.dim > 3:
            share = hat(1 / np.cosh(v), self.dim - 2)
        elif self.dim == 2:
            share = 2 / np.pi * np.arctan(sinh)
        else:
            share = 1.0 if self.dim == 1 else np.tanh(v) * np.tanh(v / 2)
        masses = self._density(radius * np.cosh(v)) * radius * sinh
        return (masses * share) @ _WEIGHTS * (high - low)

    def _survival(self, u: FloatArray) -> FloatArray:
        """Return the probability that the ball's radius exceeds u."""
        above = self._panel_of(u) + 1
        inside = np.clip(u, self._edges[0], self._edges[-1])
        outer = self._tails[above] + self._mass_between(inside, self._edges[above])
        return outer + self._density(u) * u / self.dim

    def recover(self, s: FloatArray) -> Recovered:
        """Return the shape and the law of the ball diameter at positive diameters."""
        u = s / 2
        inside = np.clip(u, self._edges[0], self._edges[-1])
        panel = self._panel_of(u)
        # Differences are taken toward the far end of the panel, so they meet no kink.
        below, above = inside - self._edges[panel], self._edges[panel + 1] - inside
        top = np.maximum(self._log_shape(u), -1e300)

        def relative(x: FloatArray, u: FloatArray, top: FloatArray) -> FloatArray:
            return np.exp(self._log_shape((x * u).ravel()).reshape(x.shape) - top)

        with np.errstate(all="ignore"):
            slope = differentiate.derivative(
                relative,
                np.ones(u.size),
                args=(u, top),
                initial_step=np.maximum(below, above) / inside / 2,
                step_direction=np.where(above > below, 1, -1),
            ).df
            density = -np.nan_to_num(slope) * self._density(u) / (2 * self.dim)
            return Recovered(np.exp(self.log_height(u)), density, self._survival(u))

    def diameters(self, start: float) -> DiameterTable:
        """Return the law of the ball diameter; a nugget makes 1 - start of them 0."""
        edges = self._edges[: np.argmax(self._tails < _NEGLIGIBLE) + 2]
        # The panels crowd where the shape is steep, and each gets the same steps.
        steps = np.linspace(0, 1, 256 * self.dim + 256, endpoint=False)
        if edges.size * steps.size > 2**18:
            steps = steps[:: min(edges.size * steps.size // 2**18, steps.size // 256)]
        radii = np.unique(edges[:-1, None] + np.outer(np.diff(edges), steps))
        radii = np.r_[radii, edges[-1]]
        survival = start * in_chunks(self._survival, radii, _NODES.size)
        survival = np.minimum.accumulate(np.r_[1.0, start, survival, 0.0])

        atoms = {0.0: 1 - start} | {s: start * p for s, p in self._steps().items()}
        diameters = 2 * np.r_[0.0, 0.0, radii, radii[-1]]
        return DiameterTable(self.dim, diameters, survival, atoms)

    def _steps(self) -> dict[float, float]:
        """Return the diameters at which the shape jumps, with their probabilities."""
        atoms = {}
        for low, high in pairwise(self._edges):
            if (width := high - low) < 1e-7 * low:
                radii = np.array([low - 100 * width, low, high, high + 100 * width])
                before, at, after = -np.diff(self._survival(radii))
                # Unlike a steep slope, a jump has no like on either side.
                if at > max(SMALLEST_ATOM, 10 * (before + after)):
                    digits = min(12, int(math.log10(low / width)) - 1)
                    atoms[float(f"{2 * low:.{digits}g}")] = float(at)
        return atoms


def _require_falling(radii: FloatArray, logs: FloatArray) -> None:
    if (bad := ~(logs < math.inf)).any():
        raise ValueError(
            "shape must be finite and not negative, and is not so at the radius "
            f"{radii[bad][0]:.3g}. To end a formula there, use np.maximum or np.where."
        )
    # Heights that are tiny beside the typical one may be the rounding of a zero.
    floor = logs[np.argmax(logs + np.log(radii))] - 32
    heights = np.maximum(logs, floor)
    if (rising := heights > np.minimum.accumulate(heights) + 1e-9).any():
        where = radii[rising][0]
        raise ValueError(f"shape must not grow with the radius, as near {where:.3g}.")
