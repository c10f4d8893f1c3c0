import copy
import math
import pickle

import gstools as gs
import numpy as np
import pytest
from helpers.dense_algebra import dense_covariance, simulate
from helpers.reference_tables import reference_rows
from helpers.sphere_cases import scattered, wendland
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import cskern as ck
from cskern import sphere
from cskern.sphere import FunctionModel, SchoenbergSeries

pytestmark = pytest.mark.filterwarnings("ignore:FunctionModel is not proven")
ANGLES, LAGS = np.array([0, 1e-9, 0.3, 0.79, 2.5, np.pi]), np.array([[0], [0.7]])


def bump(r):
    return np.maximum(1 - r, 0) ** 4 * (1 + 4 * r)


def compact(distance, lag, len_scale=0.8, lag_scale=2.0):
    return bump(distance / len_scale) * bump(lag / lag_scale)


def gneiting(distance, lag, len_scale=0.5, lag_scale=1.2, tau=1.5):
    psi = 1 + distance / len_scale
    return psi**-tau * np.exp(-((lag / lag_scale) ** 2) / psi**0.7)


def generating(distance, lag, q, b, dim):
    g = np.exp(-((lag / b) ** 2))
    base = (1 - q) ** 2 / (1 - 2 * q * g * np.cos(distance) + (q * g) ** 2)
    return g * base ** ((dim - 1) / 2)


def generating_terms(q, b, dim, k):
    return [
        gs.Gaussian(
            dim=k,
            var=special.comb(n + dim - 2, n) * q**n,
            len_scale=b,
            rescale=np.sqrt(n + 1),
        )
        for n in range(math.ceil(math.log(1e-14, q)))
    ]


def decaying(q=0.7, lag_scale=2.0):
    return [
        gs.Exponential(dim=1, var=q**n, len_scale=lag_scale / (n + 1)) for n in range(5)
    ]


OWN = {
    "compact": lambda **kw: FunctionModel(compact, **kw),
    "dense": lambda **kw: FunctionModel(gneiting, **kw),
    "series": lambda **kw: SchoenbergSeries(decaying, **kw),
    "list": lambda **kw: SchoenbergSeries({0: 0.2, 3: ck.Askey(dim=1)}, **kw),
    "numbers": lambda **kw: SchoenbergSeries([1, 0, 2], **kw),
}
every_model = pytest.mark.parametrize("make", OWN.values(), ids=OWN)


@every_model
def test_solvers_equal_dense_algebra(make):
    model = make(var=2.0, nugget=0.1)
    pos, targets = (scattered(n, model.euclidean_dim, n) for n in (25, 5))
    values, matrix = ck.SRF(model, seed=1)(pos), dense_covariance(model, pos)
    mean = dense_covariance(model, targets, pos) @ np.linalg.solve(matrix, values)
    for solver in "global", "local":
        found = ck.krige.Simple(model, pos, values, solver=solver)(targets)[0]
        assert_allclose(found, mean, atol=1e-10)
    expected = stats.multivariate_normal(cov=matrix).logpdf(values)
    assert ck.log_likelihood(model, pos, values, mean=0) == pytest.approx(expected)


@every_model
def test_copies_pickles_and_repr_rebuild_the_model(make):
    model = make(var=2.5, nugget=0.1)
    rebuilt = eval(repr(model), vars(ck) | globals())
    for other in copy.deepcopy(model), pickle.loads(pickle.dumps(model)), rebuilt:
        assert other == model
        assert other.arg_bounds == model.arg_bounds
        assert other.cov_sphere(0.3) == model.cov_sphere(0.3)


@settings(max_examples=5)
@given(st.floats(0.01, 3), st.floats(-6, 7), st.sampled_from([1e-6, 1, 6.371e6]))
def test_supports_are_found_in_any_units(angle, exponent, radius):
    scales = {"len_scale": angle * radius, "lag_scale": 10**exponent}
    model = FunctionModel(compact, geo_scale=radius, **scales)
    assert_allclose([model.support, model.lag_support], list(scales.values()), 2e-6)


def test_a_support_that_grows_with_the_lag_is_not_cut():
    def spreading(distance, lag):
        return np.maximum(1 - distance / (1 + lag), 0) ** 3 / (1 + lag) ** 3

    assert FunctionModel(spreading).support == np.inf


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (gneiting, {"tau": 0.3}, "spectrum is negative"),
        (compact, {"len_scale": 3.3}, "Schoenberg coefficient"),
        (lambda s, t: np.exp(-s) * np.cos(7 * t), {"euclidean_dim": 2}, "negative"),
        (lambda s, t: np.maximum(1 - np.hypot(s, t), 0) ** 1.5, {}, "negative"),
        (lambda s, t: np.sqrt(1 - s) * np.exp(-t), {}, "not finite"),
        (lambda s, t: 2 * np.exp(-s - t), {}, "must be 1"),
        (lambda s, t: 1.0, {}, "one value for each"),
        (lambda s, t, var=1: np.exp(-s), {}, "applies var"),
        (lambda s, t, sill=1: np.exp(-s), {}, "rename"),
        (compact, {"lag_scale": -1}, "lag_scale"),
    ],
)
def test_bad_functions_are_refused(function, options, message):
    with pytest.raises(ValueError, match=message):
        FunctionModel(function, **options)


def test_wrong_arguments_are_named():
    for function, options, message in [
        (lambda s: s, {}, "distance and lag"),
        (generating, {}, "q needs a default"),
        (compact, {"tau": 1}, "no parameter tau"),
        (lambda s, t: np.exp(-s), {"len_scale": 2}, "plays no part"),
    ]:
        with pytest.raises(TypeError, match=message):
            FunctionModel(function, **options)


def test_a_function_on_its_bound_warns_and_one_beyond_is_refused():
    with pytest.warns(ck.ValidityWarning, match="function of your own"):
        model = FunctionModel(gneiting, tau=0.35)
    with pytest.raises(ValueError, match="not valid"):
        model.tau = 0.33
    assert model.tau == 0.35


def test_a_series_against_legendre_polynomials():
    terms = {4: gs.Gaussian(dim=1, var=2, len_scale=3), 0: 0.5, 1: ck.Askey(dim=1)}
    model = SchoenbergSeries(terms, geo_scale=10, lag_scale=2)
    b = np.zeros((5, *LAGS.shape))
    b[0], b[1], b[4] = 0.5, terms[1].covariance(LAGS / 2), terms[4].covariance(LAGS / 2)
    expected = np.polynomial.legendre.legval(np.cos(ANGLES), b, tensor=False)
    assert_allclose(model.cov_sphere(10 * ANGLES, LAGS), expected, atol=1e-14)
    found = sphere.schoenberg(model, np.arange(5)[:, None, None], LAGS)
    assert_allclose(found, b, atol=1e-13)
    assert sphere.Harmonics(model, tolerance=1e-10).degree == 4
    # A higher sphere keeps the polynomials, on which Legendre's are not valid.
    assert [model.validity(dim).status for dim in (1, 2)] == ["valid", "valid"]
    assert SchoenbergSeries([0, 0, 1]).validity(4).status == "invalid"


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ([1, -0.1], "degree 1"),
        ([0, 0], "positive variance"),
        ({1.5: 1}, "degree"),
        ([gs.Gaussian(dim=1), gs.Gaussian(dim=2)], "one dimension"),
        ([gs.Gaussian(latlon=True)], "Euclidean"),
    ],
)
def test_bad_series_are_refused(terms, message):
    with pytest.raises(ValueError, match=message):
        SchoenbergSeries(terms)


@pytest.mark.filterwarnings("ignore::cskern.ValidityWarning")
@pytest.mark.parametrize("kind", ["function", "series"])
@pytest.mark.parametrize(
    ("quantity", "operator"),
    [
        ("D1", sphere.descente_sphere),
        ("D2", sphere.descente_euclidean),
        ("I1_corrected", sphere.montee_sphere),
        ("I2", sphere.montee_euclidean),
        ("I3_corrected", sphere.montee_both),
    ],
)
def test_operators_match_the_reference(kind, quantity, operator):
    row = next(
        row
        for row in reference_rows("sphere", quantity=quantity)
        if row["family"] == "gegenbauer" and row["params"].get("m", 1) == 1
    )
    shape, dim = (row["params"]["q"], row["params"]["b"]), row["dim"]
    if kind == "series":
        model = SchoenbergSeries(
            generating_terms(*shape, dim, 3), sphere_dim=dim, var=1
        )
    else:
        model = FunctionModel(
            lambda s, t: generating(s, t, *shape, dim), euclidean_dim=3, sphere_dim=dim
        )
    walk = operator(model)
    value = walk.cov_sphere(*row["x"]) * (quantity in ("D2", "I2") or walk.divisor)
    assert value == pytest.approx(float(row["value"]), rel=1e-9)


@pytest.mark.filterwarnings("ignore::cskern.ValidityWarning")
def test_descentes_of_a_compact_function_equal_the_exact_ones():
    own = FunctionModel(compact)
    known = sphere.Product(wendland(0.8), ck.Wendland(dim=1, l=3, len_scale=2))
    for operator in sphere.descente_sphere, sphere.descente_euclidean:
        found, exact = (operator(m).cov_sphere(ANGLES, LAGS) for m in (own, known))
        assert_allclose(found, exact, atol=1e-11)
    with pytest.raises(ValueError, match="only one descente"):
        sphere.descente_sphere(own, 2)
    with pytest.raises(ValueError, match="two derivatives at distance 0"):
        sphere.descente_sphere(FunctionModel(gneiting))


def test_a_variogram_fit_recovers_the_parameters_of_a_series():
    pos = scattered(200, 1)
    edges = {"distance_edges": np.linspace(0, 2, 6), "lag_edges": np.arange(4)}
    estimate = sphere.vario_estimate(pos, pos[0], **edges)
    truth = SchoenbergSeries(decaying, q=0.4, lag_scale=5, var=2, nugget=0.3)
    estimate.gamma[:] = truth.vario_sphere(estimate.distance, estimate.lag)
    found = SchoenbergSeries(decaying).fit_variogram(estimate)[0]
    assert found == pytest.approx({n: getattr(truth, n) for n in found}, rel=1e-5)


def test_a_likelihood_fit_of_a_function_equals_that_of_the_family():
    known = sphere.Gneiting(0.5, 1.2, 1, 0.7, 1, 1.5, nugget=0.1)
    pos, values = simulate(known, pos=scattered(80, 1))
    own = FunctionModel(gneiting, nugget=0.1)
    held = {"len_scale": False, "lag_scale": False, "nugget": False}
    ck.fit_likelihood(own, pos, values, **held)
    held |= {"alpha": False, "beta": False, "gamma": False}
    ck.fit_likelihood(known, pos, values, tau=True, **held)
    assert known.tau != 1.5
    assert_allclose([own.var, own.tau], [known.var, known.tau], rtol=1e-2)
