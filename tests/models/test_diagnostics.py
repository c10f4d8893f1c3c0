"""``diagnose``: the bounds against reference values, and what they can show."""

import math
import pickle

import gstools as gs
import numpy as np
import pytest
from helpers.reference_tables import reference_rows
from hypothesis import given, settings
from hypothesis import strategies as st

import cskern as ck
from cskern.radial._checks import _necessary_bounds
from cskern.radial._checks._spectral_scan import SpectralScan


def users_model(formula, reach=1.0, **arguments):
    """A model as a user would write it: a `cor`, and no word about its support."""

    class Own(gs.CovModel):
        def cor(self, h):
            h = np.abs(h) / reach
            return np.where(h < 1, formula(np.minimum(h, 1)), 0.0)

    return Own(**arguments)


@pytest.mark.parametrize("row", reference_rows("euclidean", family="bounds"), ids=str)
def test_the_bounds_match_the_reference(row):
    bound = getattr(_necessary_bounds, f"{row['quantity']}_bound")
    lag = () if row["x"] is None else (np.array(row["x"]),)
    assert bound(row["dim"], *lag) == pytest.approx(float(row["value"]), rel=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        ck.GeneralizedWendland(dim=2, kappa=-0.3, mu=1.7),
        ck.WendlandDifference(dim=3),
        ck.Askey(dim=1, mu=400),
    ],
    ids=str,
)
def test_the_scan_matches_the_models_own_spectrum(model):
    scan, w = SpectralScan(model.correlation, model.dim), np.linspace(0, 1024, 301)
    actual, expected = scan.spectrum(w), model.spectral_density(w)
    assert (
        np.abs(actual - expected * actual[0] / expected[0]).max() < scan.noise < 1e-11
    )


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_extreme_models_attain_their_bounds_and_pass(dim):
    hat = ck.diagnose(ck.EuclidHat(dim=dim, len_scale=1e7))
    assert hat.turan.value == pytest.approx(hat.turan.bound, rel=1e-12)
    assert hat.curvature.value == math.inf
    flat = ck.diagnose(ck.MinimumVariance(dim=dim, len_scale=1e-6, var=1e-12))
    assert flat.curvature.value == pytest.approx(flat.curvature.bound, rel=1e-4)
    assert hat.status == flat.status == "valid"
    assert not (hat.root_test.rules_out or flat.root_test.rules_out)


@pytest.mark.parametrize(
    "model",
    [
        *(family(dim=2) for family in ck.MODELS.values()),
        ck.Wendland(dim=5, k=10),
        ck.WendlandMatern(dim=3, kappa=1.5, mu=2000),
        ck.Tapered(gs.Matern(dim=2, len_scale=0.01), ck.Wendland(dim=2)),
        ck.hole_effect(ck.Wendland(dim=3), dim=1),
        ck.Wendland(latlon=True),
        gs.Cubic(dim=3, rescale=2) + gs.Spherical(dim=3, var=1e-3),
    ],
    ids=lambda model: model.name,
)
def test_no_valid_model_is_refuted(model):
    assert ck.diagnose(model).status == "valid"


@settings(max_examples=6)
@given(kappa=st.floats(0.6, 6), excess=st.floats(0, 20))
def test_the_curvature_is_that_of_the_formula(kappa, excess):
    model = ck.GeneralizedWendland(dim=1, kappa=kappa, mu=1 + kappa + excess)
    top = model.mu + 2 * kappa
    estimate = _necessary_bounds.estimate_curvature(model.correlation)
    assert estimate == pytest.approx(top * (top - 1) / (2 * kappa - 1), rel=2e-3)


def test_the_scan_refutes_what_the_bounds_miss():
    report = ck.diagnose(users_model(lambda h: (1 - h) ** 1.44, dim=2, len_scale=50))
    assert (report.status, report.validity.status) == ("invalid", "unproven")
    assert report.spectrum.value < 0
    assert "wave number 328" in report.spectrum.text
    assert report.pointwise.passed and report.turan.passed and report.curvature.passed
    assert str(report).startswith("Own in dimension 2, support 50: invalid, refuted by")


def test_a_clean_scan_proves_nothing():
    """This model is invalid, but its density is positive far beyond the scan."""
    report = ck.diagnose(users_model(lambda h: (1 - h) ** 1.49, dim=2))
    assert report.spectrum.passed
    assert report.status == "unproven"
    assert "never prove" in str(report)


def test_each_bound_refutes_a_model_that_is_too_flat():
    report = ck.diagnose(users_model(lambda h: (1 - h * h) ** 2, dim=1))
    assert report.turan.value == pytest.approx(16 / 15)
    assert report.curvature.value == pytest.approx(4)
    assert report.pointwise.value > report.pointwise.bound
    assert str(report).count("FAILED") == 4
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


@pytest.mark.parametrize(
    ("dim", "formula"),
    [
        (3, lambda h: 1 - 1.5 * h + 0.5 * h**3),
        (5, lambda h: 1 - 15 / 8 * h + 5 / 4 * h**3 - 3 / 8 * h**5),
    ],
)
def test_a_support_that_rounding_shortens_refutes_nothing(dim, formula):
    model = users_model(formula, math.e, dim=dim, len_scale=37)
    assert ck.diagnose(model).status == "unproven"
    assert ck.convolution_root(model).support == pytest.approx(18.5 * math.e, rel=1e-10)


def test_another_dimension_can_be_examined():
    report = ck.diagnose(ck.Spherical(dim=3), dim=4)
    assert report.validity.status == "invalid"
    assert not report.spectrum.passed


@pytest.mark.parametrize(("reach", "length"), [(0.3, 1e-6), (1, 1), (math.pi, 1e7)])
def test_an_undeclared_support_is_found(reach, length):
    model = users_model(lambda h: (1 - h) ** 4 * (1 + 4 * h), reach, len_scale=length)
    report = ck.diagnose(model)
    assert report.support == pytest.approx(reach * length, rel=1e-12)
    assert report.status == "unproven"
    assert report.curvature.value == pytest.approx(20, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (gs.Gaussian(), "no compact support"),
        (gs.Exponential() + gs.Spherical(), "no compact support"),
        (gs.Rational(), "no compact support"),
        (gs.Nugget(), "no correlation"),
        (users_model(lambda h: np.where(abs(h - 0.5) < 0.1, np.nan, 1 - h)), "finite"),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_models_that_cannot_be_diagnosed_say_why(model, message):
    with pytest.raises(ValueError, match=message):
        ck.diagnose(model)


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="instance"):
        ck.diagnose(ck.Wendland)
    with pytest.raises(ValueError, match="up to 50"):
        ck.diagnose(ck.Wendland(), dim=51)
