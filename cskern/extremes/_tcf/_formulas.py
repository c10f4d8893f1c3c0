"""Derivatives of the correlations whose own code does not let a jet through."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import gstools as gs
import numpy as np
from gstools.tools import inc_gamma
from scipy import special

from cskern._numerics._autodiff import Jet
from cskern.models import CompactModel

Formula = Callable[[Jet], Jet]
POWER_LAW_MODELS = (gs.TPLExponential, gs.TPLGaussian, gs.TPLStable)


def matern(z: Any, nu: float) -> Any:
    """Return 2^(1-nu) z^nu K_nu(z) / Gamma(nu), for an array or a jet of z."""
    x = np.clip(z.value if isinstance(z, Jet) else z, 1e-300, 1e3)
    factor = 2 ** (1 - nu) / math.gamma(nu) * x**nu
    value = np.minimum(factor * special.kv(nu, x), 1.0)
    if not isinstance(z, Jet):
        return value
    first = -factor * x * special.kv(1 - nu, x)
    # Bessel's equation avoids the cancellation that the recurrences have at zero.
    second = x * x * value + (2 * nu - 1) * first
    third = x * x * first + (2 * nu - 1) * (second - first)
    return z.chain_scaled((value, first, second, third))


def hat_order(model: gs.CovModel) -> float | None:
    """Return n if the model's class is the overlap of two balls in n dimensions."""
    if isinstance(model, gs.SuperSpherical):
        return 2 * model.nu + 1
    orders = (gs.Linear, 1), (gs.Circular, 2), (gs.Spherical, 3)
    for family, order in (*orders, (gs.HyperSpherical, model.dim)):
        if isinstance(model, family):
            return order
    return None


def hat(h: Any, order: float) -> Any:
    """Return the share of a ball of diameter 1 that a shift by h still covers."""
    x = np.minimum(h.value if isinstance(h, Jet) else h, 1.0)
    half = (order + 1) / 2
    near = x < 0.5
    value = np.empty_like(x)
    value[near] = 1 - special.betainc(0.5, half, x[near] ** 2)
    value[~near] = special.betainc(half, 0.5, ((1 - x) * (1 + x))[~near])
    if not isinstance(h, Jet):
        return value
    t = Jet.variable(x)
    slope = ((1 - t) * (1 + t)) ** (half - 1) * (-2 / special.beta(0.5, half))
    return h.chain_scaled([value, *(x * (x < 1) * term for term in slope.terms[:3])])


def _exponential_integral(z: Jet, nu: float) -> Jet:
    """Return nu E_(1+nu)(z), the correlation of a truncated power law."""
    x = np.clip(z.value, 10.0 ** (-250 / max(nu, 1)), 800.0)
    terms = [(-1) ** k * nu * x**nu * inc_gamma(k - nu, x) for k in range(4)]
    return z.chain_scaled(terms)


def power_law_exponent(model: gs.CovModel) -> float:
    """Return the power of the stable modes that a truncated power law mixes."""
    if isinstance(model, gs.TPLStable):
        return float(model.alpha)
    return 1.0 if isinstance(model, gs.TPLExponential) else 2.0


def _power_law(model: gs.CovModel, h: Jet) -> Jet:
    alpha, power = power_law_exponent(model), 2 * model.hurst
    low = model.len_low / model.len_scale

    def mixture(length: float) -> Jet:
        return length**power * _exponential_integral(
            (h / length) ** alpha, power / alpha
        )

    total = mixture(1 + low) - mixture(low) if low else mixture(1.0)
    return total / ((1 + low) ** power - low**power)


def _compact(model: CompactModel, h: Jet) -> Jet:
    r = h.value * model.len_rescaled
    return h.chain_scaled(
        [r**order * model._derivative(r, order) for order in range(4)]
    )


def candidate_formulas(model: gs.CovModel) -> Iterator[Formula]:
    """Yield what may be the correlation at ``h * len_rescaled``, the best first.

    A subclass can change its parent's formula, so each must be checked by value.
    """
    if (order := hat_order(model)) is not None:
        yield lambda h: hat(h, order)
    if isinstance(model, gs.Matern):
        yield lambda h: matern(math.sqrt(model.nu) * h, model.nu)
    if isinstance(model, gs.Integral):
        yield lambda h: _exponential_integral(h * h, model.nu / 2)
    if isinstance(model, POWER_LAW_MODELS):
        yield lambda h: _power_law(model, h)
    if isinstance(model, CompactModel):
        yield lambda h: _compact(model, h)
    yield model.cor
    yield lambda h: model.correlation(h * model.len_rescaled)
