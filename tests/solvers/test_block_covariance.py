"""Dense blocks of covariances, in every instruction set."""

import gstools as gs
import numpy as np
import pytest
from helpers.dense_algebra import dense_covariance
from numpy.testing import assert_allclose

import cskern as ck
from cskern import sphere
from cskern.radial._compiled import _evaluator
from cskern.sparse._block_covariance import BlockCovariance
from cskern.sparse._cholesky._dense_algebra import covariance_block
from cskern.sparse._covariance import pair_covariance

ARC = sphere.GreatCircle(gs.Exponential(len_scale=0.8))
CHORD = gs.Matern(latlon=True, len_scale=0.8)
LAG = gs.Exponential(dim=1, len_scale=0.4) + ck.Askey(dim=1, len_scale=0.5)


def block_in_every_set(model, pos):
    covariance = pair_covariance(model, near=pos)
    points, results = covariance.embed(pos), []
    try:
        for name in _evaluator.INSTRUCTION_SETS:
            _evaluator.use_instructions(name)
            results += [covariance_block(BlockCovariance(covariance), points, points)]
    finally:
        _evaluator.use_instructions(_evaluator.INSTRUCTION_SETS[-1])
    assert all(np.array_equal(result, results[0]) for result in results)
    return results[0]


@pytest.mark.filterwarnings("ignore:Dimension > 3")
@pytest.mark.parametrize("dim", [1, 2, 3, 4, 5])
def test_straight_distances(dim):
    model = gs.Exponential(dim=dim, var=2) + gs.Gaussian(dim=dim, len_scale=0.3)
    pos = np.random.default_rng(dim).random((dim, 37))
    assert_allclose(block_in_every_set(model, pos), dense_covariance(model, pos), 1e-13)


def test_angles_from_zero_to_the_antipode():
    tiny = np.geomspace(1e-9, 1, 30)
    lon = np.concatenate([np.linspace(0, 180, 300), tiny, 180 - tiny])
    row = block_in_every_set(ARC, np.array([0 * lon, lon]))[0]
    assert_allclose(-0.8 * np.log(row), np.radians(lon), rtol=0, atol=2e-15)


@pytest.mark.parametrize(
    "model",
    [
        sphere.Product(ARC, LAG, var=3),
        sphere.Product(CHORD, LAG),
        sphere.ProductSum(ARC, LAG, weights=(0.5, 0.3, 0.2), var=3),
    ],
)
@pytest.mark.parametrize("compiled", [True, False])
def test_products_on_the_sphere(model, compiled, monkeypatch):
    if not compiled:
        monkeypatch.setattr(type(pair_covariance(model)), "product", None)
    rng = np.random.default_rng(0)
    pos = rng.uniform([[-90], [-180], [0]], [[90], [180], [1]], (3, 40))
    (lat, lon), time = np.radians(pos[:2]), pos[2]
    haversine = np.sin((lat - lat[:, None]) / 2) ** 2
    haversine += (
        np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon - lon[:, None]) / 2) ** 2
    )
    expected = model.cov_sphere(
        2 * np.arcsin(haversine**0.5), abs(time - time[:, None])
    )
    assert (pair_covariance(model).product is not None) == compiled
    assert_allclose(block_in_every_set(model, pos), expected, rtol=0, atol=1e-12)
