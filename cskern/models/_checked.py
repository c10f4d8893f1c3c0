"""A base for models whose parameters are checked together, whatever their support."""

import copy
import inspect
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, Self

import gstools as gs
import numpy as np
from gstools.covmodel.tools import check_bounds, default_arg_from_bounds, rad_fac

from cskern._inputs import as_count, as_finite, as_floats, as_number
from cskern._types import FloatArray
from cskern._warnings import ValidityWarning, warn
from cskern.models import _box, _identity
from cskern.models._box import Coordinate, ShapeBox
from cskern.models._gstools import UndecoratedModel, base_attributes
from cskern.models._parameter import Parameter, Part, Shape
from cskern.models._validity import Validity

_ARGUMENTS = tuple(inspect.signature(gs.CovModel.__init__).parameters)[1:-1]
_NUMBERS = ("var", "nugget", "rescale", "geo_scale")
_ARRAYS = ("len_scale", "anis", "angles", "integral_scale")


class CheckedModel(UndecoratedModel):
    """A ``gstools.CovModel`` that is valid after every change, or refuses the change.

    Shape parameters are listed in ``opt_arg``. Their entries in ``arg_bounds`` are
    the ranges that a default fit searches, with equal ends for those that it holds.
    """

    # A subclass declares `Parameter` attributes, and gives `cor` and `_judge`. It may
    # pass nested models as `parts`, laid out here by name.
    _layout: ClassVar[dict[str, Part]] = {}
    # Further attributes that define the model, for `repr` and `==`.
    _settings: ClassVar[tuple[str, ...]] = ()
    _parameters: ClassVar[dict[str, Parameter]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own = {n: p for n, p in vars(cls).items() if isinstance(p, Parameter)}
        cls._parameters = cls._parameters | own

    def __init__(
        self, *args: Any, parts: Mapping[str, Any] | None = None, **kwargs: Any
    ) -> None:
        kwargs = _by_keyword(args, kwargs)
        self._busy = True
        # Containers are replaced and never changed, so a shallow copy is a snapshot.
        self._parts = copy.deepcopy(dict(parts or {}))
        self._shape: dict[str, float] = {}
        self._given: frozenset[str] = frozenset()
        self._limits: dict[str, Any] = {}
        # The exception: a SumModel shares these lists, and so sees their changes.
        self._boxes: dict[str, list[Any]] = {}
        self._cache: dict[Any, Any] = {}
        shape = {
            name: kwargs.pop(name) for name in self._shape_names() if name in kwargs
        }
        if unknown := set(kwargs) - {*_ARGUMENTS, *self.default_opt_arg()}:
            raise TypeError(
                f"{self.name} has no parameter {', '.join(sorted(unknown))}. Its shape "
                f"parameters are: {', '.join(self._shape_names()) or 'none'}."
            )
        kwargs = {name: _clean(name, value) for name, value in kwargs.items()}
        integral_scale = kwargs.pop("integral_scale", None)
        super().__init__(**kwargs)
        self._assign(shape)
        self._settle(None)
        self._busy = False
        if integral_scale is not None:
            self.integral_scale = integral_scale

    # Hooks

    def _judge(self, shape: Shape, dim: int) -> Validity:
        """Return what is proven of these values of the declared parameters."""
        return Validity("unproven", "no condition is known for this model")

    def _fit_parts(self) -> None:
        """Bring the nested models in line after a change, through ``_change_part``."""

    def validity(self, dim: int | None = None) -> Validity:
        """Tell what is proven about this correlation in ``dim`` dimensions.

        Parameters
        ----------
        dim : int, optional
            By default, the model's own dimension.

        Returns
        -------
        Validity
            Its ``status`` is "valid", "invalid" or "unproven", with a ``reason``.
        """
        dim = self.dim if dim is None else as_count(dim, "dim", 1)
        return self._judge(Shape(**self._shape), dim)

    # Changes

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_") or vars(self).get("_busy", True):
            object.__setattr__(self, name, value)
        else:
            self._set_parameters({name: value})

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and "_parts" in vars(self):
            for part, names in self._nested_names().items():
                if name in names:
                    return getattr(self._parts[part], names[name])
        return object.__getattribute__(self, name)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """Check the changes of a block together, and undo them if they are refused."""
        if self._busy:
            yield
            return
        before = vars(self).copy()
        self._busy = True
        try:
            yield
            self._settle(before)
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise
        self._busy = False

    def _set_parameters(self, values: Mapping[str, Any]) -> None:
        if "integral_scale" in values:  # it depends on all the others
            values = dict(values)
            scales = _clean("integral_scale", values.pop("integral_scale"))
            self._set_parameters(values)
            values = {"len_scale": scales * (self.len_scale / self.integral_scale)}
        with self._changing():
            names = self._shape_names()
            for name, value in values.items():
                if name not in names:
                    object.__setattr__(self, name, _clean(name, value))
            self._assign({name: values[name] for name in names if name in values})

    def _assign(self, values: Mapping[str, Any]) -> None:
        """Store shape parameters; None means that one is left out."""
        for part, names in self._nested_names().items():
            chosen = {inner: values[n] for n, inner in names.items() if n in values}
            if chosen:
                self._change_part(part, chosen)
        for name, parameter in self._parameters.items():
            if values.get(name) is not None:
                self._shape = self._shape | {name: parameter.checked(values[name])}
                self._given |= {name}
            elif name in values:
                self._given -= {name}

    def _change_part(self, part: str, values: Mapping[str, Any]) -> None:
        changed = copy.deepcopy(self._parts[part])
        _box.set_parameters(changed, {n: _clean(n, v) for n, v in values.items()})
        for name in changed.opt_arg:
            as_number(getattr(changed, name), name)
        self._parts = self._parts | {part: changed}

    def _completed(
        self, given: Mapping[str, float], excesses: Mapping[str, float] | None = None
    ) -> dict[str, float]:
        """Return all declared parameters, from some values and excesses over floors."""
        shape = Shape(**given)
        for name, parameter in self._parameters.items():
            if excesses and name in excesses and parameter.floor is not None:
                value = parameter.floor(shape, self.dim) + excesses[name]
            elif name in given:
                continue
            else:
                value = parameter.left_out(shape, self.dim)
            setattr(shape, name, parameter.checked(value))
        return {name: getattr(shape, name) for name in self._parameters}

    def _settle(self, before: Mapping[str, Any] | None) -> None:
        """Complete and check the state after a change."""
        self._fit_parts()
        self._shape = self._completed({name: self._shape[name] for name in self._given})
        self._given |= {n for n, p in self._parameters.items() if not p.follows}
        for name, bounds in self._limits.items():
            if not _box.is_within(getattr(self, name), bounds):
                raise ValueError(
                    f"{name} is {getattr(self, name):.15g}, outside the bounds "
                    f"{bounds} that were set for it."
                )
        self.check_arg_bounds()
        self._cache = {}
        verdict = self.validity()
        structure = self.dim, self._shape, self._limits, self._given, verdict
        if verdict.status == "invalid":
            raise ValueError(
                f"{self.name} is not valid in dimension {self.dim}: {verdict.reason}."
            )
        known = before["_structure"] if before else None
        if verdict.status == "unproven" and not (known and known[-1] == verdict):
            warn(
                f"{self.name} is not proven valid in dimension {self.dim}: "
                f"{verdict.reason}.",
                ValidityWarning,
            )
        self._structure = structure
        if structure != known or (before and before["_parts"] is not self._parts):
            self._refresh_boxes()

    # Bounds

    def _nested_names(self) -> dict[str, dict[str, str]]:
        """Return, for each part, its parameters' names here and their names there."""
        nested = {}
        for part, model in self._parts.items():
            layout = self._layout[part]
            names = {layout.prefix + name: name for name in model.opt_arg}
            nested[part] = names | (
                {layout.length: "len_scale"} if layout.length else {}
            )
        return nested

    def _shape_names(self) -> list[str]:
        nested = self._nested_names().values()
        return [*self._parameters, *(name for names in nested for name in names)]

    def _shape_box(self, selection: Mapping[str, bool], excess: bool) -> ShapeBox:
        box = _box.own_box(self, selection, excess)
        box += _box.bounded_box(self, super().opt_arg, selection)
        for part, names in self._nested_names().items():
            layout, model = self._layout[part], self._parts[part]
            chosen = {n: True for n in names if n in self._limits} | dict(selection)
            inner = {names[n]: chosen[n] for n in names if n in chosen}
            if layout.held and not any(inner.get(name) for name in model.opt_arg):
                inner_box = _box.plain_box()
            else:
                if layout.held:
                    default = _box.shape_box(model, {}, excess).coordinates
                    inner = {axis.name: False for axis in default} | inner
                inner_box = _box.shape_box(model, inner, excess)
            if inner.get("len_scale", layout.length is not None and not layout.held):
                lower, upper = model.len_scale_bounds[:2]
                length = Coordinate(
                    "len_scale", model.len_scale, lower, upper, False, True
                )
                inner_box += _box.plain_box(length)
            box += inner_box.renamed({there: here for here, there in names.items()})
        return box

    def _refresh_boxes(self) -> None:
        free = {axis.name: axis for axis in self._shape_box({}, False).coordinates}
        for name in self._shape_names():
            ends = [getattr(self, name)]
            if name in free:
                ends += [free[name].lower, free[name].upper]
            self._boxes.setdefault(name, [])[:] = min(ends), max(ends), "cc"

    @property
    def opt_arg(self) -> list[str]:
        """:class:`list` of :class:`str`: Names of the shape parameters."""
        return sorted([*super().opt_arg, *self._shape_names()])

    @property
    def opt_arg_bounds(self) -> dict[str, Any]:
        """:class:`dict`: The range of each shape parameter in a default fit."""
        return super().opt_arg_bounds | ({} if self._busy else self._boxes)

    def default_opt_arg_bounds(self) -> dict[str, Any]:
        """Return the bounds of optional arguments that are added in GSTools' way."""
        return {name: [-math.inf, math.inf] for name in super().opt_arg}

    def default_opt_arg(self) -> dict[str, float]:
        """Return the optional arguments that are added in GSTools' way."""
        if type(self).default_opt_arg_bounds is CheckedModel.default_opt_arg_bounds:
            return {}
        return super().default_opt_arg()

    def default_arg_bounds(self) -> dict[str, Any]:
        """Return GSTools' bounds, except that ``len_scale`` must be positive."""
        return super().default_arg_bounds() | {"len_scale": (0.0, math.inf, "oo")}

    def set_arg_bounds(self, check_args: bool = True, **kwargs: Any) -> None:
        """Set bounds as in GSTools; a real shape parameter with bounds is fitted."""
        with self._changing():
            for name in set(kwargs) & set(self._shape_names()):
                bounds = kwargs.pop(name)
                if not check_bounds(bounds):
                    raise ValueError(f"The bounds {bounds} of {name} are not valid.")
                self._limits = self._limits | {name: tuple(bounds)}
                if check_args and not _box.is_within(getattr(self, name), bounds):
                    self._assign({name: default_arg_from_bounds(bounds)})
                for part, names in self._nested_names().items():
                    if name in names:
                        self._change_part(part, {})
                        self._parts[part].set_arg_bounds(False, **{names[name]: bounds})
            super().set_arg_bounds(check_args, **kwargs)

    # GSTools' methods, without their absolute tolerances

    def vario_nugget(self, r: Any) -> FloatArray:
        """Return the variogram, but 0 at a lag of exactly 0."""
        r = as_floats(r, "The lags")
        return np.where(r == 0, 0.0, self.variogram(r))

    def cov_nugget(self, r: Any) -> FloatArray:
        """Return the covariance, but the sill at a lag of exactly 0."""
        r = as_floats(r, "The lags")
        return np.where(r == 0, self.sill, self.covariance(r))

    def spectral_rad_pdf(self, r: Any) -> FloatArray:
        """Return the probability density of the wave vector's length."""
        r = np.abs(as_floats(r, "The wave numbers"))
        density = np.abs(self.spectral_density(r))
        return rad_fac(self.dim, np.where(density == 0, 0.0, r)) * density

    # Identity

    def _description(self) -> dict[str, Any]:
        """Return what defines the model beside GSTools' arguments and its parts."""
        names = [*self._parameters, *super().opt_arg, *self._settings]
        return {name: getattr(self, name) for name in names}

    def __eq__(self, other: object) -> bool:
        return _identity.same_model(self, other)

    def __repr__(self) -> str:
        return _identity.describe(self)

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __getstate__(self) -> dict[str, Any]:
        skipped = base_attributes() | {"_cache", "_busy", "_structure"}
        return {
            "arguments": _identity.arguments(self) | {"hankel_kw": self.hankel_kw},
            "bounds": {
                n: b for n, b in self.arg_bounds.items() if n not in self._boxes
            },
            "attributes": {n: v for n, v in vars(self).items() if n not in skipped},
        }

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        attributes = dict(state["attributes"])
        added = {n: attributes.pop(n) for n in state["bounds"] if n in attributes}
        self.__dict__.update(attributes, _busy=True, _cache={})
        super().__init__(**state["arguments"], **added)
        super().set_arg_bounds(False, **state["bounds"])
        self._structure = (
            self.dim,
            self._shape,
            self._limits,
            self._given,
            self.validity(),
        )
        self._busy = False


def _by_keyword(args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    """Return GSTools' six positional arguments and the keywords, all by name."""
    named = dict(zip(_ARGUMENTS[:6], args, strict=False))
    if len(named) < len(args) or set(named) & set(kwargs):
        raise TypeError(
            f"The positional arguments are {', '.join(_ARGUMENTS[:6])}, as in GSTools. "
            "Give each only once, and shape parameters by keyword."
        )
    return named | kwargs


def _clean(name: str, value: Any) -> Any:
    """Refuse the NaN and other values of GSTools' arguments that it lets through."""
    if value is None and name in ("rescale", "integral_scale", "spatial_dim"):
        return None
    if name in ("dim", "spatial_dim"):
        return as_count(value, name, 1)
    if name in _ARRAYS:
        return as_finite(value, name).copy()
    if name in _NUMBERS:
        value = as_number(value, name)
        if value == 0 and name in ("rescale", "geo_scale"):
            raise ValueError(f"{name} must not be 0.")
    return value
