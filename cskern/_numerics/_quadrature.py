"""Rules for interpolation and integration, applied to many integrals at once."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from cskern._numerics._logspace import Logs
from cskern._utils._types import FloatArray

_FIRST_STEP, _LAST_STEP = 2.0**-5, 2.0**-11


def chebyshev_nodes(count: int) -> FloatArray:
    """Return the zeros of the Chebyshev polynomial, from 1 down to -1."""
    return np.sin(np.pi * np.arange(count - 1, -count, -2) / (2 * count))


@cache
def _to_series(count: int) -> FloatArray:
    # Reducing the angles in integers keeps the high orders accurate.
    angles = np.outer(2 * np.arange(count) + 1, np.arange(count)) % (4 * count)
    matrix = special.cosdg(90 * angles / count) * (2 / count)
    matrix[:, 0] /= 2
    return matrix


def chebyshev_series(values: Any) -> Any:
    """Return the series through values at ``chebyshev_nodes``, along the last axis."""
    centre = values[..., values.shape[-1] // 2]
    series = (values - centre[..., None]) @ _to_series(values.shape[-1])
    series[..., 0] += centre
    return series


@cache
def gauss(count: int) -> tuple[FloatArray, FloatArray]:
    """Return the nodes and weights of Gauss-Legendre on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def gauss_on(starts: Any, stops: Any, count: int = 16) -> tuple[Any, Any]:
    """Return Gauss-Legendre's nodes and weights on several segments, joined."""
    nodes, weights = gauss(count)
    widths = (stops - starts)[:, None]
    return (starts[:, None] + widths * nodes).ravel(), (widths * weights).ravel()


def filon_weights(frequency: FloatArray, count: int) -> Any:
    """Return weights at ``gauss(count)`` to integrate f(x) exp(i frequency x)."""
    nodes, weights = gauss(count)
    degrees = np.arange(count)
    half = frequency[:, None] / 2
    moments = special.spherical_jn(degrees, half) * (2 * degrees + 1) * 1j**degrees
    basis = legendre.legvander(2 * nodes - 1, count - 1)
    return np.exp(1j * half) * (moments @ basis.T) * weights


@cache
def _tanh_sinh_rule(
    left: float, right: float, step: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return log u, log v and the log weights, for t from -left to right."""
    t = np.arange(-left, right, step)
    logit = np.pi * np.sinh(t)
    log_u, log_v = special.log_expit(logit), special.log_expit(-logit)
    return log_u, log_v, log_u + log_v + np.log(step * np.pi * np.cosh(t))


def tanh_sinh(
    integrand: Callable[[Any, FloatArray, FloatArray], Logs],
    count: int,
    powers: tuple[float, float] = (1.0, 1.0),
    step: float = _FIRST_STEP,
) -> Logs:
    """Return ``count`` integrals over u in [0, 1], each refined until it converges.

    ``integrand(rows, log u, log v)``, with v = 1 - u, gives a row for each integral
    that ``rows`` selects. It may be as singular as u and v to their ``powers`` - 1.
    ``step`` is that of the first rule.
    """
    left, right = (
        math.ceil(4 * math.asinh(48 / math.pi / min(power, 1.0))) / 4
        for power in powers
    )
    rows = np.arange(count)
    result = np.empty((3, count))
    while rows.size:
        log_u, log_v, weights = _tanh_sinh_rule(left, right, step)
        size, sign, scale = integrand(rows, log_u, log_v).times(weights)
        top = np.maximum(scale.max(axis=1), -1e300)

        def shares(logs: FloatArray, top: FloatArray = top) -> FloatArray:
            # NumPy's exp is many times slower where it underflows.
            return np.exp(np.maximum(logs - top[:, None], -700))

        terms = shares(size)
        bound = (terms if scale is size else shares(scale)).sum(axis=1)
        if np.ndim(sign) or sign != 1:
            terms *= sign
        even, odd = terms[:, ::2].sum(axis=1), terms[:, 1::2].sum(axis=1)
        total = Logs.of(even + odd)
        top[top == -1e300] = -np.inf
        result[:, rows] = total.size + top, total.sign, np.log(bound) + top
        # Either half is a rule of twice the step, with about the root of our error.
        unsettled = np.abs(even - odd) > (2e-10 + 2e-14 * np.abs(top)) * bound
        rows, step = rows[unsettled & (step > _LAST_STEP)], step / 2
    return Logs(*result)
