"""The maps R, S and T, and conversions between processes of equal TCF."""

import pickle

import gstools as gs
import numpy as np
import pytest
from helpers.max_stable_cases import power, user_model
from helpers.reference_tables import reference_rows
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import cskern as ck
from cskern import extremes as ex

BR, EG, EBG = ex.BrownResnick, ex.ExtremalGaussian, ex.ExtremalBinaryGaussian
MAPS = {"R": ex.map_r, "S": ex.map_s, "T": ex.map_t}
MAPS |= {
    "R_inv": ex.inverse_map_r,
    "S_inv": ex.inverse_map_s,
    "T_inv": ex.inverse_map_t,
}
LAGS = np.array([0, 1e-3, 0.3, 1, 4, 50])


def with_constant(alpha, **arguments):
    return user_model(lambda h: alpha + (1 - alpha) * np.exp(-h), dim=2, **arguments)


@pytest.mark.parametrize("name", MAPS)
def test_reference(name):
    for row in reference_rows("extremes", family="map", quantity=name):
        found = MAPS[name](row["x"], *row["params"].values())
        assert found == pytest.approx(float(row["value"]), rel=1e-12)


@given(st.lists(st.floats(-1, 1), min_size=1), st.floats(0.01, 20))
def test_inverses_and_composition(x, lam):
    np.testing.assert_allclose(ex.map_r(ex.map_s(x, lam)), ex.map_t(x, lam), atol=1e-14)
    np.testing.assert_allclose(ex.inverse_map_r(ex.map_r(x)), x, atol=1e-7)
    np.testing.assert_allclose(ex.inverse_map_s(ex.map_s(x, lam), lam), x, atol=1e-10)
    np.testing.assert_allclose(ex.inverse_map_t(ex.map_t(x, lam), lam), x, atol=1e-10)


def test_domains():
    with pytest.raises(ValueError, match=r"\[-1, 1\], not 1.1"):
        ex.map_r([0, 1.1])
    with pytest.raises(ValueError, match="lam must be positive"):
        ex.map_s(0.5, 0)
    for inverse in ex.inverse_map_s, ex.inverse_map_t:
        with pytest.raises(ValueError, match="y must lie in"):
            inverse(-0.9, 1.62)
    assert np.isnan(ex.map_t([np.nan, 0], 1)).tolist() == [True, False]


@pytest.mark.parametrize(("to", "quantity"), [(EG, "rho_eg"), (EBG, "rho_ebg")])
def test_example_6(to, quantity):
    process = ex.convert(BR(gs.Exponential(dim=2, var=0.81)), to)
    for row in reference_rows("extremes", quantity=quantity):
        found = process.model.correlation(row["x"])
        assert found == pytest.approx(float(row["value"]), rel=1e-12)
    expected = special.erfc(0.45 * np.sqrt(-np.expm1(-LAGS)))
    np.testing.assert_allclose(process.tcf(LAGS), expected, rtol=1e-12)
    assert pickle.loads(pickle.dumps(process)) == process


@pytest.mark.parametrize(("to", "name"), [(EG, "S"), (EBG, "T")])
def test_bounds_of_s_and_t(to, name):
    for row in reference_rows("extremes", quantity=f"{name}_lambda_max"):
        var = float(row["value"]) / 2
        assert ex.convert(BR(with_constant(row["x"], var=var)), to).tcf(1) > 0
        with pytest.raises(ValueError, match=f"map {name}"):
            ex.convert(BR(with_constant(row["x"], var=var * (1 + 1e-10))), to)
    with pytest.raises(ValueError, match=f"map {name}"):
        ex.convert(BR(gs.Exponential(var=0.5, nugget=2)), to)
    with pytest.raises(ValueError, match="no sill"):
        ex.convert(power(), to)


def test_bound_of_r():
    process = EG(with_constant(0.5))
    np.testing.assert_allclose(ex.convert(process, EBG).tcf(LAGS), process.tcf(LAGS))
    with pytest.raises(ValueError, match="alpha >= 1/2"):
        ex.convert(EG(with_constant(0.49)), EBG)


def test_nugget_and_geometry_carry_over():
    source = BR(
        ck.Wendland(dim=2, var=0.6, nugget=0.3, len_scale=3, anis=0.4, angles=1)
    )
    lags = np.array([LAGS, LAGS / 2])
    process = ex.convert(ex.convert(source, EG), EBG)
    np.testing.assert_allclose(process.tcf_spatial(lags), source.tcf_spatial(lags))
    with pytest.warns(ck.ValidityWarning, match="inverse map"):
        back = ex.convert(process, BR)
    assert (back.model.var, back.model.nugget) == pytest.approx((0.6, 0.3))
    np.testing.assert_allclose(back.model.variogram(LAGS), source.model.variogram(LAGS))


@pytest.mark.parametrize(("kind", "to"), [(EBG, EG), (EBG, BR), (EG, BR)])
def test_an_inverse_warns(kind, to):
    source = kind(gs.Exponential(dim=2))
    with pytest.warns(ck.ValidityWarning, match="inverse map"):
        process = ex.convert(source, to)
    np.testing.assert_allclose(process.tcf(LAGS), source.tcf(LAGS), rtol=1e-12)


def test_an_invalid_inverse_is_not_drawn_from():
    with pytest.warns(ck.ValidityWarning):
        process = ex.convert(EBG(gs.Gaussian(dim=2)), EG)
    with pytest.raises(ValueError, match="indefinite"):
        process.simulate([np.arange(12) / 4] * 2, mesh_type="structured")


def test_only_the_three_classes_convert():
    with pytest.raises(TypeError, match="convert takes"):
        ex.convert(ex.RandomBalls(gs.Exponential()), EG)


def test_the_image_of_a_model_beyond_its_dimension_is_unproven():
    process = ex.BrownResnick(ck.Askey(dim=1, var=0.5))
    image = ex.convert(process, ex.ExtremalGaussian).model
    assert [image.validity(dim).status for dim in (1, 3)] == ["valid", "unproven"]
