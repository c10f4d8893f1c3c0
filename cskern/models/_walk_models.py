"""The models that walks between dimensions give."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from cskern._utils._inputs import as_floats
from cskern._utils._types import FloatArray
from cskern.models._base import _identity
from cskern.models._base._compact import CompactModel, SpectralModel
from cskern.models._base._derived import DerivedModel
from cskern.models._base._parameter import Part, Shape
from cskern.models._base._validity import Validity
from cskern.models._fit._parameter_bounds import ShapeBounds
from cskern.models._gstools._known_models import validity_of
from cskern.models._gstools._sampled_kernel import kernel_of
from cskern.models._gstools._support import support_of
from cskern.radial._kernel import Kernel
from cskern.radial._turning_bands import Bands, bands


class WalkModel(DerivedModel):
    """A model that is valid because another is, in a dimension of its own."""

    _layout: ClassVar[dict[str, Part]] = {"model": Part(fixed=True)}
    _function = ""

    @property
    def _source(self) -> Kernel:
        return kernel_of(self._parts["model"])

    def _kernel_support(self) -> float:
        return self._cached("support", lambda: support_of(self._parts["model"]))

    def _reach(self) -> float:
        return self._kernel_support() / self.len_rescaled

    def _follows_from(self, dim: int, only_if: bool = True) -> Validity:
        """Return the validity that follows from the source's in ``dim`` dimensions."""
        model = self._parts["model"]
        status, reason = validity_of(model, dim)
        if status == "invalid" and not only_if:
            status = "unproven"
        reason = f"it rests on {model.name} in dimension {dim}, where {reason}"
        return Validity(status, reason)

    def _shape_bounds(
        self, selection: Mapping[str, bool], as_offsets: bool
    ) -> ShapeBounds:
        return self._narrowed(super()._shape_bounds(selection, as_offsets))

    def __repr__(self) -> str:
        shown = _identity.shown_arguments(self)
        words = [f"{name}={_identity.show(value)}" for name, value in shown.items()]
        source = _identity.show(self._parts["model"])
        return f"{self._function}({', '.join([source, *words])})"


class Montee(WalkModel, CompactModel):
    """The result of :func:`montee`."""

    _function = "montee"

    def _validity_in(self, shape: Shape, dim: int) -> Validity:
        return self._follows_from(dim + 2)

    def _make_kernel(self) -> Kernel:
        return self._source.walked("montee")


class Descente(WalkModel, CompactModel):
    """The result of :func:`descente`."""

    _function = "descente"

    def _validity_in(self, shape: Shape, dim: int) -> Validity:
        name = self._parts["model"].name
        if not self._source.has_formula:
            raise ValueError(
                f"The descente needs exact derivatives, and {name} has only a table. "
                "Take the descente of one of cskern's families."
            )
        if self._source.origin_power <= 2:
            return Validity(
                "invalid",
                f"it needs a model with two derivatives at the origin, but {name} "
                f"starts like 1 - r^{self._source.origin_power:g}",
            )
        return self._follows_from(max(dim - 2, 1), only_if=dim > 2)

    def _make_kernel(self) -> Kernel:
        return self._source.walked("descente")


class HoleEffect(WalkModel, CompactModel):
    """The result of :func:`hole_effect`; ``divisor`` is the d of its formula."""

    _function = "hole_effect"
    _settings = ("divisor",)

    def __init__(self, model: Any, divisor: int, **kwargs: Any) -> None:
        self._divisor = divisor
        super().__init__(model, **kwargs)

    @property
    def divisor(self) -> int:
        return self._divisor

    def _validity_in(self, shape: Shape, dim: int) -> Validity:
        validity = self._follows_from(self.divisor + 2, only_if=dim >= self.divisor)
        if dim > self.divisor:  # the spectral density is then negative at 0
            status = "invalid" if validity.status == "valid" else validity.status
            return Validity(status, f"it needs dim <= {self.divisor}")
        return validity

    def _make_kernel(self) -> Kernel:
        return self._source.walked("with_slope", self.divisor)

    def __repr__(self) -> str:
        note = "" if self.dim == self.divisor else f" made for dim={self.divisor}"
        return super().__repr__() + note


class TurningBandsModel(WalkModel, SpectralModel):
    """The result of :func:`turning_bands` where it has no compact support.

    Its wave number has the same distribution as the source's.
    """

    _function = "turning_bands"
    name = "TurningBands"  # as fits and messages show it
    support = math.inf

    def _validity_in(self, shape: Shape, dim: int) -> Validity:
        if dim > self.dim:
            return Validity("unproven", f"it was made for dimension {self.dim}")
        return self._follows_from(self._parts["model"].dim)

    def _make_bands(self) -> Bands:
        kernel, low = self._source, self._parts["model"].dim
        # Steps down commute with the step up, and come first while there is a support.
        for divisor in range(low - 2 + (low - self.dim) % 2, self.dim - 1, -2):
            kernel = kernel.walked("with_slope", divisor)
        high = max(self.dim, low + (low - self.dim) % 2)
        return bands(kernel, low, high)

    def cor(self, h: Any) -> FloatArray:
        """Return the correlation at lags in units of ``len_rescaled``."""
        r = np.abs(as_floats(h, "The lags")) / self._reach()
        return self._cached("bands", self._make_bands)(r)

    def correlation(self, r: Any) -> FloatArray:
        """Return the correlation at the lags ``r``."""
        return self.cor(as_floats(r, "The lags") / self.len_rescaled)

    def _spectrum(self) -> Any:
        return self._source.spectrum(self._parts["model"].dim)

    def calc_integral_scale(self) -> float:
        """Return the integral of the correlation; from one dimension it is infinite."""
        return self._make_bands().integral() * self._kernel_support()

    @property
    def roughness(self) -> float:
        """:class:`float`: The power of the lag with which the correlation falls."""
        return min(2.0, float(self._source.origin_power))
