"""Tasks that carry only part of the data give the results of all of them."""

import itertools
import os
import pickle

import gstools as gs
import numpy as np
import pytest
from helpers.point_layouts import LAYOUTS, make_layout
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cskern as ck
from benchmarks.counting import CountingExecutor
from cskern.sparse._local import _neighbourhoods

FEW = ck.LocalSolver(neighbours=12)


@settings(max_examples=12)
@given(
    layout=st.sampled_from(sorted(LAYOUTS)),
    dim=st.integers(1, 3),
    exact=st.booleans(),
    block=st.sampled_from([None, None, 0.01, 0.3]),
    outline=st.sampled_from([4, 256]),
    seed=st.integers(0, 99),
)
def test_any_layout(layout, dim, exact, block, outline, seed):
    rng, pos = np.random.default_rng(seed), make_layout(layout, 3000, dim)[:, :2700]
    # A rare category, and repeated points that a drift keeps from being pooled.
    pos, drift = np.hstack([pos, pos[:, :900]]), rng.random(3600) < 0.01
    model = gs.Exponential(dim=dim, len_scale=0.3, nugget=0.1, anis=0.4, angles=0.5)
    drifts = [drift, rng.random(3600)] if seed % 2 else drift
    krige = ck.krige.ExtDrift(
        model, pos, rng.normal(size=3600), drifts, exact=exact, solver=FEW
    )
    targets = np.hstack([pos[:, :40], rng.normal(rng.random(), 0.2, (dim, 80))])
    options = {"ext_drift": rng.random((1 + seed % 2, 120)), "block": block}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_neighbourhoods, "_OUTLINE_CELLS", outline)
        found = krige(targets, chunk_size=40, executor=CountingExecutor(), **options)
    assert_allclose(found, krige(targets, **options), rtol=0, atol=1e-12)


def test_a_task_holds_a_small_part_of_the_data_and_there_may_be_many():
    pos = np.random.default_rng(0).random((2, 60_000))
    krige = ck.krige.Ordinary(gs.Exponential(dim=2), pos, pos[0], solver=FEW)
    counter = CountingExecutor()
    krige(pos[:, :400], chunk_size=10, executor=counter)
    assert len(counter.sent) == 40
    assert max(counter.sent) < len(pickle.dumps(krige)) / 10


def test_a_killed_worker_changes_nothing(dask_client, tmp_path):
    pos = np.random.default_rng(0).random((2, 5000))
    krige = ck.krige.Ordinary(gs.Exponential(dim=2), pos, np.sin(pos[0]), solver=FEW)
    targets, mark = pos[:, :2000] + 0.001, tmp_path / "killed"
    executor, count = dask_client.get_executor(), itertools.count()

    def dies_once(function, item):
        if not mark.exists():
            mark.touch()
            os._exit(1)
        return function(item)

    class KillingTheEighth:
        def submit(self, function, item):
            if next(count) < 7:
                return executor.submit(function, item)
            return executor.submit(dies_once, function, item)

    found = krige(targets, chunk_size=100, executor=KillingTheEighth())
    assert mark.exists()
    assert_allclose(found, krige(targets), rtol=0, atol=1e-12)
