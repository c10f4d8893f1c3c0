"""The data of a likelihood: positions, values, the drift and measurement errors."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import gstools as gs
import numpy as np

from cskern._utils._inputs import (
    as_error_variances,
    as_number,
    as_point_data,
    as_point_values,
)
from cskern._utils._longitudes import west_of_data, wrap_longitudes
from cskern._utils._positions import as_observations, position_format
from cskern._utils._rasters import match_points
from cskern._utils._types import FloatArray
from cskern.sparse._covariance import PairCovariance, pair_covariance
from cskern.sparse._drift import Drift, DriftFunction, Monomial, as_drift_functions
from cskern.sparse._duplicates import Sites
from cskern.sparse._likelihood_interface import LikelihoodData, LikelihoodTerms


@dataclass(frozen=True)
class Observations:
    """Clean observations. A known mean has been taken from the values.

    ``errors`` are variances that take the place of the model's nugget, or None.
    """

    pos: FloatArray
    values: FloatArray
    constant: bool
    functions: list[DriftFunction]
    external: FloatArray | None
    errors: FloatArray | None
    restricted: bool
    latlon: bool

    @property
    def size(self) -> int:
        return self.values.size

    @cached_property
    def drift(self) -> Drift:
        return Drift(
            self.pos, self.constant, self.functions, self.external, latlon=self.latlon
        )

    @property
    def drift_names(self) -> tuple[str, ...]:
        names = ["constant"] if self.constant else []
        for number, function in enumerate(self.functions):
            if isinstance(function, Monomial):
                names.append("drift " + "*".join(f"pos[{a}]" for a in function.axes))
            else:
                names.append(f"drift_functions[{number}]")
        external = range(self.drift.count - len(names))
        return (*names, *(f"ext_drift[{number}]" for number in external))

    def freedom(self, terms: LikelihoodTerms) -> int:
        """Return the degrees of freedom: REML loses one for each drift term."""
        return terms.size - self.drift.count if self.restricted else terms.size

    @cached_property
    def least_squares(self) -> tuple[FloatArray, FloatArray]:
        """Ordinary coefficients and residuals; a large mean costs these no digits."""
        columns = self.drift.columns
        level = np.zeros(self.drift.count)
        if self.constant:
            level[0] = np.median(self.values)
        centred = self.values - columns @ level
        norms = np.linalg.norm(columns, axis=0)
        slopes = np.linalg.lstsq(columns / norms, centred)[0] / norms
        return level + slopes, centred - columns @ slopes

    def for_solver(self) -> LikelihoodData:
        """Return the data as a solver takes them, less their ordinary drift."""
        residuals = self.least_squares[1]
        return LikelihoodData(self.pos, residuals, self.drift.columns, self.restricted)

    def log_likelihood(self, terms: LikelihoodTerms, scale: float = 1.0) -> float:
        """Return the log-likelihood under ``scale`` times the terms' covariance."""
        constant = self.freedom(terms) * math.log(2 * math.pi * scale)
        return -(constant + terms.log_determinant + terms.squares / scale) / 2

    def noise(self, covariance: PairCovariance) -> FloatArray | float:
        """Return what is added to the diagonal of the covariance matrix."""
        return covariance.nugget if self.errors is None else self.errors

    def merged(self, sites: Sites) -> "Observations":
        """Return the data with one average for each site."""
        if not sites.merged:
            return self
        external, errors = self.external, self.errors
        return replace(
            self,
            pos=self.pos[:, sites.first],
            values=sites.average(self.values),
            external=None if external is None else sites.average(external.T).T,
            errors=None if errors is None else errors[sites.first],
        )


def read_data(
    model: gs.CovModel,
    pos: Any,
    values: Any,
    method: str,
    drift_functions: Any,
    ext_drift: Any,
    mean: Any,
    cond_err: Any,
) -> Observations:
    """Check and copy the arguments that ``log_likelihood`` and the fit share."""
    # A wrong model must not be reported as wrong positions.
    pair_covariance(model)
    if str(method).lower() not in ("ml", "reml"):
        raise ValueError(f'method must be "ml" or "reml", not {method!r}.')
    given_pos, form = pos, position_format(model)
    pos, values, kept = as_observations(given_pos, values, **form)
    ext_drift = match_points(ext_drift, "ext_drift", given_pos, **form)
    cond_err = match_points(cond_err, "cond_err", given_pos, **form)
    if callable(mean):
        where = wrap_longitudes(pos, west_of_data(pos[1])) if model.latlon else pos
        values -= as_point_values(mean(*where.copy()), kept[kept], "The result of mean")
    elif mean is not None:
        values -= as_number(mean, "mean")
    external = None
    if ext_drift is not None:
        external = as_point_data(ext_drift, kept, "ext_drift")
    functions = as_drift_functions(drift_functions, len(pos))
    given = as_error_variances(cond_err, kept)
    errors = None if given is None else np.full(values.size, given)
    restricted = method.lower() == "reml"
    return Observations(
        pos, values, mean is None, functions, external, errors, restricted, model.latlon
    )
