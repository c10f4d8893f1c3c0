"""GSTools' own automatic fit, which its models keep unless it is found wrong."""

import copy

import gstools as gs
import numpy as np

from cskern._utils._threads import single_blas_thread
from cskern._utils._types import FloatArray
from cskern.fitting._separations import dense_covariance
from cskern.fitting._variogram._estimate import vario_estimate
from cskern.models._gstools._support import quietly
from cskern.sparse._covariance import pair_covariance

_MOST_DATA = 200
# The mean squared z-scores at which 95 % intervals cover from 99.5 % down to 92 %.
_CALIBRATED = 0.5, 1.25


def sound_gstools_fit(
    model: gs.CovModel, rival: gs.CovModel, pos: FloatArray, values: FloatArray
) -> gs.CovModel | None:
    """Return a copy of a GSTools model as ``gstools.Krige`` fits it, if that is sound.

    Its leave-one-out errors must suit their variances, and be no larger than those of
    the ``rival`` beyond chance.
    """
    is_plain = type(model).fit_variogram is gs.CovModel.fit_variogram
    # GSTools does not give a sum the sill that it is asked for.
    is_plain = is_plain and not isinstance(model, gs.SumModel)
    if not is_plain or model.temporal or values.size > _MOST_DATA:
        return None
    options = {"latlon": model.latlon, "geo_scale": model.geo_scale}
    if not model.is_isotropic:
        options = {"direction": model.main_axes()}
    centers, gamma = vario_estimate(pos, values, **options)
    if not gamma.all():  # GSTools would fit the empty bins as zeros
        return None
    fitted = copy.deepcopy(model)
    with quietly():
        try:
            fitted.fit_variogram(centers, gamma, sill=np.var(values))
            squares, variances = _leave_one_out(fitted, pos, values)
            excess = squares - _leave_one_out(rival, pos, values)[0]
        except (RuntimeError, ValueError):  # no convergence, or a singular matrix
            return None
        is_calibrated = _CALIBRATED[0] < np.mean(squares / variances) < _CALIBRATED[1]
    is_accurate = excess.mean() <= 2 * excess.std() / np.sqrt(values.size)
    return fitted if is_calibrated and is_accurate else None


def _leave_one_out(
    model: gs.CovModel, pos: FloatArray, values: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the squared errors and variances of ordinary kriging (Dubrule 1983)."""
    covariance = pair_covariance(model, pos)
    matrix = dense_covariance(covariance, covariance.embed(pos))
    with single_blas_thread():
        inverse = np.linalg.inv(matrix + model.nugget * np.eye(values.size))
    sums = inverse.sum(axis=0)
    inverse -= np.outer(sums, sums / sums.sum())
    variances = 1 / np.diag(inverse)
    return (inverse @ values * variances) ** 2, variances
