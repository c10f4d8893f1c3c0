"""The data of a likelihood: positions, values, the drift and measurement errors."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import gstools as gs
import numpy as np
from gstools.normalizer import Normalizer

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
from cskern.fitting._likelihood._normalization import Normalized, normalize
from cskern.models._fit._selection import InvalidParameters
from cskern.sparse._covariance import PairCovariance, pair_covariance
from cskern.sparse._drift import Drift, DriftFunction, Monomial, as_drift_functions
from cskern.sparse._duplicates import Sites
from cskern.sparse._likelihood_interface import LikelihoodData, LikelihoodTerms


@dataclass(frozen=True)
class Observations:
    """Clean observations. The Gaussian `values` are the ``measured`` ones, normalized.

    ``errors`` are variances that take the place of the model's nugget, or None. Like
    the ``known_mean``, which is 0 if there is none, they refer to the normal values.
    """

    pos: FloatArray
    measured: FloatArray
    known_mean: FloatArray | float
    constant: bool
    functions: list[DriftFunction]
    external: FloatArray | None
    errors: FloatArray | None
    restricted: bool
    latlon: bool
    normalizer: Normalizer | None = None
    fits_normalizer: bool = False

    @property
    def size(self) -> int:
        return self.measured.size

    @cached_property
    def _normalized(self) -> Normalized:
        if self.normalizer is None:
            return Normalized(self.measured, 0.0)
        return normalize(self.normalizer, self.measured)

    @cached_property
    def values(self) -> FloatArray:
        """The normal values, less the known mean."""
        return self._normalized.values - self.known_mean

    @property
    def log_slope(self) -> float:
        return self._normalized.log_slope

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
        """The `values`, `detrended`."""
        return self.detrended(self.values)

    def detrended(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return ordinary coefficients and residuals; a large mean costs no digits."""
        columns = self.drift.columns
        level = np.zeros(self.drift.count)
        if self.constant:
            level[0] = np.median(values)
        centred = values - columns @ level
        norms = np.linalg.norm(columns, axis=0)
        slopes = np.linalg.lstsq(columns / norms, centred)[0] / norms
        return level + slopes, centred - columns @ slopes

    def for_solver(
        self, sample: int | None = None, executor: Executor | None = None
    ) -> LikelihoodData:
        """Return the data as a solver takes them, less their ordinary drift."""
        given = self.pos, self.least_squares[1], self.drift.columns, self.restricted
        return LikelihoodData(*given, sample, executor)

    def log_likelihood(
        self, terms: LikelihoodTerms, log_slope: float, scale: float = 1.0
    ) -> float:
        """Return the log-likelihood under ``scale`` times the terms' covariance.

        The Jacobian counts once for each degree of freedom. With all n factors, REML
        would favour one normalizer or another according to the values' unit.
        """
        constant = self.freedom(terms) * (math.log(2 * math.pi * scale) - 2 * log_slope)
        return -(constant + terms.log_determinant + terms.squares / scale) / 2

    def noise(self, covariance: PairCovariance) -> FloatArray | float:
        """Return what is added to the diagonal of the covariance matrix."""
        return covariance.nugget if self.errors is None else self.errors

    def normalized_by(
        self, normalizer: Normalizer | None, fitted: bool = False
    ) -> "Observations":
        """Return the data with a normalizer, which must be able to take all of them."""
        if normalizer is None:
            return self
        try:
            normalize(normalizer, self.measured)
        except InvalidParameters as error:
            raise ValueError(*error.args) from None
        return replace(self, normalizer=normalizer, fits_normalizer=fitted)

    def merged(self, sites: Sites) -> "Observations":
        """Return the data with one average for each site."""
        if not sites.merged:
            return self
        external, errors, mean = self.external, self.errors, self.known_mean
        return replace(
            self,
            pos=self.pos[:, sites.first],
            measured=sites.average(self.measured),
            known_mean=sites.average(mean) if isinstance(mean, np.ndarray) else mean,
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
    known_mean: FloatArray | float = 0.0
    if callable(mean):
        where = wrap_longitudes(pos, west_of_data(pos[1])) if model.latlon else pos
        given_mean = as_point_values(
            mean(*where.copy()), kept[kept], "The result of mean"
        )
        known_mean = np.broadcast_to(given_mean, values.shape)
    elif mean is not None:
        known_mean = as_number(mean, "mean")
    external = None
    if ext_drift is not None:
        external = as_point_data(ext_drift, kept, "ext_drift")
    functions = as_drift_functions(drift_functions, len(pos))
    given = as_error_variances(cond_err, kept)
    errors = None if given is None else np.full(values.size, given)
    restricted = method.lower() == "reml"
    return Observations(
        pos=pos,
        measured=values,
        known_mean=known_mean,
        constant=mean is None,
        functions=functions,
        external=external,
        errors=errors,
        restricted=restricted,
        latlon=model.latlon,
    )
