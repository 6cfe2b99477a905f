import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Before NumPy loads: the tests run one to a core.

import warnings
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from support import plots, projects, pulsars

from pta_harmonics import HarmonicsWarning
from pta_harmonics.checks import stationarity
from pta_harmonics.evidence import chains, ladder, reweighted, rungs
from pta_harmonics.execution.loop import Loop
from pta_harmonics.montecarlo import samples
from pta_harmonics.sampler.driver import Schedule

FEWEST_SWEPT_ROWS = stationarity.FEWEST_ROWS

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


def only_expected_warnings(item):
    """A warning of ours fails a test, unless the test checks for it or names its code in a `warns` mark."""
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always", HarmonicsWarning)
        result = yield
    expected = {code for mark in item.iter_markers("warns") for code in mark.args}
    ours = {own.message.code: str(own.message) for own in given if isinstance(own.message, HarmonicsWarning)}
    for own in given:
        if not isinstance(own.message, HarmonicsWarning):
            warnings.warn_explicit(own.message, own.category, own.filename, own.lineno)
    if unexpected := {code: message for code, message in ours.items() if code not in expected}:
        pytest.fail(f"Unexpected warnings: {unexpected}", pytrace=False)
    return result


pytest_runtest_setup = pytest_runtest_call = pytest.hookimpl(wrapper=True)(only_expected_warnings)


@pytest.hookimpl(wrapper=True)
def pytest_fixture_setup(fixturedef):
    """A fixture that several tests share is made for whichever runs first, which cannot answer for its warnings."""
    with warnings.catch_warnings():
        if fixturedef.scope != "function":
            warnings.simplefilter("ignore", HarmonicsWarning)
        return (yield)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference values."""
    if not os.environ.get("PTA_HARMONICS_SHARED"):
        pytest.skip("needs the real data: set PTA_HARMONICS_SHARED to the folder that holds data/ and acceptance/")
    return Path(os.environ["PTA_HARMONICS_SHARED"]).absolute()


@pytest.fixture(scope="session", autouse=True)
def no_plots():
    """Plots are blank, unless a test asks for `real_plots`."""
    with plots.rendered_by(plots.blank):
        yield


@pytest.fixture
def real_plots():
    with plots.rendered_by():
        yield


@pytest.fixture(scope="session", autouse=True)
def no_sweeps():
    """Most tests' chains are made up, and store no likelihood. They are believed, unless a test asks for `sweeps`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stationarity, "FEWEST_ROWS", 10**9)
        yield


@pytest.fixture
def sweeps(monkeypatch):
    monkeypatch.setattr(stationarity, "FEWEST_ROWS", FEWEST_SWEPT_ROWS)


@pytest.fixture
def brief_sampling(monkeypatch):
    """The analyses stop their chains, ladders and rounds early, for tests in which precision is not the point."""
    near = Schedule(refits=(8,), shortest=8)
    far = Schedule(refits=(8, 16), shortest=16)
    for module, limits in (
        (chains, {"BLOCK": 4, "FAR": far, "MOST_SWEEPS": 32}),
        (ladder, {"NEAR": near, "FAR": far, "MOST_COUNT": 16}),
        (rungs, {"SPACING": 1}),
        (reweighted, {"LEAST_SAMPLES": 300}),
        (samples, {"QUANTILE_INTEGRATION_ERROR": 0.3, "LN_INTEGRATION_ERROR": 0.15}),
    ):
        for name, limit in limits.items():
            monkeypatch.setattr(module, name, limit)


@pytest.fixture
def stages(monkeypatch):
    """The names of the stages that are run."""
    names, original = [], Loop.run
    monkeypatch.setattr(
        Loop, "run", lambda loop, stage, *rest: names.append(stage.name) or original(loop, stage, *rest)
    )
    return names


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
