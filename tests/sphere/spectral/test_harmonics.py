import pickle
from concurrent.futures import ThreadPoolExecutor

import gstools as gs
import numpy as np
import pytest
from helpers.dense_algebra import dense_covariance
from helpers.sphere_cases import MODELS, awkward, gegenbauer, scattered
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import cskern as ck
from cskern import sphere
from cskern.sphere._spectral._harmonics import _recurrence
from cskern.sphere._spectral._synthesis import sum_harmonics


class OneWeight:
    """Stands in for a random generator: every draw is 0, but for a single 1."""

    def __init__(self, index):
        self.index = index

    def standard_normal(self, shape):
        draws = (np.arange(np.prod(shape)) == self.index).reshape(shape)
        self.index -= draws.size
        return draws.astype(float)


@pytest.mark.parametrize("name", ["exponential", "gneiting", "depth"])
def test_the_linear_map_has_the_truncated_covariance(name, monkeypatch):
    model, degree = MODELS[name](var=2.0), 5
    pos = awkward(model.euclidean_dim)[:, :36]
    generator, points = sphere.Harmonics(model, degree=degree), model.isometrize(pos)
    levels = np.unique(pos[2:], axis=1).shape[1]
    draws = map(OneWeight, range(levels * (degree + 1) * (degree + 2)))
    columns = []
    for draw in draws:
        monkeypatch.setattr(np.random, "default_rng", lambda seed, draw=draw: draw)
        columns.append(generator(points))
    found = np.transpose(columns) @ columns
    n = np.arange(degree + 1)[:, None, None]
    lag = np.linalg.norm(points[3:, :, None] - points[3:, None], axis=0)
    legendre = special.eval_legendre(n, points[:3].T @ points[:3])
    assert_allclose(
        found, np.sum(sphere.schoenberg(model, n, lag) * legendre, 0), atol=1e-12
    )
    error = abs(found - dense_covariance(model, pos, pos)).max()
    assert error == pytest.approx(generator.truncation_error, rel=1e-9)


def test_the_tolerance_chooses_the_least_degree():
    """At lag 0, this model's degrees beyond N hold q**(N + 1) of its variance."""
    model = gegenbauer(0.9, 1.0, 2)
    model.var = 1e-12
    generator = ck.SRF(model, generator=sphere.Harmonics, tolerance=1e-4).generator
    assert generator.degree == 87
    assert generator.truncation_error == pytest.approx(1e-12 * 0.9**88, rel=1e-7, abs=0)
    assert "truncation_error=9.4e-17" in repr(generator)


def test_the_highest_degree_obeys_the_addition_theorem():
    degree, count = 1500, 1501
    coefficients = np.zeros((1, 2, count * (count + 1) // 2))
    coefficients[0, 0, -count:] = 1
    longitudes = np.arange(4096) * 2 * np.pi / 4096
    recurrence, values = _recurrence(degree), np.empty(4096)
    for latitude in 0.0, 0.7, np.arccos(1 / np.e), 1.5:
        where = np.zeros(4096, np.int64), np.full(4096, latitude), longitudes
        sum_harmonics(coefficients, recurrence, degree, *where, values)
        amplitudes = np.fft.rfft(values).real / 2048
        amplitudes[0] /= 2
        assert np.sum(amplitudes**2) == pytest.approx(1, rel=1e-10)


def test_a_seed_gives_one_field_whichever_places_are_asked_for():
    model = MODELS["gneiting"]()
    axes = np.linspace(-90, 90, 7), np.linspace(-180, 180, 9), [0.0, 1.0]
    field = ck.SRF(model, generator=sphere.Harmonics, degree=40, seed=3)
    whole = field.structured(axes).copy()
    assert_allclose(whole[:, 0], whole[:, -1], atol=1e-12)
    assert_allclose(whole[0], whole[0, :1].repeat(9, 0), atol=1e-12)
    tile = axes[0][2:4], axes[1][5:], axes[2]
    for other in (
        pickle.loads(pickle.dumps(field)),
        gs.SRF(model, generator=sphere.Harmonics, degree=40, seed=3),
    ):
        assert_allclose(other.structured(tile), whole[2:4, 5:], atol=1e-12)
    assert not np.allclose(field.structured(axes, seed=4), whole)
    field.model.var = 4.0
    assert_allclose(field.structured(axes, seed=3), 2 * whole, atol=1e-12)


def test_a_chordal_model_with_a_nugget_has_its_variogram():
    model = gs.Matern(
        latlon=True, geo_scale=gs.KM_SCALE, len_scale=300, nu=1.5, nugget=0.3
    )
    pos = scattered(3000, 0)
    values = ck.SRF(model, generator=sphere.Harmonics, seed=1)(pos)
    estimate = sphere.vario_estimate(
        pos, values, [0, 200, 400, 600], geo_scale=gs.KM_SCALE
    )
    assert_allclose(estimate.gamma, model.vario_yadrenko(estimate.distance), rtol=0.12)


def test_it_conditions_fields():
    pos = awkward(1)[:, :24]
    krige = ck.krige.Ordinary(MODELS["multiquadric"](), pos, np.sin(pos[0] / 30))
    field = ck.CondSRF(krige, generator=sphere.Harmonics)
    assert_allclose(field(pos, seed=1), np.sin(pos[0] / 30), atol=1e-7)


POS = np.array([[10.0, -40, 65], [5, 120, 300], [0, 1, 1]])


def make_field(kind, **options):
    model = sphere.Gneiting(nugget=0.3)
    if kind is ck.CondSRF:
        model = ck.krige.Ordinary(model, POS + 1, [1, 2, 3])
    generator = sphere.Harmonics if kind is gs.SRF else "Harmonics"
    return kind(model, generator=generator, degree=8, **options)


@pytest.mark.parametrize("kind", [gs.SRF, ck.SRF, ck.CondSRF])
def test_a_seed_keeps_the_field_of_the_first_release(kind):
    """The values are those that cskern 0.1.0 gives."""
    plain = [-0.16944097786890336, -0.5807981009638411, 1.4543848209528458]
    conditioned = [3.0559666349490557, 2.3913739056951058, 2.6920275059770167]
    expected = conditioned if kind is ck.CondSRF else plain
    assert_allclose(make_field(kind, seed=5)(POS), expected, rtol=1e-11)


@pytest.mark.parametrize("kind", [ck.SRF, ck.CondSRF])
def test_field_0_of_an_ensemble_is_that_of_a_call(kind):
    field = make_field(kind)
    fields = field.ensemble(POS, 3)
    assert_allclose(fields[0], field(POS), rtol=1e-12)
    assert_allclose(fields[0], field(POS, seed=field.generator.seed), rtol=1e-12)
    assert np.unique(fields).size == fields.size
    with ThreadPoolExecutor(2) as executor:
        assert_array_equal(field.ensemble(POS, 3, executor=executor), fields)


@pytest.mark.parametrize(
    "form", [np.random.default_rng, np.random.RandomState, np.random.SeedSequence]
)
@pytest.mark.parametrize("kind", [gs.SRF, ck.SRF, ck.CondSRF])
def test_it_takes_every_form_of_seed(kind, form):
    field = make_field(kind, seed=form(1))
    values = field(POS).copy()
    assert_array_equal(pickle.loads(pickle.dumps(field))(POS), values)
    assert not np.allclose(field(POS, seed=form(2)), values)
    assert_array_equal(field(POS, seed=form(1)), values)


def test_a_subclass_cannot_take_the_name():
    type("Harmonics", (ck.Exact,), {"__module__": __name__})
    assert type(make_field(ck.SRF).generator) is sphere.Harmonics


def test_it_refuses_what_it_cannot_do():
    model = MODELS["gneiting"]()
    for options, message in [
        ({"tolerance": 0}, "tolerance"),
        ({"degree": 1501}, "1500"),
    ]:
        with pytest.raises(ValueError, match=message):
            sphere.Harmonics(model, **options)
    with pytest.raises(ValueError, match="Even at degree 1500"):
        sphere.Harmonics(model, tolerance=1e-6)
    with pytest.raises(ValueError, match="distinct"):
        sphere.Harmonics(model, degree=3)(model.isometrize(scattered(2001, 1)))
    with pytest.raises(ValueError, match="GreatCircle"):
        sphere.Harmonics(ck.Wendland())
