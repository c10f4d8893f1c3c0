"""What all max-stable processes share."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from concurrent.futures import Executor
from functools import cached_property
from typing import Any, ClassVar, Self

import gstools as gs
import numpy as np

from cskern._utils._inputs import as_count, as_floats
from cskern._utils._types import FloatArray
from cskern.extremes._processes import _inner_model
from cskern.extremes._processes._geometry import MAX_DIM, Geometry
from cskern.extremes._processes._mixing_distributions import same_distribution
from cskern.extremes._processes._tail_model import TailCorrelation
from cskern.extremes._simulation._framed_sampler import FramedSampler
from cskern.extremes._simulation._gaussian_draws import GaussianCore
from cskern.extremes._simulation._simulate import MaxStableSampler, simulate
from cskern.extremes._simulation._spectral_factors import SpectralFactor
from cskern.extremes._simulation._storm_sampler import StormSampler
from cskern.models._base._identity import same_model
from cskern.models._fit._parameter_bounds import ShapeBox
from cskern.sparse._search._kd_tree import KdTree


class MaxStableProcess(ABC):
    """The base of the stationary max-stable processes with unit Frechet margins.

    A process keeps a copy of the model that it is given, and never changes.
    """

    # The arguments that define a process. Each is stored behind an underscore; all
    # other attributes are caches.
    _ARGUMENTS: ClassVar[tuple[str, ...]] = ()

    # What a subclass provides

    _geometry: Geometry
    # A typical distance, which grows in proportion to all parameters that are lengths.
    _length: float

    @abstractmethod
    def _tcf(self, h: Any) -> Any:
        """Return the TCF at a flat array of positive, finite distances."""

    @abstractmethod
    def _draw(self, count: int, rng: np.random.Generator) -> list[SpectralFactor]:
        """Draw the factors of ``count`` spectral functions."""

    @abstractmethod
    def _values(self) -> dict[str, float]:
        """Return the parameters by name."""

    @abstractmethod
    def _box(self, selection: Mapping[str, bool], excess: bool = True) -> ShapeBox:
        """Return the parameters that a fit varies, with their ranges."""

    @abstractmethod
    def _changed(self, values: Mapping[str, Any]) -> Self:
        """Return the process with other parameters, without checking it."""

    @abstractmethod
    def _unit_of(self, name: str) -> float:
        """Return a typical size of a parameter, which may itself be zero."""

    def _validate(self) -> None:  # noqa: B027 (most processes always do)
        """Raise an error unless the process exists."""

    @property
    def _core(self) -> GaussianCore | None:
        return None

    @property
    def _profiles(self) -> list[FloatArray]:
        return []

    @property
    def _kinks(self) -> list[float]:
        """The distances at which the TCF is not smooth."""
        return []

    @property
    def _is_proven(self) -> bool:
        return True

    @property
    def support(self) -> float:
        """:class:`float`: The distance from which sites are independent, or inf."""
        return math.inf

    # The interface

    @property
    def dim(self) -> int | None:
        """:class:`int`: The dimension; None if it follows the positions."""
        return self._geometry.dim

    @property
    def parameters(self) -> dict[str, float]:
        """:class:`dict`: The parameters, by the names that ``fit_madogram`` takes."""
        return self._values()

    def tcf(self, h: Any) -> FloatArray:
        """Return the tail correlation function, the limit of P(X(h) > z | X(0) > z).

        Parameters
        ----------
        h : array_like
            Distances along the main axis, of any shape. For a ``latlon`` model they
            are chords, as for its ``correlation``.
        """
        distances = np.abs(as_floats(h, "h"))
        values = np.where(distances == 0, 1.0, np.nan)
        apart = distances > 0
        with np.errstate(over="ignore", under="ignore"):
            far = np.minimum(distances[apart], 1e150 * self._length)
            values[apart] = np.clip(self._tcf(far), 0.0, 1.0)
        return values[()]

    def tcf_spatial(self, lags: Any) -> FloatArray:
        """Return the TCF at lag vectors of shape ``(dim, n)``, with the anisotropy."""
        if self._geometry.latlon:
            raise ValueError("A lag vector has no meaning with latlon=True. Use tcf.")
        vectors, _ = self._geometry.read(lags, "unstructured")
        return self.tcf(np.linalg.norm(self._geometry.embed(vectors, False), axis=1))

    def extremal_coefficient(self, h: Any) -> FloatArray:
        """Return ``2 - tcf(h)``: 1 for complete dependence, 2 for independence."""
        return 2 - self.tcf(h)

    def as_model(self, dim: int | None = None) -> TailCorrelation:
        """Return a GSTools model whose correlation is the TCF.

        Parameters
        ----------
        dim : int, optional
            Only for a process without a dimension of its own; then 2 by default.
        """
        return TailCorrelation(self, **({} if dim is None else {"dim": dim}))

    def simulate(
        self,
        pos: Any,
        size: int = 1,
        seed: Any = None,
        *,
        mesh_type: str = "unstructured",
        margins: str = "frechet",
        progress: bool = False,
        executor: Executor | None = None,
    ) -> FloatArray:
        """Draw independent fields exactly, by extremal functions.

        Parameters
        ----------
        pos : array_like
            Sites of shape ``(dim, n)``, or the axes of a grid. A site that is
            repeated gets the same value each time.
        size : int
            The number of fields.
        seed : int or numpy.random.Generator, optional
            The same seed, size and sites give the same fields.
        mesh_type : {"unstructured", "structured"}
            Whether ``pos`` holds sites or axes.
        margins : {"frechet", "gumbel"}
            P(X <= z) is exp(-1 / z), or exp(-exp(-z)).
        progress : bool
            Show a progress bar.
        executor : concurrent.futures.Executor, optional
            Draws blocks of fields, in place of this machine's threads.

        Returns
        -------
        numpy.ndarray
            Of shape ``(size, n)``, or ``(size, *grid_shape)``.
        """
        name = str(margins).lower().replace("é", "e")
        if name not in ("frechet", "gumbel"):
            raise ValueError(f'margins must be "frechet" or "gumbel", not {margins!r}.')
        size = as_count(size, "size")
        sites, shape = self._geometry.read(pos, mesh_type)
        points = self._geometry.embed(sites)
        if points.shape[1] > MAX_DIM:
            raise ValueError(f"Fields are drawn in at most {MAX_DIM} dimensions.")
        fields = simulate(self._sampler, points, size, seed, progress, executor)
        if name == "gumbel":
            np.log(fields, out=fields)
        return fields.reshape(size, *shape)

    def _sampler(self, tree: KdTree) -> MaxStableSampler:
        if self._core is None:
            return StormSampler(self._draw, self._profiles, tree)
        return FramedSampler(self._core, self._draw, self.support, tree)

    def _stretched(self, factor: float) -> Self:
        lengths = {n: v for n, v in self._values().items() if _inner_model.is_length(n)}
        return self._changed({name: factor * value for name, value in lengths.items()})

    def _in_dimension(self, dim: int) -> Self:
        """Return the process, in this dimension if it has none of its own."""
        return self if self.dim else self._changed({"dim": dim})

    # Identity

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, f"_{name}") for name in self._ARGUMENTS}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update({f"_{name}": value for name, value in state.items()})

    def _with(self, **arguments: Any) -> Self:
        other = object.__new__(type(self))
        other.__setstate__(self.__getstate__() | arguments)
        return other

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return all(
            map(_same, self.__getstate__().values(), other.__getstate__().values())
        )

    def __repr__(self) -> str:
        state = {n: v for n, v in self.__getstate__().items() if v is not None}
        shown = ", ".join(f"{name}={value!r}" for name, value in state.items())
        return f"{type(self).__name__}({shown})"


def _same(this: Any, that: Any) -> bool:
    if isinstance(this, gs.CovModel):
        return same_model(this, that)
    if hasattr(this, "ppf") or hasattr(this, "icdf"):
        return same_distribution(this, that)
    return type(this) is type(that) and bool(this == that)


def require_process(process: Any) -> None:
    if not isinstance(process, MaxStableProcess):
        raise TypeError(
            "process must be a max-stable process, such as BrownResnick(model) or "
            f"RandomBalls(model), not {process!r}."
        )


class ModelProcess(MaxStableProcess):
    """A process that takes its parameters and its geometry from one model."""

    _ARGUMENTS: ClassVar[tuple[str, ...]] = ("model",)
    _USES_VARIOGRAM: ClassVar[bool] = False

    def __init__(self, model: Any) -> None:
        self._model = _inner_model.checked_copy(model, self._USES_VARIOGRAM)
        self._validate()

    @property
    def model(self) -> Any:
        """A copy of the model. To use other parameters, make a new process of it."""
        return copy.deepcopy(self._model)

    @cached_property
    def _geometry(self) -> Geometry:  # type: ignore[override]
        return _inner_model.geometry_of(self._model)

    @cached_property
    def _length(self) -> float:  # type: ignore[override]
        return _inner_model.typical_length(self._model)

    def _values(self) -> dict[str, float]:
        return _inner_model.parameter_values(self._model, self._USES_VARIOGRAM)

    def _box(self, selection: Mapping[str, bool], excess: bool = True) -> ShapeBox:
        return _inner_model.parameter_box(
            self._model, selection, self._USES_VARIOGRAM, excess
        )

    def _unit_of(self, name: str) -> float:
        if name.startswith(("var", "nugget")) and not self._USES_VARIOGRAM:
            return float(self._model.sill)
        return self._length if _inner_model.is_length(name) else 1.0

    def _changed(self, values: Mapping[str, Any]) -> Self:
        return self._with(model=_inner_model.changed(self._model, values))
