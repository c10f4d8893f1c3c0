"""One free parameter, and its coordinate without units."""

import math
from dataclasses import dataclass
from enum import Enum, auto


class Kind(Enum):
    """The role of a parameter in a search, which decides its coordinate."""

    VARIANCE = auto()
    NUGGET = auto()
    LENGTH = auto()
    RATIO = auto()
    ANGLE = auto()
    SHAPE = auto()


@dataclass(frozen=True)
class Axis:
    """A free parameter, or the entry ``place`` of ``anis`` or ``angles``.

    Its coordinate is linear for the nugget, which may reach zero, and for angles.
    Otherwise it is logarithmic, which straightens the ridge along which the variance
    and the lengths make up for each other. For shape parameters, and with
    ``may_vanish``, the logarithm is shifted so that the lower bound can be reached.
    """

    name: str
    kind: Kind
    start: float
    lower: float
    upper: float
    unit: float = 1.0
    place: int | None = None
    is_support: bool = False
    may_vanish: bool = False

    @property
    def _is_linear(self) -> bool:
        return self.kind is Kind.NUGGET or self.lower == -math.inf

    def coordinate(self, value: float) -> float:
        if self._is_linear:
            return value / self.unit
        if self.kind is Kind.SHAPE or self.may_vanish:
            return math.log1p((value - self.lower) / self.unit)
        return math.log(value / self.unit) if value > 0 else -math.inf

    def value(self, coordinate: float) -> float:
        if coordinate >= self.coordinate(self.upper):
            return self.upper
        if coordinate <= self.coordinate(self.lower):
            return self.lower
        if self._is_linear:
            value = coordinate * self.unit
        elif self.kind is Kind.SHAPE or self.may_vanish:
            value = self.lower + self.unit * math.expm1(coordinate)
        else:
            value = self.unit * math.exp(coordinate)
        return min(max(value, self.lower), self.upper)
