"""A model's correlation as a candidate TCF: values, derivatives and kinks."""

import math
from contextlib import suppress
from functools import cached_property

import gstools as gs
import numpy as np

from cskern._numerics._autodiff import Jet
from cskern._numerics._kinks import find_edge, find_kinks
from cskern._numerics._numdiff import FittedDerivatives
from cskern._utils._types import FloatArray
from cskern.extremes._tcf._formulas import Formula, candidate_formulas
from cskern.extremes._tcf._tcf_ranges import is_family
from cskern.models import Tapered
from cskern.models._gstools._support import summands, support_of

_PROBES = np.geomspace(1.1e-3, 3.1, 150)


class CurveTerm:
    """One summand's correlation, in units of its own length."""

    def __init__(self, model: gs.CovModel) -> None:
        self.model = model
        self.length = float(model.len_rescaled)

    def values(self, h: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            return np.asarray(self.model.correlation(h * self.length), dtype=np.float64)

    @cached_property
    def edge(self) -> float:
        support = support_of(self.model)
        return support / self.length if support < math.inf else find_edge(self.values)

    @cached_property
    def kinks(self) -> list[float]:
        """The radii within the support where the correlation is not smooth."""
        if type(self.model).__module__.startswith("gstools."):
            return []
        if self.exact_formula is None:
            return find_kinks(self.values, self.edge)
        # Derivatives show a kink more sharply; these weights do not cancel it.
        weights = np.array([1.0, -1.0, 0.3, 0.0])
        return find_kinks(lambda h: weights @ self.derivatives(h), self.edge)

    @cached_property
    def exact_formula(self) -> Formula | None:
        expected = self.values(_PROBES)
        for formula in candidate_formulas(self.model):
            # Code that expects an array can fail on a jet in any way.
            with suppress(Exception), np.errstate(all="ignore"):
                terms = formula(Jet.variable(_PROBES)).stacked()
                agrees = np.allclose(terms[0], expected, rtol=0, atol=1e-11)
                if agrees and np.isfinite(terms).all():
                    return formula
        return None

    @cached_property
    def formula(self) -> Formula:
        return self.exact_formula or FittedDerivatives(
            self.values, self.kinks, self.edge
        )

    def derivatives(self, h: FloatArray) -> FloatArray:
        terms = np.zeros((4, *h.shape))
        inside = h < self.edge
        if not inside.any():
            return terms
        with np.errstate(all="ignore"):
            found = self.formula(Jet.variable(h[inside])).stacked()
        # Far out, a factor that has underflowed can meet one that has overflowed.
        terms[:, inside] = np.where(np.isfinite(found), found, 0.0)
        return terms


class TaperedTerm(CurveTerm):
    """A product, whose factors have better derivatives than its table has."""

    def __init__(self, model: Tapered) -> None:
        super().__init__(model)
        self.factors = Curve(model.model), Curve(model.taper)

    @cached_property
    def kinks(self) -> list[float]:
        found = {kink for factor in self.factors for kink in factor.kinks}
        return sorted(kink / self.length for kink in found if kink < self.model.support)

    def derivatives(self, h: FloatArray) -> FloatArray:
        first, second = (
            Jet(list(factor.derivatives(h * self.length) / factor.start))
            for factor in self.factors
        )
        return (first * second).stacked()


def _term(model: gs.CovModel) -> CurveTerm:
    return TaperedTerm(model) if is_family(model, Tapered) else CurveTerm(model)


class Curve:
    """The covariance of a model over its sill, at positive distances."""

    def __init__(self, model: gs.CovModel) -> None:
        parts = [part for part in summands(model) if part.var > 0]
        self.terms = [(part.var / model.sill, _term(part)) for part in parts]
        self.start = model.var / model.sill
        lengths = [term.length for _, term in self.terms] or [1.0]
        self.shortest, self.longest = min(lengths), max(lengths)

    @cached_property
    def edge(self) -> float:
        """The distance from which the curve is zero, or infinity."""
        return max((term.edge * term.length for _, term in self.terms), default=0.0)

    @cached_property
    def kinks(self) -> list[float]:
        """The distances at which the curve is not smooth, a finite edge included."""
        found = {
            kink * term.length
            for _, term in self.terms
            for kink in (*term.kinks, term.edge)
        }
        return sorted(found - {math.inf})

    def values(self, r: FloatArray) -> FloatArray:
        total = np.zeros(r.size)
        for weight, term in self.terms:
            total += weight * term.values(r.ravel() / term.length)
        return total.reshape(r.shape)

    def derivatives(self, r: FloatArray) -> FloatArray:
        """Return chi, r chi', r^2 chi'' and r^3 chi''' along a new first axis."""
        total = np.zeros((4, *r.shape))
        for weight, term in self.terms:
            total += weight * term.derivatives(r / term.length)
        return total
