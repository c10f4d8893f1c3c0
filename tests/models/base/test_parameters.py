"""Validity, changes of parameters, and subclasses of users."""

import copy
import pickle

import gstools as gs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cskern as ck
from cskern.models._gstools import _private_api
from cskern.models._gstools._known_models import validity_of


@pytest.mark.parametrize(
    ("family", "dim", "shape", "name", "least", "below"),
    [
        (ck.Wendland, 4, {"k": 2}, "l", 5, 4),
        (ck.Trigub, 2, {}, "k", 2, 1),
        (ck.Wu, 4, {"l": 3}, "k", 2, 1),
        (ck.Wu, 3, {"k": 2}, "l", 2, 1),
        (ck.EuclidHat, 2, {}, "n", 2, 1),
        (ck.MinimumVariance, 3, {}, "n", 3, 2),
        (ck.Askey, 2, {}, "mu", 1.5, 1.4999999),
        (ck.GeneralizedWendland, 2, {"kappa": 0.14}, "mu", 1.64, 1.63),
        (ck.WendlandMatern, 3, {"kappa": -0.2}, "mu", 1.8, 1.7),
        (ck.WendlandDifference, 2, {"kappa": 0.4}, "eps", 1.8, 1.7),
        (ck.TruncatedPower, 3, {"lam": 1}, "kappa", 2, 1.9),
        (ck.GeneralizedAskey, 3, {"n": 0.5, "k": 0.25}, "m", 0.5, 0.4),
    ],
)
def test_the_boundary_is_valid_and_beyond_is_refused(
    family, dim, shape, name, least, below
):
    model = family(dim=dim, **shape, **{name: least})
    before = copy.deepcopy(model)
    message = rf"not valid in dimension {dim}.*nearest .*{name}={least}"
    with pytest.raises(ValueError, match=message):
        family(dim=dim, **shape, **{name: below})
    with pytest.raises(ValueError, match=message):
        setattr(model, name, below)
    assert model == before
    assert model.arg_bounds == before.arg_bounds


@pytest.mark.parametrize(
    ("family", "shape"),
    [
        (ck.GeneralizedWendland, {"dim": 1, "kappa": -0.25, "mu": 0.8}),
        (ck.TruncatedPower, {"lam": 1.5, "kappa": 4}),
        (ck.TruncatedPower, {"lam": 0.5, "kappa": 1.7}),
        (ck.Buhmann, {"delta": 1.5}),
        (ck.GeneralizedAskey, {"n": 1, "k": 3, "m": 4}),
        (ck.WendlandDifference, {"kappa": 0, "eps": 1.5, "mu": 4}),
    ],
)
def test_unproven_parameters_warn_once(family, shape):
    with pytest.warns(ck.ValidityWarning, match="not proven valid") as caught:
        model = family(**shape)
    assert [warning.filename for warning in caught] == [__file__]
    model.var = 2
    assert pickle.loads(pickle.dumps(model + model))[0].validity().status == "unproven"


@pytest.mark.parametrize(
    ("family", "arguments", "message"),
    [
        (ck.Wendland, {"k": 1.5}, "k must be an integer"),
        (ck.Wendland, {"k": 10**6}, "k must be <= 100"),
        (ck.Wendland, {"dim": 10**6}, "dim is limited to 100"),
        (ck.Wendland, {"len_scale": 0}, "len_scale must be positive"),
        (ck.Wendland, {"var": -1}, "var needs to be >= 0"),
        (ck.GeneralizedWendland, {"kappa": -0.5}, "kappa must be > -0.5"),
        (ck.TruncatedPower, {"lam": 2}, "lam must be < 2"),
        (ck.Buhmann, {"mu": 1, "nu": 2, "alpha": 3}, r"mu \+ nu >= alpha"),
        (ck.Buhmann, {"mu": 9, "nu": 0.6, "alpha": 2}, "exceeds 1"),
        (ck.WendlandDifference, {"ratio": 1}, "ratio must be < 1"),
    ],
)
def test_bad_values_are_named(family, arguments, message):
    with pytest.raises(ValueError, match=message):
        family(**arguments)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize(
    "name",
    [
        "dim",
        "var",
        "len_scale",
        "nugget",
        "anis",
        "angles",
        "rescale",
        "integral_scale",
        "mu",
    ],
)
def test_nan_and_infinity_are_refused(name, bad):
    model = ck.Askey()
    with pytest.raises(ValueError, match=f"{name} must be"):
        ck.Askey(**{name: bad})
    with pytest.raises(ValueError, match=f"{name} must be"):
        setattr(model, name, bad)
    assert model == ck.Askey()


def test_a_misspelt_parameter_is_refused():
    with pytest.raises(TypeError, match=r"no parameter kapa.*kappa, mu"):
        ck.GeneralizedWendland(kapa=1)


def test_a_parameter_that_is_left_out_follows_and_a_given_one_stays():
    model = ck.GeneralizedWendland(dim=2)
    model.kappa, model.dim = 2, 3
    assert model.mu == 4
    model.mu = 4.5
    model.kappa = 1
    assert model.mu == 4.5
    with pytest.raises(ValueError, match="mu=5"):
        model.kappa = 3
    with pytest.raises(ValueError, match="dimension 7"):
        model.dim = 7
    assert (model.dim, model.anis.size, model.kappa) == (3, 2, 1)
    model.mu = None
    assert model.mu == 3


@pytest.mark.parametrize(
    ("family", "shape"),
    [
        (ck.GeneralizedWendland, {"mu": 2.2}),
        (ck.GeneralizedWendland, {"dim": 1, "mu": 0.9}),
        (ck.WendlandDifference, {"eps": 1.5}),
        (ck.WendlandDifference, {"mu": 5.2}),
        (ck.Buhmann, {"nu": 0.8}),
        (ck.Buhmann, {"delta": 2}),
        (ck.Buhmann, {"delta": 0.5, "alpha": 0.3}),
        (ck.GeneralizedAskey, {"n": 0.5}),
        (ck.GeneralizedAskey, {"k": 7}),
    ],
)
def test_what_is_left_out_suits_what_is_given(family, shape):
    assert family(**shape).validity().status == "valid"


@given(st.sampled_from(sorted(ck.MODELS)), st.integers(1, 9))
def test_defaults_are_positive_definite(name, dim):
    model = ck.MODELS[name](dim=min(dim, 3) if name == "Spherical" else dim)
    pos = np.random.default_rng(dim).random((model.dim, 40)) * model.support / 3
    assert np.linalg.eigvalsh(ck.covariance_matrix(model, pos).toarray()).min() > 0


def test_validity_in_other_dimensions():
    assert [ck.Wendland(dim=2).validity(dim).status for dim in (3, 4)] == [
        "valid",
        "invalid",
    ]
    models = (
        gs.Matern(),
        gs.Circular(dim=2),
        gs.TPLSimple(dim=2, nu=1.6),
        gs.JBessel(nu=1),
    )
    assert [validity_of(model, 3).status[0] for model in models] == list("viiv")
    assert validity_of(gs.Linear(dim=1) + gs.Gaussian(dim=1), 2).status == "unproven"


def test_integral_scale_sets_the_lengths():
    model = ck.WendlandMatern(dim=2, mu=7, integral_scale=[3e5, 1e5])
    assert_allclose(model.integral_scale_vec, [3e5, 1e5], rtol=1e-14)
    model.integral_scale = 1e-6
    assert_allclose(model.integral_scale_vec, [1e-6, 1e-6 / 3], rtol=1e-14)


def test_equality_has_no_tolerance():
    assert ck.Wendland(var=1e-12) != ck.Wendland(var=2e-12)
    assert ck.Wendland(k=0) != ck.Askey()
    assert ck.Askey(var=1e-12) + ck.Wu() != ck.Askey(var=2e-12) + ck.Wu()
    assert "nugget=1e-12" in repr(ck.Wendland(nugget=1e-12))


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_parameters_can_be_set_through_a_sum(duplicate):
    original = gs.SumModel(ck.Wendland(dim=2), ck.GeneralizedWendland(dim=2))
    total = duplicate(original)
    total.k_0, total.kappa_1 = 3, 8
    assert (total.l_0, total.mu_1, original.l_0) == (5, 9.5, 3)
    assert original.arg_bounds["k_0"][:2] == [1, 1]


def test_a_sum_refuses_a_dimension_as_a_whole():
    total = ck.Askey() + ck.Spherical()
    with pytest.raises(ValueError, match="dim <= 3"):
        total.dim = 4
    assert total == ck.Askey() + ck.Spherical()
    assert total.dim == 3


def test_bounds_of_the_user_hold():
    model = ck.GeneralizedWendland(dim=2)
    model.set_arg_bounds(kappa=[2, 3], len_scale=[0.5, 2])
    model = pickle.loads(pickle.dumps(model))
    assert model.kappa == 2.5
    for name in "kappa", "len_scale":
        with pytest.raises(ValueError, match=name):
            setattr(model, name, 4)


class Squared(ck.Askey):
    def default_opt_arg(self):
        return {"power": 2.0}

    def cor(self, h):
        return super().cor(h) ** self.power


def test_a_subclass_with_its_own_formula_is_used_everywhere():
    model = pickle.loads(
        pickle.dumps(Squared(dim=2, mu=2, power=3, len_scale=2, var=3))
    )
    same = ck.Askey(dim=2, mu=6, len_scale=2, var=3)
    assert model._compiled_evaluator() is None
    assert (model.validity().status, model.roughness) == ("unproven", 1)
    x = np.array([0.1, 0.5, 0.9])
    for name in "variogram", "spectral_density", "spectral_rad_ppf":
        assert_allclose(getattr(model, name)(x), getattr(same, name)(x), rtol=1e-11)
    assert model.integral_scale == pytest.approx(same.integral_scale, rel=1e-13)


def test_gstools_still_has_the_private_hooks_in_use():
    assert gs.CovModel.__doc__[-100:] not in ck.Askey.__doc__
    assert _private_api.base_attributes() >= _private_api.SHARED_STATE
    assert all(name.startswith("_") for name in _private_api.base_attributes())
