"""The correlation functions of the models, with their derivatives.

A kernel holds fixed numbers, without the names, units and bounds of parameters. A
profile is the correlation of a Euclidean model, as a function of distance. A kernel's
derivatives are those of the dimension walks: in x = cos(angle), and in -lag**2 / 2.
Both kinds keep a function positive definite, and so are positive at the origin.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from cskern._utils._types import FloatArray
from cskern.models._base._validity import reaches
from cskern.models._gstools._derivatives import Derivatives


class SphereKernel(ABC):
    """A function of the great-circle angle and the Euclidean lag."""

    #: The function is zero from this angle on, and from this lag on.
    angle_reach = math.inf
    lag_reach = math.inf
    #: A lag over which the function changes.
    lag_scale = 1.0
    #: The kernels S_i of the angle, if this one is a sum of S_i times positive definite
    #: functions of the lag. Empty if it is positive definite in the lag at each angle
    #: in any case; None if neither is known. They decide whether a montee is corrected.
    angular_terms: tuple["SphereKernel", ...] | None = None

    @abstractmethod
    def __call__(
        self, angle: FloatArray, lag: FloatArray, x_order: int = 0, lag_order: int = 0
    ) -> FloatArray:
        """Return a derivative, or raise ValueError if it is unbounded at the origin."""

    def at_origin(self, x_order: int = 0, lag_order: int = 0) -> float:
        return self(np.zeros(1), np.zeros(1), x_order, lag_order).item()


def _chain_rule(outer: Sequence[FloatArray], inner: Sequence[FloatArray]) -> FloatArray:
    """Return the n-th derivative of a composition from both parts' orders 1 to n."""
    bell: dict[tuple[int, int], FloatArray | int] = {}
    for n in range(1, len(inner) + 1):
        bell[n, 1] = inner[n - 1]
        for k in range(2, n + 1):
            bell[n, k] = sum(
                math.comb(n - 1, i - 1) * inner[i - 1] * bell[n - i, k - 1]
                for i in range(1, n - k + 2)
            )
    return np.asarray(sum(f * bell[len(inner), k] for k, f in enumerate(outer, 1)))


def _along_arc(
    profile: Derivatives, angle: FloatArray, stretch: FloatArray | float, order: int
) -> FloatArray:
    """Differentiate ``profile(angle * stretch)`` in cos(angle)."""
    if order == 0:
        return profile.descente(angle * stretch)
    outer = [
        profile.descente(angle * stretch, n) * stretch ** (2 * n)
        for n in range(1, order + 1)
    ]
    # The derivatives of -angle**2 / 2. They have a pole at the antipode, where the
    # profiles that are valid and smooth have ended.
    haversine = np.minimum(np.sin(angle / 2) ** 2, 1 - 2**-53)
    inner = [1 / np.sinc(angle / np.pi)] + [
        (-0.5) ** n
        * (math.factorial(n) ** 2 / special.poch(1.5, n))
        * special.hyp2f1(1 + n, 1 + n, 1.5 + n, haversine)
        for n in range(1, order)
    ]
    return _chain_rule(outer, inner)


class SpaceKernel(SphereKernel):
    """A profile taken along great circles or chords, whatever the lag."""

    def __init__(self, profile: Derivatives, radius: float, chordal: bool) -> None:
        self.profile, self.radius, self.chordal = profile, radius, chordal
        self.angular_terms = (self,)
        reach = profile.support / radius
        if chordal and reach <= 2:
            self.angle_reach = 2 * math.asin(reach / 2)
        elif not chordal and reach <= math.pi:
            self.angle_reach = reach

    def __call__(
        self, angle: FloatArray, lag: FloatArray, x_order: int = 0, lag_order: int = 0
    ) -> FloatArray:
        if lag_order:
            values = np.zeros_like(angle)
        elif self.chordal:
            chord = 2 * self.radius * np.sin(angle / 2)
            scale = self.radius ** (2 * x_order)
            values = self.profile.descente(chord, x_order) * scale
        else:
            values = _along_arc(self.profile, angle, self.radius, x_order)
        if lag.size == 1 or lag.shape == angle.shape:
            return values
        return values + np.zeros_like(lag)


class ProductSumKernel(SphereKernel):
    """w1 S g + w2 S + w3 g, for a kernel S and a profile g of the lag."""

    def __init__(
        self, space: SphereKernel, profile: Derivatives, weights: Sequence[float]
    ) -> None:
        self.space, self.profile, self.weights = space, profile, weights
        both, space_alone, lag_alone = weights
        self.lag_scale = profile.length
        if not lag_alone:
            self.angle_reach = space.angle_reach
        if not space_alone:
            self.lag_reach = min(profile.support, space.lag_reach)
        if space_alone or not lag_alone:
            self.angular_terms = space.angular_terms
        elif both:
            self.angular_terms = (self,)
        else:
            self.angular_terms = ()

    def __call__(
        self, angle: FloatArray, lag: FloatArray, x_order: int = 0, lag_order: int = 0
    ) -> FloatArray:
        both, space_alone, lag_alone = self.weights
        # A term of one argument has no derivative in the other.
        space_weight = 0.0 if lag_order else space_alone
        lag_weight = 0.0 if x_order else lag_alone
        if not (both or space_alone):
            values = lag_weight * self.profile.descente(lag, lag_order)
            return values + np.zeros_like(angle)
        space = self.space(angle, lag, x_order)
        if not (both or lag_alone):
            return space_weight * space + np.zeros_like(lag)
        factor = self.profile.descente(lag, lag_order)
        out = space * factor
        for n in range(1, lag_order + 1):
            slope = self.space(angle, lag, x_order, n)
            other = self.profile.descente(lag, lag_order - n)
            out += math.comb(lag_order, n) * slope * other
        if space_alone or lag_alone:
            return both * out + space_weight * space + lag_weight * factor
        return out


@dataclass(eq=False, kw_only=True)
class GneitingKernel(SphereKernel):
    """The angle stretches the scale of the lag."""

    angular_terms = ()

    angle_scale: float
    lag_scale: float
    alpha: float
    beta: float
    gamma: float
    tau: float

    def __call__(
        self, angle: FloatArray, lag: FloatArray, x_order: int = 0, lag_order: int = 0
    ) -> FloatArray:
        if x_order:
            raise ValueError("Gneiting has a cusp at distance 0.")
        if lag_order and self.gamma < 1:
            raise ValueError("Gneiting is smooth at lag 0 only if gamma = 1.")
        log_psi = np.log1p((angle / self.angle_scale) ** self.alpha)
        square = (lag / self.lag_scale) ** 2 * np.exp(-self.beta * log_psi)
        power = self.tau + lag_order * self.beta
        out = np.exp(-power * log_psi - square**self.gamma)
        return out * (2 / self.lag_scale**2) ** lag_order


@dataclass(eq=False, kw_only=True)
class DynamicKernel(SphereKernel):
    """The lag shrinks the support of a profile whose support is 1."""

    profile: Derivatives
    angle_scale: float
    lag_scale: float
    alpha: float
    beta: float
    delta: float

    def __post_init__(self) -> None:
        if reaches(math.pi, self.angle_scale):
            self.angle_reach = self.angle_scale = min(self.angle_scale, math.pi)

    def __call__(
        self, angle: FloatArray, lag: FloatArray, x_order: int = 0, lag_order: int = 0
    ) -> FloatArray:
        if lag_order:
            raise ValueError("DynamicWendland has a cusp at lag 0.")
        shrinking = self.beta * np.log1p((lag / self.lag_scale) ** self.delta)
        # The cap acts where nothing is left of the support, and keeps 0 * inf away.
        cap = 700 / max(self.alpha, 2 * x_order + 3)
        stretch = np.exp(np.minimum(shrinking, cap)) / self.angle_scale
        fading = np.exp(-self.alpha * shrinking)
        return _along_arc(self.profile, angle, stretch, x_order) * fading


class MultiquadricKernel(SphereKernel):
    """A power series in cos(angle) times a profile g of the lag."""

    def __init__(self, profile: Derivatives, q: float, tau: float) -> None:
        self.profile, self.q, self.tau = profile, q, tau
        self.lag_scale = profile.length

    def __call__(
        self, angle: FloatArray, lag: FloatArray, x_order: int = 0, lag_order: int = 0
    ) -> FloatArray:
        g, rate = self.profile.descente(lag), 2 * self.q / (1 - self.q) ** 2
        log_base = np.log1p(rate * (1 - g + 2 * g * np.sin(angle / 2) ** 2))

        def in_product(n: int) -> FloatArray:
            log_factor = sum(math.log((self.tau + i) * rate) for i in range(n))
            return np.exp(log_factor - (self.tau + n) * log_base)

        def in_g(n: int) -> FloatArray:
            total = np.zeros_like(log_base)
            for i in range(min(n, x_order) + 1):
                ways = math.comb(n, i) * math.perm(x_order, i)
                powers = g ** (x_order - i) * np.cos(angle) ** (n - i)
                total += ways * powers * in_product(x_order + n - i)
            return total

        if lag_order == 0:
            return in_g(0) if x_order else in_product(0)
        orders = range(1, lag_order + 1)
        slopes = [self.profile.descente(lag, n) for n in orders]
        return _chain_rule([in_g(n) for n in orders], slopes)
