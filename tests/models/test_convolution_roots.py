"""Convolution roots, tested by convolving them, and the test that rules them out."""

import math
import pickle

import gstools as gs
import numpy as np
import pytest
from helpers.max_stable_cases import user_model
from helpers.reference_tables import reference_rows
from numpy.testing import assert_allclose, assert_array_equal

import cskern as ck

NODES, WEIGHTS = np.polynomial.legendre.leggauss(60)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2


def tent(h):
    return np.maximum(1 - np.abs(h), 0)


def bohman(h):
    return (tent(h) * np.cos(np.pi * h) + np.sin(np.pi * h) / np.pi) * (h < 1)


def gaspari_cohn(h):
    """Equation (4.10) of Gaspari and Cohn (1999): a cone convolved in space."""
    near, far = 2 * np.minimum(h, 0.5), np.clip(2 * h, 1, 2)
    inner = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], near)
    outer = np.polyval([1 / 12, -1 / 2, 5 / 8, 5 / 3, -5, 4], far) - 2 / (3 * far)
    return np.select([h < 0.5, h < 1], [inner, outer])


def nested_balls(h):
    """The self-convolution in space of a ball of radius 0.5 plus one of 0.2."""

    def lens(a, b):
        d = np.clip(h, a - b + 1e-300, a + b)
        return (a + b - d) ** 2 * (d + 2 * (a + b) - 3 * (a - b) ** 2 / d) / 16

    return (lens(0.5, 0.5) + 2 * lens(0.5, 0.2) + lens(0.2, 0.2)) / (0.125 + 3 * 0.008)


def self_convolution(root, lag):
    """Integrate u(y) u(y + lag) over the lens where both are non-zero."""
    radius, dim = root.support, root.dim
    if dim == 1:
        y = -radius + (2 * radius - lag) * NODES
        return (2 * radius - lag) * WEIGHTS @ (root(y) * root(y + lag))
    # One half of the lens, as discs across its axis, by the angle of their rims.
    widest = math.acos(lag / 2 / radius)
    angle = widest * NODES[:, None]
    along, rim = radius * np.cos(angle), radius * np.sin(angle)
    across = rim * NODES
    values = root(np.hypot(along, across)) * root(np.hypot(along - lag, across))
    area = 2 * math.pi ** ((dim - 1) / 2) / math.gamma((dim - 1) / 2)
    return (
        2 * widest * area * WEIGHTS @ (values * across ** (dim - 2) * rim**2) @ WEIGHTS
    )


@pytest.mark.parametrize(
    "model",
    [
        *(ck.EuclidHat(dim=n, len_scale=3) for n in (1, 2, 3, 6)),
        *(ck.MinimumVariance(dim=n, var=4, nugget=1) for n in (1, 2, 3, 5, 12)),
        *(ck.Wu(dim=2 * k + 1, k=k, l=l) for k, l in [(0, 1), (1, 2), (2, 5), (1, 25)]),
        ck.Spherical(dim=1, len_scale=1e-6),
        ck.Spherical(dim=3, len_scale=1e7, rescale=2),
        ck.Askey(dim=1, mu=1),
        gs.Spherical(dim=1),
        gs.Spherical(latlon=True),
        gs.Circular(dim=2, len_scale=[5, 2]),
        gs.Cubic(dim=3),
    ],
    ids=str,
)
def test_a_root_convolves_to_the_correlation(model):
    root = ck.convolution_root(model)
    assert (root.dim, root.support) == (model.dim, model.len_rescaled / 2)
    lags = model.len_rescaled * np.array([0, 0.05, 0.3, 0.5, 0.9])
    convolved = [self_convolution(root, lag) for lag in lags]
    assert_allclose(convolved, model.correlation(lags), rtol=0, atol=1e-12)
    assert_array_equal(root(root.support * np.array([-1.001, 1.001, np.inf])), 0)
    assert pickle.loads(pickle.dumps(root)) == root


@pytest.mark.parametrize(
    ("formula", "dim", "shape"),
    [
        (bohman, 1, lambda t: np.cos(np.pi * t / 2)),
        (gaspari_cohn, 3, lambda t: 1 - t),
        (nested_balls, 3, lambda t: 1 - (t > 0.4) / 2),
    ],
)
def test_a_users_formula_gets_its_radial_root(formula, dim, shape):
    model = user_model(lambda h: formula(h / math.e), dim=dim, len_scale=3e5)
    root, t = ck.convolution_root(model), np.linspace(0, 0.99, 12)
    radius = math.e * 1.5e5
    assert_allclose(root(t * radius) / root(0), shape(t), atol=1e-8)
    assert root(0) > 0 < root.error < 1e-11
    assert pickle.loads(pickle.dumps(root)) == root


def test_a_root_may_end_with_a_fractional_power():
    model = ck.Buhmann(dim=2, delta=2, mu=4.2, nu=3.7, alpha=6.4)
    root, t = ck.convolution_root(model), np.linspace(0, 1, 9)
    assert_allclose(root(t / 2) / root(0), (1 - t * t) ** 2.7, atol=1e-9)
    assert self_convolution(root, 0.3) == pytest.approx(model.cor(0.3), abs=1e-10)


@pytest.mark.parametrize(
    ("model", "bound"),
    [
        (ck.Wendland(dim=1, k=1, len_scale=1e-6), 1e-8),
        (ck.Spherical(dim=1, nugget=1) + gs.Cubic(dim=1, len_scale=0.37), 1e-7),
        (ck.hole_effect(ck.Wendland(dim=3)), 1e-6),  # its spectrum has a zero
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_valid_model_on_the_line_has_a_root_within_its_error(model, bound):
    root = ck.convolution_root(model)
    assert root.support == model.support / 2
    step = model.support / 2**19
    values = root(step * (np.arange(2**19) + 0.5) - root.support)
    for shift in 0, 3, 1001, 77_777, 2**18, 500_000:
        convolved = step * values[shift:] @ values[: values.size - shift]
        assert abs(convolved - model.correlation(shift * step)) < 1.5 * root.error
    assert root.error < bound
    assert pickle.loads(pickle.dumps(root)) == root
    assert_array_equal(root([np.nan, model.support]), [np.nan, 0])


def test_the_height_of_a_root_does_not_overflow():
    root = ck.convolution_root(ck.EuclidHat(dim=50, len_scale=2e7))
    assert root(0) == pytest.approx(
        1e-175 * (math.factorial(25) / math.pi**25) ** 0.5, 1e-12, 0
    )


def test_the_root_of_the_spherical_model_on_the_line_is_a_ramp():
    root = ck.convolution_root(ck.Spherical(dim=1))
    assert_allclose(
        root([-0.5, 0, 0.25, np.nan]), np.sqrt(3) * np.array([1, 0.5, 0.25, np.nan])
    )
    assert np.isnan(ck.convolution_root(ck.Spherical(dim=3))(np.nan))


@pytest.mark.parametrize(
    "row", reference_rows("euclidean", quantity=["root_test_I", "root_test_E"]), ids=str
)
def test_the_figures_of_the_root_test_match_the_reference(row):
    shape = dict(row["params"])
    options = {name: shape.pop(name) for name in ("x1", "x2", "A")}
    family = {"askey": ck.Askey, "euclid_hat": ck.EuclidHat}[row["family"]]
    test = ck.root_test(family(dim=row["dim"], len_scale=7, **shape), **options)
    figure = getattr(test, row["quantity"][-1])
    assert figure == pytest.approx(float(row["value"]), rel=1e-11)
    assert test.rules_out


def test_an_oscillating_density_enters_the_bound_with_all_its_variation():
    test = ck.root_test(ck.Spherical(dim=2), x2=0.52)
    assert pytest.approx(0.0054, abs=5e-5) == test.E


def test_the_spherical_model_in_space_is_not_wrongly_rejected():
    test = ck.root_test(ck.Spherical(dim=3))
    assert (round(test.I, 4), round(test.E, 4)) == (0.0332, 0.0238)
    assert not (test.applies or test.rules_out)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ck.Spherical(dim=2), r"ruled out by test \(17\).*dimension 3.*MovingAverage"),
        (user_model(lambda h: tent(h) ** 0.9, dim=1), "density is negative"),
        (ck.Askey(dim=3, mu=3), "ruled out by test"),
        (ck.Wendland(dim=2, k=3), "ruled out by test"),
        # It is nearly the spherical model, and must not be taken for it.
        (gs.Spherical(dim=3) + gs.Cubic(dim=3, var=1e-7), "is not known"),
        (ck.hole_effect(ck.Wendland(dim=4)), "is not known"),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_refusal_tells_ruled_out_from_unknown(model, message):
    with pytest.raises(ValueError, match=message):
        ck.convolution_root(model)


@pytest.mark.parametrize("options", [{"x1": 0.4}, {"x2": 0.5}, {"A": 0}, {"A": 1e4}])
def test_the_root_test_refuses_parameters_outside_its_range(options):
    with pytest.raises(ValueError, match="The test needs"):
        ck.root_test(ck.Askey(), **options)
