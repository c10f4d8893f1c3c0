import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of published data sets, which are not part of the project."""
    folder = os.environ.get("CSKERN_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set CSKERN_DATA to the folder of data sets (docs/data.md)")
    return Path(folder)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := getattr(matplotlib, "pyplot", None):
        pyplot.close("all")
