"""The named kinds of kriging, each a subclass of GSTools' class of that name too."""

from typing import Any

import gstools as gs
from numpy.typing import ArrayLike

from cskern.krige._krige import Krige
from cskern.sparse._choice import Choice


class Simple(Krige, gs.krige.Simple):
    """Simple kriging: the mean is known.

    Parameters
    ----------
    model, cond_pos, cond_val
        The covariance model and the data, as in :class:`Krige`.
    mean : float or callable, optional
        The mean of the normalised values. Default: 0.
    normalizer, trend, exact, cond_err, pseudo_inv, pseudo_inv_type
        As in :class:`Krige`.
    fit_normalizer, fit_variogram, solver, progress
        Likewise.
    """

    def __init__(
        self,
        model: gs.CovModel,
        cond_pos: ArrayLike,
        cond_val: ArrayLike,
        mean: Any = 0.0,
        normalizer: Any = None,
        trend: Any = None,
        exact: bool = False,
        cond_err: ArrayLike = "nugget",
        pseudo_inv: bool = True,
        pseudo_inv_type: Any = "pinv",
        fit_normalizer: bool = False,
        fit_variogram: bool = False,
        *,
        solver: Choice = "auto",
        progress: bool = False,
    ) -> None:
        super().__init__(
            model,
            cond_pos,
            cond_val,
            mean=mean,
            normalizer=normalizer,
            trend=trend,
            exact=exact,
            cond_err=cond_err,
            pseudo_inv=pseudo_inv,
            pseudo_inv_type=pseudo_inv_type,
            fit_normalizer=fit_normalizer,
            fit_variogram=fit_variogram,
            unbiased=False,
            solver=solver,
            progress=progress,
        )


class Ordinary(Krige, gs.krige.Ordinary):
    """Ordinary kriging: the mean is an unknown constant.

    Parameters
    ----------
    model, cond_pos, cond_val
        The covariance model and the data, as in :class:`Krige`.
    normalizer, trend, exact, cond_err, pseudo_inv, pseudo_inv_type
        As in :class:`Krige`.
    fit_normalizer, fit_variogram, solver, progress
        Likewise.
    """

    def __init__(
        self,
        model: gs.CovModel,
        cond_pos: ArrayLike,
        cond_val: ArrayLike,
        normalizer: Any = None,
        trend: Any = None,
        exact: bool = False,
        cond_err: ArrayLike = "nugget",
        pseudo_inv: bool = True,
        pseudo_inv_type: Any = "pinv",
        fit_normalizer: bool = False,
        fit_variogram: bool = False,
        *,
        solver: Choice = "auto",
        progress: bool = False,
    ) -> None:
        super().__init__(
            model,
            cond_pos,
            cond_val,
            normalizer=normalizer,
            trend=trend,
            exact=exact,
            cond_err=cond_err,
            pseudo_inv=pseudo_inv,
            pseudo_inv_type=pseudo_inv_type,
            fit_normalizer=fit_normalizer,
            fit_variogram=fit_variogram,
            solver=solver,
            progress=progress,
        )


class Universal(Krige, gs.krige.Universal):
    """Universal kriging: the mean is a constant plus functions of the coordinates.

    Parameters
    ----------
    model, cond_pos, cond_val
        The covariance model and the data, as in :class:`Krige`.
    drift_functions : str, int or list of callable
        ``"linear"``, ``"quadratic"``, a polynomial degree, or the functions.
    normalizer, trend, exact, cond_err, pseudo_inv, pseudo_inv_type
        As in :class:`Krige`.
    fit_normalizer, fit_variogram, solver, progress
        Likewise.
    """

    def __init__(
        self,
        model: gs.CovModel,
        cond_pos: ArrayLike,
        cond_val: ArrayLike,
        drift_functions: Any,
        normalizer: Any = None,
        trend: Any = None,
        exact: bool = False,
        cond_err: ArrayLike = "nugget",
        pseudo_inv: bool = True,
        pseudo_inv_type: Any = "pinv",
        fit_normalizer: bool = False,
        fit_variogram: bool = False,
        *,
        solver: Choice = "auto",
        progress: bool = False,
    ) -> None:
        super().__init__(
            model,
            cond_pos,
            cond_val,
            drift_functions=drift_functions,
            normalizer=normalizer,
            trend=trend,
            exact=exact,
            cond_err=cond_err,
            pseudo_inv=pseudo_inv,
            pseudo_inv_type=pseudo_inv_type,
            fit_normalizer=fit_normalizer,
            fit_variogram=fit_variogram,
            solver=solver,
            progress=progress,
        )


class ExtDrift(Krige, gs.krige.ExtDrift):
    """Kriging with external drift: the mean is linear in some covariates.

    Parameters
    ----------
    model, cond_pos, cond_val
        The covariance model and the data, as in :class:`Krige`.
    ext_drift : array_like, shape (count, n)
        The covariates at the data. Each call needs them at its targets too.
    normalizer, trend, exact, cond_err, pseudo_inv, pseudo_inv_type
        As in :class:`Krige`.
    fit_normalizer, fit_variogram, solver, progress
        Likewise.
    """

    def __init__(
        self,
        model: gs.CovModel,
        cond_pos: ArrayLike,
        cond_val: ArrayLike,
        ext_drift: ArrayLike,
        normalizer: Any = None,
        trend: Any = None,
        exact: bool = False,
        cond_err: ArrayLike = "nugget",
        pseudo_inv: bool = True,
        pseudo_inv_type: Any = "pinv",
        fit_normalizer: bool = False,
        fit_variogram: bool = False,
        *,
        solver: Choice = "auto",
        progress: bool = False,
    ) -> None:
        super().__init__(
            model,
            cond_pos,
            cond_val,
            ext_drift=ext_drift,
            normalizer=normalizer,
            trend=trend,
            exact=exact,
            cond_err=cond_err,
            pseudo_inv=pseudo_inv,
            pseudo_inv_type=pseudo_inv_type,
            fit_normalizer=fit_normalizer,
            fit_variogram=fit_variogram,
            solver=solver,
            progress=progress,
        )


class Detrended(Krige, gs.krige.Detrended):
    """Simple kriging of the residuals from a known trend.

    Parameters
    ----------
    model, cond_pos, cond_val
        The covariance model and the data, as in :class:`Krige`.
    trend : float or callable
        The trend, called as ``trend(x, y, ...)``.
    exact, cond_err, pseudo_inv, pseudo_inv_type
        As in :class:`Krige`.
    fit_variogram, solver, progress
        Likewise.
    """

    def __init__(
        self,
        model: gs.CovModel,
        cond_pos: ArrayLike,
        cond_val: ArrayLike,
        trend: Any,
        exact: bool = False,
        cond_err: ArrayLike = "nugget",
        pseudo_inv: bool = True,
        pseudo_inv_type: Any = "pinv",
        fit_variogram: bool = False,
        *,
        solver: Choice = "auto",
        progress: bool = False,
    ) -> None:
        super().__init__(
            model,
            cond_pos,
            cond_val,
            trend=trend,
            exact=exact,
            cond_err=cond_err,
            pseudo_inv=pseudo_inv,
            pseudo_inv_type=pseudo_inv_type,
            fit_variogram=fit_variogram,
            unbiased=False,
            solver=solver,
            progress=progress,
        )
