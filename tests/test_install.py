"""Outside the checkout and with no extras, the wheel runs the demo, from fewer draws.

With `-m long` the whole demo is run on the newest Python and libraries, and so are the tests of their interfaces.
"""

import json
import os
import shutil
import subprocess
import sys

import pytest
import yaml
from newest_python import install, newest_environment
from support.projects import ROOT, assert_same_draws

from pta_harmonics import Results, run

#: Between them these use ArviZ, pandas, PyArrow, h5py, astropy, la_forge, emcee, Matplotlib, Enterprise and Dask.
INTERFACES = [
    "tests/api/test_notebooks.py::test_data_frame_core_and_arviz",
    "tests/api/test_notebooks.py::test_plots_draw_the_bands_on_the_users_axes",
    "tests/sampler/test_gibbs.py::test_arviz_opens_it",
    "tests/sampler/test_gibbs.py::test_the_stored_format_opens_and_continues",
    "tests/chains/test_chains.py",
    "tests/chains/test_samplers.py",
    "tests/sky/test_catalogues.py",
    "tests/execution/test_execution.py::test_enterprise_on_workers_and_on_dask",
]
#: What the extras install.
OPTIONAL = ["arviz", "dask", "distributed", "enterprise", "enterprise_extensions", "sksparse"]


def call(*arguments, cwd, status=0, **variables):
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "GIT_"))}
    options = {"cwd": cwd, "env": environment | variables, "capture_output": True, "text": True}
    done = subprocess.run(list(map(str, arguments)), **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def source(tmp_path):
    """A copy of what a wheel is built from."""
    shutil.copytree(ROOT / "src", tmp_path / "source/src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, tmp_path / "source")
    return tmp_path / "source"


@pytest.fixture
def wheel(source, tmp_path):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", source, cwd=tmp_path)
    (built,) = tmp_path.glob("dist/*.whl")
    return built


def package_files(folder):
    files = (path for path in (folder / "pta_harmonics").rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder): path.read_bytes() for path in files if path.is_file()}


def declarations(folder):
    (declared,) = folder.glob("pta_harmonics-*.dist-info")
    return [(declared / name).read_bytes() for name in ("METADATA", "entry_points.txt")]


def assert_serves_without_extras(tool, project, feathers, **variables):
    """The demo and the products route run, and what needs an extra says so. Returns the demo's folder."""
    options = {"cwd": project.folder, **variables}
    assert "SIMULATED" in call(tool, "demo", "--output", "demo", **options)
    summary = json.loads((project.folder / "demo/summary.json").read_text())
    assert summary["clean"]["q05"][2] < 5 / 24 < summary["clean"]["q95"][2]
    assert summary["significance"]["snr"][2] > 5
    for extra, change in (
        ("enterprise", {"data": {"pulsars": str(feathers / "*")}}),
        ("dask", {"compute": {"scheduler": "unused"}}),
    ):
        (project.folder / "extra.yaml").write_text(yaml.safe_dump(project.config | change))
        assert f"'{extra}' extra" in call(tool, "run", "extra.yaml", status=2, **options)
    return project.folder / "demo"


def shorten(template):
    config = yaml.safe_load(template.read_text()) | {"compute": {"workers": 1}}
    config["sampler"] |= {"effective_samples": 300, "chains": 2, "warm_up": 70}
    config["posterior"]["draws"] = 40
    config["analyses"] |= {"subsample": 3, "trials": 30, "correlations": ["hd"]}
    template.write_text(yaml.safe_dump(config))


def test_the_wheel_has_every_file_and_runs_the_demo(wheel, tmp_path, project, feathers):
    installed = tmp_path / "installed"
    install(sys.executable, "--no-deps", "--no-index", "--target", installed, wheel)
    assert package_files(installed) == package_files(ROOT / "src")
    for name in OPTIONAL:
        (installed / f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})\n")
    shorten(installed / "pta_harmonics/api/templates/config.yaml")
    demo = assert_serves_without_extras(installed / "bin/pta-harmonics", project, feathers, PYTHONPATH=str(installed))

    before = Results.load(demo)
    after = run(demo / "config.yaml", demo, pairs=True)
    assert_same_draws(after, before)
    assert after.analyses.keys() - before.analyses.keys() == {"pairs"}


@pytest.mark.long
def test_on_the_newest_python_from_a_wheel_and_from_a_git_url(source, wheel, tmp_path, project, feathers):
    python = newest_environment(tmp_path, wheel)
    versions = [call(own, "--version", cwd=tmp_path) for own in (python, sys.executable)]
    assert not os.environ.get("CI") or versions[0] != versions[1]
    demo = assert_serves_without_extras(tmp_path / "venv/bin/pta-harmonics", project, feathers)
    assert Results.load(demo).summary()["warnings"] == []

    for arguments in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "Test"],
    ):
        call("git", *arguments, cwd=source)
    # The same files behave the same, so the demo need not run again.
    install(python, "--no-deps", "--target", tmp_path / "from-git", f"git+{source.as_uri()}")
    (packages,) = tmp_path.glob("venv/lib/python*/site-packages")
    for read in (package_files, declarations):
        assert read(tmp_path / "from-git") == read(packages)

    install(python, f"{wheel}[arviz,dask,enterprise]", "enterprise-extensions", "pytest", "hypothesis")
    arguments = ["-m", "pytest", "-p", "no:cacheprovider", "--basetemp", tmp_path / "inner", *INTERFACES]
    print(call(python, *arguments, cwd=ROOT))
