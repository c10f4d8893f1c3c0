"""Models on the sphere, and points on it."""

import gstools as gs
import numpy as np
from scipy.special import poch

import cskern as ck
from cskern import sphere
from cskern.models._base._validity import Validity
from cskern.sphere._models._correlations import SphereKernel


def wendland(c=1.0, kappa=1, mu=3, **kwargs):
    model = ck.GeneralizedWendland(dim=3, kappa=kappa, mu=mu, len_scale=c)
    return sphere.GreatCircle(model, **kwargs)


class GegenbauerKernel(SphereKernel):
    """g (1 - q)^(d-1) D^(-(d-1)/2), with D = 1 - 2 q g x + (q g)^2 and a Gaussian g."""

    def __init__(self, q, b, dim):
        self.q, self.lag_scale, self.power = q, b, (dim - 1) / 2

    def __call__(self, angle, lag, x_order=0, lag_order=0):
        # Terms c g^i x^j D^-p, on which -1/t d/dt acts as 2 / b^2 times g d/dg.
        q, rate = self.q, 2 / self.lag_scale**2
        first = poch(self.power, x_order) * (2 * q) ** x_order
        terms = [(first, 1 + x_order, 0, self.power + x_order)]
        for _ in range(lag_order):
            terms = [
                term
                for c, i, j, p in terms
                for term in [
                    (rate * c * i, i, j, p),
                    (rate * c * p * 2 * q, i + 1, j + 1, p + 1),
                    (-rate * c * p * 2 * q**2, i + 2, j, p + 1),
                ]
            ]
        g, x = np.exp(-((lag / self.lag_scale) ** 2)), np.cos(angle)
        base = (1 - q * g) ** 2 + 4 * q * g * np.sin(angle / 2) ** 2
        total = sum(c * g**i * x**j * base**-p for c, i, j, p in terms)
        return (1 - q) ** (2 * self.power) * total


class Gegenbauer(sphere.SphereModel):
    """The model whose Schoenberg functions are multiples of powers of a Gaussian."""

    def _validity_in(self, shape, dim):
        return Validity("valid", "its Schoenberg functions are positive definite")

    def _make_kernel(self):
        return GegenbauerKernel(*self._formula)


def gegenbauer(q, b, dim, k=1):
    model = Gegenbauer(euclidean_dim=k, sphere_dim=dim)
    model._formula = q, b, dim
    return model


def reference_model(row, k=1):
    """Build the model of a row of the reference table."""
    p, family, dim = row["params"], row["family"], row["dim"]
    if family == "wendland":
        return wendland(p["c"], p["kappa"], p["mu"], sphere_dim=dim)
    if family == "spherical":
        return sphere.GreatCircle(ck.Spherical(len_scale=p["c"]))
    if family == "exponential":
        return sphere.GreatCircle(gs.Exponential(len_scale=p["a"]))
    if family == "gegenbauer":
        return gegenbauer(p["q"], p["b"], dim, k)
    lags = gs.Exponential(dim=k, len_scale=p["b"])
    if family == "product_sum":
        space = wendland(p["c"], p["kappa"], p["mu"])
        return sphere.ProductSum(space, lags, (p["w1"], p["w2"], p["w3"]))
    if family == "multiquadric":
        return sphere.Multiquadric(lags, p["q"], p["tau"])
    if family == "gneiting":
        names = "a", "b", "alpha", "beta", "gamma", "tau"
        return sphere.Gneiting(*(p[name] for name in names))
    names = "c", "b", "kappa", "mu", "alpha", "beta", "delta"
    return sphere.DynamicWendland(*(p[name] for name in names))


def _time(length=1.5):
    return ck.Askey(dim=1, len_scale=length)


def _chordal():
    return ck.Wendland(latlon=True, len_scale=0.9)


def _time_and_depth():
    return ck.Wendland(dim=2, len_scale=[3.0, 1.5], angles=0.3)


MODELS = {
    "great circle": lambda **kw: wendland(0.9, **kw),
    "exponential": lambda **kw: sphere.GreatCircle(gs.Exponential(len_scale=0.4), **kw),
    "long spherical": lambda **kw: sphere.GreatCircle(ck.Spherical(len_scale=4), **kw),
    "product": lambda **kw: sphere.Product(wendland(0.9), _time(), **kw),
    "whole sphere": lambda **kw: sphere.Product(wendland(np.pi), _time(), **kw),
    "chordal": lambda **kw: sphere.Product(_chordal(), gs.Exponential(dim=1), **kw),
    "depth": lambda **kw: sphere.Product(wendland(1.2), _time_and_depth(), **kw),
    "sum": lambda **kw: sphere.ProductSum(wendland(), _time(), (0.5, 0.3, 0.2), **kw),
    "gneiting": lambda **kw: sphere.Gneiting(0.5, 1.2, 0.9, 0.7, 0.6, 1.5, **kw),
    "dynamic": lambda **kw: sphere.DynamicWendland(1.4, 6.0, delta=0.9, **kw),
    "multiquadric": lambda **kw: sphere.Multiquadric(_time(), 0.7, 1.5, **kw),
    "tapered": lambda **kw: sphere.Product(MODELS["dynamic"](), _time(), **kw),
}


def scattered(count, k, seed=0):
    """Return uniform positions (2 + k, count)."""
    rng = np.random.default_rng(seed)
    lat = np.degrees(np.arcsin(rng.uniform(-1, 1, count)))
    return np.array(
        [lat, rng.uniform(-180, 180, count), *rng.uniform(0, 4, (k, count))]
    )


def awkward(k, seed=0):
    """Add the poles, the date line, antipodes and stations that repeat in time."""
    places = np.transpose(
        [
            *[(90, 0), (-90, 77), (89.9, 10), (89.9, 190), (0, 0), (0, 180)],
            *[(10, 179.9), (10, -179.9), (11, 359.9), (11, 0.1), (33, 20), (-33, -160)],
        ]
    )
    times = [0.0, 0.5, 1.0, 3.5] if k else [0.0]
    stations = [np.vstack([places, np.full((k, 12), time)]) for time in times]
    return np.hstack([*stations, scattered(90, k, seed)])
