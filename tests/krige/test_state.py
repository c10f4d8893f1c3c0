"""A Krige object never answers from stale state, and refuses what it cannot use."""

import copy
import inspect
import pickle
import weakref

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cskern as ck

RNG = np.random.default_rng(0)
POS = RNG.integers(2**10, size=(2, 80)) / 2**10
VAL = np.sin(5 * POS[0]) + POS[1]
TARGETS = np.hstack([RNG.integers(2**10, size=(2, 50)) / 2**10, POS[:, :3]])


def model(**changes):
    options = {"len_scale": 0.4, "anis": 0.6, "angles": 0.3, "nugget": 0.01}
    return ck.Wendland(dim=2, **options | changes)


@pytest.mark.parametrize("length", [1e-6, 1e7])
@pytest.mark.parametrize("variance", [1e-12, 1e12])
@pytest.mark.parametrize("exact", [False, True])
def test_results_scale_with_the_units(length, variance, exact):
    plain = ck.krige.Universal(model(), POS, VAL, "quadratic", exact=exact)
    scaled_model = model(len_scale=0.4 * length, var=variance, nugget=0.01 * variance)
    scaled = ck.krige.Universal(
        scaled_model, POS * length, VAL * variance**0.5, "quadratic", exact=exact
    )
    units = np.array([[variance**0.5], [variance]])
    assert_allclose(scaled(TARGETS * length) / units, plain(TARGETS), atol=1e-11)
    assert_allclose(scaled.leave_one_out() / units, plain.leave_one_out(), atol=1e-11)


def test_a_map_offset_changes_nothing():
    plain = ck.krige.Universal(model(), POS, VAL, "quadratic", exact=True)
    moved = ck.krige.Universal(model(), POS + 5e6, VAL, "quadratic", exact=True)
    assert_allclose(moved(TARGETS + 5e6), plain(TARGETS), atol=1e-11)


def test_slightly_moved_positions_drop_stored_fields():
    krige = ck.krige.Ordinary(model(), POS + 5e6, VAL)
    targets = TARGETS + 5e6
    krige(targets, store=["old", "old_var"])
    targets += 0.01
    krige(targets)
    assert krige.field_names == ["field", "krige_var"]


@pytest.mark.parametrize(
    ("name", "value"),
    [("len_scale", 0.4 + 1e-9), ("nugget", 0.3), ("angles", 1.0), ("l", 6), ("var", 2)],
)
def test_a_changed_model_is_used(name, value):
    krige = ck.krige.Ordinary(model(), POS, VAL)
    setattr(krige.model, name, value)
    fresh = ck.krige.Ordinary(model(**{name: value}), POS, VAL)
    assert_array_equal(krige(TARGETS), fresh(TARGETS))


def test_changed_mean_errors_and_drift_are_used():
    krige = ck.krige.Simple(model(), POS, VAL)
    krige.mean, krige.cond_err = 2.0, 0.3
    krige.set_drift_functions("linear")
    options = {"mean": 2.0, "cond_err": 0.3, "unbiased": False}
    dense = gs.Krige(model(), POS, VAL, "linear", **options)
    assert_allclose(krige(TARGETS), dense(TARGETS), atol=1e-10)


def test_new_values_reuse_the_factor():
    krige = ck.krige.Ordinary(model(), POS, VAL)
    factor, mean = krige._solve().system.predictor, krige(TARGETS)[0]
    krige.set_condition(cond_val=2 * VAL)
    assert krige._solve().system.predictor is factor
    assert_allclose(krige(TARGETS)[0], 2 * mean)


def test_refused_data_change_nothing():
    krige = ck.krige.Universal(model(), POS, VAL, "linear")
    before = krige(TARGETS)
    with pytest.raises(ValueError, match="collinear"):
        krige.set_condition([POS[0], 2 * POS[0]], VAL)
    assert_array_equal(krige(TARGETS), before)


def test_missing_values_take_their_drifts_and_errors_along():
    values, errors = VAL.copy(), np.linspace(0.01, 0.1, 80)
    values[[3, 9]] = np.nan
    kept = np.isfinite(values)
    full = ck.krige.ExtDrift(model(), POS, values, POS[0] ** 2, cond_err=errors)
    clean = ck.krige.ExtDrift(
        model(), POS[:, kept], VAL[kept], POS[0, kept] ** 2, cond_err=errors[kept]
    )
    call = {"ext_drift": TARGETS[0] ** 2}
    assert_array_equal(full(TARGETS, **call), clean(TARGETS, **call))


@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda k: pickle.loads(pickle.dumps(k))]
)
def test_copies_hold_the_data_but_not_the_factor(clone):
    krige = ck.krige.Universal(model(), POS, VAL, "quadratic", exact=True)
    expected = krige(TARGETS)
    twin = clone(krige)
    assert twin._solved is None
    assert_array_equal(twin.field, expected[0])
    assert_array_equal(twin(), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drift_functions": [lambda x, y: 1.0]}, "collinear.*drift function 0"),
        (
            {"drift_functions": 1, "ext_drift": POS[0] - POS[1]},
            "collinear.*external drift 0",
        ),
        ({"drift_functions": 20}, "collinear on only 80"),
        ({"drift_functions": "cubic"}, "drift_functions must be"),
        (
            {"drift_functions": lambda x, y: x * np.nan},
            "drift function 0 must be finite",
        ),
        ({"ext_drift": POS[0, :7]}, "ext_drift must have one entry for each"),
        ({"ext_drift": POS.T}, "ext_drift must have one entry for each"),
        ({"cond_err": -0.1}, "not negative"),
        ({"cond_err": [0.1, 0.2]}, "cond_err must have one entry for each"),
        ({"cond_err": 0.1, "exact": True}, "exact interpolator"),
        ({"mean": np.nan}, "must be finite"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        ck.Krige(model(), POS, VAL, **options)


def test_a_line_far_from_the_origin_is_collinear():
    along = np.linspace(0, 1, 30)
    pos = np.array([along * 0.3, along * 0.7]) + 5e6
    with pytest.raises(ValueError, match="collinear"):
        ck.krige.Universal(model(), pos, along, "linear")


def test_bad_calls_are_named():
    krige = ck.krige.ExtDrift(model(), POS, VAL, POS**2)
    with pytest.raises(ValueError, match="no position"):
        krige()
    for drift in None, TARGETS[0], TARGETS.T:
        with pytest.raises(ValueError, match="must hold 2 external drift"):
            krige(TARGETS, ext_drift=drift)
    with pytest.raises(ValueError, match="mesh_type"):
        krige(TARGETS, mesh_type="grid")
    with pytest.raises(MemoryError, match="grid of 1,000,000,000,000 nodes"):
        krige.structured([np.arange(1e6)] * 2)
    with pytest.raises(ValueError, match="no leave-one-out prediction"):
        ck.krige.Ordinary(model(), POS[:, :1], VAL[:1]).leave_one_out()


def test_progress_bars(capsys, monkeypatch):
    monkeypatch.setattr("cskern.sparse._cholesky._regularisation._FEW_POINTS", 0)
    krige = ck.krige.Ordinary(model(), POS, VAL)
    krige(TARGETS)
    assert capsys.readouterr().err == ""
    krige = ck.krige.Ordinary(model(), POS, VAL, progress=True)
    krige(TARGETS, progress=True)
    krige(TARGETS, return_var=False, progress=True)
    krige.leave_one_out(progress=True)
    shown = capsys.readouterr().err
    for label in "factorising", "variances", "kriging", "inverting":
        assert f"{label}: 100%" in shown


def test_refused_data_leave_the_model_and_the_normalizer_unfitted():
    own, normalizer = model(anis=1.0), gs.normalizer.YeoJohnson()
    krige = ck.krige.Universal(own, POS, VAL, "linear", normalizer=normalizer)
    before = krige(TARGETS)
    with pytest.raises(ValueError, match="collinear"):
        krige.set_condition(POS[[0, 0]], fit_normalizer=True, fit_variogram=True)
    assert (own, normalizer.lmbda) == (model(anis=1.0), 1)
    assert_array_equal(krige(TARGETS), before)


def test_a_model_of_another_dimension_is_named_as_the_cause():
    krige = ck.krige.Ordinary(model(), POS, VAL)
    krige.model.dim = 3
    with pytest.raises(ValueError, match="3 coordinates, but the data have 2"):
        krige(TARGETS)


@pytest.mark.parametrize("name", ck.krige.__all__)
def test_constructors_show_the_arguments_of_gstools_and_their_own(name):
    ours = inspect.signature(getattr(ck.krige, name)).parameters
    theirs = inspect.signature(getattr(gs.krige, name)).parameters
    defaults = [[(n, p.default) for n, p in one.items()] for one in (ours, theirs)]
    assert defaults[0][: len(theirs)] == defaults[1]
    assert ours["progress"].kind is inspect.Parameter.KEYWORD_ONLY


@pytest.mark.parametrize(
    ("solver", "only_mean"), [("global", False), ("global", True), ("local", False)]
)
def test_a_missing_target_gets_nan_as_in_gstools(solver, only_mean):
    ours = ck.Krige(model(), POS, VAL, "linear", solver=solver)
    theirs = gs.Krige(model(), POS, VAL, "linear")
    axes = [np.nan, 0.2, 0.4], [0.1, np.nan, 0.7]
    for pos, mesh_type in (
        (axes, "structured"),
        (axes, "unstructured"),
        (([np.nan], [0.1, 0.2]), "structured"),
        (([np.nan], [0.1]), "unstructured"),
    ):
        results = (k(pos, mesh_type, only_mean=only_mean) for k in (ours, theirs))
        assert_allclose(*results, atol=1e-9)
        assert not ours.set_pos(pos, mesh_type, info=True)["deleted"]
    assert ours.excess_variance(axes) == ours.excess_variance([[0.4], [0.7]])


@pytest.mark.parametrize(
    "step", ["_summate", "_get_krige_mat", "_get_dists", "_krige_cond", "pre_pos"]
)
def test_an_override_that_would_be_skipped_is_refused(step):
    theirs = type("Theirs", (gs.Krige,), {step: lambda self: None})
    with pytest.raises(TypeError, match=f"Mine overrides {step}, which"):
        type("Mine", (ck.Krige, theirs), {})(model(), POS, VAL)


def test_the_old_factor_is_freed_before_new_points_are_factorised():
    alive = []

    def drift(x, y):
        alive.append(old and old() is not None)
        return x

    old = None
    krige = ck.krige.Universal(model(), POS, VAL, drift)
    old = weakref.ref(krige._solve().system.predictor)
    krige.set_condition(POS[:, :60], VAL[:60])
    assert alive[-1] is False


def test_an_infinite_drift_is_refused_at_the_targets_that_are_wanted():
    krige = ck.krige.ExtDrift(model(), POS, VAL, POS[0] ** 2)
    axes, drift = [[0.1, 0.5], [0.2, 0.7]], np.array([[0.1, -np.inf], [0.3, 0.4]])
    for call in (
        krige.structured,
        ck.CondSRF(krige, seed=1).structured,
        lambda *args, **options: krige.lazy_grid(*args, **options).compute(),
    ):
        with pytest.raises(ValueError, match="ext_drift must be finite"):
            call(axes, ext_drift=drift)
    mean, _ = krige.structured(axes, ext_drift=drift, mask=np.isinf(drift))
    assert_array_equal(np.isnan(mean), np.isinf(drift))


def test_cross_validation_refuses_what_is_no_executor():
    with pytest.raises(TypeError, match="executor must be"):
        ck.krige.Ordinary(model(), POS, VAL).cross_validate(executor=4)
