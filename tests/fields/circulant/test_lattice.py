"""Which positions count as a regular grid."""

import gstools as gs
import numpy as np
import pytest
from helpers.sampler_matrices import (
    assert_exact,
    counting,
    sampler_of,
)

import cskern as ck
from cskern.fields._samplers import GridSampler


@pytest.mark.parametrize(
    ("axis", "regular"),
    [
        (5e6 + 0.1 * np.arange(20), True),
        (np.arange(5e6, 5e6 + 2, 0.1), True),
        (np.cumsum(np.full(20, 0.1)), True),
        (np.linspace(0, 2, 20, dtype=np.float32), True),
        (5e6 + 0.1 * np.arange(20) + 1e-5 * (np.arange(20) == 7), False),
        (5e6 + np.array([0.0, 1, 2, 4, 5]), False),
        (np.geomspace(1, 1.001, 20), False),
        (np.array([0.0, 0.1, 0.1, 0.2]), False),
        (np.array([0.0, 0.2, 0.1, 0.3]), False),
    ],
)
def test_an_axis_is_regular_up_to_its_rounding_only(axis, regular):
    model, axes = ck.Askey(dim=2, len_scale=0.5), [axis, np.arange(3) / 10]
    pos = gs.generate_grid(axes)
    for form in (axes, "structured"), (pos, "unstructured"):
        sampler = sampler_of(ck.SRF(model), *form)
        assert isinstance(sampler, GridSampler) == regular
        assert_exact(sampler, model, pos, 1e-6 if regular else 1e-12)


def test_a_turned_grid_of_points_and_a_transect_are_recognised():
    model = ck.Wendland(dim=3, len_scale=[4, 3, 2], angles=[0.3, 0.2, 1])
    steps = np.array([[1, 0.5, 0.2], [-0.3, 1, 0.4]])
    for pos in steps.T @ gs.generate_grid(counting(6, 5)), np.outer(steps[0], range(9)):
        sampler = sampler_of(ck.SRF(model), pos)
        assert isinstance(sampler, GridSampler)
        assert_exact(sampler, model, pos)


def test_a_line_that_is_walked_twice_is_not_a_grid():
    model, pos = ck.Askey(dim=2, len_scale=3), np.array([[0, 1, 2, 1, 2, 3.0], [0] * 6])
    assert_exact(sampler_of(ck.SRF(model), pos), model, pos)
