"""What a model needs of its correlation function on [0, 1]."""

from functools import cached_property, lru_cache

from cskern.radial import _factored
from cskern.radial._evaluator import Evaluator
from cskern.radial._factored import Factored


class Kernel:
    """A correlation function with support 1. It never changes, so it can be shared."""

    def __init__(self, exact: Factored, origin_power: float) -> None:
        self.exact = exact
        self.origin_power = origin_power
        self._derivatives: dict[int, Evaluator] = {}

    @cached_property
    def evaluator(self) -> Evaluator:
        return self.exact.compiled(ceiling=1.0)

    def derivative(self, order: int) -> Evaluator:
        if order not in self._derivatives:
            function = self.exact
            for _ in range(order):
                function = function.derivative()
            self._derivatives[order] = function.compiled()
        return self._derivatives[order]

    def moment(self, power: float) -> float:
        from scipy.special import beta

        return sum(
            float(c) * beta(power + i, float(self.exact.exponent) + 1)
            for i, c in enumerate(self.exact.factor)
        )


@lru_cache(64)
def generalized_wendland(mu: float, kappa: float) -> Kernel:
    return Kernel(_factored.wendland(mu, int(kappa)), 2 * kappa + 1)


@lru_cache(64)
def wu(k: int, l: int) -> Kernel:
    return Kernel(_factored.wu(k, l), 2 * (l - k) + 1)
