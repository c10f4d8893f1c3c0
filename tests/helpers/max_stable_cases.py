"""Users' models and example processes, shared by the tests of cskern.extremes."""

from functools import cache

import gstools as gs
import numpy as np

from cskern import extremes as ex


def user_model(function, opaque=False, **arguments):
    """Return a user's subclass; an opaque one hides its formula behind np.asarray."""

    class User(gs.CovModel):
        def cor(self, h):
            return function(np.asarray(h, dtype=np.double) if opaque else h)

    return User(**arguments)


def power(len_scale=1.0, alpha=1.0, **arguments):
    return ex.BrownResnick(ex.PowerVariogram(len_scale, alpha, **arguments))


def phi(dim, len_scale=1.0):
    return ex.TurningBands(ex.RandomBalls(gs.Linear(dim=1, len_scale=len_scale)), dim)


def chi(dim):
    return ex.BallProduct(phi(dim, 0.5), gs.HyperSpherical(dim=dim))


@cache
def one_of_each():
    """Return a process of each class, in the plane and anisotropic."""
    geometry = {"dim": 2, "anis": 0.5, "angles": 0.7}
    model = gs.Exponential(len_scale=1.5, **geometry)
    compact = gs.TPLSimple(len_scale=2.0, nu=2.5, **geometry)
    return [
        ex.BrownResnick(model),
        power(0.8, 1.2, **geometry),
        ex.VarianceMixedBrownResnick(model, "matern", nu=0.3),
        ex.ExtremalGaussian(model),
        ex.ExtremalBinaryGaussian(model),
        ex.MovingMaxima(model),
        ex.RandomBalls(compact),
        ex.MixedMovingMaxima(compact, [0.5, 1.0]),
        ex.PoissonStorms([1.0, 2.0], **geometry),
        ex.TurningBands(power(dim=1), **geometry),
        ex.BallProduct(ex.ExtremalGaussian(model), compact),
    ]


def class_name(value):
    return type(value).__name__
