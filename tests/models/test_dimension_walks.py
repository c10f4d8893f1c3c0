import pickle

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import j0

import cskern as ck

RADII = np.array([0, 1e-9, 0.03, 0.4, 0.8, 1 - 1e-6, 1.5])
WAVES = np.array([0, 2.5, 19, 300])


@pytest.mark.parametrize(
    "model",
    [
        ck.Wu(dim=5, k=2, l=4),
        ck.Buhmann(dim=3, delta=0.5, alpha=2.6),
        ck.MinimumVariance(dim=4),
        ck.WendlandDifference(dim=3, kappa=0),
        ck.WendlandMatern(dim=3, kappa=0.55, len_scale=0.3),
    ],
    ids=str,
)
def test_montee_and_descente_invert_each_other(model):
    for there, back in (ck.montee, ck.descente), (ck.descente, ck.montee):
        same = back(there(model))
        assert same.dim == model.dim
        assert_allclose(same.correlation(RADII), model.correlation(RADII), rtol=1e-12)
        assert_allclose(same.spectrum(WAVES), model.spectrum(WAVES), rtol=1e-12)
        assert same.integral_scale == pytest.approx(model.integral_scale, rel=1e-12)


def test_walks_of_polynomials_are_exact():
    assert ck.montee(ck.Wendland(dim=3, k=1, var=2)) == ck.Wendland(dim=1, k=2, var=2)
    assert ck.descente(ck.Wendland(dim=1, k=2)) == ck.Wendland(dim=3, k=1)
    assert ck.montee(ck.Askey(dim=4)) == ck.GeneralizedWendland(dim=2, kappa=1, mu=2.5)
    assert np.array_equal(
        ck.descente(gs.Cubic()).cor(RADII), ck.EuclidHat(n=5).cor(RADII)
    )
    assert np.array_equal(ck.montee(ck.Spherical()).cor(RADII), ck.Wu(dim=1).cor(RADII))
    line = ck.turning_bands(ck.Spherical(), 1)
    r = RADII[:-2]
    assert_allclose(line.cor(r), 1 - 3 * r + 2 * r**3, atol=3e-16)
    assert line.integral_scale == 0


@pytest.mark.parametrize(
    "model",
    [
        ck.TruncatedPower(dim=4),
        ck.Tapered(gs.Matern(dim=4, nu=1.5), ck.Wendland(dim=4)),
    ],
    ids=str,
)
def test_walks_follow_their_definitions(model):
    def tail(r):
        return quad(lambda t: t * model.correlation(t), r, 1, epsabs=1e-14)[0]

    r, step = np.array([0.1, 0.5, 0.9]), 1e-5
    assert_allclose(ck.montee(model).cor(r), [tail(x) / tail(0) for x in r], rtol=1e-8)
    slope = (model.correlation(r + step) - model.correlation(r - step)) / (2 * step)
    hole = ck.hole_effect(model)
    assert_allclose(hole.cor(r), model.correlation(r) + r * slope / 2, atol=1e-8)
    transform = quad(lambda t: t * hole.cor(t) * j0(7 * t), 0, 1)[0] / (2 * np.pi)
    assert_allclose(hole.spectral_density([0, 7]), [0, transform], 1e-6, 1e-14)


@pytest.mark.parametrize("kappa", [0, 1])
def test_the_difference_gains_two_derivatives(kappa):
    plain = ck.WendlandDifference(dim=1, kappa=kappa, eps=2 * kappa + 1.5)
    smooth = ck.WendlandDifference(dim=1, kappa=kappa)
    for _ in range(kappa):
        plain, smooth = ck.descente(plain), ck.descente(smooth)
    for model, power in (plain, 1), (smooth, 2):
        drops = 1 - model.cor([1e-5, 1e-4])
        assert np.log10(drops[1] / drops[0]) == pytest.approx(power, abs=0.01)
    assert ck.descente(smooth).roughness == 1
    with pytest.raises(ValueError, match="two derivatives"):
        ck.descente(plain)


@pytest.mark.parametrize(
    ("start", "dim"), [(1, 2), (1, 3), (2, 3), (2, 1), (5, 2), (5, 1)]
)
def test_turning_bands_keep_the_lengths_of_the_waves(start, dim):
    source = ck.Wendland(dim=start, k=2, len_scale=2)
    model = ck.turning_bands(source, dim)
    edges = np.linspace(0, 400, 201)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    k = (edges[:-1, None] + 1 + nodes).ravel()
    h = np.array([0, 0.3, 1.9, 2, 2.1, 5])
    phases = np.outer(h, k)
    waves = [np.cos(phases), j0(phases), np.sinc(phases / np.pi)][dim - 1]
    expected = waves * source.spectral_rad_pdf(k) @ np.tile(weights, 200)
    assert_allclose(model.correlation(h), expected, atol=1e-8)
    assert_allclose(
        model.spectral_rad_pdf(k[::99]), source.spectral_rad_pdf(k[::99]), 1e-10
    )
    assert model.support == (2 if (start, dim) == (5, 1) else np.inf)
    assert model.correlation(model.percentile_scale(0.95)) == pytest.approx(0.05)
    assert ck.turning_bands(model, start) == source
    assert pickle.loads(pickle.dumps(model)) == eval(repr(model), vars(ck)) == model


def test_integral_scale_of_turning_bands_without_support():
    model = ck.turning_bands(ck.Askey(dim=2, mu=2), 4)
    integral = sum(quad(model.correlation, *ends)[0] for ends in [(0, 1), (1, np.inf)])
    assert model.integral_scale == pytest.approx(integral, rel=1e-8)
    assert ck.turning_bands(ck.Askey(dim=1), 3).integral_scale == np.inf


def test_a_walk_keeps_the_arguments_and_may_keep_the_dimension():
    source = ck.Wendland(dim=2, l=4, var=3, len_scale=5, nugget=0.1, anis=0.5, angles=1)
    model = ck.hole_effect(source)
    assert (model.dim, model.sill, model.support) == (2, 3.1, 5)
    assert (model.anis.tolist(), model.angles.tolist()) == ([0.5], [1])
    assert model.correlation(np.linspace(0, 5)).min() < 0
    assert ck.descente(source).anis.tolist() == [0.5, 1, 1]
    assert ck.montee(ck.Askey(latlon=True, mu=3)).latlon


@pytest.mark.parametrize(
    ("walk", "model", "message"),
    [
        (ck.montee, ck.Wendland(dim=2), "in dimension 4, where it needs l"),
        (ck.hole_effect, ck.Spherical(dim=2), "in dimension 4"),
        (ck.descente, ck.Spherical(), "two derivatives"),
        (ck.descente, ck.GeneralizedWendland(kappa=0.5), "two derivatives"),
        (ck.descente, ck.Tapered(gs.Exponential(), ck.Wendland()), "two derivatives"),
        (ck.descente, gs.Matern(nu=1), "two derivatives"),
        (ck.descente, gs.Stable(alpha=1.99), "two derivatives"),
        (ck.descente, gs.Gaussian() + gs.Spherical(var=1e-9), "two derivatives"),
        (ck.montee, gs.Rational(alpha=1), r"faster than 1 / r\^2"),
        (ck.montee, gs.Rational(alpha=0.5), r"faster than 1 / r\^2"),
        (ck.montee, gs.JBessel(dim=2, nu=0.5), r"faster than 1 / r\^2"),
        (ck.montee, gs.Nugget(), "no correlation"),
    ],
)
def test_walks_refuse_where_their_conditions_fail(walk, model, message):
    with pytest.raises(ValueError, match=message):
        walk(model)


def test_changes_of_a_walk_are_checked():
    model = ck.descente(ck.WendlandMatern(dim=1, mu=4))
    hole = ck.hole_effect(ck.Wendland(dim=4))
    for changed, name, value in (
        (model, "kappa", 0.4),
        (model, "dim", 9),
        (hole, "dim", 3),
    ):
        with pytest.raises(ValueError, match="not valid"):
            setattr(changed, name, value)
    assert (model.kappa, model.dim, hole.dim) == (1, 3, 2)
    # The data ask for a kappa that the descente does not allow.
    lags = np.linspace(0.1, 4, 15)
    model.fit_variogram(lags, np.minimum(lags, 3) ** 0.05, kappa=True, nugget=False)
    assert 0.5 < model.kappa < 0.6


@pytest.mark.parametrize(
    "call",
    [
        *(ck.montee, ck.descente, ck.hole_effect, ck.diagnose, ck.convolution_root),
        lambda model: ck.turning_bands(model, 1),
        lambda model: ck.Tapered(model, ck.Wendland()),
        lambda model: ck.Tapered(ck.Wendland(), model),
    ],
)
def test_a_model_on_the_sphere_is_refused_by_name(call):
    with pytest.raises(ValueError, match="GreatCircle is not a function of Euclidean"):
        call(ck.sphere.GreatCircle(ck.Wendland()))
