"""A process's tail correlation function and parameters, apart from its simulation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from cskern._utils._inputs import as_floats
from cskern._utils._types import FloatArray
from cskern.extremes._processes._geometry import Geometry
from cskern.models._base._parameter import Unit
from cskern.models._fit._parameter_bounds import ShapeBounds


class Quantity(NamedTuple):
    """A parameter's value and unit, and a typical size, since the value may be 0."""

    value: float
    unit: Unit = Unit.NONE
    size: float = 1.0


class TailDependence(ABC):
    """The part of ``MaxStableProcess`` on which ``TailCorrelation`` is built."""

    # What a subclass provides

    _geometry: Geometry
    # A typical distance, which grows in proportion to all parameters that are lengths.
    _length: float

    @abstractmethod
    def _tcf(self, h: Any) -> Any:
        """Return the TCF at a flat array of positive, finite distances."""

    @abstractmethod
    def _quantities(self) -> dict[str, Quantity]:
        """Return the parameters by name."""

    @abstractmethod
    def _shape_bounds(
        self, selection: Mapping[str, bool], as_offsets: bool = True
    ) -> ShapeBounds:
        """Return the parameters that a fit varies, with their ranges."""

    @abstractmethod
    def _changed(self, values: Mapping[str, Any]) -> Self:
        """Return the process with other parameters, without checking it."""

    def _validate(self) -> None:  # noqa: B027 (most processes always exist)
        """Raise an error unless the process exists."""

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
        return {name: quantity.value for name, quantity in self._quantities().items()}

    def tcf(self, h: Any) -> FloatArray:
        """Return the tail correlation function, the limit of P(X(h) > z | X(0) > z).

        Parameters
        ----------
        h : array_like
            Distances along the main axis, of any shape. For a ``latlon`` model they
            are chords, as for its ``correlation``.

        Returns
        -------
        numpy.ndarray
            Values from 0 to 1, with the shape of ``h``.
        """
        distances = np.abs(as_floats(h, "h"))
        values = np.where(distances == 0, 1.0, np.nan)
        apart = distances > 0
        with np.errstate(over="ignore", under="ignore"):
            far = np.minimum(distances[apart], 1e150 * self._length)
            values[apart] = np.clip(self._tcf(far), 0.0, 1.0)
        return values[()]

    def tcf_spatial(self, lags: Any) -> FloatArray:
        """Return the TCF at lag vectors, with the anisotropy.

        Parameters
        ----------
        lags : array_like
            Of shape ``(dim, n)``.

        Returns
        -------
        numpy.ndarray
            A value for each vector.
        """
        if self._geometry.latlon:
            raise ValueError("A lag vector has no meaning with latlon=True. Use tcf.")
        vectors, _ = self._geometry.read(lags, "unstructured")
        return self.tcf(np.linalg.norm(self._geometry.embed(vectors, False), axis=1))

    def extremal_coefficient(self, h: Any) -> FloatArray:
        """Return ``2 - tcf(h)``: 1 for complete dependence, 2 for independence.

        Parameters
        ----------
        h : array_like
            Distances along the main axis, as for ``tcf``.

        Returns
        -------
        numpy.ndarray
            With the shape of ``h``.
        """
        return 2 - self.tcf(h)

    def _lengths(self) -> dict[str, float]:
        """Return the parameters that are distances."""
        quantities = self._quantities().items()
        return {name: q.value for name, q in quantities if q.unit is Unit.DISTANCE}

    def _in_dimension(self, dim: int) -> Self:
        """Return the process, in this dimension if it has none of its own."""
        return self if self.dim else self._changed({"dim": dim})


def require_process(process: Any) -> None:
    if not isinstance(process, TailDependence):
        raise TypeError(
            "process must be a max-stable process, such as BrownResnick(model) or "
            f"RandomBalls(model), not {process!r}."
        )
