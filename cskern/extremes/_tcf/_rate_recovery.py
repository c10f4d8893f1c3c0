"""From a completely monotone correlation to the law of the rate in E exp(-rate h).

Inverting a Laplace transform does not fix the law closely. It need not: all joint
distributions of Poisson storms depend on the law through that transform alone.
"""

import math

import numpy as np
from scipy import optimize

from cskern._numerics._kinks import local_noise
from cskern._utils._types import FloatArray
from cskern.extremes._tcf._diameters import NoStormsError, require_decay
from cskern.models._gstools._derivatives import Derivatives
from cskern.models._gstools._known_models import RateSampler

_LOG_LAGS = np.arange(-46, 46, 1 / 16)
_FIRST_STEP = 0.5
_REFINEMENTS = 14
_MISFIT_LIMIT = 1e-7


def recover_rates(term: Derivatives) -> RateSampler:
    """Return a sampler of rates for the length 1, or raise ``NoStormsError``."""
    if term.support < math.inf:
        raise NoStormsError(f"it is 0 from the distance {term.support:.6g} on")
    require_decay(term, term.length)
    lags, values = _reliable_values(term)
    _require_log_convex(lags * term.length, values)
    varies = (values > 1e-11) & (1 - values > 1e-11)
    first, last = np.flatnonzero(varies | (np.abs(np.log(lags)) < 1))[[0, -1]]
    lags, values = lags[first : last + 1], values[first : last + 1]

    step = _FIRST_STEP
    log_rates = coarse = np.arange(-np.log(lags[-1]) - 4, 3 - np.log(lags[0]), step)
    for _ in range(_REFINEMENTS):
        # The outer two stand for all that lies beyond the lags.
        rates = np.r_[0.0, np.exp(log_rates), 1e100]
        design = np.exp(-np.outer(np.r_[0.0, lags[::4]], rates))
        wanted = np.r_[1.0, values[::4]]
        weights = optimize.nnls(design, wanted, maxiter=100 * rates.size)[0]
        used = weights > 0
        rates, weights = rates[used], weights[used] / weights.sum()
        misfit = np.abs(np.exp(-np.outer(lags, rates)) @ weights - values)
        if misfit.max() < _MISFIT_LIMIT / 10:
            break
        # Atoms and the ends of the law lie between the rates that were tried.
        step /= 2
        finer = log_rates[used[1:-1], None] + step * np.array([-3, -1, 0, 1, 3])
        log_rates = np.union1d(coarse, finer)
    if misfit.max() > _MISFIT_LIMIT:
        where = lags[misfit.argmax()] * term.length
        raise NoStormsError(
            "the closest mixture of exponential models that was found misses it by "
            f"{misfit.max():.2g}, at the distance {where:.3g}"
        )
    return lambda count, rng: rates[rng.choice(rates.size, count, p=weights)]


def _reliable_values(term: Derivatives) -> tuple[FloatArray, FloatArray]:
    """Return the lags at which the formula holds, and its values there."""
    lags = np.exp(_LOG_LAGS)
    values = term.values(lags * term.length)
    # A formula may cancel near 0, and overflow far out.
    with np.errstate(all="ignore"):
        noisy = local_noise(values) > _MISFIT_LIMIT / 100
    first = np.flatnonzero(noisy & (_LOG_LAGS < -8)).max(initial=-1) + 1
    last = np.flatnonzero(noisy & (_LOG_LAGS > 5)).min(initial=lags.size)
    lags, values = lags[first:last], values[first:last]
    if not np.isfinite(values).all():
        where = lags[~np.isfinite(values)][0] * term.length
        raise NoStormsError(f"it is not finite at the distance {where:.3g}")
    return lags, values


def _require_log_convex(distances: FloatArray, values: FloatArray) -> None:
    """Check what a misfit cannot show in a tail: that it falls ever more slowly."""
    if (negative := values < -_MISFIT_LIMIT).any():
        raise NoStormsError(
            f"it is negative at the distance {distances[negative][0]:.3g}"
        )
    with np.errstate(all="ignore"):
        logs = np.log(np.where(values > 1e-250, values, np.nan))
        before, after = np.diff(distances)[:-1], np.diff(distances)[1:]
        chords = (after * logs[:-2] + before * logs[2:]) / (before + after)
        concave = logs[1:-1] - chords > 1e-9 + 100 * local_noise(logs)[1:-1]
    if concave.any():
        where = distances[1:-1][concave][0]
        raise NoStormsError(f"its logarithm is not convex at the distance {where:.3g}")
