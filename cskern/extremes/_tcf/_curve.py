"""A model as a candidate for a tail correlation function chi."""

from functools import cached_property

import gstools as gs

from cskern.extremes._tcf._odd_dimensions import CoreMasses
from cskern.models._gstools._derivatives import SumDerivatives


class Curve(SumDerivatives):
    """The covariance of a model over its sill, at positive distances."""

    def __init__(self, model: gs.CovModel) -> None:
        super().__init__(model, model.sill)
        # The limit at distance 0, which a nugget puts below 1.
        self.start = model.var / model.sill
        lengths = [term.length for _, term in self.terms] or [1.0]
        self.shortest, self.longest = min(lengths), max(lengths)

    @cached_property
    def support(self) -> float:
        """The longest support of a term that has a variance."""
        return max((term.support for _, term in self.terms), default=0.0)

    @cached_property
    def core_masses(self) -> list[tuple[float, CoreMasses]]:
        """What each term gives in more than three dimensions, with its weight."""
        return [(weight, CoreMasses(term)) for weight, term in self.terms]
