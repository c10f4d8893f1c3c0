"""Sparse kriging gives what GSTools' dense kriging gives."""

import inspect

import gstools as gs
import meshio
import numpy as np
import pytest
from helpers.point_layouts import make_layout
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cskern as ck
from cskern.sparse._cholesky import _projection

RNG = np.random.default_rng(0)
POS = RNG.random((2, 150))
VAL = 3 + np.sin(5 * POS[0]) * POS[1] + 0.1 * RNG.normal(size=150)
TARGETS = np.hstack([RNG.uniform(-0.4, 1.4, (2, 400)), POS[:, :10]])
MODEL = ck.Wendland(dim=2, var=0.7, len_scale=[0.3, 0.2], angles=0.5, nugget=0.05)


def covariates(pos):
    return np.array([np.cos(3 * pos[0]), pos[0] * pos[1]])


def plane(x, y):
    return 0.3 * x - 0.2 * y


CASES = [
    ("Simple", {"mean": 3.0}),
    ("Simple", {"mean": plane, "exact": True}),
    ("Ordinary", {}),
    ("Ordinary", {"exact": True}),
    ("Ordinary", {"cond_err": 0.01, "pseudo_inv": False}),
    ("Ordinary", {"cond_err": RNG.uniform(0, 0.05, 150), "pseudo_inv_type": "pinvh"}),
    ("Ordinary", {"normalizer": gs.normalizer.LogNormal, "trend": plane}),
    ("Ordinary", {"normalizer": gs.normalizer.BoxCox, "fit_normalizer": True}),
    ("Universal", {"drift_functions": "linear"}),
    ("Universal", {"drift_functions": "quadratic", "exact": True}),
    ("Universal", {"drift_functions": 3}),
    ("Universal", {"drift_functions": plane}),
    ("ExtDrift", {"ext_drift": covariates(POS)}),
    ("Detrended", {"trend": plane}),
    ("Krige", {"unbiased": False, "drift_functions": "linear", "mean": 2.0}),
    ("Krige", {"drift_functions": [plane], "ext_drift": covariates(POS), "trend": 1.0}),
]


def both(kind, model, *args, **options):
    return [getattr(lib.krige, kind)(model, *args, **options) for lib in (ck, gs)]


def assert_same(ours, theirs):
    assert np.shape(ours) == np.shape(theirs)
    assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(("kind", "options"), CASES)
def test_every_option(kind, options):
    ours, theirs = both(kind, MODEL, POS, VAL, **options)
    assert isinstance(ours, type(theirs))
    assert isinstance(ours, ck.Krige)
    call = {"ext_drift": covariates(TARGETS)} if "ext_drift" in options else {}
    for extra in (
        {},
        {"only_mean": True},
        {"return_var": False, "chunk_size": 70},
        {"post_process": False, "store": ["raw", False]},
    ):
        assert_same(ours(TARGETS, **call, **extra), theirs(TARGETS, **call, **extra))
        assert ours.field_names == theirs.field_names
    for post_process in True, False:
        expected = theirs.get_mean(post_process)
        if expected is None:
            assert ours.get_mean(post_process) is None
        else:
            assert_same(ours.get_mean(post_process), expected)
    for name in (
        "cond_no",
        "cond_err",
        "drift_no",
        "krige_size",
        "cond_pos",
        "cond_mean",
    ):
        assert_same(getattr(ours, name), getattr(theirs, name))
    assert repr(ours) == repr(theirs)


@pytest.mark.parametrize(("kind", "options"), CASES)
def test_leave_one_out_is_refitting(kind, options):
    krige = getattr(ck.krige, kind)(MODEL, POS, VAL, **options)
    mean, variance = krige.leave_one_out()
    for i in 0, 77, 149:
        rest = {
            name: np.delete(value, i, -1) if isinstance(value, np.ndarray) else value
            for name, value in options.items()
        }
        if rest.pop("fit_normalizer", False):
            rest["normalizer"] = krige.normalizer
        refit = getattr(gs.krige, kind)(
            MODEL, np.delete(POS, i, 1), np.delete(VAL, i), **rest
        )
        drift = covariates(POS[:, [i]]) if "ext_drift" in options else None
        assert_same([mean[[i]], variance[[i]]], refit(POS[:, i], ext_drift=drift))


@given(
    layout=st.sampled_from(["uniform", "lattice", "collinear", "clusters", "repeated"]),
    count=st.integers(1, 120),
    dim=st.integers(1, 4),
    support=st.floats(0.01, 3),
)
def test_generated_layouts(layout, count, dim, support):
    pos = make_layout(layout, count, dim)
    model = ck.Wendland(dim=dim, len_scale=support, nugget=0.02)
    ours, theirs = both("Ordinary", model, pos, np.sin(np.arange(pos.shape[1])))
    targets = np.hstack([pos + support / 7, pos[:, :1] - 100])
    assert_same(ours(targets), theirs(targets))


@pytest.mark.parametrize(
    "model",
    [
        gs.Spherical(dim=2, len_scale=0.3),
        gs.Circular(dim=2, len_scale=0.3, nugget=0.1),
        ck.Askey(dim=2, len_scale=0.2) + gs.Cubic(dim=2, len_scale=0.5),
        gs.Nugget(dim=2, nugget=1.0),
        ck.Wendland(latlon=True, geo_scale=gs.KM_SCALE, len_scale=30, nugget=0.01),
        ck.Askey(spatial_dim=1, temporal=True, len_scale=0.3, anis=2),
    ],
    ids=repr,
)
@pytest.mark.parametrize("exact", [False, True])
def test_other_models(model, exact):
    ours, theirs = both("Ordinary", model, POS, VAL, exact=exact)
    assert_same(ours(TARGETS), theirs(TARGETS))


def test_many_tiles(monkeypatch):
    monkeypatch.setattr(_projection, "_TILE_PAIRS", 300)
    ours, theirs = both("Universal", MODEL, POS, VAL, "linear", exact=True)
    assert_same(ours(TARGETS), theirs(TARGETS))


def test_grids_meshes_plots_and_export(tmp_path):
    ours, theirs = both("Ordinary", MODEL, POS, VAL)
    axes = [np.linspace(0, 1, 7), np.linspace(0, 1, 5)]
    assert_same(ours.structured(axes), theirs.structured(axes))
    assert_same(ours(), theirs())
    assert ours.plot("krige_var").has_data()
    ours.vtk_export(str(tmp_path / "ours"))
    assert (tmp_path / "ours.vtr").stat().st_size > 35 * 8
    mesh = meshio.Mesh(TARGETS.T, [("triangle", np.arange(30).reshape(10, 3))])
    for points in "points", "centroids":
        assert_same(
            ours.mesh(mesh, points, name="a"), theirs.mesh(mesh, points, name="b")
        )
    assert_same(mesh.cell_data["a"], mesh.cell_data["b"])


def test_set_condition():
    pair = both("ExtDrift", MODEL, POS, VAL, covariates(POS))
    for change in (
        {"cond_val": VAL**2},
        {"cond_err": 0.2},
        {
            "cond_pos": POS[:, :90],
            "cond_val": VAL[:90],
            "ext_drift": covariates(POS)[:, :90],
        },
    ):
        for krige in pair:
            krige.set_condition(**change)
        assert_same(*(krige(TARGETS, ext_drift=covariates(TARGETS)) for krige in pair))


@pytest.mark.parametrize("anis", [1.0, 0.7])
def test_a_sound_automatic_fit_is_kept(anis):
    values = ck.SRF(ck.Spherical(dim=2, len_scale=0.3, nugget=0.2), seed=0)(POS)
    models = [gs.Spherical(dim=2, anis=anis) for _ in range(2)]
    ours = ck.krige.Ordinary(models[0], POS, values, fit_variogram=True)
    gs.krige.Ordinary(models[1], POS, values, fit_variogram=True)
    assert models[0].len_scale != 1
    assert_allclose(np.hstack(models[0].arg_list), np.hstack(models[1].arg_list), 1e-5)
    assert_same(ours(TARGETS), gs.krige.Ordinary(models[0], POS, values)(TARGETS))


@pytest.mark.parametrize("kind", ck.krige.__all__)
def test_signatures(kind):
    for method in "__init__", "__call__", "set_condition", "get_mean":
        ours, theirs = (
            [
                (p.name, p.default)
                for p in inspect.signature(
                    getattr(getattr(lib.krige, kind), method)
                ).parameters.values()
                if p.kind != p.KEYWORD_ONLY
            ]
            for lib in (ck, gs)
        )
        assert ours == theirs


def test_gstools_conditions_fields_with_it():
    fields = [
        gs.CondSRF(k, mode_no=50)(TARGETS, seed=1)
        for k in both("Ordinary", MODEL, POS, VAL)
    ]
    assert_allclose(*fields, atol=1e-7)


@pytest.mark.parametrize("family", [ck.Spherical, gs.Spherical])
def test_meuse_gives_the_figures_of_gstat(data_dir, family):
    data = np.genfromtxt(data_dir / "meuse.csv", delimiter=",", names=True)
    grid = np.genfromtxt(data_dir / "meuse_grid.csv", delimiter=",", names=True)
    model = family(dim=2, var=0.59060780, len_scale=897.0209, nugget=0.05066243)
    krige = ck.krige.Ordinary(model, (data["x"], data["y"]), np.log(data["zinc"]))
    published = [
        [4.7765547, 5.2376293, 5.5728839, 5.7072287, 6.1717619, 7.4399911],
        [0.0854949, 0.1372864, 0.1621838, 0.1853319, 0.2116152, 0.5002756],
    ]
    for values, figures in zip(krige((grid["x"], grid["y"])), published, strict=True):
        quartiles = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
        assert_allclose(np.insert(quartiles, 3, values.mean()), figures, 0, 1e-7)
