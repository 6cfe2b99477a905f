import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Before NumPy loads: the tests run one to a core.

from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from support import projects, pulsars

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=20,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# Dask must not take a busy machine for a dead one. It reads these as it is imported, here and in its workers.
for limit in ("COMM__TIMEOUTS__CONNECT", "COMM__TIMEOUTS__TCP", "SCHEDULER__WORKER_TTL"):
    os.environ[f"DASK_DISTRIBUTED__{limit}"] = f"{projects.PATIENCE}s"


def pytest_collection_modifyitems(items):
    """The longest tests start first, so that they do not run alone at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_acceptance.py", "test_install.py"))


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference values."""
    if not os.environ.get("PTA_HARMONICS_SHARED"):
        pytest.skip("needs the real data: set PTA_HARMONICS_SHARED to the folder that holds data/ and acceptance/")
    return Path(os.environ["PTA_HARMONICS_SHARED"]).absolute()


@pytest.fixture
def project(tmp_path):
    """A folder with simulated products, a chain and a config."""
    return projects.Project(tmp_path)


@pytest.fixture(scope="session")
def feathers(tmp_path_factory):
    """A folder of five simulated pulsars' feather files."""
    return pulsars.write_array(tmp_path_factory.mktemp("feathers"))


@pytest.fixture
def psrs(feathers):
    return pulsars.load(feathers)
