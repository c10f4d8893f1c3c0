from collections.abc import Sequence
from fractions import Fraction
from typing import TypeVar

Exact = TypeVar("Exact", int, Fraction)

def wendland_factor(numerator: int, denominator: int, k: int) -> list[int]: ...
def expand(factor: Sequence[Exact], exponent: int) -> list[Exact]: ...
