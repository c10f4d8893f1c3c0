"""Walks between dimensions: montée, descente, the hole effect and turning bands."""

import copy
import math
from typing import Any

import numpy as np

from cskern._utils._inputs import as_count
from cskern.models._base import _identity
from cskern.models._base._derived import require_model
from cskern.models._fit._parameter_bounds import set_parameters
from cskern.models._gstools._support import support_of
from cskern.models._truncated_powers import Askey
from cskern.models._walk_models import Descente, HoleEffect, Montee, TurningBandsModel
from cskern.models._wendland import GeneralizedWendland, Wendland


def _space(
    model: Any, dim: int | None, step: int, kwargs: dict[str, Any]
) -> dict[str, Any]:
    """Return the result's arguments: by default, ``step`` dimensions from the model."""
    require_model(model, "model")
    if not 0 < support_of(model) < math.inf:
        raise ValueError(
            f"Walks between dimensions need compact support, and {model.name} has none."
        )
    latlon = kwargs.get("latlon", model.latlon)
    temporal = kwargs.get("temporal", model.temporal)
    time_axes = 1 if temporal else 0
    if kwargs.get("spatial_dim") is not None:
        dim = as_count(kwargs["spatial_dim"], "spatial_dim", 1) + time_axes
    if latlon:
        if dim not in (None, 3 + time_axes):
            raise ValueError(
                f"A model with latlon=True has dim={3 + time_axes}. For dim={dim}, "
                "pass latlon=False."
            )
        dim = 3 + time_axes
    elif dim is None:
        stays = model.temporal or model.dim + step < 1
        dim = model.dim if stays else model.dim + step
    dim = as_count(dim, "dim", 1)
    # The first axes keep their anisotropy, and so does time, which is the last.
    in_space = model.anis[:-1] if model.temporal else model.anis
    anis = np.append(in_space, np.ones(dim))[: dim - 1]
    if model.temporal and temporal and min(dim, model.dim) > 1:
        anis[-1] = model.anis[-1]
    return {"dim": dim, "anis": anis, "angles": model.angles} | kwargs


def _in_family(walk: Any, step: int) -> Any:
    """Return a walk of a Wendland function as the family member that it is."""
    model = walk.model
    arguments = _identity.arguments(walk)
    if type(model) is Wendland:
        return Wendland(k=model.k + step, l=model.l, **arguments)
    if type(model) in (Askey, GeneralizedWendland):
        kappa = getattr(model, "kappa", 0.0) + step
        return GeneralizedWendland(kappa=kappa, mu=model.mu, **arguments)
    return walk


def montee(model: Any, dim: int | None = None, **kwargs: Any) -> Any:
    r"""Return a smoother model, valid in two dimensions fewer.

    Its correlation is proportional to :math:`\int_r^\infty t \varphi(t) \, dt`, and has
    two more derivatives. :func:`descente` undoes it.

    Parameters
    ----------
    model : gstools.CovModel
        A model with compact support that is valid in ``dim + 2`` dimensions.
    dim : int, optional
        The dimension of the result. By default it is ``model.dim - 2``, or
        ``model.dim`` if that is 1 or 2, or the model is ``latlon`` or ``temporal``.
    **kwargs
        Values to replace the model's other arguments, such as ``var``.

    Returns
    -------
    CompactModel
        Of the same family for Wendland's functions.

    Raises
    ------
    ValueError
        If the result would not be valid in ``dim``.
    """
    return _in_family(Montee(model, **_space(model, dim, -2, kwargs)), 1)


def descente(model: Any, dim: int | None = None, **kwargs: Any) -> Any:
    r"""Return a rougher model, valid in two dimensions more.

    Its correlation is a multiple of :math:`\varphi'(r) / r`. :func:`montee` undoes it.

    Parameters
    ----------
    model : gstools.CovModel
        A model with compact support and two derivatives at the origin. It must have
        a formula for them, which :class:`Tapered` and a user's own model do not.
    dim : int, optional
        The dimension of the result. By default it is ``model.dim + 2``, or
        ``model.dim`` if the model is ``latlon`` or ``temporal``.
    **kwargs
        Values to replace the model's other arguments, such as ``var``.

    Returns
    -------
    CompactModel
        Of the same family for Wendland's functions.

    Raises
    ------
    ValueError
        If the model is too rough, or the result would not be valid in ``dim``.
    """
    return _in_family(Descente(model, **_space(model, dim, 2, kwargs)), -1)


def hole_effect(model: Any, dim: int | None = None, **kwargs: Any) -> Any:
    r"""Return a model with negative correlations, valid in two dimensions fewer.

    In d dimensions its correlation is :math:`\varphi(r) + r \varphi'(r) / d`. The
    support and the roughness stay, and the integral over the whole space is 0.

    Parameters
    ----------
    model : gstools.CovModel
        A model with compact support that is valid in ``dim + 2`` dimensions.
    dim : int, optional
        The dimension d of the result, with the same default as in :func:`montee`.
    **kwargs
        Values to replace the model's other arguments, such as ``var``.

    Returns
    -------
    CompactModel

    Raises
    ------
    ValueError
        If the result would not be valid in ``dim``.
    """
    arguments = _space(model, dim, -2, kwargs)
    return HoleEffect(model, arguments["dim"], **arguments)


def turning_bands(model: Any, dim: int, **kwargs: Any) -> Any:
    """Return the model in ``dim`` dimensions with the same radial spectrum.

    This is Matheron's turning bands operator. ``turning_bands(model, 1)`` is the
    covariance to simulate on lines, and the way back gives the model again.

    Each two dimensions down are one :func:`hole_effect`, and keep the support. Any
    other step gives a correlation that decays like a power of the lag: its
    ``support`` is infinite, and it needs the dense solvers of GSTools.

    Parameters
    ----------
    model : gstools.CovModel
        A model with compact support, taken in its own dimension.
    dim : int
        The dimension of the result.
    **kwargs
        Values to replace the model's other arguments, such as ``var``.

    Returns
    -------
    gstools.CovModel
    """
    require_model(model, "model")
    dim = as_count(dim, "dim", 1)
    # If the model came from this operator, start again from its source.
    source = model
    while _is_turned(source) and (
        dim > source.dim or type(source) is TurningBandsModel
    ):
        source = source.model
    kwargs = {"latlon": model.latlon, "temporal": model.temporal} | kwargs
    arguments = _identity.arguments(model) | _space(source, dim, 0, kwargs)
    if source.dim == dim:
        result = copy.deepcopy(source)
        for name in "latlon", "temporal", "geo_scale":
            if arguments.pop(name) != getattr(result, name):
                raise ValueError(f"The model is in dimension {dim} already.")
        arguments.pop("spatial_dim", None)
        set_parameters(result, arguments)
        return result
    if dim > source.dim or (source.dim - dim) % 2:
        return TurningBandsModel(source, **arguments)
    for between in range(source.dim - 2, dim, -2):
        source = hole_effect(source, between, latlon=False, temporal=False)
    return HoleEffect(source, dim, **arguments)


def _is_turned(model: Any) -> bool:
    if type(model) is HoleEffect:
        return model.dim == model.divisor == model._parts["model"].dim - 2
    return type(model) is TurningBandsModel
