import gc
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

matplotlib.use("Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=15,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    # As one run at the start, these go to one worker, which alone starts processes.
    items.sort(key=lambda item: not {"executor", "dask_client"} & {*item.fixturenames})
    # Searching the modules and test cases for garbage, again and again, finds none.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def _share_the_cores():
    """BLAS's threads would only spin while pytest's other workers have the cores."""
    with threadpool_limits(1) if "PYTEST_XDIST_WORKER" in os.environ else nullcontext():
        yield


@pytest.fixture(scope="session")
def data_dir():
    """The folder of published data sets, which are not part of the project."""
    folder = os.environ.get("CSKERN_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set CSKERN_DATA to the folder of data sets (docs/data.md)")
    return Path(folder)


@pytest.fixture(scope="session")
def dask_client():
    """A cluster of two processes on this machine."""
    distributed = pytest.importorskip("distributed")
    # Given these, Dask neither looks for nor listens on an outward address.
    options = {
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    # Its monitors would take a tenth of a core for the rest of the session.
    quiet = {
        "distributed.admin.tick.interval": "1s",
        "distributed.admin.system-monitor.interval": "10s",
        "distributed.worker.profile.enabled": False,
        "distributed.worker.memory.monitor-interval": "10s",
    }
    with (
        pytest.importorskip("dask").config.set(quiet),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=2, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="session", params=["threads", "spawn", "fork", "dask"])
def executor(request):
    """Each kind of executor, with its workers on this machine."""
    if request.param == "threads":
        with ThreadPoolExecutor(3) as pool:
            yield pool
    elif request.param == "dask":
        yield request.getfixturevalue("dask_client").get_executor()
    else:
        if request.param not in multiprocessing.get_all_start_methods():
            pytest.skip(f"this platform cannot {request.param}")
        with ProcessPoolExecutor(2, multiprocessing.get_context(request.param)) as pool:
            yield pool


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := getattr(matplotlib, "pyplot", None):
        pyplot.close("all")
