"""Targets that are averages over blocks, each stood for by some points."""

import numpy as np

from cskern._utils._types import FloatArray, OffsetArray


class BlockTargets:
    """Embedded points (count, per block, axes), and the variance of each block's mean.

    No nugget is part of those variances, or of a block's covariances with the data.
    It is indexed by blocks, as an array of targets is by points.
    """

    def __init__(self, points: FloatArray, variances: FloatArray) -> None:
        self.points, self.variances = np.ascontiguousarray(points), variances

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: slice | OffsetArray) -> "BlockTargets":
        return BlockTargets(self.points[chosen], self.variances[chosen])


Targets = FloatArray | BlockTargets


def points_of(targets: Targets) -> FloatArray:
    """Return all the points (n, axes) of the targets, one target after another."""
    if isinstance(targets, BlockTargets):
        return targets.points.reshape(-1, targets.points.shape[2])
    return targets


def centres_of(targets: Targets) -> FloatArray:
    """Return one point (count, axes) for each target."""
    return targets.points.mean(axis=1) if isinstance(targets, BlockTargets) else targets
