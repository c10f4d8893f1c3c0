"""Rectangular blocks: their midpoints, the variance of their mean, and its kriging."""

import math
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import gstools as gs
import numpy as np

from cskern._utils._inputs import as_count, as_floats
from cskern._utils._memory import require_memory
from cskern._utils._threads import progress_bar, spans
from cskern._utils._types import FloatArray, OffsetArray
from cskern.krige._back_transform import BackTransform
from cskern.sparse._assembly import pair_values
from cskern.sparse._block_targets import BlockTargets
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._drift import Drift
from cskern.sparse._search._neighbours import NeighbourSearch, Pattern

# So many midpoints are in memory at a time.
_POINTS = 2**21


class BlockShape(NamedTuple):
    """A block's side along each coordinate, and its number of midpoints there."""

    sides: tuple[float, ...]
    counts: tuple[int, ...]

    def attributes(self) -> dict[str, Any]:
        """Return what a Dataset says of its blocks."""
        return {"block": self.sides, "block_points": self.counts}

    def average(
        self, function: Callable[[FloatArray], Any], centres: FloatArray
    ) -> FloatArray:
        """Return the means of a function of positions over blocks at (dim, n)."""
        means = np.empty(centres.shape[1])
        for part in self._parts(np.arange(means.size)):
            points = self._midpoints(centres[:, part])
            values = np.broadcast_to(function(points), points.shape[1])
            means[part] = values.reshape(part.size, -1).mean(axis=1)
        return means

    def krige(
        self,
        predict: Callable[..., tuple[FloatArray, FloatArray | None]],
        covariance: PairCovariance,
        drift: Drift,
        centres: FloatArray,
        external: FloatArray | None,
        with_variance: bool,
        progress: bool = False,
    ) -> tuple[FloatArray, FloatArray | None]:
        """Krige blocks at some centres by ``predict(targets, drift, progress=)``."""
        count = centres.shape[1]
        if covariance.model.latlon:
            self._check_poles(centres[0])
        # With neighbours together, each part needs few of the data.
        search = NeighbourSearch(covariance.embed(centres), covariance.blocks, 256)
        parts = list(self._parts(search.order.astype(np.int64)))
        own = np.zeros(count)
        if with_variance:
            own = self._variances(covariance, centres)
        means, variances = np.empty((2, count))
        with progress_bar(progress and len(parts) > 1, count, "kriging") as bar:
            for part in parts:
                points = covariance.embed(self._midpoints(centres[:, part]))
                blocks = points.reshape(part.size, -1, points.shape[1])
                given = None if external is None else external[:, part]
                means[part], variances[part] = predict(
                    BlockTargets(blocks, own[part]),
                    self.drift(drift, centres[:, part], given),
                    progress=progress and len(parts) == 1,
                )
                bar.update(part.size)
        return means, variances if with_variance else None

    def drift(
        self, drift: Drift, centres: FloatArray, external: FloatArray | None
    ) -> FloatArray:
        """Return the blocks' means of the drift; ``external`` holds such means."""
        each, columns = math.prod(self.counts), []
        for part in self._parts(np.arange(centres.shape[1])):
            given = None if external is None else external[:, part].repeat(each, axis=1)
            rows = drift.at(self._midpoints(centres[:, part]), given)
            columns.append(rows.reshape(part.size, each, rows.shape[1]).mean(axis=1))
        return np.concatenate(columns)

    def _check_poles(self, latitudes: FloatArray) -> None:
        """Refuse blocks of latitude and longitude whose midpoints pass a pole."""
        worst = latitudes[np.argmax(np.abs(latitudes))]
        if abs(worst) + self._offsets()[0][-1] > 90 * (1 + 1e-12):
            raise ValueError(
                f"The block at latitude {worst:g} reaches beyond the pole. Targets are "
                "the centres of blocks: move or mask those next to the poles."
            )

    def _offsets(self) -> list[FloatArray]:
        return [
            side * (np.arange(count) - (count - 1) / 2) / count
            for side, count in zip(*self, strict=True)
        ]

    def _midpoints(self, centres: FloatArray) -> FloatArray:
        """Return the midpoints (dim, n) of one block after another."""
        steps = gs.generate_grid(self._offsets())
        return (centres[:, :, None] + steps[:, None]).reshape(len(centres), -1)

    def _parts(self, order: OffsetArray) -> Iterator[OffsetArray]:
        for span in spans(order.size, max(1, _POINTS // math.prod(self.counts))):
            yield order[slice(*span)]

    def _variances(self, covariance: PairCovariance, centres: FloatArray) -> FloatArray:
        """Return the mean covariance among a block's midpoints, without the nugget.

        Pairs are counted by their lag. Only a latitude matters by itself.
        """
        starts, ends, shares = [], [], []
        for side, count in zip(*self, strict=True):
            lags = np.arange(1 - count, count)
            starts.append(np.zeros(lags.size))
            ends.append(side * lags / count)
            shares.append((count - np.abs(lags)) / count**2)
        firsts, first_of = covariance.origin[0], np.zeros(centres.shape[1], np.int64)
        if covariance.model.latlon:
            firsts, first_of = np.unique(centres[0], return_inverse=True)
            starts[0], ends[0] = gs.generate_grid([self._offsets()[0]] * 2)
            shares[0] = np.full(starts[0].size, 1 / starts[0].size)
        weights = reduce(np.multiply.outer, shares).ravel()
        pairs = [gs.generate_grid(axes)[:, None] for axes in (starts, ends)]
        variances = np.empty(firsts.size)
        for start, stop in spans(firsts.size, max(1, _POINTS // weights.size)):
            base = covariance.origin.repeat(stop - start, axis=1)
            base[0] = firsts[start:stop]
            one, other = (
                covariance.embed((base[:, :, None] + steps).reshape(len(base), -1))
                for steps in pairs
            )
            rows = np.arange(len(one) + 1)
            pattern = Pattern(rows, rows[:-1].astype(np.int32))
            values = pair_values(covariance, one, other, pattern)
            variances[start:stop] = values.reshape(stop - start, -1) @ weights
        return variances[first_of]


def read_block(block: Any, block_points: Any, model: gs.CovModel) -> BlockShape | None:
    """Read the arguments ``block`` and ``block_points``."""
    dim, unit = model.field_dim, getattr(model, "time_unit", None)
    counts = [
        as_count(n, "block_points", 1) for n in _each(block_points, dim, "block_points")
    ]
    if block is None:
        return None
    if model.temporal and dim > 1 and not np.iterable(block):
        raise ValueError(
            f"block must hold {dim} sides, since space and time have different units."
        )
    sides = [as_floats(side, "block", unit) for side in _each(block, dim, "block")]
    if not all(side.size == 1 and 0 < side < np.inf for side in sides):
        raise ValueError(
            f"Each side of block must be a positive, finite size, not {block!r}. For "
            "points, leave block out; to average along some axes only, give the "
            "others a 1 in block_points."
        )
    require_memory(
        64.0 * dim * math.prod(2.0 * count for count in counts),
        f"A block of {math.prod(counts):,} midpoints",
        "Use fewer block_points, which are counted along each axis.",
    )
    return BlockShape(tuple(side.item() for side in sides), tuple(counts))


def require_linear(normalizer: Any, normalised: FloatArray, sill: float) -> None:
    """Refuse a normalizer that bends within reach of the normalised data."""
    ends = normalised.min() - 3 * sill**0.5, normalised.max() + 3 * sill**0.5
    if not BackTransform(normalizer).is_linear(*ends):
        raise ValueError(
            f"Block kriging cannot undo the non-linear normalizer {normalizer!r}: the "
            "mean of a block's normalised values does not give the mean of its values. "
            "Average conditioned fields (CondSRF.ensemble) over each block instead."
        )


def _each(given: Any, dim: int, name: str) -> list[Any]:
    entries = list(given) if np.iterable(given) else [given] * dim
    if len(entries) != dim:
        raise ValueError(
            f"{name} must be one number, or one for each of the {dim} coordinates, "
            f"not {given!r}."
        )
    return entries
