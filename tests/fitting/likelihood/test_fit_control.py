"""How a fit is steered, how it reports, and how it fails."""

import copy
import pickle

import gstools as gs
import numpy as np
import pytest
from helpers.dense_algebra import simulate
from numpy.testing import assert_allclose

import cskern as ck
from cskern.sparse._cholesky import _global_likelihood, _regularisation

POS, VALUES = simulate(ck.Wendland(dim=2, var=2.0, len_scale=0.4, nugget=0.2), 120)


def fit(model=None, pos=POS, values=VALUES, **options):
    model = ck.Wendland(dim=2) if model is None else model
    result = ck.fit_likelihood(model, pos, values, **options)
    return model, result


def climb(model=None, **options):
    """A fit without the scan of supports, where that is not what is tested."""
    return fit(model, init_guess={"len_scale": 0.4}, **options)


def assert_no_rival(result, model, *rivals):
    """Each rival is a small change of parameters that keeps what was held."""
    for rival in rivals:
        for step in -1e-3, 1e-3:
            other = copy.deepcopy(model)
            for name, slope in rival.items():
                setattr(other, name, getattr(model, name) + step * slope)
            assert ck.log_likelihood(other, POS, VALUES, "reml") < result.log_likelihood


@pytest.mark.parametrize(
    ("name", "value"),
    [("var", 1.5), ("len_scale", 0.25), ("nugget", 0.3), ("nugget", 0)],
)
def test_a_parameter_is_held_or_fixed(name, value):
    model, result = climb(**{name: value})
    held, _ = climb(ck.Wendland(dim=2, **{name: value}), **{name: np.False_})
    assert getattr(model, name) == value
    assert held == model
    assert set(result.standard_errors) == {"var", "len_scale", "nugget"} - {name}
    assert_no_rival(result, model, *({free: 1} for free in result.standard_errors))


def test_the_sill_is_held():
    model, result = fit(sill=1.8)
    assert model.sill == pytest.approx(1.8, rel=1e-15)
    assert result.parameter_count == 3
    assert_no_rival(result, model, {"var": 1, "nugget": -1}, {"len_scale": 1})
    assert climb(sill=1.8, var=1.5)[0].nugget == pytest.approx(0.3)
    assert climb(ck.Wendland(dim=2, var=1.8), sill=False, nugget=0.3)[0].var == 1.5


def test_totals_and_terms_of_a_sum_are_held():
    def new_sum():
        return ck.Wendland(dim=2, len_scale=0.5) + ck.Askey(dim=2, len_scale=0.1)

    model, result = fit(new_sum(), var=2.5, len_scale_0=False, len_scale_1=0.2)
    assert model.var == pytest.approx(2.5, rel=1e-15)
    assert model.len_scales == [0.5, 0.2]
    assert_no_rival(result, model, {"var_0": 1, "var_1": -1}, {"nugget": 1})
    model, result = fit(new_sum(), len_scale=0.4, var_0=1.0, var_1=1.0)
    assert model.len_scale == pytest.approx(0.4, rel=1e-15)
    assert_no_rival(result, model, {"len_scale_0": 1, "len_scale_1": -1})


def test_bounds_of_the_model_are_kept_and_reported():
    model = gs.Cubic(dim=2)
    model.set_arg_bounds(len_scale=[0.05, 0.15], nugget=[0.6, 5])
    _, result = fit(model)
    assert (model.len_scale, model.nugget) == (0.15, 0.6)
    assert (result.converged, result.at_bound) == (True, ("nugget", "len_scale"))
    assert np.isnan(result.standard_errors["nugget"])
    assert_no_rival(result, model, {"var": 1})


@pytest.mark.parametrize(
    ("family", "options"),
    [(ck.Wendland, {}), (ck.Spherical, {}), (ck.Wendland, {"anis": True})],
)
def test_ending_on_max_neighbours_is_reported(family, options):
    with pytest.warns(UserWarning, match="max_neighbours=10"):
        model, result = fit(family(dim=2), max_neighbours=10, **options)
    assert "max_neighbours" in result.at_bound
    assert result.neighbours == ck.covariance_matrix(model, POS).nnz / 120
    assert 8 < result.neighbours <= 10
    assert_no_rival(result, model, {"var": 1})


def test_max_neighbours_spares_a_held_support_and_an_interior_maximum():
    assert fit(max_neighbours=10, len_scale=0.9)[1].at_bound == ()
    bounded, result = fit(max_neighbours=90)
    assert result.at_bound == ()
    assert bounded.len_scale == pytest.approx(climb()[0].len_scale, rel=1e-4)


def test_one_pattern_serves_while_the_support_allows(monkeypatch):
    built, analysis = [], _global_likelihood.analyse
    monkeypatch.setattr(
        _global_likelihood,
        "analyse",
        lambda *args: built.append(1) or analysis(*args),
    )
    model, result = fit(len_scale=0.4)
    assert len(built) == 1 < result.evaluations
    for options in {}, {"anis": True}:
        climb(model, **options)
        model.len_scale *= 1.01
        built.clear()
        result = fit(model, init_guess="current", **options)[1]
        assert len(built) == 1 < result.evaluations


def test_trials_that_are_not_positive_definite_are_survived(monkeypatch):
    """The triangle is no covariance in the plane: it needs a nugget to pass."""
    failures, factor = [], _regularisation.CholeskyFactor

    def watched(*args):
        try:
            return factor(*args)
        except np.linalg.LinAlgError:
            failures.append(1)
            raise

    class Triangle(gs.CovModel):
        support = property(lambda self: self.len_scale)

        def cor(self, h):
            return np.maximum(1 - h, 0)

    monkeypatch.setattr(_regularisation, "CholeskyFactor", watched)
    model, result = fit(Triangle(dim=2), nugget=0.05)
    assert failures
    assert result.converged
    assert_no_rival(result, model, {"var": 1})


def test_a_bug_in_a_users_formula_is_not_taken_for_a_bad_trial():
    class Buggy(gs.CovModel):
        support = property(lambda self: self.len_scale)

        def cor(self, h):
            if self.len_scale > 0.3 and np.size(h) > 100:
                raise ValueError("shapes do not match")
            return np.maximum(1 - h, 0) ** 2

    with pytest.raises(ValueError, match=r"^shapes do not match$"):
        fit(Buggy(dim=2, len_scale=0.1))


def test_a_likelihood_that_rises_until_the_matrix_is_singular_is_reported():
    values = POS[0] ** 2 + POS[1]
    with pytest.warns(UserWarning, match="did not converge"):
        _, result = fit(ck.Wendland(dim=2, k=4), values=values, nugget=0)
    assert not result.converged


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError, ValueError])
def test_a_failed_fit_leaves_the_model_unchanged(monkeypatch, error):
    def fail(*args):
        raise error("stopped")

    monkeypatch.setattr(_regularisation.CholeskyFactor, "selected_inverse", fail)
    model = gs.Spherical(dim=2, var=3.0) + ck.Askey(dim=2)
    before = copy.deepcopy(model)
    with pytest.raises(error, match="stopped"):
        fit(model, nugget=0.5, anis=0.5, var_1=4.0, solver="global")
    assert model == before


def test_an_interrupt_while_the_model_is_set_is_undone():
    class Touchy(gs.Spherical):
        def __setattr__(self, name, value):
            if name == "len_scale" and self is model:
                raise KeyboardInterrupt
            super().__setattr__(name, value)

    model = None
    model = Touchy(dim=2)
    with pytest.raises(KeyboardInterrupt):
        fit(model, init_guess={"len_scale": 0.3})
    assert (model.var, model.len_scale, model.nugget) == (1, 1, 0)


def test_repeated_points():
    pos = np.hstack([POS, POS[:, :5], POS[:, 5:10] + 1e-12])
    differing = np.concatenate([VALUES, VALUES[:10] + 0.5])
    assert climb(pos=pos, values=differing)[1].size == 130
    with pytest.warns(UserWarning, match="averaged"):
        assert climb(pos=pos, values=differing, nugget=0)[1].size == 120
    with pytest.warns(UserWarning, match="10 data points are duplicates"):
        model, _ = climb(pos=pos, values=np.concatenate([VALUES, VALUES[:10]]))
    assert model == climb()[0]


def test_a_pure_nugget_is_the_sample_variance():
    model, result = fit(gs.Nugget(dim=2))
    assert model.nugget == pytest.approx(VALUES.var(ddof=1), rel=1e-12)
    expected = model.nugget * np.sqrt(2 / 119)
    assert result.standard_errors["nugget"] == pytest.approx(expected, rel=1e-3)


def test_the_result_prints_as_a_table_and_pickles(capsys):
    model, result = fit(len_scale=0.4, drift_functions="linear", progress=True)
    assert "trials" in capsys.readouterr().err
    rows = {line.split()[0]: line.split()[1:] for line in str(result).splitlines()}
    expected = [model.var, result.standard_errors["var"]]
    assert_allclose(np.array(rows["var"], float), expected, rtol=5e-3)
    assert rows["len_scale"] == ["0.4", "held"]
    assert f"AIC {result.aic:.3f}" in str(result)
    assert result.drift_names == ("constant", "drift pos[0]", "drift pos[1]")
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


SUM = ck.Wendland(dim=2) + ck.Askey(dim=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"range": 3}, "Unknown parameter range"),
        ({"var": np.nan}, "var must be one finite number"),
        ({"nugget": -1}, "nugget"),
        ({"var": False, "len_scale": False, "nugget": False}, "all are held"),
        ({"values": np.full(120, 0.1)}, "constant"),
        ({"values": 3 * POS[0], "drift_functions": 1}, "explains them exactly"),
        ({"pos": POS[:, :3], "values": VALUES[:3]}, "too few"),
        ({"pos": 0 * POS}, "All positions are the same"),
        ({"max_neighbours": 0}, "max_neighbours"),
        ({"model": SUM, "len_scale_0": 0.5, "max_neighbours": 5}, "already"),
        ({"init_guess": "best"}, "init_guess"),
        ({"init_guess": {"range": 1}}, "Unknown initial guess"),
        ({"init_guess": {"angles": 1}}, "not being fitted"),
        ({"cond_err": 0.1, "nugget": True}, "place of the nugget"),
        ({"sill": 1, "var": 2}, "cover the variances"),
        ({"sill": 1, "var": 2, "nugget": 0}, "add up"),
        ({"model": SUM, "var": 1, "var_0": 2}, "terms that are held"),
        ({"model": SUM, "len_scale": 1, "len_scale_0": 2}, "not both"),
        ({"model": ck.Askey(latlon=True), "anis": True}, "isotropic"),
    ],
)
def test_bad_choices_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**options)
