"""What the models that are made from another model have in common."""

import copy
from collections.abc import Mapping
from typing import Any

import gstools as gs
import numpy as np

from cskern.models._base import _identity
from cskern.models._base._model import CheckedModel
from cskern.models._fit._parameter_bounds import ShapeBounds, narrowed
from cskern.models._gstools._support import summands
from cskern.models._sum import SumModel

_BOUNDED = ("var", "len_scale", "nugget", "anis")


def require_covmodel(model: Any, name: str) -> None:
    if not isinstance(model, gs.CovModel):
        raise TypeError(
            f"{name} must be a covariance model: an instance of gstools.CovModel, such "
            f"as cskern.Wendland(dim=3), not {model!r}."
        )


def require_model(model: Any, name: str) -> None:
    """Refuse all but a model that is a function of Euclidean distance."""
    require_covmodel(model, name)
    for part in summands(model):
        if hasattr(part, "_pair_covariance"):
            raise ValueError(
                f"{part.name} is not a function of Euclidean distance. Use this on "
                "the Euclidean model inside it, or see cskern.sphere for its own "
                "operators, and cskern.sphere.schoenberg for its spectrum."
            )


class DerivedModel(CheckedModel):
    """A model that takes its arguments, and shows its parameters, from another."""

    # The arguments that the nested model keeps equal to this model's.
    _shared: tuple[str, ...] = ("var", "nugget", "len_scale", "rescale")
    _inherited = _identity.STATE_ARGUMENTS

    def __init__(
        self, model: Any, others: dict[str, Any] | None = None, **kwargs: Any
    ) -> None:
        bounds = {name: model.arg_bounds[name] for name in _BOUNDED}
        is_sum = type(model) is gs.SumModel
        model = SumModel(model) if is_sum else copy.deepcopy(model)
        inherited = _identity.arguments(model)
        model.set_arg_bounds(False, **gs.CovModel.default_arg_bounds(model))
        self._rescale_default = model.default_rescale()
        super().__init__(parts={"model": model, **(others or {})}, **inherited | kwargs)
        self.set_arg_bounds(False, **bounds)

    def default_rescale(self) -> float:
        """Return the default of ``rescale``, which is that of the nested model."""
        return self._rescale_default

    def _fit_parts(self) -> None:
        model = self._parts["model"]
        changes = {
            name: getattr(self, name)
            for name in self._shared
            if not _is_same(getattr(self, name), getattr(model, name))
        }
        if changes:
            self._change_part("model", changes)

    def _narrowed(self, bounds: ShapeBounds) -> ShapeBounds:
        """Narrow the nested models' bounds to where this model is valid."""
        status = self._required_validity().status

        def allows(values: Mapping[str, float]) -> bool:
            trial = copy.deepcopy(self)
            trial._assign(values)
            return trial._required_validity().status in ("valid", status)

        return narrowed(bounds, allows)

    @property
    def model(self) -> Any:
        """``gstools.CovModel``: A copy of the model that this one is made from."""
        return copy.deepcopy(self._parts["model"])


def _is_same(this: Any, that: Any) -> bool:
    """Compare up to the rounding with which a sum returns its variance and length."""
    if isinstance(this, float) and isinstance(that, float):  # NumPy is slow on these
        return abs(this - that) <= 4e-16 * abs(that)
    return np.shape(this) == np.shape(that) and np.allclose(this, that, 4e-16, 0)
