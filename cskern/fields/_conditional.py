"""Draws of the kriging error: a field, less its own kriging from the data points."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import default_rng
from scipy import sparse

from cskern._types import FloatArray
from cskern.fields._layout import Layout
from cskern.fields._simulation import (
    DATA_ERROR,
    NUGGET,
    Simulation,
    SourceFactory,
    stream,
)
from cskern.krige._system import KrigingSystem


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
        self.site_pos = data_pos[:, system.sites.first]
        super().__init__(factory, system.covariance, layout, progress, self.site_pos)
        self.targets = layout.points()
        # In the exact mode, a target on data points has the mean of their nuggets.
        self.on_data = np.empty(0, dtype=np.int64)
        self.shared = sparse.csr_array((0, system.factor.size))
        if system.conditioning.exact and self.covariance.nugget:
            ones = system.conditioning.coincidences(self.covariance.embed(self.targets))
            counts = np.diff(ones.indptr)
            self.on_data = np.flatnonzero(counts)
            self.shared = (
                sparse.diags_array(1 / counts[self.on_data]) @ ones[self.on_data]
            )

    def errors(
        self, smooth: FloatArray, white: FloatArray, noise: FloatArray
    ) -> FloatArray:
        """Return the kriging errors, one row for each draw; linear in its arguments.

        ``smooth`` holds the source's draws. ``white`` and ``noise`` are standard normal
        values, for the nugget at the targets and for the errors of the data.
        """
        system, count = self.system, self.layout.size
        noise = noise * np.sqrt(system.conditioning.noise)
        nugget = math.sqrt(self.covariance.nugget) * white
        nugget[:, self.on_data] = noise @ self.shared.T
        observed = (smooth[:, count:] + noise).T[system.sites.site_of]
        kriged, _ = system.predict(
            system.solve(observed), self.targets, self.external, False
        )
        nugget += smooth[:, :count]
        nugget -= kriged.T
        return nugget

    def draw_with_source(
        self, entropy: int, members: range
    ) -> tuple[FloatArray, FloatArray]:
        """Return the errors, and the unconditional fields that they come from."""
        smooth, count = self.smooth_part(entropy, members), self.layout.size
        white = np.zeros((len(members), count))
        noise = np.zeros((len(members), self.system.factor.size))
        for purpose, rows, variance in (
            (NUGGET, white, self.covariance.nugget),
            (DATA_ERROR, noise, self.system.conditioning.noise),
        ):
            for member, row in (
                zip(members, rows, strict=True) if np.any(variance) else ()
            ):
                default_rng(stream(entropy, member, purpose)).standard_normal(out=row)
        return self.errors(smooth, white, noise), smooth[:, :count]

    def draw(self, entropy: int, members: range) -> FloatArray:
        return self.draw_with_source(entropy, members)[0]

    def rebuilder(self) -> Callable[[], Simulation]:
        # A user's drift functions may not pickle, so their values go instead.
        system, conditioning = self.system, self.system.conditioning
        make_system = partial(
            KrigingSystem,
            self.covariance,
            self.site_pos,
            conditioning.noise,
            conditioning.exact,
            unbiased=False,
            functions=(),
            external=system.sites.average(system.drift.columns).T,
            regularise=False,
        )
        drift = system.drift.at(self.targets, self.external).T
        return partial(
            _rebuild, self.factory, make_system, self.site_pos, self.layout, drift
        )


def _rebuild(
    factory: SourceFactory,
    make_system: Callable[[], KrigingSystem],
    data_pos: FloatArray,
    layout: Layout,
    drift: FloatArray,
) -> ErrorSimulation:
    return ErrorSimulation(factory, make_system(), data_pos, layout, drift)
