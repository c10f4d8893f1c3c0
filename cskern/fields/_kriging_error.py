"""Draws of the kriging error: a field, less its own kriging from the data points."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from cskern._utils._positions import all_points
from cskern._utils._seeds import stream
from cskern._utils._types import FloatArray
from cskern._utils._warnings import ApproximationWarning, warn
from cskern.fields._layout import Layout
from cskern.fields._samplers import FactorSampler, standard_normals
from cskern.fields._simulation import DATA_ERROR, NUGGET, Simulation, SourceFactory
from cskern.krige._system import KrigingSystem
from cskern.sparse._duplicates import row_averages

# So many trial draws exceed five times their variance in a few cases of a million.
_TRIAL_DRAWS, _TRIAL_TARGETS, _TOO_VARIABLE = 8, 100, 5.0


class ErrorSimulation(Simulation):
    """Zero-mean fields that have the conditional covariance of a kriging system.

    ``data_pos`` are the positions that the system was built from, and ``external`` the
    external drifts at the layout's points.
    """

    def __init__(
        self,
        factory: SourceFactory,
        system: KrigingSystem,
        data_pos: FloatArray,
        layout: Layout,
        external: FloatArray | None,
        progress: bool = False,
    ) -> None:
        self.system, self.external = system, external
        layout = Layout(layout.pos, extra=data_pos[:, system.sites.first])
        super().__init__(factory, system.covariance, layout, progress)
        if system.choice != "global":
            # The local solver factorises every neighbourhood anew for each batch.
            self.least_batch = 64
        self.targets = all_points(layout.pos)
        points, predictor = self.covariance.embed(self.targets), system.predictor
        self.noise = predictor.data.noise
        # In the exact mode, a target on data points takes the mean of their nuggets.
        self.on_data = np.empty(0, dtype=np.int64)
        self.shared = sparse.csr_array((0, system.sites.first.size))
        if predictor.data.exact and self.covariance.nugget:
            shares = row_averages(predictor.coincidences(points))
            self.on_data = np.flatnonzero(np.diff(shares.indptr))
            self.shared = shares[self.on_data]
        self.drift = system.drift.at(self.targets, external)
        self.kriged = predictor.means_at(points, self.drift)

    def warn_if_too_variable(self) -> None:
        """Warn if kriging magnifies the errors of a sequential draw many times."""
        if not isinstance(self.source, FactorSampler) or self.source.is_exact:
            return
        system, count = self.system, self.layout.size
        sample = np.arange(0, count, math.ceil(count / _TRIAL_TARGETS))
        external = None if self.external is None else self.external[:, sample]
        smooth = self.smooth_part(0, range(_TRIAL_DRAWS)).T
        solution = system.solve(smooth[count:][system.sites.site_of])
        mean, variance = system.predict(
            solution, self.targets[:, sample], external, True
        )
        # On a datum, both the error and its variance are rounding.
        variance = np.asarray(variance) + 1e-8 * self.covariance.variance
        ratios = np.square(smooth[sample] - mean).mean(axis=1) / variance
        if (ratio := np.nan_to_num(ratios).mean()) > _TOO_VARIABLE:
            warn(
                f"The conditioned fields have about {ratio:.2g} times the kriging "
                "variance: the model is too smooth for a sequential draw. Give it a "
                'nugget, or pass generator="Exact", or generator="Sequential" with a '
                "larger `conditioning`.",
                ApproximationWarning,
            )

    def errors(
        self, smooth: FloatArray, white: FloatArray, noise: FloatArray
    ) -> FloatArray:
        """Return the kriging errors, one row for each draw; linear in its arguments.

        ``smooth`` holds the source's draws. ``white`` and ``noise`` are standard normal
        values, for the nugget at the targets and for the errors of the data.
        """
        system, count = self.system, self.layout.size
        noise = noise * np.sqrt(self.noise)
        errors = math.sqrt(self.covariance.nugget) * white
        errors[:, self.on_data] = noise @ self.shared.T
        errors += smooth[:, :count]
        observed = (smooth[:, count:] + noise).T[system.sites.site_of]
        errors -= self.kriged(system.solve(observed)).T
        return errors

    def draw_with_source(
        self, entropy: int, members: range
    ) -> tuple[FloatArray, FloatArray]:
        """Return the errors, and the unconditional fields that they come from."""

        def normals(purpose: int, count: int, variance: Any) -> FloatArray:
            if not np.any(variance):
                return np.zeros((len(members), count))
            seeds = [stream(entropy, member, purpose) for member in members]
            return standard_normals(seeds, count)

        smooth, count = self.smooth_part(entropy, members), self.layout.size
        white = normals(NUGGET, count, self.covariance.nugget)
        noise = normals(DATA_ERROR, self.system.sites.first.size, self.noise)
        return self.errors(smooth, white, noise), smooth[:, :count]

    def draw(self, entropy: int, members: range) -> FloatArray:
        return self.draw_with_source(entropy, members)[0]

    def rebuilder(self) -> Callable[[], Simulation]:
        # A user's drift functions may not pickle, so their values go instead.
        data = self.system.predictor.data
        make_system = partial(
            KrigingSystem,
            self.system.choice,
            self.covariance,
            self.layout.extra,
            data.noise,
            data.exact,
            unbiased=False,
            functions=(),
            external=data.drift.T,
            # Only the global solver has put what it had to add into the noise.
            regularise=self.system.choice != "global",
        )
        return partial(_rebuild, self.factory, make_system, self.layout, self.drift.T)


def _rebuild(
    factory: SourceFactory, make_system: partial, layout: Layout, drift: FloatArray
) -> ErrorSimulation:
    return ErrorSimulation(factory, make_system(), layout.extra, layout, drift)
