"""The space of a process: its dimension, anisotropy and coordinates."""

from dataclasses import asdict, dataclass
from typing import Any

import gstools as gs
import numpy as np

from cskern._utils._inputs import as_count, as_finite
from cskern._utils._positions import (
    all_points,
    as_axes,
    as_positions,
    dimension_of,
    is_structured,
)
from cskern._utils._rasters import match_points
from cskern._utils._types import FloatArray

MAX_DIM = 100


@dataclass(frozen=True)
class Geometry:
    """GSTools' geometric arguments. Without ``dim``, any isotropic space will do."""

    dim: int | None = None
    anis: tuple[float, ...] = ()
    angles: tuple[float, ...] = ()
    latlon: bool = False
    temporal: bool = False
    geo_scale: float = 1.0

    @classmethod
    def of(cls, model: gs.CovModel) -> "Geometry":
        anis, angles = tuple(model.anis.tolist()), tuple(model.angles.tolist())
        radius = model.geo_scale if model.latlon else 1.0
        return cls(model.dim, anis, angles, model.latlon, model.temporal, radius)

    @classmethod
    def euclidean(cls, dim: Any, anis: Any = 1.0, angles: Any = 0.0) -> "Geometry":
        anis, angles = as_finite(anis, "anis"), as_finite(angles, "angles")
        if dim is None and np.all(anis == 1):
            return cls()
        dim = anis.size + 1 if dim is None else as_count(dim, "dim", 1)
        if dim > MAX_DIM:
            raise ValueError(f"dim must be at most {MAX_DIM}, not {dim}.")
        return cls.of(gs.Exponential(dim=dim, anis=anis, angles=angles))

    @property
    def is_isotropic(self) -> bool:
        return all(ratio == 1 for ratio in self.anis)

    def measures_like(self, other: "Geometry") -> bool:
        """Tell if two geometries give the same distances."""
        if not (self.is_isotropic and other.is_isotropic):
            return self == other
        dims = {self.dim, other.dim} - {None}
        spheres = [(one.latlon, one.geo_scale) for one in (self, other)]
        return len(dims) < 2 and (spheres[0] == spheres[1] or self.dim is None)

    def arguments(self) -> dict[str, Any]:
        """Return the keywords that give a GSTools model this geometry."""
        return asdict(self) | {"anis": self.anis or 1.0, "angles": self.angles or 0.0}

    def read(self, pos: Any, mesh_type: str) -> tuple[FloatArray, tuple[int, ...]]:
        """Return the positions as (field_dim, n), and the shape of a field on them."""
        dim = self.dim
        if self.latlon:
            dim = 3 if self.temporal else 2
        dim = dim or dimension_of(pos, mesh_type)
        if not is_structured(mesh_type):
            points = as_positions(pos, dim, latlon=self.latlon)
            return points, points.shape[1:]
        axes = as_axes(pos, dim, latlon=self.latlon)
        return all_points(axes), tuple(axis.size for axis in axes)

    def read_maxima(
        self, pos: Any, mesh_type: str, maxima: Any
    ) -> tuple[FloatArray, Any]:
        """Return the positions as (field_dim, n), and the maxima in their order."""
        sites, _ = self.read(pos, mesh_type)
        return sites, match_points(
            maxima, "maxima", pos, mesh_type, dim=len(sites), latlon=self.latlon
        )

    def embed(self, pos: FloatArray, centred: bool = True) -> FloatArray:
        """Map positions (field_dim, n) to rows whose plain distances are the lags."""
        if self.is_isotropic and not self.latlon:
            return np.ascontiguousarray(pos.T)
        if centred and not self.latlon:
            # Stretching map coordinates far from zero would round their differences.
            pos = pos - np.median(pos, axis=1, keepdims=True)
        model = gs.Exponential(**self.arguments())
        return np.ascontiguousarray(model.isometrize(pos).T)
