"""covariance_matrix against GSTools' dense covariances."""

import gstools as gs
import numpy as np
import pytest
from helpers.dense_algebra import dense_covariance
from helpers.point_layouts import LAYOUTS, make_layout
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import cskern as ck
from cskern.sparse._covariance import pair_covariance
from cskern.sparse._search import _neighbours


class Declared(gs.CovModel):
    def cor(self, h):
        return np.maximum(1 - h / 2, 0) ** 3

    @property
    def support(self):
        return 2 * self.len_rescaled


def check(model, pos, other=None):
    matrix = ck.covariance_matrix(model, pos, other)
    assert isinstance(matrix, sparse.csr_array)
    assert matrix.has_canonical_format
    assert np.all(matrix.data != 0)
    assert_allclose(matrix.toarray(), dense_covariance(model, pos, other), atol=1e-13)
    return matrix


@given(
    layout=st.sampled_from(sorted(LAYOUTS)),
    count=st.integers(1, 300),
    dim=st.integers(1, 7),
    support=st.floats(1e-3, 3),
)
def test_generated_layouts(layout, count, dim, support):
    model = ck.Wendland(dim=dim, var=2, len_scale=support, nugget=0.3)
    pos = make_layout(layout, count, dim)
    matrix = check(model, pos)
    assert (matrix != matrix.T).nnz == 0
    check(model, pos, make_layout("uniform", 37, dim, seed=1))


@pytest.mark.parametrize(
    "model",
    [
        ck.Askey(dim=3, len_scale=[0.5, 0.1, 0.9], angles=[0.3, 1.0, -0.4]),
        ck.Spherical(dim=3, len_scale=0.9, rescale=3, nugget=0.1),
        ck.Wendland(
            spatial_dim=2, temporal=True, len_scale=0.3, anis=[0.5, 2], angles=1
        ),
        ck.Wendland(dim=3, len_scale=0.2) + ck.Askey(dim=3, len_scale=0.4, nugget=1),
        ck.Wendland(dim=3, len_scale=0.4) + gs.Spherical(dim=3, len_scale=0.2),
        gs.Cubic(dim=3, len_scale=0.3, rescale=0.7),
        gs.HyperSpherical(dim=3, len_scale=0.3),
        gs.SuperSpherical(dim=3, len_scale=0.3, nu=2),
        gs.TPLSimple(dim=3, len_scale=0.3),
        gs.Nugget(dim=3, nugget=2),
        Declared(dim=3, len_scale=0.2),
    ],
    ids=repr,
)
def test_models_and_geometries(model):
    pos = make_layout("uniform", 200, 3)
    assert check(model, pos).nnz < 0.5 * 200**2
    check(model, pos, pos)


@pytest.mark.parametrize("temporal", [False, True])
@pytest.mark.parametrize("support", [2500, 20000])
def test_latlon(temporal, support):
    rng = np.random.default_rng(0)
    pos = rng.uniform([[-90], [-180], [0]], [[90], [360], [9]], (3, 300))[
        : 2 + temporal
    ]
    pos[0, :4] = 90, 90, -90, 0
    model = ck.Wendland(
        latlon=True,
        temporal=temporal,
        geo_scale=gs.KM_SCALE,
        len_scale=support,
        anis=2e-3,
    )
    check(model, pos)


def test_many_tasks(monkeypatch):
    monkeypatch.setattr(_neighbours.row_spans, "__defaults__", (50,))
    monkeypatch.setattr(_neighbours, "_QUERIES_PER_TASK", 7)
    check(ck.Wendland(dim=2, len_scale=0.2), make_layout("clusters", 200, 2))


def test_map_offset_changes_nothing():
    pos = np.random.default_rng(0).integers(2**12, size=(2, 200)) / 2**12
    model = ck.Wendland(dim=2, len_scale=[0.3, 0.1], angles=0.7)
    moved = ck.covariance_matrix(model, pos + 5e6)
    assert_array_equal(moved.toarray(), ck.covariance_matrix(model, pos).toarray())


def test_our_models_and_their_sums_are_assembled_without_python():
    models = [family(dim=2) for family in ck.MODELS.values()]
    models += [models[0] + models[1], gs.SumModel(*models[:3])]
    for model in models:
        assert pair_covariance(model).terms, model
        check(model, make_layout("uniform", 30, 2))


def test_a_sum_with_a_tiny_variance_keeps_its_weights():
    def matrix(unit):
        terms = gs.Spherical(var=0.1 * unit), gs.Cubic(var=0.9 * unit, len_scale=0.5)
        return ck.covariance_matrix(gs.SumModel(*terms), make_layout("uniform", 30, 3))

    assert_allclose(matrix(1e-12).toarray() * 1e12, matrix(1).toarray(), atol=1e-14)


def test_a_subclass_keeps_its_own_formula():
    class Squared(ck.Askey):
        def cor(self, h):
            return super().cor(h) ** 2

    pos = make_layout("uniform", 50, 2)
    base = ck.covariance_matrix(ck.Askey(dim=2, len_scale=0.5), pos).toarray()
    assert_allclose(check(Squared(dim=2, len_scale=0.5), pos).toarray(), base**2)


def test_models_without_compact_support_are_refused():
    class Stretched(gs.Spherical):
        def cor(self, h):
            return np.exp(-h)

    class Wrong(Declared):
        support = 0.5

    pos = make_layout("uniform", 5, 3)
    for model in gs.Matern(), Stretched(), ck.Wendland() + gs.Gaussian():
        with pytest.raises(ValueError, match=r"no compact support.*Tapered"):
            ck.covariance_matrix(model, pos)
    with pytest.raises(ValueError, match=r"declares support = 0\.5"):
        ck.covariance_matrix(Wrong(), pos)
    with pytest.raises(ValueError, match="var must be finite"):
        ck.covariance_matrix(gs.Spherical(var=np.nan), pos)
    with pytest.raises(TypeError, match=r"instance of gstools\.CovModel"):
        ck.covariance_matrix(ck.Wendland, pos)
