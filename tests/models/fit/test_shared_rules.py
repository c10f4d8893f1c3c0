"""All four fits read their keywords alike, and know each parameter's unit."""

import copy
import dataclasses

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import cskern as ck
from cskern import extremes as ex
from cskern import sphere
from cskern.models._fit._variogram_fit import fit_variogram

RNG = np.random.default_rng(0)
LAGS = np.linspace(0.1, 2.5, 20)
GAMMA = ck.Askey(dim=3, var=2, len_scale=1.5, nugget=0.3).variogram(LAGS)
GAMMA += 0.03 * RNG.standard_normal(20)
POS = 4 * RNG.random((2, 30))
MAXIMA = ex.RandomBalls(ck.Askey(dim=2, len_scale=3)).simulate(POS, 60, 1)
VALUES = np.sin(POS[0]) + POS[1] / 3 + 0.2 * RNG.standard_normal(30)
COLUMN = LAGS[:, None]
ESTIMATE = sphere.Variogram(
    GAMMA[:, None], np.full((20, 1), 9), COLUMN, 0 * COLUMN, LAGS, LAGS, 1.0, None, ()
)


def on_sphere():
    return sphere.GreatCircle(ck.Askey(dim=3))


def euclidean_fit(**options):
    return ck.Askey(dim=2).fit_variogram(LAGS, GAMMA, **options)[0]


def sphere_fit(**options):
    return on_sphere().fit_variogram(ESTIMATE, **options)[0]


def madogram_fit(process=None, pos=POS, **options):
    process = process or ex.RandomBalls(ck.Askey(dim=2))
    fit = ex.fit_madogram(process, pos, MAXIMA, correct_bias=False, **options)
    return fit.parameters


def likelihood_fit(**options):
    return ck.fit_likelihood(ck.Askey(dim=2), POS, VALUES, **options).parameters


FITS = [euclidean_fit, sphere_fit, madogram_fit, likelihood_fit]
MODEL_FITS = [euclidean_fit, sphere_fit, likelihood_fit]


@pytest.mark.parametrize("fit", FITS)
def test_keywords_and_their_errors_are_the_same(fit):
    found = fit(mu=3, nugget=np.False_, angles=False)
    assert (found["mu"], found["nugget"]) == (3, 0)
    fixed = dict.fromkeys(found.keys() - {"anis", "angles"}, False)
    for options, message in [
        ({"range": 1}, "^Unknown parameter range: the parameters of .* len_scale, "),
        ({"len_scale": np.nan}, "^len_scale must be one finite number"),
        ({"mu": 0.5}, "is not valid"),
        (fixed, "^No parameter is selected"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit(**options)


@pytest.mark.parametrize("fit", MODEL_FITS)
def test_a_sill_is_kept_or_refused_alike(fit):
    found = fit(sill=2.2, init_guess={"len_scale": 1.4})
    assert found["var"] + found["nugget"] == pytest.approx(2.2, rel=1e-14)
    assert fit(sill=False, nugget=0.25)["var"] == 0.75
    with pytest.raises(ValueError, match="sill out of bounds"):
        fit(sill=1, var=2)


@pytest.mark.parametrize("guess", [{"mu": 3}, {"len_scale": -1}])
@pytest.mark.parametrize("fit", [euclidean_fit, sphere_fit])
def test_a_guess_that_cannot_be_used_is_named(fit, guess):
    with pytest.warns(UserWarning, match=f"init_guess .*{next(iter(guess))}"):
        assert fit(init_guess=guess) == fit()


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "inv"},
        {"weights": lambda x: 1 / x, "method": "dogbox", "loss": "cauchy"},
        {"weights": np.arange(1.0, 21), "sill": 2.2, "anis": False},
        {"curve_fit_kwargs": {"sigma": LAGS}, "init_guess": {"len_scale": 1.2}},
    ],
)
def test_a_sphere_variogram_is_fitted_as_gstools_would(options):
    options = {"loss": "linear"} | options
    if options["loss"] == "cauchy":  # its scale is relative, so make it irrelevant
        options["curve_fit_kwargs"] = {"f_scale": 1e4}

    class AlongArcs(gs.CovModel):
        def correlation(self, r):
            return np.maximum(1 - 2 * np.arcsin(r / 2) / self.len_scale, 0) ** 2

    expected = AlongArcs(latlon=True).fit_variogram(
        LAGS, GAMMA, **copy.deepcopy(options)
    )
    assert sphere_fit(**options) == pytest.approx(expected[0] | {"mu": 2}, rel=1e-4)


def test_missing_bins_count_nowhere():
    options = {"curve_fit_kwargs": {"sigma": LAGS}, "return_r2": True}
    holes = np.where(np.arange(20) % 3 == 0, np.nan, GAMMA)
    found = ck.Askey(dim=2).fit_variogram(LAGS, holes, **options)
    kept = ~np.isnan(holes)
    options["curve_fit_kwargs"] = {"sigma": LAGS[kept]}
    expected = ck.Askey(dim=2).fit_variogram(LAGS[kept], GAMMA[kept], **options)
    assert found[0] == expected[0]
    assert_allclose(found[1], expected[1], rtol=1e-12)
    empty = dataclasses.replace(ESTIMATE, counts=np.where(COLUMN < 0.3, 9, 0))
    with pytest.raises(ValueError, match="2 bins with pairs are too few for 3"):
        on_sphere().fit_variogram(empty)


def test_the_covariance_under_a_fixed_total_is_that_of_the_first_term():
    model = ck.Askey(dim=2, len_scale=0.5) + ck.Askey(dim=2, len_scale=2)
    short, long = (1 - term.correlation(LAGS) for term in model)
    fixed = {"var": 2.3, "nugget": 0, "len_scale_0": False, "len_scale_1": False}
    found, covariance = model.fit_variogram(LAGS, GAMMA, loss="linear", **fixed)
    best, expected = curve_fit(lambda _, v: v * short + (2.3 - v) * long, LAGS, GAMMA)
    assert_allclose([found["var_0"], covariance[0, 0]], [*best, *expected[0]], 1e-4)


def test_similar_terms_converge_although_the_sill_is_far_too_low():
    lags = np.linspace(0.2, 8, 30)
    model, alone = ck.Spherical(dim=2) + ck.Wendland(dim=2), ck.Wendland(dim=2)
    options = {"sill": 2.2, "max_eval": 300, "return_r2": True}
    both, one = (
        m.fit_variogram(lags, 0.3 * lags, **options)[2] for m in (model, alone)
    )
    assert both > one


def test_the_likelihood_keeps_a_sill_together_with_bounds():
    model = ck.Askey(dim=2, var=0.1)
    model.set_arg_bounds(var=[0.05, 0.2])
    assert ck.fit_likelihood(model, POS, VALUES, sill=0.6).converged
    assert_allclose([model.var, model.nugget], [0.2, 0.4])


def test_a_madogram_takes_fixed_ratios_and_angles():
    geometry = {"anis": 0.5, "angles": 1.0}
    expected = madogram_fit(ex.RandomBalls(ck.Askey(dim=2, **geometry)))
    assert madogram_fit(**geometry) == expected
    assert madogram_fit(anis=True, angles=0.3)["angles"] == (0.3,)


class Misnamed(gs.CovModel):
    """A powered exponential model, whose exponent has a name that suggests a length."""

    def default_opt_arg(self):
        return {"len_scale_lag": 0.8}

    def default_opt_arg_bounds(self):
        return {"len_scale_lag": (0.0, 2.0, "oc")}

    def cor(self, h):
        return np.exp(-(h**self.len_scale_lag))


def test_a_name_does_not_make_a_length():
    plain = madogram_fit(ex.ExtremalGaussian(gs.Stable(dim=2, alpha=0.8)))
    process = ex.ExtremalGaussian(Misnamed(dim=2))
    found = madogram_fit(process, 1e5 * POS)
    expected = [1e5 * plain["len_scale"], plain["alpha"], 0]
    assert_allclose(list(found.values()), expected, rtol=1e-4)
    model = process.as_model()
    model.len_scale = 7.0
    assert model.process.parameters["len_scale_lag"] == 0.8


def test_storms_fix_the_kappa_of_wendland_functions_alone():
    class Own(gs.CovModel):
        def default_opt_arg(self):
            return {"kappa": 0.5}

        def cor(self, h):
            return np.exp(-(h**self.kappa))

    rough = ck.GeneralizedWendland(dim=2, kappa=0, mu=3)
    assert ex.RandomBalls(Own(dim=2) + rough).as_model().opt_arg == [
        "kappa_0",
        "process_var_1",
    ]


# GSTools itself takes a len_low below 1e-8 for zero.
@pytest.mark.parametrize("unit", [1e-5, 1e8])
def test_a_nested_length_of_gstools_is_rescaled_with_the_data(unit):
    truth = gs.TPLExponential(dim=2, len_scale=2, len_low=0.3, hurst=0.4)
    model = ck.Tapered(gs.TPLExponential(dim=2), ck.Askey(dim=2, len_scale=5 * unit))
    values = 1 - truth.correlation(LAGS) * ck.Askey(dim=2, len_scale=5).correlation(
        LAGS
    )
    model.fit_variogram(LAGS * unit, values, var=1, nugget=0, hurst=0.4)
    assert_allclose([model.len_scale, model.len_low], [2 * unit, 0.3 * unit], rtol=1e-4)


def test_any_gstools_model_can_be_fitted_and_its_bugs_are_not_hidden():
    model = Misnamed(dim=2)
    values = gs.Stable(var=3e-9, len_scale=1e6, alpha=1.3).variogram(1e6 * LAGS)
    fit_variogram(model, 1e6 * LAGS, values, nugget=False)
    assert_allclose(model.iso_arg_list, [3e-9, 1e6, 0, 1.3], rtol=1e-6)

    class Faulty(Misnamed):
        def cor(self, h):
            if self.len_scale_lag > 1:
                raise ValueError("a bug")
            return super().cor(h)

    with pytest.raises(ValueError, match="a bug"):
        fit_variogram(Faulty(dim=2), 1e6 * LAGS, values, nugget=False)
