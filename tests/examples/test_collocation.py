"""The collocation example finds the equilibrium and the periodic orbits alone."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "lyapunov_collocation.py"
RECURRENT_RADII = np.array([0, 0.5, 1])


def circle(radius):
    """Each circle is turned differently, so that none follows the hexagonal grid."""
    angle = np.linspace(0, 2 * np.pi, 30, endpoint=False) + 100 * radius
    return radius * np.column_stack([np.cos(angle), np.sin(angle)])


@pytest.mark.parametrize(("l", "k"), [(5, 3), (9, 7)])
def test_the_condition_fails_just_near_the_recurrent_set(l, k):
    example = runpy.run_path(str(EXAMPLE))
    lyapunov = example["collocate"](l, k)
    assert_allclose(lyapunov.orbital_derivative(lyapunov.centres[::40]), -1, atol=1e-5)

    radii = np.arange(0, 116, 2) / 100
    fails = np.array([lyapunov.orbital_derivative(circle(r)).max() >= 0 for r in radii])
    gap = np.abs(radii[:, None] - RECURRENT_RADII).min(axis=1)
    assert fails[gap == 0].tolist() == [True] * 3
    assert gap[fails].max() < 0.1

    # The derivative comes from psi_2 and V from psi_1, so this ties the two together.
    points = circle(0.75)
    step = 1e-4 * example["flow"](points)
    difference = (lyapunov.value(points + step) - lyapunov.value(points - step)) / 2e-4
    assert_allclose(difference, lyapunov.orbital_derivative(points), atol=1e-4)

    # The attractors are valleys of V, and the repelling orbit is a ridge.
    level = {r: lyapunov.value(circle(r)).mean() for r in (0, 0.3, 0.5, 0.75, 1, 1.1)}
    assert level[0] < level[0.3] < level[0.5] > level[0.75] > level[1] < level[1.1]
