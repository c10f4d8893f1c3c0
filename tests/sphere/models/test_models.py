import copy
import pickle

import gstools as gs
import numpy as np
import pytest
from helpers.dense_algebra import dense_covariance
from helpers.reference_tables import reference_rows
from helpers.sphere_cases import MODELS, reference_model, scattered, wendland
from numpy.testing import assert_allclose

import cskern as ck
from cskern import sphere

every_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
TIME = gs.Exponential(dim=1, len_scale=2.0)


def test_correlations_match_the_reference():
    for row in reference_rows("sphere", quantity="cor"):
        if row["params"].get("c", 0) > np.pi:
            with pytest.raises(ValueError, match="pi"):
                reference_model(row)
            continue
        value = reference_model(row).cov_sphere(*np.atleast_1d(row["x"]))
        assert value == pytest.approx(float(row["value"]), rel=1e-12, abs=0)


def test_chordal_factors_match_the_reference():
    for row in reference_rows("sphere", quantity="cor_chordal"):
        p = row["params"]
        space = ck.Wendland(latlon=True, k=p["kappa"], l=p["mu"], len_scale=p["c"])
        value = sphere.Product(space, TIME).cov_sphere(row["x"], 1.0)
        assert value == pytest.approx(float(row["value"]) * np.exp(-0.5), rel=1e-12)


@every_model
def test_values_keep_shapes_and_nan(make):
    model = make(var=2.5, nugget=0.5)
    lags = np.zeros(3) if model.euclidean_dim == 0 else [0, 0.3, 1]
    values = model.cov_sphere([[0.0], [np.nan], [np.pi], [0.25]], lags)
    assert values.shape == (4, 3)
    assert values[0, 0] == pytest.approx(2.5, rel=1e-15)
    assert np.isnan(values).any(axis=1).tolist() == [False, True, False, False]
    assert model.cov_sphere(np.float32(0.25), lags[1]) == values[3, 1]
    assert model.vario_sphere(0.25) == pytest.approx(3.0 - values[3, 0])
    with pytest.raises(ValueError, match="geo_scale"):
        model.cov_sphere(500.0)


@every_model
def test_copies_pickles_and_repr_rebuild_the_model(make):
    model = make(var=2.5, nugget=0.1, time_unit="h")
    names = vars(gs) | vars(ck) | vars(sphere)
    for other in copy.deepcopy(model), pickle.loads(pickle.dumps(model)):
        assert other == model
        assert other.arg_bounds == model.arg_bounds
        other.var = 1.0
        assert other != model
    rebuilt = eval(repr(model), names)
    assert rebuilt.opt_arg == model.opt_arg
    pos = scattered(20, model.euclidean_dim)
    assert_allclose(dense_covariance(rebuilt, pos), dense_covariance(model, pos), 1e-14)


@pytest.mark.parametrize("radius", [1e-6, gs.KM_SCALE, 6.371e6])
def test_distances_are_in_units_of_geo_scale(radius):
    def models(unit):
        inner = ck.Wendland(len_scale=0.8 * unit)
        chordal = ck.Wendland(latlon=True, geo_scale=unit, len_scale=0.8 * unit)
        return [
            sphere.Product(sphere.GreatCircle(inner, geo_scale=unit), TIME),
            sphere.Product(sphere.GreatCircle(chordal), TIME),
            sphere.Product(chordal, TIME),
            sphere.Gneiting(0.8 * unit, geo_scale=unit),
            sphere.DynamicWendland(np.pi * unit, geo_scale=unit),
            sphere.Multiquadric(TIME, geo_scale=unit),
        ]

    for scaled, plain in zip(models(radius), models(1.0), strict=True):
        assert_allclose(scaled.cov_sphere(0.3 * radius, 1), plain.cov_sphere(0.3, 1))
        assert_allclose(scaled.support, plain.support * radius)


def test_parameters_of_the_parts_are_read_and_set_by_name():
    space = sphere.GreatCircle(gs.Matern(nu=0.4, var=2.0, len_scale=0.5, nugget=0.1))
    model = sphere.Product(space, gs.Stable(dim=2, var=3.0, len_scale=[2, 8], alpha=1))
    assert model.opt_arg == ["lag_alpha", "lag_anis_1", "lag_scale", "nu"]
    assert (model.var, model.nugget, model.lag_anis_1) == (6.0, 0.1, 4.0)
    model.nu, model.len_scale, model.lag_scale, model.lag_alpha = 0.5, 0.25, 4.0, 2.0
    model.lag_anis_1 = 3.0
    assert model.cov_sphere(0.5, 4.0) == pytest.approx(6 * np.exp(-np.sqrt(2) - 1))
    assert model.space.len_scale == 0.25
    assert model.lag_model.len_scale_vec.tolist() == [4.0, 12.0]
    assert space.nu == 0.4
    assert {"lag_scale", "space_lag_scale"} <= set(MODELS["tapered"]().opt_arg)


def test_product_sum_weighs_covariances():
    space, lags = wendland(var=2.0), ck.Askey(dim=1, var=3.0)
    model = sphere.ProductSum(space, lags, (1, 2, 4))
    s, g = space.cov_sphere(0.3), lags.covariance(0.4)
    assert model.cov_sphere(0.3, 0.4) == pytest.approx(s * g + 2 * s + 4 * g)
    assert model.weights == pytest.approx(np.array([6, 4, 12]) / 22)
    for weights, supports in [
        ((1, 0, 0), (1, 1)),
        ((1, 1, 0), (1, np.inf)),
        ((1, 0, 1), (np.inf, 1)),
        ((0, 1, 0), (1, np.inf)),
        ((0, 0, 1), (np.inf, 1)),
    ]:
        model.weights = weights
        assert (model.support, model.lag_support) == supports
        expected = np.dot(weights, [s * g / 6, s / 2, g / 3]) / sum(weights)
        assert model.cor_sphere(0.3, 0.4) == pytest.approx(expected)


def arc(model, **kwargs):
    return sphere.GreatCircle(model, **kwargs)


ACCEPTED = [
    lambda: arc(ck.Wendland(dim=2, len_scale=np.pi)),
    lambda: arc(ck.Wendland(len_scale=180), geo_scale=gs.DEGREE_SCALE),
    lambda: arc(gs.Cubic(len_scale=3)),
    lambda: arc(gs.Spherical(len_scale=9), sphere_dim=3),
    lambda: arc(ck.Askey(mu=2.5, len_scale=9)),
    lambda: arc(ck.Wendland(k=0, len_scale=9)),
    lambda: arc(ck.Wendland(dim=5), sphere_dim=4),
    lambda: arc(gs.Stable(alpha=1.0), sphere_dim=9),
    lambda: arc(gs.Matern(nu=0.5)),
    lambda: arc(ck.Tapered(gs.Gaussian(), ck.Wendland(len_scale=2))),
    lambda: arc(ck.Wendland() + gs.Exponential()),
    lambda: sphere.Product(gs.Gaussian(latlon=True), TIME, sphere_dim=6),
    lambda: sphere.Gneiting(beta=1, tau=1.5, euclidean_dim=3),
    lambda: sphere.DynamicWendland(np.pi, kappa=1, mu=5, alpha=6),
    lambda: sphere.DynamicWendland(kappa=0.5, mu=5.5, alpha=4),
    lambda: sphere.DynamicWendland(kappa=1, alpha=5),
    lambda: sphere.DynamicWendland(kappa=0, euclidean_dim=3, sphere_dim=3),
]


@pytest.mark.parametrize("make", ACCEPTED)
def test_accepted_models_have_no_negative_coefficient(make):
    model = make()
    assert model.validity().status == "valid"
    assert sphere.schoenberg(model, np.arange(60)).min() > -1e-12


REFUSED = [
    (lambda: arc(gs.Gaussian(len_scale=0.1)), "latlon=True"),
    (lambda: arc(gs.Rational()), "completely monotone"),
    (lambda: arc(gs.Matern(nu=1.5)), "nu=0.5"),
    (lambda: arc(gs.Stable(alpha=1.01)), "alpha=1"),
    (lambda: arc(ck.Wendland() + gs.Gaussian()), "Gaussian"),
    (lambda: arc(ck.Wendland(len_scale=3.3)), "len_scale=3.14159"),
    (lambda: arc(ck.Wendland(len_scale=2, rescale=0.5)), "len_scale=1.5707"),
    (lambda: arc(ck.WendlandMatern(len_scale=1, mu=8)), "support"),
    (lambda: arc(ck.Askey(dim=1, mu=1.4)), r"R\^3.*mu=2"),
    (lambda: arc(gs.Linear(dim=1)), r"R\^2"),
    (lambda: arc(gs.Linear(dim=1) + gs.Exponential(dim=1, var=0.01)), "coefficient"),
    (lambda: arc(ck.Wendland(dim=3), sphere_dim=4), r"R\^5"),
    (lambda: arc(wendland() + wendland(0.5)), r"GreatCircle\(first \+ second\)"),
    (lambda: arc(ck.Wendland(anis=0.5)), "isotropic"),
    (lambda: arc(ck.Wendland(latlon=True, temporal=True)), "Product"),
    (lambda: sphere.Product(ck.Wendland(), TIME), "GreatCircle"),
    (lambda: sphere.Product(wendland(), wendland()), "swapped"),
    (lambda: sphere.Product(wendland(), TIME, geo_scale=6371), "geo_scale"),
    (lambda: sphere.Product(ck.Askey(latlon=True), TIME, sphere_dim=4), r"R\^4"),
    (lambda: sphere.ProductSum(wendland(), TIME, (1, -0.1, 0)), "weights"),
    (lambda: sphere.ProductSum(wendland(), TIME, (0, 0, 0)), "weights"),
    (lambda: sphere.Gneiting(alpha=2), "alpha must be <= 1"),
    (lambda: sphere.Gneiting(gamma=0), "gamma must be > 0"),
    (lambda: sphere.Gneiting(beta=1, tau=0.9, euclidean_dim=2), "R\\^2.*tau=1"),
    (lambda: sphere.Gneiting(lag_scale=np.nan), "lag_scale"),
    (lambda: sphere.Gneiting(euclidean_dim=0), "euclidean_dim"),
    (lambda: sphere.Gneiting(time_unit="M"), "time_unit"),
    (lambda: sphere.DynamicWendland(kappa=0, mu=2, alpha=4), "negative.*mu >= 4"),
    (lambda: sphere.DynamicWendland(kappa=1, mu=3, alpha=6), "negative.*mu >= 5"),
    (lambda: sphere.DynamicWendland(kappa=1, mu=4, alpha=3), "negative.*mu >= 6"),
    (lambda: sphere.DynamicWendland(kappa=1, mu=1), r"Dynamic.*kappa \+ 1.5"),
    (lambda: sphere.DynamicWendland(delta=2), "delta"),
    (lambda: sphere.DynamicWendland(3.2), "len_scale=3.14159"),
    (lambda: sphere.Multiquadric(TIME, q=1), "q must be < 1"),
    (lambda: sphere.Multiquadric(TIME, tau=0), "tau"),
]


@pytest.mark.parametrize(("make", "message"), REFUSED)
def test_invalid_models_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


UNPROVEN = [
    lambda: arc(ck.Askey(dim=2, mu=1.5)),
    lambda: arc(gs.Circular(dim=2)),
    lambda: arc(gs.Linear(dim=1, len_scale=4)),
    lambda: arc(ck.Askey(dim=5, len_scale=4), sphere_dim=5),
    lambda: arc(gs.Integral(nu=1)),
    lambda: arc(gs.TPLGaussian(hurst=0.3)),
    lambda: arc(gs.Exponential() + gs.Gaussian(len_scale=0.2)),
    lambda: sphere.Product(ck.Askey(latlon=True), TIME, sphere_dim=3),
    lambda: sphere.DynamicWendland(kappa=1, mu=5, alpha=5),
    lambda: sphere.DynamicWendland(kappa=1, mu=4.5, alpha=6),
    lambda: sphere.DynamicWendland(mu=6, alpha=6, euclidean_dim=2),
    lambda: sphere.DynamicWendland(np.pi, kappa=1, mu=3, beta=0.2),
    lambda: sphere.DynamicWendland(kappa=1, mu=3.5),
    lambda: sphere.DynamicWendland(delta=1.2),
    lambda: sphere.DynamicWendland(4.0, kappa=0),
    lambda: sphere.DynamicWendland(euclidean_dim=4),
    lambda: sphere.DynamicWendland(sphere_dim=4),
]


@pytest.mark.parametrize("make", UNPROVEN)
def test_a_model_that_only_lacks_a_proof_warns(make):
    with pytest.warns(ck.ValidityWarning, match="not proven"):
        model = make()
    assert model.validity().status == "unproven"
    matrix = dense_covariance(model, scattered(60, model.euclidean_dim))
    assert np.linalg.eigvalsh(matrix)[0] > 0


@pytest.mark.filterwarnings("ignore::cskern.ValidityWarning")
def test_an_unproven_dynamic_model_keeps_its_formula_and_fits_its_scales():
    model = sphere.DynamicWendland(4.0, 2.0, kappa=0, mu=4, alpha=3.5)
    h = 1 / 1.25
    assert model.cor_sphere(3, 0.5) == pytest.approx(h**3.5 * (1 - 3 / 4 / h) ** 4)
    assert model.arg_bounds["len_scale"][1] == np.inf
    assert model.arg_bounds["lag_scale"][0] < 2 < model.arg_bounds["lag_scale"][1]


def test_a_fit_keeps_a_proven_model_proven():
    distances = np.linspace(0.05, 1.2, 12)
    model = arc(gs.TPLSimple(dim=2, nu=3))
    values = gs.TPLSimple(dim=2, nu=1.6).variogram(distances)
    model.fit_variogram(distances, values, var=False, nugget=False)
    assert model.nu == pytest.approx(2)
    assert model.validity().status == "valid"


def test_extreme_lags_give_the_limits():
    for lags in gs.Matern(dim=1, nu=19.5), gs.JBessel(dim=1, nu=45):
        values = sphere.Product(wendland(), lags).cor_sphere(0, [1e-17, np.inf, np.nan])
        assert_allclose(values, [1, 0, np.nan], atol=1e-12)
    assert np.isnan(
        sphere.ProductSum(wendland(), TIME, (0, 1, 0)).cor_sphere(0, np.nan)
    )


def test_an_unknown_formula_is_refuted_or_warned_about():
    class Cauchy(gs.CovModel):
        def cor(self, h):
            return 1 / (1 + h**self.power)

    class Rough(Cauchy):
        power = 1

    class Smooth(Cauchy):
        power = 2

    with pytest.warns(ck.ValidityWarning, match="completely monotone"):
        arc(Rough())
    with pytest.raises(ValueError, match="Schoenberg coefficient"):
        arc(Smooth())

    class Tent(gs.CovModel):
        def cor(self, h):
            return np.maximum(1 - h, 0)

    for length in 0.003, 2.9:
        with pytest.raises(ValueError, match="degree"):
            arc(Tent(len_scale=length))


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        ("product", "len_scale", 3.2),
        ("product", "mu", 2.5),
        ("product", "lag_mu", 0.5),
        ("product", "sphere_dim", 4),
        ("product", "euclidean_dim", 2),
        ("product", "dim", 3),
        ("product", "anis", [1, 1, 2]),
        ("product", "rescale", 2),
        ("product", "integral_scale", 0.2),
        ("depth", "lag_anis_1", -1),
        ("sum", "weights", (1, 1)),
        ("gneiting", "euclidean_dim", 5),
        ("dynamic", "mu", 3),
        ("multiquadric", "len_scale", 2),
    ],
)
def test_a_refused_change_leaves_the_model(name, parameter, value):
    model = MODELS[name]()
    with pytest.raises(ValueError, match=r"\w"):
        setattr(model, parameter, value)
    assert model == MODELS[name]()
    assert model.cov_sphere(0.2, 0.2) == MODELS[name]().cov_sphere(0.2, 0.2)


def test_the_number_of_lag_axes_can_change():
    model = sphere.DynamicWendland(kappa=0)
    assert (model.mu, model.alpha) == (4, 4)
    model.euclidean_dim = 2
    assert model == sphere.DynamicWendland(kappa=0, mu=5, alpha=5, euclidean_dim=2)
    assert (model.dim, model.field_dim, model.lag_anis_1) == (5, 4, 1)


def test_bounds_of_len_scale_end_where_validity_does():
    assert MODELS["product"]().arg_bounds["len_scale"][1] == pytest.approx(np.pi)
    assert MODELS["long spherical"]().arg_bounds["len_scale"][1] == np.inf


@every_model
def test_plain_gstools_is_right_or_raises(make):
    model = make(nugget=0.1)
    pos, targets = (scattered(n, model.euclidean_dim, n) for n in (30, 7))
    values = np.sin(pos[0])
    with pytest.raises(ValueError, match=r"cskern\.SRF"):
        gs.SRF(model, seed=1)(pos)
    if model.euclidean_dim:
        with pytest.raises(ValueError, match=r"cskern\.Krige|dimension"):
            gs.krige.Simple(model, pos, values)(targets)
        return
    weights = np.linalg.solve(dense_covariance(model, pos), values)
    mean = gs.krige.Simple(model, pos, values)(targets)[0]
    assert_allclose(mean, dense_covariance(model, targets, pos) @ weights, atol=1e-10)


@every_model
def test_isometrize_has_an_inverse(make):
    model = make()
    pos = scattered(9, model.euclidean_dim)
    assert_allclose(model.anisometrize(model.isometrize(pos)), pos)


def test_integral_scale_runs_along_a_great_circle():
    model = arc(ck.Spherical(len_scale=800), geo_scale=gs.KM_SCALE)
    assert model.integral_scale == pytest.approx(300)


def test_plot_draws_a_line_for_each_lag():
    model = MODELS["product"]()
    lines = model.plot("covariance", lags=[0, 1]).lines
    assert_allclose(lines[1].get_ydata(), model.cov_sphere(lines[1].get_xdata(), 1))
    assert len(wendland().plot().lines) == 1
