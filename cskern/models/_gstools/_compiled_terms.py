"""Any model's covariance in compiled form: exact if one is known, else from a table.

A table is in units of ``len_rescaled``, so that models of one shape share it. It is
used only if it agrees with the formula between its nodes. A formula that is not one of
the known ones may depend on anything, so its table is checked again at each use.
"""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import gstools as gs
import numpy as np

from cskern._numerics._logspace import Logs
from cskern._utils._types import FloatArray
from cskern.models._gstools._known_models import facts_of
from cskern.models._gstools._support import independent_terms, quietly, support_of
from cskern.radial._compiled._arrays import evaluate
from cskern.radial._compiled._chebyshev_table import ChebyshevTable, TableError
from cskern.radial._compiled._evaluator import Evaluator, ExponentialEvaluator
from cskern.radial._compiled._fine_table import fine_table

Correlation = Callable[[FloatArray], FloatArray]

# A table ends where the correlation stays below the first, and is off by at most the
# second. The error is usually a hundredth of that.
_NEGLIGIBLE, _TOLERANCE = 1e-17, 2e-13
# The lags at which a correlation is surveyed: all scales, and the usual ones closely.
_LAGS = 2.0 ** np.union1d(np.arange(-400, 332, 2), np.arange(-200, 201) / 20)
# The values at these lags are the key of a shape.
_PROBES = np.geomspace(1.1e-3, 23.0, 12)
# Where a table is checked within each panel, as shares of its width.
_BETWEEN_NODES = np.array([0.013, 0.23, 0.5, 0.81])
# Endless waves would take any number of panels.
_MOST_PANELS = 600
# Lags within so many octaves below this one, or below the end, are quickest.
_USUAL_OCTAVES, _USUAL_LAGS_END = 32, 2.0**12
_MOST_KEPT = 64


class CompiledTerm(NamedTuple):
    """One summand of a covariance: ``variance * evaluator(distance / support)``.

    For a model without compact support, ``support`` is where it becomes negligible.
    """

    evaluator: Any
    support: float
    variance: float


class _Table(NamedTuple):
    """A correlation that ends at the lag ``end``, and the lags to check it at."""

    evaluator: Evaluator
    end: float
    checks: FloatArray

    def agrees_with(self, correlation: Correlation) -> bool:
        values = evaluate(self.evaluator, self.checks, self.end)
        return bool(np.abs(values - correlation(self.checks)).max() <= _TOLERANCE)


# The latest tables by shape; None where the formula has none.
_tables: dict[tuple[Any, ...], _Table | None] = {}
_lock = threading.Lock()


def compiled_terms(model: gs.CovModel) -> list[CompiledTerm] | None:
    """Return the covariance as compiled terms, or None if a part needs its formula."""
    terms = []
    for part in independent_terms(model):
        if part.var > 0:
            if (compiled := _compiled(part)) is None:
                return None
            terms.append(CompiledTerm(*compiled, float(part.var)))
    return terms


def _compiled(model: Any) -> tuple[Evaluator, float] | None:
    """Return the evaluator of the correlation, and the distance at which it ends."""
    if evaluator := getattr(model, "_compiled_evaluator", lambda: None)():
        return evaluator, float(model.support)
    facts, length = facts_of(model), float(model.len_rescaled)
    if facts and facts.kernel:
        return facts.kernel().evaluator, length
    if facts and facts.exponential:
        rate, power = facts.exponential
        return ExponentialEvaluator(64.0, power), (64 / rate) ** (1 / power) * length
    with quietly():
        if facts:
            formula = facts.safe_correlation or model.cor
            key = type(model), formula(_PROBES).tobytes()
            table = _kept(key, partial(_tabulate, formula, math.inf), lambda _: True)
        else:
            table = _table_of_unknown(model, length)
    return None if table is None else (table.evaluator, table.end * length)


def _table_of_unknown(model: gs.CovModel, length: float) -> _Table | None:
    end = support_of(model) / length

    def correlation(h: FloatArray) -> FloatArray:
        return model.covariance(h * length) / model.var

    def is_current(table: _Table) -> bool:
        return table.agrees_with(correlation)

    def build() -> _Table | None:
        # From ``cor``, the rounding does not depend on which length came first.
        is_same = np.allclose(model.cor(_PROBES), values, rtol=0, atol=1e-14)
        table = _tabulate(model.cor if is_same else correlation, end)
        return table if table and is_current(table) else None

    try:
        values = correlation(_PROBES)
        key = type(model), f"{end:.12e}", (np.round(values, 10) + 0.0).tobytes()
        return _kept(key, build, is_current)
    except Exception:
        # A formula need not hold at extreme lags. If it fails at ordinary ones too,
        # the caller will see that from the formula itself.
        return None


def _kept(
    key: tuple[Any, ...],
    build: Callable[[], _Table | None],
    is_current: Callable[[_Table], bool],
) -> _Table | None:
    """Return the table that is kept under a key, or build and keep one."""
    with _lock:
        is_known, table = key in _tables, _tables.pop(key, None)
    if not is_known or (table and not is_current(table)):
        table = build()
    with _lock:
        _tables[key] = table
        if len(_tables) > _MOST_KEPT:
            del _tables[next(iter(_tables))]
    return table


def _tabulate(correlation: Correlation, end: float) -> _Table | None:
    """Return the table of a correlation whose support is ``end``, if it is accurate."""
    lags = _LAGS[end > _LAGS]
    at_zero, values = float(correlation(np.zeros(1))[0]), correlation(lags)
    if end == math.inf:
        # A formula may overflow far out. It must be negligible for an octave before.
        usable = np.isfinite(values) | (lags < 1)
        known = lags[np.logical_and.accumulate(usable)]
        last = known[np.abs(values[: known.size]) > _NEGLIGIBLE].max(initial=1.0)
        if known[-1] < 2 * last:
            return None
        lags, end = known, 2.0 ** math.ceil(math.log2(known[known > last][0]))
    # Formulas tend to fail below the lag at which they become constant to rounding.
    is_flat = np.abs(values[: lags.size] - at_zero) <= 1e-15
    least = lags[is_flat & (lags < 1e-6)].max(initial=_LAGS[0] / 2)
    at_least = at_zero if least >= _LAGS[0] else float(correlation(_LAGS[:1] / 2)[0])

    def continued(h: FloatArray) -> FloatArray:
        return np.where(h > least, correlation(np.maximum(h, least)), at_least)

    def logs(neg_log_r: FloatArray) -> Logs:
        log_abs, sign, scale = Logs.of(continued(end * np.exp(-neg_log_r)))
        return Logs(log_abs, sign, np.maximum(scale, 0.0))

    try:
        table = ChebyshevTable(logs, 3e-15, _MOST_PANELS)
    except TableError:
        return None
    depths = table.edges[:-1, None] + np.diff(table.edges)[:, None] * _BETWEEN_NODES
    checks = np.append(lags, end * np.exp(-depths))
    checks = np.append(0.0, checks[checks >= least])
    top = min(0, math.ceil(math.log2(_USUAL_LAGS_END / end)))
    usual = range(top - _USUAL_OCTAVES, top)
    evaluator = fine_table(table.evaluator(at_zero, ceiling=at_zero), usual)
    result = _Table(evaluator, end, checks)
    return result if result.agrees_with(correlation) else None
