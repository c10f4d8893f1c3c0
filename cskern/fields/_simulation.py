"""Numbered draws of a field at fixed positions, here or on an executor."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import nullcontext
from functools import cached_property, partial

import numpy as np

from cskern._utils._executor import MAX_TASKS, WorkerCache, executor_map
from cskern._utils._seeds import stream
from cskern._utils._threads import parallel_map, progress_bar, single_blas_thread, spans
from cskern._utils._types import FloatArray
from cskern.fields._layout import Layout
from cskern.fields._samplers import FieldSource
from cskern.sparse._covariance import PairCovariance

#: The flag asks for a progress bar. An executor's workers call it, so it must pickle.
SourceFactory = Callable[[PairCovariance, Layout, bool], FieldSource]

# The independent streams of one draw.
FIELD, NUGGET, DATA_ERROR = range(3)
# A source works on this many numbers at once, and a batch returns this many.
SOURCE_NUMBERS = 2**22
BATCH_NUMBERS = 2**24


class Simulation:
    """Zero-mean fields with the nugget. Draw i depends on the entropy and i alone."""

    #: So many draws go into a batch, if they fit.
    least_batch = 8

    def __init__(
        self,
        factory: SourceFactory,
        covariance: PairCovariance,
        layout: Layout,
        progress: bool = False,
    ) -> None:
        self.covariance, self.layout = covariance, layout
        self.source = factory(covariance, layout, progress)
        self.factory: SourceFactory = self.source.factory or factory

    def smooth_part(self, entropy: int, members: range) -> FloatArray:
        """Return the source's draws, one row for each member."""
        seeds = [stream(entropy, member, FIELD) for member in members]
        pieces = spans(len(seeds), max(1, SOURCE_NUMBERS // self.source.width))
        rows = [self.source.draw(seeds[start:stop]) for start, stop in pieces]
        return rows[0] if len(rows) == 1 else np.vstack(rows)

    def draw(self, entropy: int, members: range) -> FloatArray:
        """Return one flat field for each member."""
        fields = self.smooth_part(entropy, members)
        if nugget := self.covariance.nugget:
            for member, field in zip(members, fields, strict=True):
                white = self.source.white(stream(entropy, member, NUGGET), field.size)
                field += math.sqrt(nugget) * white
        return fields

    def rebuilder(self) -> Callable[[], "Simulation"]:
        """Return a small, picklable function that makes an equal of this object."""
        return partial(Simulation, self.factory, self.covariance, self.layout)

    @cached_property
    def worker_cache(self) -> WorkerCache["Simulation"]:
        """What an executor's tasks carry instead of this object."""
        return WorkerCache(self.rebuilder(), self)

    def fill(
        self, out: FloatArray, entropy: int, executor: Executor | None, progress: bool
    ) -> None:
        """Write draw i to row i of ``out``."""
        size, width = out.shape
        # The batches are the same with any executor or threads, and so is the rounding.
        wanted = max(self.least_batch, math.ceil(size / 16))
        length = min(max(1, BATCH_NUMBERS // width), wanted)
        batches = [range(*span) for span in spans(size, length)]

        def draw_here(members: range) -> None:
            out[members.start : members.stop] = self.draw(entropy, members)

        def report(members: range) -> None:
            bar.update(len(members))

        with progress_bar(progress, size, "drawing") as bar:
            if executor is None:
                with single_blas_thread() if len(batches) > 1 else nullcontext():
                    parallel_map(draw_here, batches, report)
                return
            task = partial(_draw_batch, self.worker_cache, entropy)
            # In rounds, so that the results that wait to be copied stay few.
            for start, stop in spans(len(batches), MAX_TASKS):
                chosen = batches[start:stop]
                parts = executor_map(executor, task, chosen, report)
                np.concatenate(parts, out=out[chosen[0].start : chosen[-1].stop])


def _draw_batch(cache: WorkerCache, entropy: int, members: range) -> FloatArray:
    return cache.get().draw(entropy, members)
