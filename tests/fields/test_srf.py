"""``cskern.SRF`` as a ``gstools.SRF``: calls, seeds, caches, input and refusals."""

import copy
import pickle
from functools import partial

import gstools as gs
import meshio
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cskern as ck

AXES = [np.arange(12.0), np.arange(9.0)]
POINTS = np.random.default_rng(0).uniform(0, 12, (2, 150))
LAYOUTS = pytest.mark.parametrize(
    ("pos", "mesh_type"),
    [(AXES, "structured"), (POINTS, "unstructured")],
    ids=["grid", "points"],
)


def wendland(**changes):
    return ck.Wendland(
        **{"dim": 2, "len_scale": 4.0, "anis": 0.6, "angles": 0.5} | changes
    )


@LAYOUTS
def test_mean_normalizer_and_trend_apply_as_in_gstools(pos, mesh_type):
    options = {"mean": lambda x, y: x / 9, "normalizer": gs.normalizer.LogNormal}
    srf = ck.SRF(wendland(), trend=lambda x, y: y, seed=4, **options)
    x, y = np.meshgrid(*pos, indexing="ij") if mesh_type == "structured" else pos
    raw = srf(pos, mesh_type=mesh_type, post_process=False, store="raw")
    assert isinstance(srf, gs.SRF)
    assert_allclose(srf(), np.exp(raw + x / 9) + y)
    assert srf.field_names == ["raw", "field"]
    assert_allclose(srf.ensemble(None, 3)[0], srf.field)


def test_transforms_plots_meshes_and_export_work(tmp_path):
    srf = ck.SRF(wendland(), seed=1)
    field = srf.structured(AXES).copy()
    assert_array_equal(srf.transform("binary", store="signs"), np.sign(field))
    assert srf.plot().collections
    srf.vtk_export(str(tmp_path / "field"))
    assert (tmp_path / "field.vtr").stat().st_size > field.nbytes
    mesh = meshio.Mesh(POINTS.T, [("triangle", np.arange(150).reshape(50, 3))])
    srf.mesh(mesh, points="points", name="value", seed=1)
    assert_array_equal(mesh.point_data["value"], srf(POINTS))


def test_upscaling_matches_gstools_even_for_tiny_volumes():
    model = wendland(len_scale=4e-6)
    srf, volumes = ck.SRF(model, upscaling="coarse_graining", seed=1), POINTS[0] * 1e-11
    factor = np.sqrt(gs.field.upscaling.var_coarse_graining(model, volumes))
    expected = srf(POINTS * 1e-6) * factor
    assert_allclose(srf(point_volumes=volumes), expected)
    assert_allclose(srf.ensemble(None, 2, point_volumes=volumes)[0], expected)


@LAYOUTS
def test_a_seed_is_kept_until_another_is_given(pos, mesh_type):
    srf = ck.SRF(wendland(nugget=0.1), seed=7)
    first = srf(pos, mesh_type=mesh_type)
    assert_array_equal(srf(), first)
    assert not np.allclose(srf(seed=8), first)
    assert_array_equal(srf(seed=np.int64(7)), first)
    assert not np.allclose(srf(seed=None), srf(seed=None))
    assert_array_equal(srf(), srf())
    assert_array_equal(*(srf(seed=np.random.default_rng(1)) for _ in range(2)))


@LAYOUTS
def test_draws_reuse_the_setup_but_never_a_stale_one(pos, mesh_type):
    model = wendland(var=1e-10)
    srf = ck.SRF(model, seed=1)
    srf(pos, mesh_type=mesh_type)
    setup = srf.generator._cached
    srf(copy.deepcopy(pos), seed=2, mesh_type=mesh_type)
    srf.ensemble(pos, 2, mesh_type)
    assert srf.generator._cached is setup
    # GSTools' == sees none of these changes.
    for name, value in ("var", 3e-10), ("nugget", 1e-11), ("len_scale", 4.00001):
        before = srf()
        setattr(model, name, value)
        assert not np.array_equal(srf(), before)
        assert_array_equal(srf(), ck.SRF(model)(pos, 2, mesh_type=mesh_type))


def test_positions_that_move_a_little_on_a_map_are_new_positions():
    pos = POINTS + 5e6
    srf = ck.SRF(wendland(), seed=1)
    srf(pos, store="old")
    pos[0, ::2] += 3.0  # in place, and within GSTools' tolerance
    with pytest.warns(UserWarning, match="positions have changed"):
        assert_array_equal(srf(pos), ck.SRF(wendland(), seed=1)(pos))
    assert srf.field_names == ["field"]


@LAYOUTS
@pytest.mark.parametrize(
    ("length", "variance", "offset"), [(1e-6, 1e-12, 0), (1e7, 1e12, 0), (1, 1, 5e6)]
)
def test_fields_are_free_of_units(pos, mesh_type, length, variance, offset):
    expected = ck.SRF(wendland(nugget=0.1))(pos, 1, mesh_type=mesh_type)
    model = wendland(len_scale=4 * length, var=variance, nugget=0.1 * variance)
    actual = ck.SRF(model)([x * length + offset for x in pos], 1, mesh_type=mesh_type)
    assert_allclose(
        actual / np.sqrt(variance), expected, atol=1e-6 if offset else 1e-11
    )


@pytest.mark.parametrize(
    "generator", ["CirculantEmbedding", "SparseCholesky", "MovingAverage"]
)
def test_the_thread_count_does_not_change_a_field(generator, monkeypatch):
    fields, axes = [], [np.arange(100.0), np.arange(90.0)]
    for threads in 1, 3:
        monkeypatch.setattr(gs.config, "NUM_THREADS", threads)
        srf = ck.SRF(ck.Spherical(dim=2, len_scale=3), generator=generator, seed=1)
        size = 10
        if generator == "MovingAverage":
            srf.generator.overlap, size = 5, 1
        fields.append([srf.structured(axes), *srf.ensemble(None, size)])
    assert_allclose(*fields, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    "generator", [ck.Exact, ck.CirculantEmbedding, ck.SparseCholesky, ck.MovingAverage]
)
def test_the_generators_work_in_gstools_own_fields(generator):
    model = ck.Spherical(dim=2, len_scale=[4, 2], angles=0.7, nugget=0.2)
    axes = [AXES[0] + 5e5, AXES[1] / 3]
    theirs = gs.SRF(model, generator=generator, seed=5)
    field = theirs.structured(axes)
    source = theirs.generator._cached.source
    ours = ck.SRF(model, generator=generator, seed=5)
    ours.structured(axes)
    assert type(source) is type(ours.generator._cached.source)
    if generator is not ck.SparseCholesky:  # whose order of a grid hangs on rounding
        assert_allclose(field, ours.field, atol=1e-8)
    krige = gs.krige.Simple(model, [[5e5 + 1], [1]], [3.0], exact=True)
    conditioned = gs.CondSRF(krige, generator=generator, seed=5).structured(axes)
    assert conditioned[1, 3] == pytest.approx(3, abs=1e-6)


def test_gstools_generators_work_in_cskerns_field():
    model = gs.Gaussian(dim=2, len_scale=3)
    options = {"generator": "VectorField", "mode_no": 50, "seed": 3}
    srf = ck.SRF(model, **options)
    fields = srf.ensemble(AXES, 3, "structured")
    assert fields.shape == (3, 2, 12, 9)
    assert_array_equal(srf.ensemble(AXES, 2, "structured"), fields[:2])
    assert not np.allclose(fields[0], fields[1])


def test_gstools_mode_count_is_ignored_aloud():
    with pytest.warns(UserWarning, match="ignores mode_no"):
        ck.SRF(wendland(), mode_no=500)
    with pytest.raises(TypeError, match="no argument sede"):
        ck.SRF(wendland(), sede=1)


@LAYOUTS
def test_an_ensemble_extends_a_call_and_leaves_the_state_alone(pos, mesh_type):
    srf = ck.SRF(wendland(nugget=0.3), mean=2.0, seed=1)
    fields = srf.ensemble(pos, 20, mesh_type, seed=9)
    assert (srf.pos, srf.field_names, srf.generator.seed) == (None, [], 1)
    assert fields.shape == (20, *srf(pos, 9, mesh_type=mesh_type).shape)
    assert_allclose(fields[0], srf.field, atol=1e-13)
    assert_allclose(srf.ensemble(None, 3), fields[:3], atol=1e-13)


def test_a_pure_nugget_a_zero_variance_and_a_single_point():
    noise = ck.SRF(gs.Nugget(dim=1, nugget=4.0), seed=1)(np.zeros(4000))
    assert noise.std() == pytest.approx(2, rel=0.05)
    assert_array_equal(ck.SRF(wendland(var=0), mean=3).structured(AXES), 3)
    single = ck.SRF(wendland(var=9), seed=1).ensemble([[1], [2]], 2000, "structured")
    assert single.shape == (2000, 1, 1)
    assert single.std() == pytest.approx(3, rel=0.06)


@LAYOUTS
def test_copies_and_pickles_give_the_same_field_and_hold_no_cache(pos, mesh_type):
    srf = ck.SRF(wendland())
    field = srf(pos, mesh_type=mesh_type)
    for twin in copy.deepcopy(srf), pickle.loads(pickle.dumps(srf)):
        assert twin.generator._cached is None
        assert_array_equal(twin(), field)


def test_other_forms_of_input_give_the_same_field():
    pos = np.rint(POINTS * 8)
    srf = ck.SRF(wendland(len_scale=30), seed=1)
    expected, frame = srf(pos), pd.DataFrame(pos.T, dtype="Float64")
    strided = np.repeat(pos, 2, axis=1)[:, ::2]
    strided.flags.writeable = False
    for form in (
        pos.tolist(),
        pos.astype("f4"),
        pos.astype(int),
        (frame[0], frame[1]),
        strided,
    ):
        assert_array_equal(ck.SRF(srf.model, seed=1)(form), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda srf: srf(POINTS.T), "transpose"),
        (lambda srf: srf([[0, np.inf], [0, 1]]), "finite"),
        (lambda srf: srf(np.empty((2, 0))), "empty"),
        (lambda srf: srf(), "no position"),
        (lambda srf: srf(POINTS, mesh_type="grid"), "mesh_type"),
        (lambda srf: srf(POINTS, seed=-1), "seed"),
        (lambda srf: srf(POINTS, seed=1.5), "seed"),
        (lambda srf: srf(POINTS, point_volumes=[1, 2]), "point_volumes"),
        (lambda srf: srf.ensemble(POINTS, 0), "size"),
        (lambda srf: ck.SRF(srf.model, generator="Circulant"), "generator"),
        (
            lambda srf: ck.SRF(srf.model, generator=ck.CirculantEmbedding)(POINTS),
            "uneven",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(ck.SRF(wendland()))


@pytest.mark.parametrize(
    "call",
    [
        lambda exact: exact(ck.Wendland(dim=3, len_scale=9)).structured(
            [np.arange(2e4)] * 3
        ),
        lambda exact: exact(wendland(len_scale=1e7)).structured([np.arange(700.0)] * 2),
        lambda exact: exact(wendland(len_scale=9))(
            np.random.default_rng(0).random((2, 10**5))
        ),
    ],
    ids=["huge grid", "smooth and long", "all pairs"],
)
def test_what_cannot_fit_is_refused_with_its_neighbours(call, monkeypatch):
    monkeypatch.setattr("cskern._utils._memory.available_memory", lambda: 2**28)
    with pytest.raises(MemoryError, match=r"GiB.*neighbours|neighbours.*GiB"):
        call(partial(ck.SRF, generator="Exact"))


def test_an_ensemble_that_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match="fewer at a time"):
        ck.SRF(wendland()).ensemble(POINTS, 10**12)


@pytest.mark.parametrize(
    "kind", [np.random.SeedSequence, np.random.RandomState, np.random.PCG64]
)
def test_numpy_sources_of_randomness_are_seeds(kind):
    first, again, other = (ck.SRF(wendland(), seed=kind(n))(POINTS) for n in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


def conditioned(model, **options):
    return ck.CondSRF(ck.Krige(model, POINTS[:, :9], POINTS[0, :9]), **options)


@pytest.mark.parametrize("seed", [1, None])
@pytest.mark.parametrize(
    ("make", "options"),
    [
        (ck.SRF, {}),
        (ck.SRF, {"generator": "Sequential"}),
        (gs.SRF, {"generator": ck.SparseCholesky}),
        (conditioned, {}),
    ],
)
def test_a_kept_seed_at_new_positions_is_warned_of(make, options, seed):
    field = make(wendland(), seed=seed, **options)
    field.structured(AXES)
    field(gs.generate_grid(AXES))
    with pytest.warns(UserWarning, match="unrelated.*RandMeth.*MovingAv") as caught:
        field(POINTS)
    assert [warning.filename for warning in caught] == [__file__]
    field()
    field.structured(AXES, seed=1)
    field(POINTS, seed=1)
    if make is not gs.SRF:
        field.ensemble(POINTS + 1, 2, seed=1)
        with pytest.warns(UserWarning, match="unrelated"):
            field.ensemble(POINTS + 1, 2)


@pytest.mark.parametrize("make", [ck.SRF, conditioned])
@pytest.mark.parametrize(
    ("model", "generator"),
    [
        (ck.Spherical(dim=2, len_scale=4), "MovingAverage"),
        (ck.Spherical(dim=2, len_scale=4), "RandMeth"),
        (gs.Gaussian(latlon=True, len_scale=0.1), "Harmonics"),
    ],
)
def test_the_generators_that_the_warning_names_join(make, model, generator):
    field = make(model, generator=generator, seed=1)
    assert_allclose(field(POINTS[:, 50:]), field(POINTS)[50:], atol=1e-6)


def test_harmonics_joins_only_at_the_same_times():
    srf = ck.SRF(ck.sphere.Gneiting(), generator="Harmonics", degree=5, seed=1)
    for axes in [*AXES, [0, 1]], [[3], [4], [0, 1]]:
        srf.structured(axes)
    with pytest.warns(UserWarning, match="same times"):
        srf.structured([*AXES, [0, 0.5, 1]])


def test_moving_average_shows_its_overlap():
    generator = ck.MovingAverage(ck.Spherical(dim=2), seed=3, overlap=7)
    assert repr(generator).endswith("seed=3, overlap=7)")
