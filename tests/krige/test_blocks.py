"""Block kriging, against dense algebra on the midpoints and against gstat."""

import gstools as gs
import numpy as np
import pandas as pd
import pytest
from helpers.dense_algebra import dense_covariance, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cskern as ck
from cskern.krige import _blocks

MODEL = ck.Wendland(dim=2, len_scale=0.3, nugget=0.1, anis=0.5, angles=0.7)
POS, VALUES = simulate(MODEL, 150)
CENTRES = np.random.default_rng(1).random((2, 5))
WHOLE = ck.LocalSolver(neighbours=200)


def midpoints(centre, sides, counts):
    axes = [
        c + side * ((np.arange(n) + 0.5) / n - 0.5)
        for c, side, n in zip(*np.broadcast_arrays(centre, sides, counts), strict=True)
    ]
    return gs.generate_grid(axes)


def dense_blocks(model, pos, values, centres, sides, counts, drift):
    columns = drift(pos)
    corner = np.zeros((len(columns),) * 2)
    matrix = np.block([[dense_covariance(model, pos), columns.T], [columns, corner]])
    results = []
    for centre in centres.T:
        points = midpoints(centre, sides, counts)
        right = np.r_[dense_covariance(model, pos, points), drift(points)].mean(axis=1)
        weights = np.linalg.solve(matrix, right)
        own = dense_covariance(model, points, points).mean()
        results.append((weights[: values.size] @ values, own - weights @ right))
    return np.transpose(results)


def bent(pos):
    return np.array([np.ones(pos.shape[1]), pos[0] ** 2])


@pytest.mark.parametrize(
    "model",
    [
        ck.Askey(dim=1, len_scale=0.1, nugget=0.1),
        MODEL,
        gs.Exponential(dim=3, len_scale=0.3, anis=[0.5, 2], angles=[0.3, 0.2, 1]),
        gs.Exponential(latlon=True, temporal=True, len_scale=0.01, anis=[1, 1, 50]),
        ck.sphere.GreatCircle(ck.Wendland(dim=3, len_scale=0.005, nugget=0.1)),
    ],
    ids=["line", "rotated", "dense", "space-time", "sphere"],
)
@settings(max_examples=2)
@given(st.integers(0, 99))
def test_against_dense_algebra(model, seed):
    rng, dim = np.random.default_rng(seed), model.field_dim
    pos, values = rng.random((dim, 150)), rng.standard_normal(150)
    centres, sides = rng.random((dim, 3)), rng.uniform(0.01, 0.5, dim)
    centres[:, 0], counts = pos[:, 0], rng.integers(1, 5, dim)
    if model.latlon:
        pos[0] += 60
        centres[0] += 60
    expected = dense_blocks(model, pos, values, centres, sides, counts, bent)
    for solver in "global", WHOLE:
        drift = [lambda x, *_: x**2]
        krige = ck.Krige(model, pos, values, drift, exact=True, solver=solver)
        found = krige(centres, block=sides, block_points=counts)
        assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize("solver", ["global", WHOLE])
def test_meuse_as_gstat(data_dir, solver):
    data = pd.read_csv(data_dir / "meuse.csv")
    model = gs.Spherical(dim=2, var=0.59060780, len_scale=897.0209, nugget=0.05066243)
    krige = ck.krige.Ordinary(model, [data.x, data.y], np.log(data.zinc), solver=solver)
    mean, variance = krige(
        [[181180, 179660, 178820], [333740, 331860, 330740]], block=200
    )
    assert_allclose(mean, [6.48904311, 5.62517365, 6.60589247], atol=1e-7)
    assert_allclose(variance, [0.18329794, 0.03994054, 0.04752434], atol=1e-7)


@pytest.mark.parametrize("only_mean", [False, True])
def test_means_trends_and_drifts_are_averaged(only_mean, monkeypatch):
    monkeypatch.setattr(_blocks, "_POINTS", 40)
    options = {"mean": lambda x, y: x**2, "trend": lambda x, y: np.sin(9 * y) - 20}
    line = gs.normalizer.BoxCox(lmbda=1)
    krige = ck.Krige(MODEL, POS, VALUES, 2, POS[0] ** 3, normalizer=line, **options)
    call = {"only_mean": only_mean, "return_var": False}
    blocks = [midpoints(centre, 0.2, 4) for centre in CENTRES.T]
    expected = [krige(b, ext_drift=b[0] ** 3, **call).mean() for b in blocks]
    external = [np.mean(b[0] ** 3) for b in blocks]
    assert_allclose(krige(CENTRES, ext_drift=external, block=0.2, **call), expected)


@pytest.mark.parametrize("side", [0.01, 0.15, 0.9])
def test_a_local_variance_is_the_true_one_and_nearly_the_least(side):
    model = gs.Exponential(dim=2, len_scale=0.1, nugget=0.05)
    pos = np.random.default_rng(2).random((2, 600))
    krige = ck.Krige(model, pos, pos[0], solver=ck.LocalSolver(neighbours=30))
    system = krige._solve().system
    centres = side / 2 + (1 - side) * CENTRES  # blocks among the data
    _, variance = krige(centres, block=side)
    matrix = dense_covariance(model, pos)
    for centre, stated in zip(centres.T, variance, strict=True):
        points = midpoints(centre, side, 4)
        blocks = _blocks.BlockTargets(points.T[None], np.zeros(1))
        units = system.solve(np.eye(600))
        weights = system.predictor.predict(units, blocks, np.ones((1, 1)), False)[0][0]
        cross = dense_covariance(model, pos, points).mean(axis=1)
        own = dense_covariance(model, points, points).mean()
        assert stated == pytest.approx(own + weights @ (matrix @ weights - 2 * cross))
    least = ck.Krige(model, pos, pos[0])(centres, block=side)[1]
    assert np.all(variance < 1.05 * least)


@pytest.mark.parametrize("solver", ["global", "local"])
def test_on_an_executor(executor, solver):
    krige = ck.Krige(MODEL, POS, VALUES, solver=solver)
    found = krige(CENTRES, block=0.2, chunk_size=2, executor=executor)
    assert_allclose(found, krige(CENTRES, block=0.2))


def test_a_side_in_time_may_be_a_duration():
    model = ck.sphere.Product(
        ck.sphere.GreatCircle(ck.Wendland(dim=3, len_scale=0.1)),
        ck.Wendland(dim=1, len_scale=5),
        time_unit="D",
    )
    krige = ck.Krige(model, *simulate(model, 20))
    where, hours = [[0.5], [0.5], [0.5]], np.timedelta64(36, "h")
    assert_allclose(krige(where, block=[1, 1, hours]), krige(where, block=[1, 1, 1.5]))
    with pytest.raises(ValueError, match="space and time have different units"):
        krige(where, block=1)
    with pytest.raises(ValueError, match="beyond the pole"):
        krige([[90], [0], [0]], block=[1, 1, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[({"block": b}, "positive, finite size") for b in (0, (1, 0), -1, np.nan)],
        ({"block": (1, 1, 1)}, "each of the 2 coordinates"),
        ({"block": 1, "block_points": 0}, "block_points must be an integer"),
    ],
)
def test_bad_blocks(options, message):
    with pytest.raises(ValueError, match=message):
        ck.Krige(MODEL, POS, VALUES)(CENTRES, **options)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(
    "normalizer", [gs.normalizer.LogNormal, gs.normalizer.BoxCox(lmbda=0.9)]
)
def test_a_bent_normalizer_is_refused(normalizer, unit):
    krige = ck.Krige(MODEL, POS, unit * np.exp(VALUES), normalizer=normalizer)
    with pytest.raises(ValueError, match=r"non-linear.*Average conditioned fields"):
        krige(CENTRES, block=0.1)
