"""What earlier releases wrote opens whole, and what they left unfinished resumes."""

import json
import shutil

import numpy as np
import pytest
from support.commands import command
from support.projects import ROOT, plan

from pta_harmonics import Results, run, simulate
from pta_harmonics.execution.work import Batch

pytestmark = pytest.mark.warns("older-results", "short-chain", "stuck-chain", "unreliable-posterior")


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(ROOT / "tests/formats", tmp_path / "formats") / "release-0.2.0"


@pytest.fixture
def computed(monkeypatch):
    """The name of the task of each batch that is computed."""
    tasks, original = [], Batch.__call__
    monkeypatch.setattr(
        Batch,
        "__call__",
        lambda batch, work: tasks.append(getattr(batch.task, "__name__", "")) or original(batch, work),
    )
    return tasks


def assert_holds(new, old, path=""):
    """Every key of the old document is in the new one, and every number is the same."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value, f"{path}.{key}")
    elif isinstance(old, list) and not path.endswith(("warnings", "warning_codes")):
        assert len(new) == len(old), path
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, path)
    elif isinstance(old, float) and not path.endswith("effective_draws"):  # Equal weights were taken for repeats.
        assert new == pytest.approx(old, rel=1e-6, abs=1e-12), path


def test_a_finished_folder_is_this_run_and_gives_the_same_figures(released, computed):
    before = json.loads((released / "finished/summary.json").read_text())
    assert_holds(Results.load(released / "finished").summary(), before)
    run(released / "config.yaml", released / "finished")
    assert computed == []
    assert_holds(json.loads((released / "finished/summary.json").read_text()), before)


def test_an_unfinished_folder_resumes(released, computed):
    resumed, whole = run(released / "config.yaml", released / "unfinished"), Results.load(released / "finished")
    assert computed and "_estimate" not in computed
    assert resumed.draws.keys() == whole.draws.keys()
    for key, values in whole.draws.items():
        if key.startswith("n_freq"):  # Not in the unfinished folder, so computed here, with this processor's rounding.
            np.testing.assert_allclose(resumed.draws[key], values, rtol=1e-11, err_msg=key)
        else:
            np.testing.assert_array_equal(resumed.draws[key], values, err_msg=key)
    now, then = resumed.analyses["binned"], whole.analyses["binned"]
    sigma = np.sqrt(np.einsum("dbb->db", then["cov"]))
    assert abs((now["mu"] - then["mu"]) / sigma).max() < 1e-6  # In float32, processors differ by 1e-7 σ.


@pytest.mark.parametrize(
    ("arguments", "document"),
    [
        ("compare finished ../v1/finished", "comparison/compare.json"),
        ("geometry 6 --lmax 2", "geometry/geometry.json"),
        ("forecast plan.yaml", "forecast/forecast.json"),
    ],
)
def test_the_other_commands_know_their_files_and_keep_their_keys(released, arguments, document):
    before = json.loads((released / document).read_text())
    done = command(*arguments.split(), "-o", document.partition("/")[0], cwd=released)
    assert done.returncode == 0, done.stderr
    assert_holds(json.loads((released / document).read_text()), before)


def test_pairs_have_every_array_of_version_1(tmp_path):
    run(simulate(plan(5), tmp_path), tmp_path / "out", pairs=True, lmax=2, workers=1)
    then, now = (
        dict(np.load(folder / "pairs.npz")) for folder in (ROOT / "tests/formats/release-0.3.0", tmp_path / "out")
    )
    assert all((now[key].shape, now[key].dtype) == (array.shape, array.dtype) for key, array in then.items())
    np.testing.assert_allclose(now["sigma"], then["sigma"], rtol=1e-6)
