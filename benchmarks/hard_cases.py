"""Layouts that break other kriging codes. The tests run them at a smaller scale."""

from collections.abc import Callable
from typing import NamedTuple

import gstools as gs
import numpy as np

import cskern as ck


class Case(NamedTuple):
    model: gs.CovModel
    pos: np.ndarray
    values: np.ndarray
    axes: list[np.ndarray]


def _case(model: gs.CovModel, pos: np.ndarray, *shape: float) -> Case:
    """Give points in the unit cube slightly rough values, and a grid over them."""
    noise = np.random.default_rng(1).normal(0, 0.01, pos.shape[1])
    values = np.sin(9 * pos[0]) * np.cos(7 * pos[-1]) + noise
    return Case(model, pos, values, [np.linspace(0, 1, round(size)) for size in shape])


def _uniform(count: float, dim: int = 2) -> np.ndarray:
    return np.random.default_rng(0).random((dim, round(count)))


# `scale` shrinks the number of points along each axis.


def survey_lines(scale: float = 1) -> Case:
    """116,000 points on 58 survey lines, 5:1 anisotropy"""
    lines, stations = round(58 * scale), round(2000 * scale)
    pos = gs.generate_grid([np.linspace(0, 1, stations), np.linspace(0, 1, lines)])
    pos[1] += 0.05 / lines * _uniform(lines * stations)[0]
    lengths = np.array([2.5, 0.5]) / lines
    model = ck.Wendland(dim=2, len_scale=lengths, angles=np.pi / 2, nugget=0.01)
    return _case(model, pos, 340 * scale, 340 * scale)


def many_points(scale: float = 1) -> Case:
    """600,000 uniform points, 20 neighbours"""
    count = 600_000 * scale**2
    model = ck.Wendland(dim=2, len_scale=np.sqrt(20 / np.pi / count), nugget=0.01)
    return _case(model, _uniform(count), 775 * scale, 775 * scale)


def fine_grid(scale: float = 1) -> Case:
    """100 samples onto a 1000 x 1000 grid"""
    model = ck.Spherical(dim=2, len_scale=0.7)
    return _case(model, _uniform(100), 1000 * scale, 1000 * scale)


def boreholes(scale: float = 1) -> Case:
    """100 boreholes of 100 samples onto a 100 x 100 x 50 grid"""
    count = max(round(100 * scale), 12)
    collars = np.repeat(_uniform(count), count, axis=1)
    pos = np.vstack([collars, np.tile(np.linspace(0, 1, count), count)])
    model = ck.Spherical(dim=3, len_scale=[0.3, 0.3, 0.15], nugget=0.01)
    return _case(model, pos, count, count, count / 2)


def repeats(scale: float = 1, nugget: float = 0.0) -> Case:
    """700 points, five repeated and five moved by 1e-12, no nugget"""
    pos = _uniform(max(700 * scale, 100))
    pos[:, -10:-5], pos[:, -5:] = pos[:, :5], pos[:, 5:10] + 1e-12
    return _case(ck.Wendland(dim=2, len_scale=0.2, nugget=nugget), pos, 30, 30)


def repeats_with_nugget(scale: float = 1) -> Case:
    """the same with a nugget"""
    return repeats(scale, nugget=0.01)


def tight_clusters(scale: float = 1) -> Case:
    """ten tight clusters of 500 points, no nugget"""
    size = max(round(500 * scale), 30)
    offsets = np.random.default_rng(2).normal(0, 1e-4, (2, 10 * size))
    pos = np.repeat(_uniform(10), size, axis=1) + offsets
    return _case(ck.Wendland(dim=2, len_scale=0.2), pos, 30, 30)


def very_smooth(scale: float = 1) -> Case:
    """a C8 Wendland model, a support of 100 spacings on 60 x 60 points, no nugget"""
    axis = np.linspace(0, 1, max(round(60 * scale), 15))
    model = ck.Wendland(dim=2, k=4, len_scale=100 * axis[1])
    return _case(model, gs.generate_grid([axis, axis]), 30, 30)


def too_wide(scale: float = 1) -> Case:
    """200,000 points, a support wider than the domain"""
    return _case(ck.Wendland(dim=2, len_scale=2), _uniform(200_000 * scale**2), 30, 30)


CASES: list[Callable[..., Case]] = [
    survey_lines,
    many_points,
    fine_grid,
    boreholes,
    repeats,
    repeats_with_nugget,
    tight_clusters,
    very_smooth,
    too_wide,
]
