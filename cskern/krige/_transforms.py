"""A kriging object's mean, normalizer and trend, apart from its data."""

from functools import partial
from typing import Any, NamedTuple

from gstools.tools.misc import eval_func

from cskern._utils._longitudes import wrap_longitudes
from cskern._utils._types import FloatArray
from cskern.krige._blocks import BlockShape


class Transforms(NamedTuple):
    """``west`` is where the longitudes start that functions get, if they get any."""

    mean: Any
    normalizer: Any
    trend: Any
    west: float | None

    def evaluate(
        self, function: Any, points: FloatArray, block: BlockShape | None = None
    ) -> Any:
        """Return the mean or the trend at points, or over blocks about them."""
        if not points.size:
            return 0.0
        if block is not None and callable(function):
            return block.average(partial(self.evaluate, function), points)
        if self.west is not None:
            points = wrap_longitudes(points, self.west)
        return eval_func(function, points, len(points), broadcast=True)

    def undo(
        self, kriged: FloatArray, points: FloatArray, block: BlockShape | None
    ) -> FloatArray:
        """Return kriged values in the variable's own units."""
        normalised = kriged + self.evaluate(self.mean, points, block)
        trend = self.evaluate(self.trend, points, block)
        return self.normalizer.denormalize(normalised) + trend
