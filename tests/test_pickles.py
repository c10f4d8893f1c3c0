"""What each release pickled still opens, and gives what it gave then.

Run this file to store the objects of the present version.
"""

import gzip
import pickle
from pathlib import Path

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import cskern as ck
from cskern import extremes as ex
from cskern import sphere

FOLDER = Path(__file__).parent / "data" / "pickles"
POS = np.random.default_rng(0).random((2, 30))
VAL = np.sin(5 * POS[0]) + np.cos(40 * POS[1])
LAGS = np.array([0.0, 0.1, 0.4, 0.9])


def euclidean_objects():
    model = ck.Wendland(dim=2, len_scale=[0.5, 0.3], angles=0.2, nugget=0.1)
    spherical = ck.Spherical(dim=2, len_scale=0.4)
    for family in ck.MODELS.values():
        yield family(dim=2, var=2, len_scale=0.8), "variogram", LAGS
    for derived in (
        model + ck.Askey(dim=2, anis=0.6, angles=0.2),
        ck.Tapered(gs.Matern(dim=2), ck.Wendland(dim=2)),
        ck.montee(ck.Spherical()),
        ck.descente(ck.Wu(dim=1, k=0, l=2)),
        ck.hole_effect(ck.Wendland(dim=4)),
        ck.turning_bands(ck.Askey(dim=1), 3),
    ):
        yield derived, "variogram", LAGS
    yield ck.wendland_polynomial(5, 3, 2), "psi1", LAGS
    yield ck.convolution_root(ck.Spherical()), "__call__", LAGS
    yield ck.diagnose(spherical), "status"
    yield ck.root_test(spherical, x2=0.52, A=30), "rules_out"
    yield spherical.validity(), "status"
    fitted = ck.Spherical(dim=2)
    yield ck.fit_likelihood(fitted, POS, VAL, len_scale=0.3), "aic"
    for krige in (
        ck.Krige(model, POS, VAL, cond_err=POS[0]),
        ck.krige.Simple(model, POS, VAL, mean=1),
        ck.krige.Ordinary(model, POS, VAL, exact=True),
        ck.krige.Universal(model, POS, VAL, "quadratic"),
        ck.krige.ExtDrift(model, POS, VAL, POS[1]),
        ck.krige.Detrended(model, POS, VAL, 0.5),
    ):
        yield krige, "leave_one_out", True
    # On the data, a conditioned field does not depend on the random numbers.
    yield ck.CondSRF(ck.Krige(spherical, POS, VAL), seed=1), "__call__", POS
    for generator in "Exact", "CirculantEmbedding", "SparseCholesky", "MovingAverage":
        field = ck.SRF(spherical, generator=generator, seed=1)
        field.structured([np.linspace(0, 1, 4)] * 2)
        yield field, "field"


def sphere_objects():
    space, lag = sphere.GreatCircle(ck.Wendland(len_scale=1.5)), ck.Wendland(dim=3)
    product = sphere.Product(sphere.GreatCircle(ck.Askey(dim=5), sphere_dim=4), lag)
    yield space, "cov_sphere", LAGS
    for model in (
        sphere.Product(space, ck.Askey(dim=1), time_unit="D"),
        sphere.ProductSum(space, lag, (0.5, 0.3, 0.2)),
        sphere.Gneiting(),
        sphere.DynamicWendland(),
        sphere.Multiquadric(lag),
        sphere.descente_euclidean(product),
        sphere.montee_sphere(product),
    ):
        yield model, "cov_sphere", LAGS, 0.3
    yield sphere.vario_estimate(POS * 60, VAL, [0, 0.3, 0.6]), "gamma"
    yield ck.SRF(sphere.Gneiting(), generator=sphere.Harmonics, degree=5), "mean"


def extremes_objects():
    power, askey = ex.PowerVariogram(alpha=1.2), ck.Askey(dim=2, mu=2)
    bounded = ex.BrownResnick(ck.Askey(dim=2, var=0.8))
    for process in (
        ex.BrownResnick(power),
        ex.VarianceMixedBrownResnick(power, "dagum", a=0.8),
        ex.ExtremalGaussian(ex.GeneralizedCauchy(dim=2)),
        ex.ExtremalBinaryGaussian(ex.Arctan(dim=2)),
        ex.convert(bounded, ex.ExtremalGaussian),
        ex.MovingMaxima(ex.PoweredErfc(dim=2)),
        ex.RandomBalls(ex.Dagum(dim=2)),
        ex.MixedMovingMaxima(askey, [1, 2]),
        ex.PoissonStorms(2.0, dim=2),
        ex.TurningBands(ex.RandomBalls(askey), dim=3),
        ex.BallProduct(bounded, ck.Spherical(dim=2)),
    ):
        yield process, "tcf", LAGS
    balls = ex.RandomBalls(askey)
    yield balls.as_model(), "correlation", LAGS
    yield ex.check_tcf(askey), "reason"
    maxima = balls.simulate(POS, 20, seed=0)
    yield ex.fit_madogram(balls, POS, maxima, correct_bias=False, mu=2), "rmse"


def ask(item, name, *arguments):
    answer = getattr(item, name)
    return answer(*arguments) if arguments else answer


def present_records():
    for group in euclidean_objects, sphere_objects, extremes_objects:
        for item, *question in group():
            answer = ask(item, *question)
            yield pickle.dumps(item, 4), question, answer


@pytest.mark.parametrize("path", sorted(FOLDER.iterdir()), ids=lambda path: path.name)
def test_stored_objects_open(path):
    for stored, question, expected in pickle.loads(gzip.decompress(path.read_bytes())):
        item = pickle.loads(stored)
        if isinstance(expected, str):
            assert ask(item, *question) == expected
        else:
            assert_allclose(
                ask(item, *question), expected, 1e-9, 1e-12, err_msg=repr(item)
            )


def test_this_version_is_stored():
    assert (FOLDER / f"{ck.__version__}.pickle.gz").is_file()


if __name__ == "__main__":
    content = gzip.compress(pickle.dumps(list(present_records()), 4), mtime=0)
    with (FOLDER / f"{ck.__version__}.pickle.gz").open("xb") as file:
        file.write(content)
