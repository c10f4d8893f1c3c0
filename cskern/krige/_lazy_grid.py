"""A grid as Dask arrays, whose chunks are kriged when they are asked for."""

import copy
from typing import Any, NamedTuple

import gstools as gs
import numpy as np

from cskern._utils._inputs import as_count, as_finite, as_floats
from cskern._utils._optional import import_optional
from cskern._utils._threads import on_one_thread
from cskern._utils._types import FloatArray
from cskern.fitting._plausibility import check_target_times
from cskern.krige._blocks import BlockShape
from cskern.krige._system import KrigingSystem
from cskern.krige._targets import points_at, wanted_targets, with_gaps
from cskern.krige._transforms import Transforms
from cskern.sparse._covariance import PairCovariance
from cskern.sparse._drift import Drift
from cskern.sparse._solver import PortablePredictor, Region, Solution

# A chunk has about so many nodes by default: some seconds of work, and 100 MB.
_CHUNK_NODES = 2**18
# Up to so many data, choosing those of a chunk takes longer than sending them all.
_FEW_DATA = 10_000
# The probes along each axis of a chunk, in up to two, three or more dimensions.
_PROBES = 33, 33, 17, 9

Axes = tuple[FloatArray, ...]


class _Chunk(NamedTuple):
    """All that it takes to krige a part of the grid."""

    axes: Axes
    predictor: PortablePredictor
    covariance: PairCovariance
    drift: Drift
    transforms: Transforms
    block: BlockShape | None
    with_variance: bool

    def krige(self, mask: Any, *drifts: Any) -> FloatArray:
        """Return the field, and its variance if that is wanted, along a first axis."""
        wanted = wanted_targets(self.axes, mask)
        layers = [as_floats(layer, "ext_drift") for layer in drifts]
        for layer in layers:
            wanted &= ~np.isnan(layer)
        points, results = points_at(self.axes, wanted), np.empty((2, wanted.sum()))
        drift = [as_finite(layer[wanted], "ext_drift") for layer in layers]
        external = np.array(drift) if layers else None
        if points.size:
            means, results[1] = self._predict(points, external)
            results[0] = self.transforms.undo(means, points, self.block)
        return with_gaps(results if self.with_variance else results[:1], wanted)

    def _predict(self, points: FloatArray, external: FloatArray | None) -> Any:
        def predict(targets: Any, drift: FloatArray, progress: bool = False) -> Any:
            return self.predictor.predict(targets, drift, self.with_variance)

        if self.block is None:
            targets = self.covariance.embed(points)
            return predict(targets, self.drift.at(points, external))
        where = self.covariance, self.drift, points, external
        return self.block.krige(predict, *where, self.with_variance)


def lazy_fields(
    system: KrigingSystem,
    solution: Solution,
    transforms: Transforms,
    block: BlockShape | None,
    with_variance: bool,
    axes: Axes,
    chunks: Any,
    mask: Any,
    drifts: list[Any],
) -> Any:
    """Return a Dask array of the field, and its variance, along a first axis.

    ``chunks`` has a size, or "auto", for each axis. The mask and the external drifts
    are arrays of the grid's shape, which are read chunk by chunk.
    """
    da = import_optional("dask.array", "dask", "lazy_grid()")
    shape = tuple(axis.size for axis in axes)
    chunks = da.core.normalize_chunks(chunks, shape, 8 * _CHUNK_NODES, dtype=float)
    layers = [
        _as_chunks(da, layer, name, shape, chunks)
        for name, layer in [("mask", mask), *(("ext_drift", d) for d in drifts)]
    ]
    known = [axis[~np.isnan(axis)] for axis in axes]
    if all(axis.size for axis in known):
        sample = gs.generate_grid([axis[:: axis.size // 9 + 1] for axis in known])
        check_target_times(system.covariance, system.pos, sample)

    predictor = system.predictor.portable(solution)
    drift = copy.copy(system.drift)
    drift.columns = drift.columns[:0]  # those at the data need not travel
    common = system.covariance, drift, copy.deepcopy(transforms), block, with_variance
    pieces = [
        np.split(axis, np.cumsum(sizes)[:-1])
        for axis, sizes in zip(axes, chunks, strict=True)
    ]
    tasks = np.empty([len(sizes) for sizes in chunks], dtype=object)
    for index in np.ndindex(tasks.shape):
        own = tuple(piece[i] for piece, i in zip(pieces, index, strict=True))
        part = predictor
        if system.pos.shape[1] > _FEW_DATA and not any(np.isnan(a).all() for a in own):
            part = predictor.excerpt(_region(system.covariance, own, block))
        tasks[index] = _Chunk(own, part, *common)
    return da.map_blocks(
        _krige_chunk,
        da.from_array(tasks, chunks=1, name=False, inline_array=False),
        *layers,
        chunks=((2 if with_variance else 1,), *chunks),
        new_axis=0,
        meta=np.empty((0,) * (len(axes) + 1)),
    )


def _krige_chunk(task: Any, *layers: Any) -> FloatArray:
    with on_one_thread():  # Dask's threads take a chunk each
        return task.item().krige(*layers)


def read_chunks(chunks: Any, names: list[str]) -> tuple[Any, ...]:
    """Return a size or "auto" for each axis, from one size, a list or a dict."""
    if isinstance(chunks, dict):
        if unknown := set(chunks) - set(names):
            raise ValueError(f"chunks names {unknown}, but the axes are {names}.")
        chunks = [chunks.get(name, "auto") for name in names]
    elif isinstance(chunks, str) or not np.iterable(chunks):
        chunks = [chunks] * len(names)
    if len(chunks) != len(names):
        raise ValueError(f"chunks must hold a size for each of {names}, not {chunks}.")
    return tuple(
        size if size in ("auto", -1) else as_count(size, "chunks", 1) for size in chunks
    )


def read_layers(drifts: Any, count: int, dim: int) -> list[Any]:
    """Return the ``count`` external drifts of a grid one by one, unread."""
    if isinstance(drifts, list | tuple):
        layers = [drifts] if count == 1 < len(drifts) else list(drifts)
    elif drifts is None or (not count and 0 in np.shape(drifts)):
        layers = []
    else:
        is_stack = np.ndim(drifts) > (0 if count > 1 else dim)
        layers = list(drifts) if is_stack else [drifts]
    if len(layers) != count:
        raise ValueError(
            f"ext_drift must hold {count} external drift(s), but holds {len(layers)}."
        )
    return layers


def _as_chunks(da: Any, layer: Any, name: str, shape: Any, chunks: Any) -> Any:
    """Return a Dask array of a layer without reading it; None stays None."""
    if layer is None or np.ndim(layer) == 0:
        if name == "mask":
            return layer
        raise ValueError(f"{name} must have the grid's shape, {shape}.")
    if hasattr(layer, "dims"):
        layer = layer.chunk("auto").data if layer.chunks is None else layer.data
    elif not isinstance(layer, da.Array):
        layer = da.from_array(np.asanyarray(layer), name=False, asarray=False)
    if layer.size != np.prod(shape):
        raise ValueError(
            f"{name} must have the grid's shape, {shape}, but has {layer.shape}."
        )
    return layer.reshape(shape).rechunk(chunks)


def _region(covariance: PairCovariance, axes: Axes, block: BlockShape | None) -> Region:
    """Return boxes about some probes that hold a chunk's nodes, or their blocks."""
    sides = np.zeros(len(axes)) if block is None else np.array(block.sides)
    lowest = [np.nanmin(axis) for axis in axes] - sides / 2
    highest = [np.nanmax(axis) for axis in axes] + sides / 2
    if covariance.model.latlon:
        lowest[0], highest[0] = max(lowest[0], -90), min(highest[0], 90)
        highest[1] = min(highest[1], lowest[1] + 360)
    count = _PROBES[min(len(axes), len(_PROBES)) - 1]
    probes = [
        np.linspace(low, high, count if low < high else 1)
        for low, high in zip(lowest, highest, strict=True)
    ]
    points = covariance.embed(gs.generate_grid(probes))
    lattice = points.reshape(*map(len, probes), -1)
    steps = [
        np.abs(np.diff(lattice, axis=axis)).reshape(-1, points.shape[1])
        for axis in range(len(axes))
    ]
    # Half a step would do on a plane. On the sphere, the steps are arcs of up to 45°.
    spread = 0.6 * np.sum([step.max(axis=0, initial=0.0) for step in steps], axis=0)
    return Region(points, spread, block is not None)
