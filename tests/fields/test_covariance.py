"""The covariance of unconditional fields, computed from the linear map itself."""

import gstools as gs
import numpy as np
import pytest
from helpers.dense_algebra import dense_covariance
from helpers.sampler_matrices import sampler_covariance, sampler_of, stationary_row
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import LinAlgWarning

import cskern as ck
from cskern.fields._samplers import FactorSampler, GridSampler


def counting(*shape):
    return [np.arange(float(count)) for count in shape]


def assert_exact(sampler, model, pos, tolerance=1e-12):
    expected = dense_covariance(model, pos, pos)
    actual = sampler_covariance(sampler)
    assert_allclose(actual, expected, rtol=0, atol=tolerance * model.var)


@given(
    shape=st.lists(st.integers(1, 5), min_size=1, max_size=3),
    support=st.floats(0.3, 4),
    seed=st.integers(0, 1000),
)
def test_circulant_embedding_is_exact_in_any_dimension_and_rotation(
    shape, support, seed
):
    rng, dim = np.random.default_rng(seed), len(shape)
    model = ck.Askey(
        dim, 2.5, support, anis=rng.uniform(0.3, 1, 2), angles=rng.uniform(-3, 3, 3)
    )
    steps = rng.choice([-1.3, -0.8, 0.9, 1.0], dim)
    axes = [3 + step * axis for step, axis in zip(steps, counting(*shape), strict=True)]
    sampler = sampler_of(
        ck.SRF(model, generator="CirculantEmbedding"), axes, "structured"
    )
    assert_exact(sampler, model, gs.generate_grid(axes))


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (ck.Spherical(dim=2, len_scale=5), (100, 100)),
        (ck.Spherical(dim=2, len_scale=80), (100, 100)),
        (gs.Spherical(dim=2, len_scale=250), (100, 100)),
        (ck.Askey(dim=2, len_scale=[1000, 8], angles=-np.pi / 100), (1024, 128)),
        (ck.Wendland(dim=2, len_scale=12, var=1e-10), (64, 50)),
        (ck.Wendland(dim=2, len_scale=100, k=5), (120, 120)),
        (ck.Wendland(dim=1, len_scale=3000), (10_000,)),
        (
            ck.Wendland(spatial_dim=3, temporal=True, len_scale=3, anis=0.7),
            (9, 8, 7, 6),
        ),
        (gs.Cubic(dim=2, len_scale=9) + ck.Askey(dim=2, len_scale=4, var=3), (30, 31)),
        # These supports are far too long to pad, and are cut off beyond the grid.
        (ck.Spherical(dim=2, len_scale=1e6), (100, 100)),
        (ck.Askey(dim=2, len_scale=[9e4, 5e4], angles=0.4), (80, 60)),
        (ck.Spherical(dim=1, len_scale=1e9), (5000,)),
    ],
    ids=str,
)
def test_large_grids_have_the_model_covariance(model, shape):
    axes = counting(*shape)
    sampler = sampler_of(ck.SRF(model), axes, "structured")
    pos = gs.generate_grid(axes)
    expected = dense_covariance(model, pos[:, :1], pos)[0]
    assert_allclose(stationary_row(sampler), expected, rtol=0, atol=1e-12 * model.var)
    assert sampler.torus.size < 25 * pos.shape[1]


def test_the_stationary_row_is_a_row_of_the_covariance():
    model = ck.Askey(dim=2, len_scale=[4, 2], angles=0.5)
    for shape in (5, 5), (4, 7):
        sampler = sampler_of(ck.SRF(model), counting(*shape), "structured")
        assert_allclose(
            stationary_row(sampler), sampler_covariance(sampler)[0], atol=1e-14
        )


def test_a_long_support_is_cut_off_in_three_dimensions():
    model, axes = ck.Spherical(dim=3, len_scale=1e4), counting(9, 9, 9)
    sampler = sampler_of(
        ck.SRF(model, generator="CirculantEmbedding"), axes, "structured"
    )
    expected = dense_covariance(model, np.zeros((3, 1)), gs.generate_grid(axes))[0]
    assert_allclose(stationary_row(sampler), expected, rtol=0, atol=1e-12)


def test_a_small_grid_under_a_huge_support_goes_to_the_factor():
    model, axes = ck.Spherical(dim=3, len_scale=1e5), counting(6, 5, 4)
    sampler = sampler_of(ck.SRF(model), axes, "structured")
    assert isinstance(sampler, FactorSampler)
    assert_exact(sampler, model, gs.generate_grid(axes))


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


@pytest.mark.parametrize(
    ("axis", "regular"),
    [
        (5e6 + 0.1 * np.arange(20), True),
        (np.arange(5e6, 5e6 + 2, 0.1), True),
        (np.cumsum(np.full(20, 0.1)), True),
        (np.linspace(0, 2, 20, dtype=np.float32), True),
        (5e6 + 0.1 * np.arange(20) + 1e-5 * (np.arange(20) == 7), False),
        (5e6 + np.array([0.0, 1, 2, 4, 5]), False),
        (np.geomspace(1, 1.001, 20), False),
        (np.array([0.0, 0.1, 0.1, 0.2]), False),
        (np.array([0.0, 0.2, 0.1, 0.3]), False),
    ],
)
def test_an_axis_is_regular_up_to_its_rounding_only(axis, regular):
    model, axes = ck.Askey(dim=2, len_scale=0.5), [axis, np.arange(3) / 10]
    pos = gs.generate_grid(axes)
    for form in (axes, "structured"), (pos, "unstructured"):
        sampler = sampler_of(ck.SRF(model), *form)
        assert isinstance(sampler, GridSampler) == regular
        assert_exact(sampler, model, pos, 1e-6 if regular else 1e-12)


def test_a_turned_grid_of_points_and_a_transect_are_recognised():
    model = ck.Wendland(dim=3, len_scale=[4, 3, 2], angles=[0.3, 0.2, 1])
    steps = np.array([[1, 0.5, 0.2], [-0.3, 1, 0.4]])
    for pos in steps.T @ gs.generate_grid(counting(6, 5)), np.outer(steps[0], range(9)):
        sampler = sampler_of(ck.SRF(model), pos)
        assert isinstance(sampler, GridSampler)
        assert_exact(sampler, model, pos)


def test_a_line_that_is_walked_twice_is_not_a_grid():
    model, pos = ck.Askey(dim=2, len_scale=3), np.array([[0, 1, 2, 1, 2, 3.0], [0] * 6])
    assert_exact(sampler_of(ck.SRF(model), pos), model, pos)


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
