"""The coarse-to-fine order spreads each prefix over the data."""

import gstools as gs
import numpy as np
import pytest
from helpers.point_layouts import LAYOUTS, make_layout
from scipy.spatial import KDTree

import cskern as ck
from cskern.sparse._covariance import pair_covariance
from cskern.sparse._local._ordering import CoarseToFine, axis_scales


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_point_is_near_each_prefix_and_repeats_come_last(layout, dim):
    points = make_layout(layout, 1000, dim).T
    ordering = CoarseToFine(pair_covariance(gs.Exponential(dim=dim)), points)
    assert sorted(ordering.order) == list(range(len(points)))
    distinct = len(np.unique(points, axis=0))
    if layout != "outlier":  # beside which the others are all but repeated
        assert len(np.unique(points[ordering.order[:distinct]], axis=0)) == distinct
    for count in 3, 30, 300:
        count = min(count, distinct - 1)
        gaps = KDTree(ordering.coordinates[:count]).query(ordering.coordinates)[0]
        # The last level that is complete has a point in every cell that has any.
        assert gaps.max() <= np.sqrt(2 * dim) * ordering.spacing[count]


def test_lags_are_scaled_by_their_correlation_on_the_sphere():
    space = ck.sphere.GreatCircle(gs.Exponential(len_scale=0.1))
    model = ck.sphere.Product(space, gs.Exponential(dim=1, len_scale=500))
    scales = axis_scales(pair_covariance(model))
    assert scales[:3] / scales[3] == pytest.approx([5000] * 3, rel=0.01)
