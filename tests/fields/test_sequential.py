"""The sequential draw, asked for or in place of an exact one that cannot fit."""

import pickle

import gstools as gs
import numpy as np
import pytest
from helpers.sampler_matrices import assert_exact, sampler_of
from numpy.testing import assert_array_equal

import cskern as ck

POINTS = np.random.default_rng(0).random((2, 400))


@pytest.mark.parametrize(
    ("model", "conditioning", "tolerance"),
    [
        (gs.Exponential(dim=2, len_scale=[0.5, 0.1], angles=1), None, 0.01),
        (gs.Gaussian(dim=2, len_scale=0.5), None, 0.01),
        (ck.Wendland(latlon=True, len_scale=0.02), 60, 0.01),
        (gs.Exponential(dim=2), 399, 1e-12),
    ],
)
def test_the_covariance_is_close_to_the_model(model, conditioning, tolerance):
    srf = ck.SRF(model, generator="Sequential", conditioning=conditioning)
    pos = np.hstack([POINTS, POINTS[:, :3]])
    assert_exact(sampler_of(srf, pos), model, pos, tolerance)
    assert_array_equal(pickle.loads(pickle.dumps(srf))(), srf.field)


def test_conditioning_is_checked_and_shown():
    with pytest.raises(ValueError, match="conditioning"):
        ck.Sequential(gs.Gaussian(), conditioning=0)
    assert repr(ck.Sequential(gs.Gaussian(), conditioning=7)).endswith("ing=7)")


@pytest.mark.parametrize("conditioned", [False, True])
def test_only_the_default_approximates_what_cannot_fit(conditioned, monkeypatch):
    model, pos = (
        ck.Askey(dim=2, len_scale=3),
        np.random.default_rng(1).random((2, 3000)),
    )
    source = ck.Krige(model, POINTS[:, :9], np.arange(9)) if conditioned else model
    kind = ck.CondSRF if conditioned else ck.SRF
    monkeypatch.setattr("cskern._utils._memory.available_memory", lambda: 2**26)
    with pytest.raises(MemoryError, match=r"GiB.*Sequential"):
        kind(source, generator="Exact")(pos)
    field = kind(source, seed=1)
    with pytest.warns(ck.ApproximationWarning, match=r"memory.*generator=") as caught:
        drawn = field(pos)
    assert len(caught) == 1
    assert_array_equal(drawn, kind(source, generator="Sequential", seed=1)(pos))
    assert_array_equal(field(), drawn)
    # A worker with more memory must draw the same fields.
    monkeypatch.undo()
    simulation = field._prepared.simulation if conditioned else field.generator._cached
    rebuilt = pickle.loads(pickle.dumps(simulation.rebuilder()))()
    assert_array_equal(rebuilt.draw(1, range(1)), simulation.draw(1, range(1)))


def test_a_grid_that_nothing_can_hold_is_refused():
    for model in ck.Askey(dim=3), gs.Gaussian(dim=3):
        with pytest.raises(MemoryError, match="nodes"):
            ck.SRF(model).structured([np.arange(2e4)] * 3)


@pytest.mark.parametrize("solver", ["global", "local"])
def test_conditioned_fields_that_vary_far_too_much_are_warned_of(solver):
    def draw(nugget):
        model = gs.Gaussian(dim=2, len_scale=0.3, nugget=nugget)
        krige = ck.Krige(model, POINTS[:, :60], np.zeros(60), solver=solver)
        ck.CondSRF(krige, "Sequential", conditioning=15)(POINTS)

    with pytest.warns(ck.ApproximationWarning, match="times the kriging variance"):
        draw(0.0)
    draw(0.01)
