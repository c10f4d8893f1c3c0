"""The correlation of a Euclidean model, and its derivatives in -r**2 / 2."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import gstools as gs
import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special
from scipy.differentiate import derivative

from cskern._utils._types import FloatArray
from cskern.models import Tapered
from cskern.models._gstools._sampled_kernel import kernel_of, known_roughness
from cskern.models._gstools._support import support_of
from cskern.radial._compiled._arrays import evaluate

Radial = Callable[[FloatArray], FloatArray]


class Profile:
    """A view of a model that nobody changes any more."""

    def __init__(self, model: gs.CovModel) -> None:
        self.model = model
        self.support = support_of(model)
        self.scale = float(model.len_rescaled)
        self._derivatives: dict[int, Radial] = {0: model.correlation}
        if type(model) is gs.SumModel:  # it gives equal shares to tiny variances
            self._derivatives[0] = _derivative(model, 0)

    def __call__(self, r: FloatArray, order: int = 0) -> FloatArray:
        """Return (-1/r d/dr)**order, or raise ValueError if it is unbounded at 0."""
        if order not in self._derivatives:
            self._derivatives[order] = _derivative(self.model, order)
        # Some of GSTools' formulas take flat arrays only.
        return np.reshape(self._derivatives[order](np.ravel(r)), np.shape(r))


def _derivative(model: Any, order: int) -> Radial:
    if isinstance(model, gs.SumModel):
        terms = [(m.var / model.var, Profile(m)) for m in model.models if m.var]
        return lambda r: np.sum([share * term(r, order) for share, term in terms], 0)
    if type(model) is Tapered:
        one, other = Profile(model.model), Profile(model.taper)
        return lambda r: np.sum(
            [
                math.comb(order, n) * one(r, n) * other(r, order - n)
                for n in range(order + 1)
            ],
            axis=0,
        )
    if (known_roughness(model) or 2) < 2:
        raise _too_rough(model, order)
    if support_of(model) < math.inf and kernel_of(model).has_formula:
        return _by_descente(model, order)
    if type(model) in _CLOSED_FORMS:
        form = _CLOSED_FORMS[type(model)](model, order)
        scale = model.len_rescaled
        return lambda r: form(r / scale) / scale ** (2 * order)
    return _numerically(model, order)


def _too_rough(model: gs.CovModel, order: int) -> ValueError:
    return ValueError(
        f"{model.name} must have {2 * order} derivatives at 0, and has fewer. Take a "
        "smoother model."
    )


def _by_descente(model: gs.CovModel, order: int) -> Radial:
    kernel, support, factor = kernel_of(model), support_of(model), 1.0
    if kernel.origin_power <= 2 * order:
        raise _too_rough(model, order)
    for _ in range(order):
        factor *= -float(evaluate(kernel.derivative(2), 0.0)) / support**2
        kernel = kernel.descente()
    return partial(evaluate, kernel.evaluator, support=support, scale=factor)


def _gaussian(order: int, rate: float, h: FloatArray) -> FloatArray:
    return (2 * rate) ** order * np.exp(-rate * h**2)


def _matern(model: gs.Matern, order: int) -> Radial:
    if model.nu > 20:  # GSTools takes the limit here
        return partial(_gaussian, order, 0.25)
    nu = model.nu - order
    if nu <= 0:
        raise _too_rough(model, order)
    factor = (model.nu / 2) ** order / special.poch(nu, order)

    def form(h: FloatArray) -> FloatArray:
        z = math.sqrt(model.nu) * h
        with np.errstate(all="ignore"):
            values = 2 * (z / 2) ** nu * special.kv(nu, z) / math.gamma(nu)
        return factor * np.where(np.isfinite(values) | np.isnan(z), values, z < 1)

    return form


def _rational(model: gs.Rational, order: int) -> Radial:
    factor = special.poch(model.alpha, order) * (2 / model.alpha) ** order
    return lambda h: factor * (1 + h**2 / model.alpha) ** -(model.alpha + order)


def _integral(model: gs.Integral, order: int) -> Radial:
    if model.nu <= 2 * order:
        raise _too_rough(model, order)
    rougher = gs.Integral(dim=1, nu=model.nu - 2 * order)
    return lambda h: 2**order * model.nu / rougher.nu * rougher.cor(h)


def _bessel(model: gs.JBessel, order: int) -> Radial:
    factor = 0.5**order / special.poch(model.nu + 1, order)
    return lambda h: factor * special.hyp0f1(model.nu + order + 1, -(h**2) / 4)


_CLOSED_FORMS: dict[type, Callable[[Any, int], Radial]] = {
    gs.Gaussian: lambda model, order: partial(_gaussian, order, 1.0),
    gs.Integral: _integral,
    gs.JBessel: _bessel,
    gs.Matern: _matern,
    gs.Rational: _rational,
    gs.Stable: lambda model, order: partial(_gaussian, order, 1.0),
}


def _numerically(model: gs.CovModel, order: int) -> Radial:
    """Differentiate an unknown formula once; twice would cost too many digits."""
    support = support_of(model)
    for near in min(model.len_rescaled, support) * 0.5 ** np.arange(7):
        series = Chebyshev.interpolate(model.correlation, 24, (0, near)).trim(2e-15)
        if series.degree() < 20:
            break
    slope, cusp = divmod(-series.deriv(), Chebyshev.identity((0, near)))
    if series.degree() >= 20 or abs(cusp(0.0)) * near > 1e-9:
        raise ValueError(
            f"{model.name} must have two derivatives at 0, and they could not be "
            "found from its values. Take a smoother model."
        )
    if order > 1:
        raise ValueError(
            f"{model.name} has no formula for its derivatives, and only the first "
            "descente can be found accurately from its values."
        )

    def form(r: FloatArray) -> FloatArray:
        out = np.where(r >= support, 0.0, slope(np.minimum(r, near)))
        far = (r > near / 2) & (r < support)
        if far.any():
            found = derivative(
                model.correlation,
                r[far],
                initial_step=near / 2,
                step_direction=-(r[far] + near / 2 > support).astype(int),
                tolerances={"atol": 1e-12 / near, "rtol": 0},
            )
            out[far] = -found.df / r[far]
        return out

    return form
