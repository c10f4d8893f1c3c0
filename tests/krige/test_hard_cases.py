"""Small forms of the layouts that break other packages, and other singular systems."""

import tracemalloc

import gstools as gs
import numpy as np
import pytest
from helpers.point_layouts import make_layout
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose
from scipy.linalg import LinAlgWarning

import cskern as ck
from benchmarks import hard_cases
from cskern.sparse._cholesky import _projection


def assert_matches_gstools(krige, case, tolerance=1e-8):
    dense = gs.krige.Ordinary(case.model, case.pos, case.values)
    assert_allclose(
        krige.structured(case.axes), dense.structured(case.axes), 0, tolerance
    )


@pytest.mark.parametrize(
    "case",
    [
        hard_cases.survey_lines(0.06),
        hard_cases.many_points(0.025),
        hard_cases.fine_grid(0.05),
        hard_cases.boreholes(0.1),
        hard_cases.repeats_with_nugget(0.3),
    ],
)
def test_layouts_match_gstools(case):
    assert_matches_gstools(ck.krige.Ordinary(*case[:3]), case)


def test_repeats_are_averaged_like_the_pseudo_inverse():
    case = hard_cases.repeats(0.3)
    with pytest.warns(
        UserWarning, match="20 data points.*10 repeated.*averaged"
    ) as caught:
        krige = ck.krige.Ordinary(*case[:3])
    assert caught[0].filename == __file__
    assert krige.cond_no == case.values.size
    assert_matches_gstools(krige, case)
    mean, variance = krige(case.pos[:, :10])
    assert_allclose(mean, (case.values[:10] + case.values[-10:]) / 2, atol=1e-9)
    assert np.all((variance >= 0) & (variance < 1e-9))
    mean, variance = krige.leave_one_out()
    assert_allclose(
        [mean[:10], variance[:10]], [case.values[-10:], np.zeros(10)], 0, 1e-12
    )


@pytest.mark.parametrize("nugget", [0.0, 1e-20])
def test_thousands_of_copies_of_few_points(nugget):
    pos = make_layout("repeated", 30_000, 2)
    values = np.random.default_rng(0).normal(size=30_000)
    with pytest.warns(UserWarning, match="16 repeated"):
        krige = ck.krige.Simple(ck.Askey(dim=2, nugget=nugget), pos, values)
    assert_allclose(krige(pos[:, 0])[0], values[(pos == pos[:, :1]).all(0)].mean())


def test_only_repeats_without_error_are_merged():
    pos, values = [0.0, 0.0, 0.0, 0.5, 0.5], [1.0, 2.0, 9.0, 3.0, 4.0]
    options = {"cond_err": [0, 0, 0.3, 0, 0.1]}
    with pytest.warns(UserWarning, match="2 data points"):
        krige = ck.krige.Ordinary(ck.Askey(dim=1), pos, values, **options)
    dense = gs.krige.Ordinary(ck.Askey(dim=1), pos, values, **options)
    assert_allclose(krige([0, 0.2, 0.5]), dense([0, 0.2, 0.5]), atol=1e-12)


def test_exact_mode_gives_the_mean_of_repeats_with_a_nugget():
    model = ck.Askey(dim=1, nugget=0.3)
    krige = ck.krige.Ordinary(model, [0.3, 0.3, 0.7], [1, 2, 5], exact=True)
    assert_allclose(krige([0.1 + 0.2, 0.7]), [[1.5, 5], [0, 0]], atol=1e-14)
    mean, variance = krige.leave_one_out()
    assert_allclose([mean[:2], variance[:2]], [[2, 1], [0, 0]], atol=1e-14)


def test_the_same_place_on_the_globe_is_a_repeat():
    pos = [[90, 90, 10, 10, 50], [0, 77, -10, 350, 3]]
    with pytest.warns(UserWarning, match="4 data points.*2 repeated"):
        krige = ck.krige.Simple(ck.Askey(latlon=True), pos, [1, 3, 4, 6, 0])
    assert_allclose(krige(pos)[0], [2, 2, 5, 5, 0], atol=1e-12)


@pytest.mark.parametrize("make", [hard_cases.tight_clusters, hard_cases.very_smooth])
def test_ill_conditioned_cases_warn(make):
    case = make(0.1)
    with pytest.warns(LinAlgWarning, match="ill-conditioned.*nugget"):
        krige = ck.krige.Ordinary(*case[:3])
    mean, variance = krige(case.pos)
    assert np.abs(mean - case.values).max() < 0.2
    assert np.all((variance >= 0) & (variance < 1e-9))


def test_smooth_data_are_reproduced_with_accurate_variances():
    """Here the entries of the inverse would swamp a variance, but solves do not."""
    pos = make_layout("uniform", 1000, 2)
    values = np.sin(3 * pos[0]) + pos[1]
    krige = ck.krige.Simple(ck.Wendland(dim=2, k=3, len_scale=0.3), pos, values)
    mean, variance = krige(np.tile(pos, 3))
    assert_allclose(mean, np.tile(values, 3), atol=1e-9)
    assert variance.max() < 1e-13


def test_failed_factorisations_name_cause_and_remedy():
    class Box(gs.CovModel):
        support = 1.0

        def cor(self, h):
            return 1.0 * (h < 1)

    pos = make_layout("lattice", 100, 2) * 5
    with pytest.raises(LinAlgError, match=r"Box is not a valid covariance.*Choose"):
        ck.krige.Ordinary(Box(dim=2, nugget=0.01), pos, pos[0])
    with pytest.raises(LinAlgError, match=r"too close together.*small nugget"):
        smooth = ck.Wendland(dim=2, k=10, len_scale=500)
        ck.krige.Ordinary(smooth, pos, pos[0], pseudo_inv=False)
    with pytest.raises(LinAlgError, match="neither a variance nor a nugget"):
        ck.krige.Ordinary(ck.Askey(dim=2, var=0), pos, pos[0])


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_hopeless_problem_is_refused_before_its_pairs_are_stored(monkeypatch):
    monkeypatch.setattr("cskern._utils._memory.available_memory", lambda: 2**32)
    model, pos, values, _ = hard_cases.too_wide(0.5)

    def refused():
        message = r"GiB.*50,000 neighbours.*Shorten the support"
        with pytest.raises(MemoryError, match=message):
            ck.krige.Ordinary(model, pos, values, solver="global")
        with pytest.raises(MemoryError, match=message):
            ck.covariance_matrix(model, pos)

    assert peak_bytes(refused) < 50e6


def test_a_factor_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr("cskern._utils._memory.available_memory", lambda: 2**26)
    pos = make_layout("uniform", 30_000, 3)
    with pytest.raises(MemoryError, match="Cholesky factor of 30,000 points"):
        ck.krige.Ordinary(
            ck.Wendland(len_scale=0.06, nugget=0.1), pos, pos[0], solver="global"
        )


def test_nothing_has_the_size_of_data_times_targets(monkeypatch):
    monkeypatch.setattr(_projection, "_TILE_PAIRS", 2**18)
    model, pos, values, axes = hard_cases.fine_grid(0.3)
    krige = ck.krige.Ordinary(model, pos, values)
    assert peak_bytes(lambda: krige.structured(axes)) < 8 * 100 * 300**2 / 3
