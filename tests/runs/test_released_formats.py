"""What each release wrote opens whole, can be saved and added to, and is never harmed."""

import json
import shutil

import h5py
import numpy as np
import pytest
from support import plots
from support.commands import command
from support.projects import ROOT, assert_close, assert_same_draws, contents, plan

from pta_harmonics import InputError, Results, run, simulate, write_report
from pta_harmonics.evidence import chains

pytestmark = pytest.mark.warns(
    "not-converged",
    "drifting-chain",
    "older-results",
    "short-chain",
    "stuck-chain",
    "unreliable-posterior",
    "not-detected",
)

#: Each folder of results, and the config that it was run from.
RUNS = {
    "v1": "v1/config.yaml",
    "v1/finished": "v1/finished.yaml",
    "release-0.2.0/finished": "release-0.2.0/config.yaml",
    "release-0.3.0/finished": "release-0.3.0/config.yaml",
    "release-0.3.0/mixed": "release-0.3.0/mixed.yaml",
    "results-2/finished": "results-2/config.yaml",
    "results-3/finished": "results-3/config.yaml",
    "results-4/finished": "results-4/config.yaml",
    "results-4/curves": "results-4/curves.yaml",
    "release-0.4.0/varied/unchanged": "release-0.4.0/config.yaml",
}
#: These say how well a figure is known, or what to do about it. A later release may judge that better.
JUDGEMENTS = ("error", "effective_draws", "pareto_k", "warnings", "warning_codes", "advice")


@pytest.fixture
def formats(tmp_path):
    return shutil.copytree(ROOT / "tests/formats", tmp_path / "formats")


def assert_holds(new, old, path=""):
    """Every key of the old document is in the new one, and every figure is the same."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{path}.{key}"
            if not key.endswith(JUDGEMENTS):
                assert_holds(new[key], value, f"{path}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), path
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, path)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-6, abs=1e-12), path
    elif not isinstance(old, str):
        assert new == old, path


@pytest.mark.parametrize("name", RUNS)
def test_results_give_the_figures_that_they_gave_and_can_be_saved(formats, tmp_path, name):
    results = Results.load(formats / name)
    assert_holds(results.summary(), json.loads((formats / name / "summary.json").read_text()))
    with h5py.File(formats / name / "results.h5") as file:
        assert results.draws.keys() >= file["draws"].keys() and results.analyses.keys() == file["analyses"].keys()
        for key, values in file["draws"].items():
            np.testing.assert_array_equal(results.draws[key], values[()], err_msg=key)
    results.save(tmp_path / "copy.h5")
    assert Results.load(tmp_path / "copy.h5").summary() == results.summary()
    with plots.rendered_by(plots.sketched):
        write_report(results, tmp_path / "report")
    assert json.loads((tmp_path / "report/summary.json").read_text()) == results.summary()


def test_a_sampled_posterior_is_read_without_todays_sampler(formats, monkeypatch):
    """Its errors rest on how many chains there were, and its ladder was stored as numbers with no names."""
    folder = formats / "release-0.3.0/finished"
    monkeypatch.setattr(chains, "CHAINS", 3)
    results, then = Results.load(folder), json.loads((folder / "summary.json").read_text())
    now = results.summary()
    assert now["joint"]["method"] == "sample"
    assert now["joint"]["bands"]["effective_draws"] == pytest.approx(then["joint"]["bands"]["effective_draws"])
    for ours, theirs in [(now["joint"], then["joint"]), (now["correlations"]["hd"], then["correlations"]["hd"])]:
        for key in ("ln_bayes_factor", "ln_error", "effective_draws"):
            assert ours[key] == pytest.approx(theirs[key]), key

    core = results.to_core(20_000, estimator="joint")
    assert np.median(core("c_2")) == pytest.approx(then["joint"]["q50"][0], abs=0.01)
    assert core("gw_log10_A").mean() == pytest.approx(then["joint"]["common"]["gw_log10_A"]["mean"], abs=0.01)


@pytest.mark.parametrize(
    "name", ["release-0.2.0/finished", "release-0.3.0/finished", "results-2/finished", "results-4/finished"]
)
def test_a_finished_folder_is_this_run_and_takes_one_more_analysis(formats, stages, name):
    folder, config = formats / name, formats / RUNS[name]
    before, then = Results.load(folder), json.loads((folder / "summary.json").read_text())
    run(config, folder)
    assert stages == []
    after = run(config, folder, by_frequency=True)
    assert stages == ["by_frequency"]
    assert_same_draws(after, before)
    now = json.loads((folder / "summary.json").read_text())
    assert "by_frequency" in now and now == Results.load(folder).summary()
    assert_holds(now, then)


def test_a_joint_posterior_is_added_to_a_table_whose_quadrupole_kept_no_samples(formats):
    folder = formats / "release-0.3.0/mixed"
    results = Results.load(folder)  # It was kept without the list of its files, which these two make.
    results.save(folder / "results.h5", overwrite=True)
    write_report(results, folder, overwrite=True)
    summary = run(formats / RUNS["release-0.3.0/mixed"], folder, joint={"multipoles": [2]}).summary()
    assert 0 < summary["joint"]["q50"][0] < 2 / 3
    assert summary["joint"]["ln_bayes_factor"] == summary["correlations"]["quadrupole"]["ln_bayes_factor"]


def test_a_folder_with_no_list_of_our_files_is_kept_until_it_may_be_overwritten(formats):
    folder, config = formats / "v1/finished", formats / "v1/finished.yaml"
    before, results = contents(folder), Results.load(folder)
    for call in (lambda: run(config, folder), lambda: write_report(results, folder)):
        with pytest.raises(InputError, match="--overwrite"):
            call()
    assert contents(folder) == before
    assert command("report", folder, "--overwrite").returncode == 0
    assert (folder / "results.h5").read_bytes() == before["results.h5"]
    assert_close(run(config, folder, overwrite=True), results, 1e-7)
    assert "binned" in run(config, folder, binned=2).analyses


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_an_unfinished_folder_is_left_for_the_release_that_began_it(formats, release):
    folder = formats / f"release-{release}/unfinished"
    before = contents(folder)
    with pytest.raises(InputError, match=f"{release}.*--overwrite"):
        run(folder.parent / "config.yaml", folder)
    assert contents(folder) == before
    run(folder.parent / "config.yaml", folder, overwrite=True, joint=False, correlations=False)
    assert not (folder / "progress.jsonl").exists()


@pytest.mark.parametrize(
    ("arguments", "document"),
    [
        ("compare finished ../v1/finished", "comparison/compare.json"),
        ("geometry 6 --lmax 2", "geometry/geometry.json"),
        ("forecast plan.yaml", "forecast/forecast.json"),
    ],
)
def test_the_other_commands_know_their_files_and_keep_their_keys(formats, arguments, document):
    released = formats / "release-0.2.0"
    before = json.loads((released / document).read_text())
    done = command(*arguments.split(), "-o", document.partition("/")[0], cwd=released)
    assert done.returncode == 0, done.stderr
    assert_holds(json.loads((released / document).read_text()), before)


def test_a_folder_of_variants_is_finished_and_gives_the_table_that_it_gave(formats, stages):
    released = formats / "release-0.4.0"
    before = json.loads((released / "varied/compare.json").read_text())
    done = command("vary", "config.yaml", "-o", "varied", cwd=released)
    assert done.returncode == 0 and stages == [], done.stderr
    assert_holds(json.loads((released / "varied/compare.json").read_text()), before)
    assert Results.load(released / "varied/unchanged").record["model"]["priors"]["gw_gamma"] == {"low": 3, "high": 5}


def test_pairs_have_every_array_of_version_1(tmp_path):
    run(simulate(plan(5), tmp_path), tmp_path / "out", pairs=True, lmax=2, workers=1)
    then, now = (
        dict(np.load(folder / "pairs.npz")) for folder in (ROOT / "tests/formats/release-0.3.0", tmp_path / "out")
    )
    assert all((now[key].shape, now[key].dtype) == (array.shape, array.dtype) for key, array in then.items())
    np.testing.assert_allclose(now["sigma"], then["sigma"], rtol=1e-6)
