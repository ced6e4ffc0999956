import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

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
