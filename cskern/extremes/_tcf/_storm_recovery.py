"""From a TCF chi to its storms, in the plane and in the odd dimensions up to nine.

The formulas are those of Strokorb, Ballani and Schlather (2015), Table 2, with the
planar ones rearranged so that they hold at kinks.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from cskern._numerics._quadrature import gauss_legendre, in_chunks, tanh_sinh
from cskern._numerics._special import ball_volume
from cskern._utils._types import FloatArray
from cskern.extremes._tcf._curve import Curve
from cskern.extremes._tcf._odd_dimensions import HIGHEST_DIM

RECOVERED_DIMS = (2, *range(1, HIGHEST_DIM + 1, 2))
_ATOM_MARGIN = 1e-3


class Recovered(NamedTuple):
    """What a TCF implies at the diameters s."""

    shape: FloatArray  # of the moving maximum, at the radius s / 2
    density: FloatArray  # of the ball's diameter
    survival: FloatArray  # the probability of a larger diameter


def recover(curve: Curve, dim: int, s: FloatArray) -> Recovered:
    """Evaluate the formulas at positive, finite diameters."""
    with np.errstate(all="ignore"):
        if dim == 2:
            shape, density, survival = in_chunks(lambda s: _planar(curve, s), s, 100)
            return Recovered(2 / math.pi * shape / s / s, density / s, survival)
        chi, first, second, third = curve.scaled(s)
        if dim == 1:
            return Recovered(-first / s, second / s, chi - first)
        survival = chi - first + second / 3
        if dim == 3:
            shape = 2 / math.pi * second / s / s / s
            return Recovered(shape, (second - third) / (3 * s), survival)
        # Each step of two dimensions adds the mass of the core to the survival.
        terms = (weight * masses(s, dim + 2) for weight, masses in curve.core_masses)
        *cores, following = sum(terms, np.zeros((dim // 2, s.size)))
        shape = over_ball_volume(np.maximum(cores[-1], 0.0), s, dim)
        return Recovered(shape, (dim + 2) * following / s, survival + sum(cores))


def over_ball_volume(mass: FloatArray, diameter: Any, dim: int) -> FloatArray:
    """Divide by the volume of a ball, which by itself may overflow or underflow."""
    with np.errstate(divide="ignore", over="ignore"):
        log_volume = math.log(ball_volume(dim)) + dim * np.log(diameter / 2)
        return np.exp(np.log(mass) - log_volume)


def _planar(curve: Curve, s: FloatArray) -> FloatArray:
    """Return the three Abel integrals over r > s, in dimensionless form.

    At a kink chi'' may be infinite and chi''' not integrable. So they are used only
    up to a split before the next kink, and the rest is integrated by parts.
    """
    ends = np.array([*curve.kinks, math.inf])
    next_kink = ends[np.searchsorted(ends, s, side="right")]
    split = np.minimum((s + next_kink) / 2, 2 * s + curve.longest)
    split = np.maximum(split, np.nextafter(s, math.inf))
    ratio, root = split / s, _sinh(split, s)

    # r = s cosh v removes the kernel's pole.
    span = np.arcsinh(root)
    count = 32 * math.ceil(1.5 + min(span.max(initial=0), 60) / 6)
    nodes, weights = gauss_legendre(count, special.roots_legendre)
    stretch = np.cosh(span[:, None] * nodes)
    _, _, second, third = curve.scaled(s[:, None] * stretch)
    shape = (second / stretch**2) @ weights * span
    slope = (third / stretch**2) @ weights * span
    survival = second @ weights * span - shape / 2

    chi, first, second, _ = curve.scaled(split)
    shape -= first / (ratio * root)
    slope -= (second + first / root**2) / (ratio * root)
    survival += chi - first * (ratio - 0.5 / ratio) / root

    # In 1 / r every piece is finite.
    nodes, weights, *_ = tanh_sinh(16)
    low = split
    for end in ends[ends <= curve.support]:
        high = np.maximum(low, end)
        rows = high > low
        near, share = low[rows, None], 1 - (low / high)[rows, None]
        r = near / (1 - share * nodes[:-1])
        steps = curve.scaled(r)[1] * (r / near) * share * weights[:-1]  # chi' dr
        steps = np.where(np.isfinite(steps), steps, 0.0)
        inverse = 1 / _sinh(r, s[rows, None])
        tangent = np.sqrt(1 + inverse**2)
        shape[rows] += np.sum(steps * tangent * inverse**2, axis=1)
        slope[rows] += 3 * np.sum(steps * tangent * inverse**4, axis=1)
        survival[rows] -= np.sum(steps * (tangent * (1 - inverse**2 / 2) - 1), axis=1)
        low = high
    return np.array([shape, -slope / 2, survival])


def _sinh(r: FloatArray, s: FloatArray) -> FloatArray:
    """Return sinh v where r = s cosh v."""
    return np.sqrt((r - s) / s) * np.sqrt((r + s) / s)


def extrapolate_to_atom(
    curve: Curve, atom: float, s: FloatArray, found: Recovered
) -> Recovered:
    """Correct planar values just below an atom, where their terms cancel.

    They are smooth there, so a cubic through values further below replaces them
    wherever it agrees with them to within their rounding errors.
    """
    gaps = 1 - s / atom
    close = (gaps > 0) & (gaps < _ATOM_MARGIN)
    nodes = np.array([1.0, 2.0, 4.0, 6.0])
    anchors = np.array(recover(curve, 2, atom * (1 - _ATOM_MARGIN * nodes)))
    cubic = polynomial.polyfit(nodes, anchors.T, 3)
    extrapolated = polynomial.polyval(gaps[close] / _ATOM_MARGIN, cubic)
    units = np.array([[atom**-2], [1 / atom], [1.0]])
    values = np.array(found)
    rounding = 1e-13 * units * gaps[close] ** -2.5
    differs = np.abs(extrapolated - values[:, close]) > rounding
    values[:, close] = np.where(differs, values[:, close], extrapolated)
    return Recovered(*values)


def aitken_limit(values: FloatArray) -> float:
    """Extrapolate three values a + b x^p at geometrically shrinking x, after Aitken."""
    if not np.isfinite(values).all():
        return float(values[2])
    first, second = np.diff(values)
    if abs(second) <= 1e-8 * abs(values[2]) or first * second <= 0:
        return float(values[2])
    if second / first > 0.999:
        noise = abs(second) < 1e-6 * abs(values[2])
        return float(values[2]) if noise else math.copysign(math.inf, second)
    return float(values[2] + second * second / (first - second))
