import gc
import os
from pathlib import Path

import joblib
import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from sparsevar import SparseVAR, read_series
from tests.truth import ROOT, planted

matplotlib.use("agg")
settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("SPARSEVAR_EXAMPLES", "25")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_collection_finish():
    gc.freeze()  # The collector need not walk through every imported library again and again.


@pytest.fixture(scope="module", autouse=True)
def own_share_of_the_cores():
    """Workers that each took all the cores would wait for one another."""
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))
    with threadpool_limits(max(joblib.cpu_count() // workers, 1)):
        yield


@pytest.fixture
def y():
    return planted()


@pytest.fixture(scope="session")
def model():
    return SparseVAR(p=2).fit(planted())


@pytest.fixture(scope="session")
def public_data():
    folder = Path(os.environ.get("SPARSEVAR_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "fred_md.csv").exists():
        pytest.skip("the public data sets are absent; set SPARSEVAR_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def fred(public_data):
    data = read_series(public_data / "fred_md.csv")
    return (data - data[:660].mean()) / data[:660].std()
