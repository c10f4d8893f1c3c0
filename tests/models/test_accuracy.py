"""Values against the reference table, and against mpmath beyond it."""

import warnings

import gstools as gs
import mpmath as mp
import numpy as np
import pytest
from helpers import mpmath_formulas
from helpers.reference_tables import reference_rows
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cskern as ck

FAMILIES = {
    "wendland": ck.Wendland,
    "askey": ck.Askey,
    "gen_wendland": ck.GeneralizedWendland,
    "wendland_matern": ck.WendlandMatern,
    "buhmann": ck.Buhmann,
    "wu": ck.Wu,
    "trigub": ck.Trigub,
    "zp_difference": ck.WendlandDifference,
    "gen_askey": ck.GeneralizedAskey,
    "euclid_hat": ck.EuclidHat,
    "min_variance": ck.MinimumVariance,
    "trunc_power": ck.TruncatedPower,
    "turning_bands_wendland": lambda dim, l, k, n: ck.hole_effect(
        ck.Wendland(dim=n + 2, l=l, k=k)
    ),
}


@pytest.fixture(autouse=True)
def _unproven_models_too():
    with warnings.catch_warnings(), mp.workdps(20):
        warnings.simplefilter("ignore", ck.ValidityWarning)
        yield


def assert_matches(function, oracle, points, rtol):
    assert_allclose(function(points), [float(oracle(x)) for x in points], rtol, 1e-300)


@pytest.mark.parametrize("family", FAMILIES)
def test_reference_table(family):
    quantities = "cor", "integral_scale", "support", "spectral_density"
    for row in reference_rows("euclidean", family=family, quantity=quantities):
        model = FAMILIES[family](dim=row["dim"] or 1, **row["params"])
        found = getattr(model, row["quantity"])
        found = found if row["x"] is None else found(row["x"])
        expected = float(row["value"])
        assert found == pytest.approx(expected, 1e-12, 0 if expected else 1e-300), row


def test_wu_coefficients():
    for row in reference_rows("euclidean", family="wu", quantity="coefficients"):
        terms = [mp.mpf(int(term)) / int(row["value"][0]) for term in row["value"]]
        model = ck.Wu(dim=1, **row["params"])
        assert_matches(model.cor, np.polynomial.Polynomial(terms), [0.1, 0.4], 1e-13)


@settings(max_examples=8)
@given(st.floats(-0.45, 9), st.floats(0.1, 60), st.integers(1, 7))
def test_generalized_wendland(kappa, excess, dim):
    mu = (dim + 1) / 2 + kappa + excess
    model = ck.GeneralizedWendland(dim=dim, kappa=kappa, mu=mu)
    radii = [0.003, 0.45, 0.93, 1 - 1e-4]
    assert_matches(
        model.cor, lambda r: mpmath_formulas.wendland_cor(mu, kappa, r), radii, 1e-12
    )
    assert_matches(
        model.spectral_density,
        lambda w: mpmath_formulas.wendland_density(mu, kappa, dim, w),
        [0, 0.6, 11, 90, 333, 1e6],
        1e-11,
    )


@pytest.mark.parametrize(
    ("mu", "kappa", "dim"),
    [(101, 100, 1), (160.5, 99.3, 4), (1000, 1.7, 3), (16, 0, 30)],
)
def test_densities_of_high_orders(mu, kappa, dim):
    model = ck.GeneralizedWendland(dim=dim, kappa=kappa, mu=mu)
    assert_matches(
        model.spectral_density,
        lambda w: mpmath_formulas.wendland_density(mu, kappa, dim, w),
        [3, 130, 255, 300, 700],
        1e-10,
    )


@pytest.mark.parametrize(
    ("model", "shape", "q"),
    [
        (ck.Buhmann(dim=2, delta=0.1, mu=3, nu=2, alpha=1.5), (0.1, 3, 2, 1.5), 2),
        (ck.Buhmann(dim=1, delta=2, mu=0.8, nu=3.3, alpha=0.3), (2, 0.8, 3.3, 0.3), 2),
        (ck.GeneralizedAskey(dim=3, n=2, k=-0.75, m=1), (1, 2, 3, 0.25), 1),
        (ck.GeneralizedAskey(dim=5, n=40, k=3, m=-0.5), (1, 0.5, 41, 4), 1),
        (ck.TruncatedPower(dim=3, lam=0.05, kappa=2), (0.05, 2, 1, 0.05), 2),
        (ck.Wu(dim=10, k=5, l=9), (2, 10, 5, 9), 2),
        (ck.EuclidHat(dim=11, n=12), (2, 6.5, 1, 1), 2),
    ],
    ids=str,
)
def test_buhmann_class(model, shape, q):
    moment = mpmath_formulas.buhmann_moment(*shape, q)
    assert_matches(
        model.cor, lambda r: mpmath_formulas.buhmann_cor(*shape, r, q), [0.3], 1e-12
    )
    assert_matches(
        model.spectral_density,
        lambda w: mpmath_formulas.density_from_moments(moment, model.dim, w),
        [27],
        1e-11,
    )
    assert model.integral_scale == pytest.approx(float(moment(1)), 1e-13, 0)


@pytest.mark.parametrize(
    ("mu", "kappa", "eps", "ratio"),
    [(4, -0.25, 0.5, 0.5), (2, 0, 3, 0.5), (6, 1, 900, 0.999), (6, 1, 3, 1 - 1e-12)],
)
def test_wendland_difference(mu, kappa, eps, ratio):
    model = ck.WendlandDifference(dim=1, mu=mu, kappa=kappa, eps=eps, ratio=ratio)
    with mp.workdps(45):
        weight = mp.mpf(ratio) ** eps

        def cor(r):
            wide, narrow = (
                mpmath_formulas.wendland_cor(mu, kappa, mp.mpf(r) / t)
                for t in (1, ratio)
            )
            return (wide - weight * narrow) / (1 - weight)

        def density(w):
            wide, narrow = (
                t * mpmath_formulas.wendland_density(mu, kappa, 1, mp.mpf(w) * t)
                for t in (1, ratio)
            )
            return (wide - weight * narrow) / (1 - weight)

        assert_matches(model.cor, cor, [0.02, 0.4999, 0.5, 0.99999], 1e-12)
        assert_matches(model.spectral_density, density, [0, 5, 140, 1e5], 1e-10)


@pytest.mark.parametrize("n", [5, 12])
def test_minimum_variance_attains_the_least_curvature(n):
    model = ck.MinimumVariance(dim=n)
    zero = float(mp.besseljzero(n / 2 - 1, 1))
    assert model._derivative(0, 2) == pytest.approx(-4 * zero**2 / n, rel=1e-14)
    # The correlation and the density come from separate formulas.
    nodes, weights = np.polynomial.legendre.leggauss(80)
    r, line = (nodes + 1) / 2, ck.MinimumVariance(dim=1, n=n)
    waves = np.array([0, 3, 2 * zero, 30])
    transform = np.cos(np.outer(waves, r)) * line.cor(r) @ weights / (2 * np.pi)
    assert_allclose(line.spectral_density(waves), transform, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize(("kappa", "mu"), [(-0.3, 3.7), (0.5, 2), (0.7, 2.1), (2, 3.7)])
def test_derivatives(kappa, mu):
    def cor(lag):
        r = lag / 2
        if kappa != 0.5:
            return mpmath_formulas.wendland_cor(mu, kappa, r)
        root = mp.sqrt(1 - r**2)  # a missing Wendland function
        return (1 + 2 * r**2) * root + 3 * r**2 * mp.log(r / (1 + root))

    model = ck.GeneralizedWendland(dim=1, kappa=kappa, mu=mu, len_scale=2)
    for r in 0.01, 1.9:
        expected = [float(value) for value in mp.diffs(cor, r, 3)]
        assert_allclose([model._derivative(r, n) for n in range(4)], expected, 1e-10)


def test_derivatives_that_start_with_a_constant_do_not_cancel():
    r = np.array([0, 1e-12, 0.5])
    root = np.sqrt(1 - r**2) * np.pi / 4
    expected = [-(1 - r**2) / root, r / root, 1 / (root * (1 - r**2))]
    found = [ck.EuclidHat(dim=2)._derivative(r, order) for order in (1, 2, 3)]
    assert_allclose(found, expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (ck.Spherical(), gs.Spherical()),
        (ck.EuclidHat(dim=2), gs.Circular(dim=2)),
        (ck.Wu(k=1, l=2), gs.Cubic()),
        (ck.Askey(mu=2.7), gs.TPLSimple(nu=2.7)),
    ],
    ids=str,
)
def test_equals_gstools(ours, theirs):
    r = np.linspace(0, 1.2, 50)
    assert_allclose(ours.variogram(r), theirs.variogram(r), atol=1e-13)


def test_the_wu_functions_of_spam():
    r = np.linspace(0, 1, 9)
    for k, l, power, factor in [
        (0, 1, 3, [1, 3, 1]),
        (1, 3, 6, [1, 6, 41 / 3, 12, 5, 5 / 6]),
    ]:
        expected = (1 - r) ** power * np.polynomial.Polynomial(factor)(r)
        assert_allclose(ck.Wu(dim=1, k=k, l=l).cor(r), expected, rtol=1e-14)


def test_wendland_matern_tends_to_matern():
    r = np.linspace(0, 12, 30)
    matern = gs.Matern(nu=1.2, len_scale=2 * np.sqrt(1.2)).correlation(r)
    for mu in 1e2, 1e4, 1e6:
        model = ck.WendlandMatern(kappa=0.7, mu=mu, len_scale=2)
        assert 0.1 < mu * np.abs(model.correlation(r) - matern).max() < 1


@pytest.mark.parametrize(("length", "var"), [(1e-6, 1e12), (1e7, 1e-12)])
def test_results_scale_with_the_units(length, var):
    unit = ck.GeneralizedWendland(dim=3, kappa=0.3, nugget=0.5)
    model = ck.GeneralizedWendland(
        dim=3, kappa=0.3, nugget=0.5 * var, var=var, len_scale=2 * length, rescale=2
    )
    x = np.array([0, 1e-4, 0.03, 0.7])
    for name, argument, value in [
        ("vario_nugget", length, var),
        ("cov_nugget", length, var),
        ("spectrum", 1 / length, var * length**3),
        ("spectral_rad_pdf", 1 / length, length),
        ("spectral_rad_cdf", 1 / length, 1),
        ("spectral_rad_ppf", 1, 1 / length),
    ]:
        found = getattr(model, name)(x * argument)
        assert_allclose(found, value * getattr(unit, name)(x), 1e-12, err_msg=name)
    assert model.support == length
    assert model.integral_scale == pytest.approx(length * unit.integral_scale, 1e-14, 0)
    assert model.percentile_scale() == pytest.approx(
        length * unit.percentile_scale(), 1e-12, 0
    )


def test_the_heavy_tail_of_the_wave_numbers():
    # For the triangle, the length of the wave vector has a closed distribution.
    def cdf(w):
        return 2 / mp.pi * (mp.si(w) - (1 - mp.cos(w)) / w)

    model = ck.Askey(dim=1, mu=1)
    assert_matches(model.spectral_rad_cdf, cdf, [1e-3, 3, 200, 1e4, 1e6], 1e-13)
    assert model.spectral_rad_ppf(1 - 1e-6) == pytest.approx(2e6 / np.pi, rel=1e-5)
    assert np.isnan(model.spectral_rad_ppf([-0.1, 1.1, np.nan])).all()
    assert np.isnan(
        [model.spectral_density(np.nan), model.spectral_rad_cdf(np.nan)]
    ).all()
