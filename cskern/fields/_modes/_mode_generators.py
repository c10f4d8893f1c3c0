"""GSTools' generators, with their own modes and random streams but a faster sum."""

from typing import Any

import gstools as gs
import numpy as np
from gstools.field import generator as theirs
from numpy.typing import ArrayLike

from cskern._utils._inputs import as_floats
from cskern._utils._positions import Positions, all_points
from cskern._utils._seeds import as_legacy_seed
from cskern._utils._types import FloatArray
from cskern.fields._modes._mode_sum import ModeSum, isometry_of
from cskern.models._base._identity import same_model
from cskern.models._gstools._private_api import (
    forget_model,
    random_modes,
    restore_state,
    state_of,
)


class ModeGenerator(theirs.Generator):
    """What comes before one of GSTools' generators, among the bases of a class."""

    __getstate__, __setstate__ = state_of, restore_state

    @property
    def zero_var(self) -> bool:
        """:class:`bool`: Whether the variance is exactly zero, not just below 1e-8."""
        return self.model.var == 0

    def update(
        self, model: Any = None, seed: Any = np.nan, *args: Any, **kwargs: Any
    ) -> None:
        """Take a model, a seed, or both, as in GSTools; no change is too small."""
        is_close = isinstance(model, gs.CovModel) and model == self.model
        if is_close and not same_model(model, self.model):
            forget_model(self)
        super().update(model, as_legacy_seed(seed), *args, **kwargs)

    def __call__(self, pos: ArrayLike, add_nugget: bool = True) -> FloatArray:
        """Return the field at positions (dim, n) mapped by ``model.isometrize``."""
        points = as_floats(pos, "pos")
        if points.ndim != 2 or len(points) != self.model.dim:
            raise ValueError(
                f"pos must have shape ({self.model.dim}, n), not {points.shape}."
            )
        return self._finish(self._mode_sum().at_points(points), add_nugget)

    def _at(self, pos: Positions, add_nugget: bool = True) -> FloatArray:
        """Return the flat field at the user's own points, or on the axes of a grid."""
        if isinstance(pos, tuple) and (matrix := isometry_of(self.model)) is not None:
            return self._finish(self._mode_sum().on_grid(pos, matrix), add_nugget)
        return self(self.model.isometrize(all_points(pos)), add_nugget)

    def _mode_sum(self) -> ModeSum:
        vectors, cosines, sines = random_modes(self)
        weights = np.hypot(cosines, sines)[:, None] * self._directions(vectors)
        return ModeSum(vectors, np.arctan2(sines, cosines), weights)

    def _directions(self, vectors: FloatArray) -> FloatArray:
        """Return each mode's factors on the components of the field."""
        return np.ones((len(vectors), 1))

    def _finish(self, components: FloatArray, add_nugget: bool) -> FloatArray:
        field = components if self.value_type == "vector" else components[0]
        if add_nugget:
            field += self.get_nugget(field.shape)
        return field


class RandMeth(ModeGenerator, theirs.RandMeth):
    """GSTools' randomisation method."""


class Fourier(ModeGenerator, theirs.Fourier):
    """GSTools' periodic fields."""


class IncomprRandMeth(ModeGenerator, theirs.IncomprRandMeth):
    """GSTools' incompressible vector fields (Kraichnan 1970)."""

    def _directions(self, vectors: FloatArray) -> FloatArray:
        # The mean flow, less its part along the wave vector, has no divergence.
        squares = np.square(vectors).sum(axis=1, keepdims=True)
        along = vectors * vectors[:, :1] / np.where(squares > 0, squares, 1.0)
        return self.mean_u * (np.eye(self.model.dim)[0] - along)

    def _finish(self, components: FloatArray, add_nugget: bool) -> FloatArray:
        components[0] += self.mean_u
        return super()._finish(components, add_nugget)


#: The class that stands in for each of GSTools' generators, by name and by class.
STAND_INS: dict[Any, type] = {
    "RandMeth": RandMeth,
    "IncomprRandMeth": IncomprRandMeth,
    "VectorField": IncomprRandMeth,
    "VelocityField": IncomprRandMeth,
    "Fourier": Fourier,
    theirs.RandMeth: RandMeth,
    theirs.IncomprRandMeth: IncomprRandMeth,
    theirs.Fourier: Fourier,
}
