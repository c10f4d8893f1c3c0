"""The kernel of any compact model: exact if it is known, else from its values."""

import math
from collections.abc import Callable
from typing import Any

import gstools as gs
import numpy as np

from cskern._numerics._logspace import Logs
from cskern._utils._types import FloatArray
from cskern.models._gstools._known_models import facts_of
from cskern.models._gstools._private_api import copy_of
from cskern.models._gstools._support import is_plain_sum, support_of
from cskern.radial._function import Sampled
from cskern.radial._kernel import Kernel

Correlation = Callable[[FloatArray], FloatArray]


def known_roughness(model: Any) -> float | None:
    """Return the power of the lag with which a correlation falls, if it is known."""
    if facts := facts_of(model):
        return min(2.0, facts.origin_power)
    if is_plain_sum(model):
        powers = [known_roughness(term) for term in model.models if term.var]
        known = [power for power in powers if power is not None]
        return min(known) if known and len(known) == len(powers) else None
    # Versions of GSTools after 1.7 give every model a roughness. It is only an estimate
    # unless the class has its own, and it is 0 with a nugget.
    inherited = getattr(gs.CovModel, "roughness", None)
    if inherited is not None and type(model).roughness is inherited:
        return None
    power = getattr(model, "roughness", None)
    if power == 0 and model.nugget:
        model = copy_of(model)
        model.set_arg_bounds(check_args=False, nugget=(0.0, math.inf, "co"))
        model.nugget = 0.0
        power = model.roughness
    return min(2.0, power) if power else None


def kernel_of(model: Any) -> Kernel:
    """Return the correlation of any compact model, in units of its support."""
    if hasattr(model, "_kernel"):
        return model._kernel
    support, facts = support_of(model), facts_of(model)
    # A subclass may declare a longer support than its formula has.
    if facts and facts.kernel and support == model.len_rescaled:
        return facts.kernel()
    return sampled_kernel(
        lambda r: model.correlation(r * support), known_roughness(model)
    )


class SafeAtOrigin:
    """A correlation, continued as 1 - c r^power where it is 1 to rounding.

    Formulas tend to fail there: GSTools' Matern function overflows and returns 0.
    """

    def __init__(self, correlation: Correlation, power: float | None) -> None:
        self._correlation = correlation
        # Halve the radius until the correlation is 1 to rounding.
        radii = 2.0 ** -np.arange(1, 1000, 1.0)
        drops = np.empty(0)
        while len(drops) < len(radii) and not np.any(np.abs(drops) < 1e-13):
            drops = np.append(drops, 1 - correlation(radii[len(drops) :][:32]))
        flat = np.flatnonzero(np.abs(drops) < 1e-13)
        self._least = radii[flat[0]] if flat.size else 0.0
        drops = np.abs(drops[: flat[0] + 1] if flat.size else drops) + 1e-300
        # The power law is fitted at the last radius where 1 - cor has eight digits.
        last = max(int(np.count_nonzero(drops > 1e-8)) - 1, 1) if len(drops) > 1 else 0
        if power is None:
            power = round(math.log2(drops[last - 1] / drops[last]), 3)
        self.power = min(max(power, 1e-3), 2.0)
        self.coefficient = math.exp(
            min(math.log(drops[last]) - self.power * math.log(radii[last]), 700)
        )

    def __call__(self, r: FloatArray) -> FloatArray:
        flat = (r < self._least) | (r == 0)
        values = np.empty_like(r)
        values[flat] = 1 - np.minimum(self.coefficient * r[flat] ** self.power, 1e-13)
        values[~flat] = self._correlation(r[~flat])
        return values


def sampled_kernel(
    correlation: Correlation,
    power: float | None,
    taper: Kernel | None = None,
    reaches_zero: bool = True,
) -> Kernel:
    """Return the kernel of a correlation on [0, 1], times a taper if there is one.

    ``power`` is its roughness, if that is known. A formula that ``reaches_zero``
    cancels there, so its error is taken to be absolute and not relative.
    """
    start = SafeAtOrigin(correlation, power)

    def logs(neg_log_r: FloatArray) -> Logs:
        log_abs, sign, scale = Logs.of(start(np.exp(-neg_log_r)))
        own = Logs(log_abs, sign, np.maximum(scale, 0.0) if reaches_zero else scale)
        if taper is None:
            return own
        other = taper.function.tabulated(neg_log_r)
        return own.times(other.log_abs, other.sign)

    leading = {start.power: -start.coefficient}
    if taper is not None:
        slope = taper.function.derivative().origin()[1]
        power = min(taper.origin_power, 2.0)
        leading[power] = leading.get(power, 0.0) + slope / power
    first = min(leading.items())
    edge = 1.0 if taper is None else taper.function.edge
    return Kernel(Sampled(logs, edge, first), first[0])
