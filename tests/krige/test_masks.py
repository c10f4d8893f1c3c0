"""Masked, missing and absent targets."""

import gstools as gs
import numpy as np
import pytest
from helpers.dense_algebra import simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import cskern as ck

MODEL = ck.Wendland(dim=2, len_scale=0.3, nugget=0.1)
POS, VALUES = simulate(MODEL, 120)
AXES = [np.linspace(0, 1, 4), np.linspace(0, 1, 3)]
POINTS = gs.generate_grid(AXES)


@pytest.mark.parametrize("options", [{}, {"block": 0.1}, {"only_mean": True}])
@pytest.mark.parametrize("solver", ["global", "local"])
@settings(max_examples=2)
@given(st.lists(st.booleans(), min_size=12, max_size=12))
def test_a_mask_blanks_and_changes_nothing_else(solver, options, flags):
    krige = ck.Krige(MODEL, POS, VALUES, 1, POS[0] ** 2, trend=np.hypot, solver=solver)
    mask, drift = np.reshape(flags, (4, 3)), POINTS[0].reshape(4, 3) ** 2
    expected = np.where(
        mask, np.nan, krige.structured(AXES, ext_drift=drift, **options)
    )
    gaps = np.where(mask, np.nan, drift)
    for found in (
        krige.structured(AXES, ext_drift=gaps, mask=mask, **options),
        krige.unstructured(POINTS, ext_drift=drift, mask=flags, **options),
        krige(np.where(flags, np.nan, POINTS), ext_drift=drift, **options),
    ):
        assert_allclose(np.ravel(found), expected.ravel(), 1e-12)


def test_nothing_is_evaluated_under_a_mask():
    seen = []

    def spy(x, y):
        seen.extend(x[x > 5])
        return x

    krige = ck.Krige(MODEL, POS, VALUES, spy, mean=spy, trend=spy)
    krige([[6, 7, 8, 9], [0, 0, np.nan, 0]], mask=[1, 0, 0, 1])
    krige.expectation()
    assert set(seen) == {7}


@pytest.mark.parametrize("options", [{}, {"block": 0.1}, {"mask": []}])
@pytest.mark.parametrize("latlon", [False, True])
def test_no_targets_give_empty_results(latlon, options):
    model = gs.Exponential(latlon=True) if latlon else MODEL
    log = None if options else gs.normalizer.BoxCox(lmbda=0.5)
    krige = ck.Krige(
        model, POS, VALUES + 9, 1, POS[0] ** 2, trend=np.hypot, normalizer=log
    )
    for pos in POINTS[:, :0], [[], []]:
        assert np.shape(krige(pos, ext_drift=[], **options)) == (2, 0)
    found = krige.structured([[], AXES[1]], ext_drift=np.empty((0, 3)), **options)
    assert np.shape(found) == (2, 0, 3)
    assert krige.expectation().shape == krige.exceedance(1).shape == (0, 3)
    assert krige.quantile([0.1, 0.9]).shape == (2, 0, 3)


def test_the_mask_of_a_masked_array_will_do():
    krige, raster = ck.Krige(MODEL, POS, VALUES), np.ma.ones((4, 3))
    assert_array_equal(krige.structured(AXES, mask=raster.mask), krige.structured())
    raster[0] = np.ma.masked
    assert_array_equal(np.isnan(krige.structured(mask=raster < 0)[0]), raster.mask)


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (np.zeros((3, 4), bool), r"mask has shape \(3, 4\).*Transpose"),
        (np.zeros(3, bool), r"mask must have the shape of the result, \(4, 3\)"),
        (np.arange(12), "mask must hold True"),
        (np.full(12, np.nan), "mask must hold True"),
    ],
)
def test_bad_masks(mask, message):
    with pytest.raises(ValueError, match=message):
        ck.Krige(MODEL, POS, VALUES).structured(AXES, mask=mask)
