"""The covariance of fields on a torus, computed from the linear map itself."""

import gstools as gs
import numpy as np
import pytest
from helpers.dense_algebra import dense_covariance
from helpers.sampler_matrices import (
    assert_exact,
    counting,
    sampler_covariance,
    sampler_of,
    stationary_row,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cskern as ck
from cskern.fields._samplers import FactorSampler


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
