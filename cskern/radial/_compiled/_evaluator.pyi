from numpy.typing import ArrayLike

from cskern._utils._types import FloatArray

FINE_PANELS: int
FINE_TERMS: int
PANEL_TERMS: int
PANEL_OCTAVES: range
INSTRUCTION_SETS: tuple[str, ...]

def use_instructions(name: str) -> None: ...
def instructions_in_use() -> str: ...

class Evaluator:
    def write(
        self,
        lags: FloatArray,
        out: FloatArray,
        support: float,
        support_error: float,
        scale: float,
        shift: float,
        nugget: float,
    ) -> None: ...

class PolynomialEvaluator(Evaluator):
    def __init__(
        self,
        coefficients: ArrayLike,
        exponent: int,
        pole: int = 0,
        ceiling: float = ...,
    ) -> None: ...

class ExponentialEvaluator(Evaluator):
    def __init__(self, rate: float, power: int) -> None: ...

class TableEvaluator(Evaluator):
    def __init__(
        self,
        coefficients: ArrayLike,
        children: ArrayLike,
        signs: ArrayLike,
        at_zero: float,
        ceiling: float = ...,
    ) -> None: ...
    def panels_at(self, neg_log_r: FloatArray) -> FloatArray: ...

class FineEvaluator(Evaluator):
    def __init__(
        self, coefficients: ArrayLike, first_octave: int, source: Evaluator
    ) -> None: ...
