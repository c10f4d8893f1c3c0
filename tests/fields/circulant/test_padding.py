"""Exact fields of models without compact support."""

import gstools as gs
import numpy as np
import pytest
from helpers.dense_algebra import dense_covariance
from helpers.sampler_matrices import assert_exact, counting, sampler_of, stationary_row
from numpy.testing import assert_allclose

import cskern as ck
from cskern.fields import _exact_sampler


@pytest.mark.parametrize(
    ("model", "shape", "generator"),
    [
        (gs.Gaussian(dim=2, len_scale=3), (90, 70), "Exact"),
        (gs.Gaussian(dim=2, len_scale=[90, 30], angles=0.5), (90, 70), "Exact"),
        (gs.Exponential(dim=2, len_scale=[20, 5], angles=2), (90, 70), "Exact"),
        (gs.Exponential(dim=2, len_scale=1e4, var=1e-10), (90, 70), "Exact"),
        (gs.Matern(dim=2, len_scale=20, nu=2.5), (30, 20), "CirculantEmbedding"),
        (gs.Stable(dim=3, len_scale=3, alpha=0.7), (9, 8, 7), "CirculantEmbedding"),
        (gs.Rational(dim=1, len_scale=2, alpha=2), (300,), "CirculantEmbedding"),
    ],
    ids=str,
)
def test_the_padding_grows_until_the_covariance_is_exact(model, shape, generator):
    axes = counting(*shape)
    sampler = sampler_of(ck.SRF(model, generator=generator), axes, "structured")
    pos = gs.generate_grid(axes)
    expected = dense_covariance(model, pos[:, :1], pos)[0]
    assert_allclose(stationary_row(sampler), expected, rtol=0, atol=2e-12 * model.var)


def test_a_rotated_model_is_exact_at_lags_of_either_sign():
    model = gs.Exponential(dim=2, len_scale=[3, 1], angles=0.6)
    srf, axes = ck.SRF(model, generator="CirculantEmbedding"), counting(6, 5)
    assert_exact(sampler_of(srf, axes, "structured"), model, gs.generate_grid(axes))


@pytest.mark.parametrize("generator", ["Exact", "SparseCholesky"])
@pytest.mark.parametrize("kind", [gs.Exponential, gs.Gaussian, gs.JBessel])
def test_few_points_take_a_dense_factor_even_if_it_is_singular(kind, generator):
    model, pos = kind(dim=2), np.random.default_rng(0).random((2, 300))
    assert_exact(sampler_of(ck.SRF(model, generator=generator), pos), model, pos, 2e-12)


def test_what_no_padding_serves_is_refused(monkeypatch):
    monkeypatch.setattr(_exact_sampler, "_LARGEST_TORUS", 1e4)
    model, axes = gs.JBessel(dim=2, len_scale=3), counting(9, 9)
    with pytest.raises(np.linalg.LinAlgError, match=r"any padding.*Sequential"):
        ck.SRF(model, generator="CirculantEmbedding").structured(axes)
    krige = ck.Krige(model, [[0.5], [0.5]], [1.0])
    with pytest.raises(np.linalg.LinAlgError, match=r"between the nodes.*Sequential"):
        ck.CondSRF(krige, "CirculantEmbedding").structured(axes)
