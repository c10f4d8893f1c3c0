"""The covariance of unconditional fields, computed from the linear map itself."""

import gstools as gs
import numpy as np
import pytest
from helpers.dense_algebra import dense_covariance
from helpers.sampler_matrices import (
    assert_exact,
    counting,
    sampler_of,
)
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import LinAlgWarning

import cskern as ck


@pytest.mark.parametrize(
    "model",
    [
        ck.Wendland(dim=2, len_scale=[20, 9], angles=1.0, var=1e-10),
        gs.Spherical(dim=2, len_scale=500, var=1e12),
        ck.Askey(latlon=True, len_scale=2000, geo_scale=gs.KM_SCALE),
    ],
    ids=str,
)
def test_the_factor_is_exact_and_repeats_values_at_repeated_points(model):
    pos = np.random.default_rng(0).uniform(-60, 60, (2, 300))
    pos[:, -5:] = pos[:, :5]
    srf = ck.SRF(model, seed=1)
    assert_exact(sampler_of(srf, pos), model, pos)
    assert_array_equal(srf.field[-5:], srf.field[:5])


def test_a_global_grid_has_one_value_at_each_pole_and_across_the_seam():
    model = ck.Wendland(latlon=True, len_scale=0.8)
    axes = np.linspace(-90, 90, 10), np.linspace(-180, 180, 19)
    srf = ck.SRF(model, seed=2)
    assert_exact(sampler_of(srf, axes, "structured"), model, gs.generate_grid(axes))
    assert np.ptp(srf.field[0]) == np.ptp(srf.field[-1]) == 0
    assert_array_equal(srf.field[:, 0], srf.field[:, -1])


def test_a_matrix_singular_to_rounding_is_drawn_with_a_warning():
    model = ck.Wendland(dim=2, k=4, len_scale=30)
    pos = np.random.default_rng(0).random((2, 300))
    with pytest.warns(LinAlgWarning, match="singular to rounding"):
        assert_exact(sampler_of(ck.SRF(model), pos), model, pos, 1e-10)
    model.nugget = 0.01  # which dwarfs the addition, so there is nothing to tell
    assert_exact(sampler_of(ck.SRF(model), pos), model, pos, 1.1e-10)


class Tent(gs.CovModel):
    """Valid on the line only."""

    support = property(lambda self: self.len_rescaled)

    def cor(self, h):
        return np.maximum(1 - np.abs(h), 0)


@pytest.mark.parametrize("generator", ["CirculantEmbedding", "SparseCholesky"])
def test_an_invalid_model_is_refused_and_not_clipped(generator):
    srf = ck.SRF(Tent(dim=2, len_scale=6), generator=generator)
    with pytest.raises(LinAlgError, match="not a valid covariance in 2 dimensions"):
        srf.structured(counting(30, 30))


@pytest.mark.parametrize("generator", ["CirculantEmbedding", "SparseCholesky"])
def test_seeded_draws_have_the_covariance_with_the_nugget(generator):
    model, axes = ck.Spherical(dim=2, var=2, len_scale=4, nugget=0.5), counting(5, 4)
    fields = ck.SRF(model, generator=generator).ensemble(axes, 6000, "structured", 3)
    fields = fields.reshape(6000, -1)
    expected = dense_covariance(model, gs.generate_grid(axes))
    # Four standard errors of a variance.
    assert_allclose(
        fields.T @ fields / 6000, expected, atol=4 * 2.5 * np.sqrt(2 / 6000)
    )
