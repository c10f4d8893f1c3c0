"""One record for each of GSTools' classes, with all that is known of it.

A family of cskern's can give the same record from a method ``_facts``.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import gstools as gs
import numpy as np

from cskern._numerics._autodiff import Jet
from cskern._utils._types import FloatArray
from cskern.models._base._validity import Validity, at_least, reaches, up_to, weakest
from cskern.models._gstools import _closed_forms as forms
from cskern.models._gstools import _safe_formulas as safe
from cskern.radial import _families as families
from cskern.radial._kernel import Kernel

RateSampler = Callable[[int, np.random.Generator], FloatArray]


class UpperBound(NamedTuple):
    """The largest value of a parameter for which a family has some property."""

    name: str
    value: float
    upper: float

    @property
    def holds(self) -> bool:
        return reaches(self.upper, self.value)

    @property
    def violation(self) -> str:
        return (
            f"needs {self}, but {self.name} is {self.value:.15g}; the nearest valid "
            f"value is {self.name}={self.upper:g}"
        )

    def __str__(self) -> str:
        return f"{self.name} <= {self.upper:g}"


class Facts(NamedTuple):
    """What is known of a model at its present parameters.

    Lags h are in units of ``len_rescaled``. Every model with a record is smooth
    between 0 and its support.
    """

    # The first power of h at the origin that is not even; infinite if there is none.
    origin_power: float
    # Its validity in a dimension. None means valid in every dimension.
    validity: Callable[[int], Validity] | None = None
    # The exact kernel of a model that ends at h = 1. The others have no support.
    kernel: Callable[[], Kernel] | None = None
    # n, if the correlation is the overlap of two balls in n dimensions.
    hat_order: float | None = None
    # The correlation of a jet of lags, where ``cor`` does not take one.
    formula: Callable[[Jet], Jet] | None = None
    # (-1/h d/dh)**order of the correlation, for 2 * order < origin_power.
    descente: Callable[[FloatArray, int], FloatArray] | None = None
    # The integral of t f(t) from h on, where it oscillates too long for quadrature.
    montee: Callable[[FloatArray], FloatArray] | None = None
    # The correlation at lags, where GSTools' own is inaccurate at some.
    safe_correlation: Callable[[FloatArray], FloatArray] | None = None
    # The rate and the power, if the correlation is exp(-rate h) or exp(-rate h^2).
    exponential: tuple[float, int] | None = None
    # A sampler of the rate in E exp(-rate h), for a completely monotone family, and
    # the bound within which it is one.
    rates: RateSampler | None = None
    monotone_bound: UpperBound | None = None
    # Whether it is the TCF of radial storms in every dimension: up to a bound, beyond
    # which it is no TCF at all, or always (Strokorb et al. 2015, Table 4).
    tcf_bound: UpperBound | None = None
    is_always_tcf: bool = False
    # The optional arguments that are distances.
    distances: tuple[str, ...] = ()

    @property
    def is_completely_monotone(self) -> bool:
        bound = self.monotone_bound
        return self.rates is not None and (bound is None or bound.value <= bound.upper)


def stable_origin_power(alpha: float) -> float:
    """Return the ``origin_power`` of a smooth function of h**alpha."""
    return math.inf if alpha == 2 else alpha


def _hat(order: float) -> Facts:
    if order == int(order):
        kernel = partial(families.euclid_hat, int(order))
    else:
        kernel = partial(families.buhmann, 2.0, (order + 1) / 2, 1.0, 1.0)
    validity = partial(up_to, largest=order)
    return Facts(1.0, validity, kernel, order, partial(forms.hat, order=order))


def _super_spherical(nu: float) -> Facts:
    return _hat(2 * nu + 1)._replace(
        validity=lambda dim: at_least("nu", nu, (dim - 1) / 2, "(dim - 1) / 2")
    )


def _askey(nu: float) -> Facts:
    return Facts(
        origin_power=1.0,
        validity=lambda dim: at_least("nu", nu, (dim + 1) / 2, "(dim + 1) / 2"),
        kernel=partial(families.generalized_wendland, nu, 0.0),
    )


def _stable(alpha: float) -> Facts:
    bound = UpperBound("alpha", alpha, 1.0)
    return Facts(
        origin_power=stable_origin_power(alpha),
        descente=forms.gaussian_descente if alpha == 2 else None,
        rates=lambda count, rng: forms.stable_rates(alpha, np.ones(count), rng),
        monotone_bound=bound,
        tcf_bound=bound,
    )


def _matern(nu: float) -> Facts:
    bound = UpperBound("nu", nu, 0.5)
    facts = Facts(
        origin_power=2 * nu,
        formula=lambda h: forms.matern(math.sqrt(nu) * h, nu),
        descente=partial(forms.matern_descente, nu=nu),
        safe_correlation=lambda h: forms.matern(math.sqrt(nu) * h, nu),
        rates=partial(forms.matern_rates, nu=nu),
        monotone_bound=bound,
        tcf_bound=bound,
    )
    if nu <= 20:
        return facts
    return facts._replace(  # GSTools takes the Gaussian limit
        origin_power=math.inf,
        formula=lambda h: np.exp(-h * h / 4),
        descente=partial(forms.gaussian_descente, rate=0.25),
        safe_correlation=None,
        exponential=(0.25, 2),
    )


def _rational(alpha: float) -> Facts:
    return Facts(
        origin_power=math.inf,
        descente=partial(forms.cauchy_descente, power=alpha, rate=1 / alpha),
        safe_correlation=partial(safe.rational, alpha=alpha),
    )


def _integral(nu: float) -> Facts:
    return Facts(
        origin_power=nu,
        formula=lambda h: forms.exponential_integral(h * h, nu / 2),
        descente=partial(forms.integral_descente, nu=nu),
        safe_correlation=lambda h: safe.integral(h * h, nu / 2),
    )


def _bessel(nu: float) -> Facts:
    return Facts(
        origin_power=math.inf,
        validity=lambda dim: at_least("nu", nu, dim / 2 - 1, "dim / 2 - 1"),
        descente=partial(forms.bessel_descente, nu=nu),
        montee=(lambda h: 2 * nu * safe.bessel(h, nu - 1)) if nu > 0.5 else None,
        safe_correlation=partial(safe.bessel, nu=nu),
    )


def _power_law(model: Any, alpha: float) -> Facts:
    """Describe a mixture of stable models with the power alpha over their lengths."""
    power, start = 2 * model.hurst, stable_origin_power(alpha)
    low = model.len_low / model.len_scale if model.len_scale else 0.0
    shape = {"alpha": alpha, "power": power, "low": low}
    bound = UpperBound("alpha", alpha, 1.0) if "alpha" in model.opt_arg else None
    return Facts(
        origin_power=start if low else min(start, power),
        formula=partial(forms.power_law, **shape),
        safe_correlation=partial(safe.truncated_power_law, **shape),
        rates=partial(forms.power_law_rates, **shape) if bound or alpha <= 1 else None,
        monotone_bound=bound,
        distances=("len_low",),
    )


_RECORDS: dict[type, Callable[[Any], Facts]] = {
    gs.Linear: lambda _: _hat(1),
    gs.Circular: lambda _: _hat(2),
    gs.Spherical: lambda _: _hat(3),
    gs.HyperSpherical: lambda model: _hat(model.dim),
    gs.SuperSpherical: lambda model: _super_spherical(model.nu),
    gs.Cubic: lambda _: Facts(
        3.0, validity=partial(up_to, largest=3), kernel=partial(families.wu, 1, 2)
    ),
    gs.TPLSimple: lambda model: _askey(model.nu),
    gs.Exponential: lambda _: Facts(
        1.0, exponential=(1.0, 1), rates=lambda count, rng: np.ones(count)
    ),
    gs.Gaussian: lambda _: Facts(
        math.inf, descente=forms.gaussian_descente, exponential=(1.0, 2)
    ),
    gs.Stable: lambda model: _stable(model.alpha),
    gs.Matern: lambda model: _matern(model.nu),
    gs.Rational: lambda model: _rational(model.alpha),
    gs.Integral: lambda model: _integral(model.nu),
    gs.JBessel: lambda model: _bessel(model.nu),
    gs.TPLExponential: lambda model: _power_law(model, 1.0),
    gs.TPLGaussian: lambda model: _power_law(model, 2.0),
    gs.TPLStable: lambda model: _power_law(model, model.alpha),
}


def keeps_formula(kind: type, family: type) -> bool:
    """Tell if a class is ``family``, or a subclass with the same correlation."""
    return issubclass(kind, family) and all(
        getattr(kind, method) is getattr(family, method)
        for method in ("cor", "correlation", "covariance", "variogram")
    )


def facts_of(model: Any) -> Facts | None:
    """Return the record of the model's family, unless it has a formula of its own."""
    for family in type(model).__mro__:
        if record := _RECORDS.get(family) or vars(family).get("_facts"):
            return record(model) if keeps_formula(type(model), family) else None
    return None


def safe_correlation(model: Any, r: FloatArray) -> FloatArray:
    """Return ``model.correlation(r)``, without GSTools' errors at extreme lags."""
    facts = facts_of(model)
    if facts is None or facts.safe_correlation is None:
        return model.correlation(r)
    with np.errstate(over="ignore"):
        lags = np.abs(np.ravel(r)) / model.len_rescaled
        return facts.safe_correlation(lags).reshape(np.shape(r))


def safe_covariance(model: Any, r: FloatArray) -> FloatArray:
    """Return ``model.covariance(r)`` likewise; a subclass may have replaced it."""
    if facts_of(model) is None:
        return model.covariance(r)
    return model.var * safe_correlation(model, r)


def optional_distances(model: Any) -> tuple[str, ...]:
    """Return the optional arguments that are distances, also in a changed subclass."""
    family = next((f for f in type(model).__mro__ if f in _RECORDS), None)
    return _RECORDS[family](model).distances if family else ()


def validity_of(model: Any, dim: int | None = None) -> Validity:
    """Return what is proven of any model's correlation: ours, GSTools' or a sum."""
    dim = model.dim if dim is None else dim
    if hasattr(model, "validity"):
        return model.validity(dim)
    return validity_by_class(model, dim)


def validity_by_class(model: Any, dim: int) -> Validity:
    """Return what is proven of a sum from its terms, or of a model from its record."""
    if keeps_formula(type(model), gs.SumModel):
        terms = [validity_of(term, dim) for term in model.models]
        if len(terms) == 1:
            return terms[0]
        validity = weakest(Validity("valid", "a sum of valid models is valid"), *terms)
        if validity.status == "invalid":  # the other terms may make up for it
            return Validity("unproven", f"one term is not valid: {validity.reason}")
        return validity
    if (facts := facts_of(model)) is None:
        return Validity("unproven", f"no condition is known for {model.name}")
    if facts.validity is None:
        return Validity("valid", f"{model.name} is valid in every dimension")
    return facts.validity(dim)
