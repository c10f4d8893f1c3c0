"""Point layouts that are hard on neighbour search and ordering."""

import numpy as np


def _lattice(rng, count, dim):
    side = max(1, round(count ** (1 / dim)))
    return np.indices((side,) * dim).reshape(dim, -1) / side


def _collinear(rng, count, dim):
    return np.outer(rng.normal(size=dim), rng.random(count))


def _clusters(rng, count, dim):
    centres = 10 * rng.random((dim, 6))
    return centres[:, rng.integers(6, size=count)] + 0.3 * rng.random((dim, count))


def _survey_lines(rng, count, dim):
    pos = rng.integers(5, size=(dim, count)) / 5
    pos[0] = rng.random(count)
    return pos


def _outlier(rng, count, dim):
    pos = rng.random((dim, count))
    pos[:, 0] = 1e9
    return pos


LAYOUTS = {
    "uniform": lambda rng, count, dim: rng.random((dim, count)),
    "lattice": _lattice,
    "collinear": _collinear,
    "clusters": _clusters,
    "survey lines": _survey_lines,
    "outlier": _outlier,
    "repeated": lambda rng, count, dim: rng.integers(4, size=(dim, count)) / 4,
}


def make_layout(name, count, dim, seed=0):
    """Return positions (dim, about count)."""
    return LAYOUTS[name](np.random.default_rng(seed), count, dim)
