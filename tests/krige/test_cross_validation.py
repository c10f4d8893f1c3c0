"""Cross-validation by groups, against kriging anew without each of them."""

import copy
import pickle

import gstools as gs
import numpy as np
import pandas as pd
import pytest
from helpers.dense_algebra import dense_covariance, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import cskern as ck
from cskern.krige import _leaving_out
from cskern.sparse._cholesky import _group_inverse

MODEL = ck.Wendland(dim=2, len_scale=0.3, nugget=0.1, anis=0.6, angles=0.5)
POS, VALUES = simulate(MODEL, 130)
RNG = np.random.default_rng(1)
EXTERNAL, ERRORS = RNG.random(130), RNG.uniform(0.01, 0.5, 130)
# One group that gets a new solver, small ones, and data by themselves.
LABELS = np.r_[np.zeros(100), np.arange(28) // 4 % 7 + 1, 20, 21][RNG.permutation(130)]
WHOLE = ck.LocalSolver(neighbours=200)
KINDS = {
    "simple": {"unbiased": False, "mean": 3.0},
    "errors": {"cond_err": ERRORS},
    "drifts": {"drift_functions": "linear", "ext_drift": EXTERNAL, "exact": True},
    "transforms": {"normalizer": gs.normalizer.LogNormal, "trend": lambda x, y: -x - 2},
}


def anew(model, pos, values, labels, kind=ck.Krige, **options):
    results = np.empty((2, values.size))
    for label in np.unique(labels):
        out = labels == label
        rest = {k: v[~out] if np.ndim(v) else v for k, v in options.items()}
        drift = options["ext_drift"][out] if "ext_drift" in options else None
        krige = kind(model, pos[:, ~out], values[~out], **rest)
        results[:, out] = krige(pos[:, out], ext_drift=drift)
    return results


@pytest.fixture
def kriged_anew(monkeypatch):
    """The groups that got a solver of their own."""
    groups, original = [], _leaving_out._krige_anew
    monkeypatch.setattr(
        _leaving_out, "_krige_anew", lambda p, g: groups.extend(g) or original(p, g)
    )
    return groups


@pytest.mark.parametrize("options", KINDS.values(), ids=KINDS)
def test_it_is_kriging_anew_with_gstools(options, kriged_anew):
    expected = anew(MODEL, POS, VALUES, LABELS, gs.Krige, **options)
    for solver in "global", WHOLE:
        krige = ck.Krige(MODEL, POS, VALUES, **options, solver=solver)
        result = krige.cross_validate(LABELS)
        assert_allclose([result.mean, result.variance], expected, 1e-8)
    assert set(kriged_anew) == {0}


@pytest.mark.parametrize(
    "model",
    [
        gs.Exponential(latlon=True, temporal=True, len_scale=0.01, nugget=0.1),
        ck.sphere.GreatCircle(ck.Wendland(dim=3, len_scale=0.01, nugget=0.1)),
    ],
    ids=["space-time", "sphere"],
)
def test_on_the_globe(model):
    pos, values = simulate(model, 130)
    expected = anew(model, pos, values, LABELS)
    for solver in "global", WHOLE:
        result = ck.Krige(model, pos, values, solver=solver).cross_validate(LABELS)
        assert_allclose([result.mean, result.variance], expected, 1e-8)


@pytest.mark.filterwarnings("ignore:.*are duplicates")
@pytest.mark.parametrize(
    ("nugget", "exact", "with_drift"),
    [
        (0, False, False),
        (0, False, True),
        (0.1, False, False),
        (0.1, True, False),
        (0.1, True, True),
    ],
)
@settings(max_examples=1)
@given(st.integers(0, 99))
def test_repeated_points_in_and_across_groups(nugget, exact, with_drift, seed):
    rng = np.random.default_rng(seed)
    pos = POS[:, rng.integers(0, 50, 130)]
    model = ck.Wendland(dim=2, len_scale=0.3, nugget=nugget)
    options = {"exact": exact} | ({"ext_drift": EXTERNAL} if with_drift else {})
    expected = anew(model, pos, VALUES, LABELS, **options)
    for solver in "global", WHOLE:
        krige = ck.Krige(model, pos, VALUES, **options, solver=solver)
        result = krige.cross_validate(LABELS)
        assert_allclose([result.mean, result.variance], expected, atol=1e-8)


def boreholes(count, length):
    rng = np.random.default_rng(2)
    depths = np.tile(np.linspace(0, 0.3, length), count)
    pos = np.vstack([rng.random((2, count)).repeat(length, axis=1), depths])
    return pos, rng.standard_normal(count * length), np.arange(count).repeat(length)


def test_many_boreholes_take_one_selected_inverse(monkeypatch, kriged_anew):
    monkeypatch.setattr(_group_inverse, "_solved", None)
    monkeypatch.setattr(_group_inverse, "_FLOPS_TO_START", 0)
    monkeypatch.setattr(_group_inverse, "_FLOPS_PER_PAIR", 0)
    pos, values, holes = boreholes(150, 8)
    model = ck.Wendland(dim=3, len_scale=0.12, nugget=0.05)
    result = ck.krige.Universal(model, pos, values, "linear").cross_validate(holes)
    assert not kriged_anew
    for hole in 0, 77, 149:
        out = holes == hole
        krige = ck.krige.Universal(model, pos[:, ~out], values[~out], "linear")
        assert_allclose([result.mean[out], result.variance[out]], krige(pos[:, out]))


def test_local_neighbourhoods_look_past_the_borehole(kriged_anew):
    pos, values, holes = boreholes(35, 40)
    model = gs.Exponential(dim=3, len_scale=0.2, nugget=0.05)
    solver = ck.LocalSolver(neighbours=30)
    local = ck.Krige(model, pos, values, solver=solver).cross_validate(holes)
    assert not kriged_anew
    exact = ck.Krige(model, pos, values).cross_validate(holes)
    excess = local.variance / exact.variance - 1
    assert excess.min() > -1e-10 and excess.mean() < 0.01


def test_a_rare_category_survives_the_loss_of_its_anchor():
    category = np.isin(np.arange(130), [5, 90]).astype(float)
    labels, solver = np.arange(130) // 2, ck.LocalSolver(neighbours=10)
    krige = ck.krige.ExtDrift(MODEL, POS, VALUES, category, solver=solver)
    variance = krige.cross_validate(labels).variance
    for point in 5, 90:
        rest = labels != labels[point]
        krige.set_condition(POS[:, rest], VALUES[rest], category[rest])
        assert_allclose(variance[point], krige(POS[:, point], ext_drift=1)[1], 0.05)


@pytest.mark.parametrize("labels", [np.arange(130), LABELS])
def test_z_scores_hold_each_datums_own_error(labels):
    result = ck.krige.Simple(MODEL, POS, VALUES, 3, cond_err=ERRORS).cross_validate(
        labels
    )
    matrix = dense_covariance(MODEL, POS, POS) + np.diag(ERRORS)
    precision, expected = np.linalg.inv(matrix), np.empty(130)
    for label in np.unique(labels):
        out = labels == label
        covariance = np.linalg.inv(precision[out][:, out])
        errors = covariance @ (precision @ (VALUES - 3))[out]
        expected[out] = errors / np.sqrt(covariance.diagonal())
    assert_allclose(result.z_scores, expected, atol=1e-9)
    assert result.coverage == np.mean(abs(expected) < 1.959964)


def test_z_scores_of_repeated_points():
    pos, values = [0.0, 0.0, 5.0], [1.0, 2.0, 0.0]
    model = ck.Wendland(dim=1, nugget=0.5)
    result = ck.krige.Simple(model, pos, values, exact=True).cross_validate()
    assert_allclose(result.z_scores, [-1, 1, 0], atol=1e-12)
    with pytest.warns(UserWarning, match="duplicates"):
        result = ck.krige.Simple(ck.Wendland(dim=1), pos, values).cross_validate()
    assert_allclose(result.z_scores, [np.nan, np.nan, 0])
    assert result.crps == pytest.approx((2 + (2**0.5 - 1) / np.pi**0.5) / 3)


@pytest.mark.parametrize("is_log", [False, True])
def test_scores_are_in_the_variables_own_units(is_log):
    normalizer, values = gs.normalizer.LogNormal if is_log else None, VALUES[:4]
    result = ck.Krige(MODEL, POS[:, :4], values, normalizer=normalizer).cross_validate()
    scores = []
    for value, mean, variance in zip(values, result.mean, result.variance, strict=True):
        x = np.linspace(-40, 0, 20001)
        below, above = value + x, value + np.r_[0, np.geomspace(1e-6, 1e5, 20000)]
        law = stats.norm(mean, variance**0.5)
        law = stats.lognorm(variance**0.5, scale=mean) if is_log else law
        scores.append(
            integrate.simpson(law.cdf(below) ** 2, x=below)
            + integrate.simpson(law.sf(above) ** 2, x=above)
        )
    assert result.crps == pytest.approx(np.mean(scores), 1e-7)
    assert result.rmse == pytest.approx(np.mean((values - result.mean) ** 2) ** 0.5)


def test_meuse_as_gstat(data_dir):
    data = pd.read_csv(data_dir / "meuse.csv")
    model = gs.Spherical(dim=2, var=0.59060780, len_scale=897.0209, nugget=0.05066243)
    krige = ck.krige.Ordinary(model, [data.x, data.y], np.log(data.zinc))
    for groups, figures in [
        (data.index % 5, (0.392052151, 0.802000179)),
        (data.index // 20, (0.557567932, 1.343843109)),
    ]:
        result = krige.cross_validate(groups)
        assert_allclose([result.rmse, np.mean(result.z_scores**2)], figures, 1e-7)


def test_labels_of_any_kind_line_up_with_the_input():
    kept, numbers = np.arange(130) % 9 > 0, np.arange(130) % 4
    krige = ck.Krige(MODEL, POS, np.where(kept, VALUES, np.nan))
    expected = np.full(130, np.nan)
    expected[kept] = anew(MODEL, POS[:, kept], VALUES[kept], numbers[kept])[0]
    names = np.array(["a", "b", "c", "d"])[numbers]
    dates = np.datetime64("2020-01-01") + numbers
    for labels in (
        numbers[kept],
        names,
        [name if ok else None for name, ok in zip(names, kept, strict=True)],
        dates,
        pd.Series(dates).dt.tz_localize("UTC"),
        pd.Series(names, dtype="category"),
        pd.Series(numbers, dtype="Int64").where(kept),
        np.ma.array(numbers, mask=~kept),
    ):
        assert_allclose(krige.cross_validate(labels).mean, expected)
    assert_allclose(krige.cross_validate().mean[kept], krige.leave_one_out()[0])


def test_folds_are_even_and_seeded():
    krige = ck.Krige(MODEL, POS, VALUES)
    result = krige.cross_validate(5)
    assert_array_equal(np.bincount(result.groups.astype(int)), 26)
    assert_allclose(result.mean, anew(MODEL, POS, VALUES, result.groups)[0])
    assert_array_equal(krige.cross_validate(5).groups, result.groups)
    assert (krige.cross_validate(5, seed=1).groups != result.groups).any()


def test_on_an_executor(executor):
    krige = ck.Krige(MODEL, POS, VALUES, lambda x, y: x * y, solver="local")
    assert_allclose(
        krige.cross_validate(3, executor=executor).mean, krige.cross_validate(3).mean
    )


def test_it_prints_plots_and_pickles(capsys):
    result = ck.Krige(MODEL, POS, VALUES).cross_validate(5, progress=True)
    assert "leaving out" in capsys.readouterr().err
    assert "130 data, in 5 groups" in repr(result) and f"{result.rmse:.4g}" in repr(
        result
    )
    left, right = result.plot()
    assert_array_equal(left.lines[0].get_data(), [VALUES, result.mean])
    assert_array_equal(right.lines[0].get_ydata(), np.sort(result.z_scores))
    for twin in pickle.loads(pickle.dumps(result)), copy.deepcopy(result):
        assert repr(twin) == repr(result)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (np.zeros(130), "single group"),
        (1, "number of folds"),
        (2.5, "number of folds"),
        (131, "131 folds of only 130"),
        ([1, 2], "each of the 130 data"),
        (np.r_[LABELS[:-1], np.nan], "no label for data point 129"),
        (["a"] * 128 + [np.nan, "b"], "no label for data point 128"),
        (np.where(POS[0] > 0.5, "east", "west"), "group (east|west) the drift cannot"),
    ],
)
def test_bad_groups(groups, message):
    krige = ck.krige.ExtDrift(MODEL, POS, VALUES, POS[0] > 0.5)
    with pytest.raises(ValueError, match=message):
        krige.cross_validate(groups)


@pytest.mark.filterwarnings("ignore:.*are duplicates")
@pytest.mark.parametrize("solver", ["global", WHOLE])
@pytest.mark.parametrize("nugget", [0.0, 0.1])
def test_leave_one_out_of_repeated_points_whose_drifts_differ(solver, nugget):
    model = ck.Wendland(dim=2, len_scale=0.6, nugget=nugget)
    pos = POS[:, [*range(12), 0, 1]]
    values = VALUES[:14] + 5 * EXTERNAL[:14]
    options = {"ext_drift": EXTERNAL[:14], "exact": True}
    expected = anew(model, pos, values, np.arange(14), **options)
    krige = ck.Krige(model, pos, values, solver=solver, **options)
    assert_allclose(krige.leave_one_out(), expected, atol=1e-9)
