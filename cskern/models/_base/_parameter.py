"""Declarations of a model's shape parameters and of the models nested in it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from types import SimpleNamespace
from typing import Any

from cskern._utils._inputs import as_number

# The values of the shape parameters, as attributes.
Shape = SimpleNamespace
Rule = Callable[[Shape, int], float]


class Unit(Enum):
    """What a parameter measures, and so how it changes when the data are rescaled."""

    VARIANCE = auto()
    DISTANCE = auto()
    # A distance in the Euclidean coordinates, such as time, of a model on the sphere.
    LAG = auto()
    RATIO = auto()
    ANGLE = auto()
    NONE = auto()


@dataclass
class Parameter:
    """A shape parameter, declared as a class attribute of a ``CheckedModel``.

    A rule takes the values and the dimension. It may read the parameters that are
    declared before its own, and those that the user gave.
    """

    # Where the formula is defined, and the limits of the implementation.
    lower: float = -math.inf
    upper: float = math.inf
    ends: str = "cc"
    # The value at construction, if it is left out.
    default: float | Rule | None = None
    # The least value that is proven valid. Without a default, a parameter that is
    # left out takes this value and follows it. Fits search the offset from it.
    least_valid: Rule | None = None
    integer: bool = False
    # Whether a fit varies it without being asked to, and over which range.
    fitted: bool = False
    search: tuple[float, float] | None = None
    # A parameter that has a unit must be positive.
    unit: Unit = Unit.NONE
    name: str = field(default="", init=False)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.__doc__ = (
            f"float: The shape parameter ``{name}``, as the class describes it."
        )

    def __get__(self, model: Any, owner: type | None = None) -> Any:
        return self if model is None else model._shape[self.name]

    @property
    def follows(self) -> bool:
        return self.default is None

    def left_out(self, shape: Shape, dim: int) -> float:
        """Return the value to take if the user gives none."""
        rule = self.least_valid if self.default is None else self.default
        if rule is None:
            raise TypeError(f"{self.name} must be given.")
        return rule(shape, dim) if callable(rule) else rule

    def checked(self, value: Any) -> float:
        """Return the value as a float, as GSTools expects, or say what is wrong."""
        number = float(value) if type(value) is int else value
        if type(number) is not float or not math.isfinite(number):
            number = as_number(value, self.name)
        if self.integer and not number.is_integer():
            raise ValueError(f"{self.name} must be an integer, not {number!r}.")
        low, high = (end == "o" for end in self.ends)
        if number < self.lower or (low and number == self.lower):
            bound = f"{'>' if low else '>='} {self.lower:g}"
        elif number > self.upper or (high and number == self.upper):
            bound = f"{'<' if high else '<='} {self.upper:g}"
        else:
            return number
        raise ValueError(f"{self.name} must be {bound}, not {number:.15g}.")


@dataclass(frozen=True)
class Part:
    """How a nested model's parameters appear on the model that contains it.

    Its optional arguments appear behind ``prefix``. Its ``len_scale`` appears under
    the name ``length``, unless that is None.
    """

    prefix: str = ""
    length: str | None = None
    # Whether fits leave its parameters alone unless they are asked for.
    fixed: bool = False
    # What the nested model's distances are to the outer one.
    unit: Unit = Unit.DISTANCE
