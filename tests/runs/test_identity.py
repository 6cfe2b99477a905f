"""A finished folder stays this run's across releases, and gains analyses without computing its draws again."""

import json
import shutil

import numpy as np
import pytest
import yaml
from support.projects import ROOT, assert_same_draws

from pta_harmonics import InputError, Results, run
from pta_harmonics.chains.formats import text
from pta_harmonics.execution.loop import Loop

FIXTURES = ROOT / "tests/formats"


@pytest.fixture
def stages(monkeypatch):
    """The names of the stages that are run."""
    names, original = [], Loop.run
    monkeypatch.setattr(
        Loop, "run", lambda loop, stage, *rest: names.append(stage.name) or original(loop, stage, *rest)
    )
    return names


@pytest.mark.warns("drifting-chain", "short-chain", "older-results")
def test_a_folder_of_the_first_release_is_this_run(tmp_path, stages):
    inputs = shutil.copytree(FIXTURES / "v1", tmp_path / "v1")
    folder, config = inputs / "finished", yaml.safe_load((inputs / "finished.yaml").read_text())
    before = Results.load(folder)
    assert_same_draws(run(inputs / "finished.yaml", folder), before)
    assert stages == []

    def changed(block, **keys):
        (inputs / "changed.yaml").write_text(yaml.safe_dump(config | {block: config[block] | keys}))
        return run(inputs / "changed.yaml", folder)

    with pytest.raises(InputError, match=r"another run \(different estimator\)"):
        changed("estimator", held="hd")
    after = changed("analyses", binned=2)
    assert stages == ["binned"] and set(Results.load(folder).analyses) == {"binned", "leave_one_out"}
    assert_same_draws(after, before)
    np.testing.assert_array_equal(after.analyses["leave_one_out"]["clean"], before.analyses["leave_one_out"]["clean"])


def test_a_key_that_the_folder_never_knew_counts_only_off_its_default(project, stages):
    results = project.run(posterior={"draws": 2})
    for block, key in (("estimator", "held"), ("analyses", "binned"), ("model", "fixed")):
        del results.record["fingerprint"][block][key]
    results.save(project.output / "results.h5")
    project.run(project.output, estimator={"held": "zero"})
    assert stages == ["draws", "monopole and dipole"]
    with pytest.raises(InputError, match=r"different estimator"):
        project.run(project.output, estimator={"held": "hd"})


def test_one_more_analysis_costs_only_itself(project, stages):
    project.run(project.output, posterior={"draws": 6}, analyses={"binned": 3, "subsample": 2})
    project.run(project.output, analyses={"consistency": True, "trials": 9})
    assert stages == ["draws", "monopole and dipole", "binned", "consistency"]
    assert json.loads((project.output / "summary.json").read_text()) == project.run().summary()

    for change in ({"trials": 10}, {"trials": 9, "consistency": False}):  # Either would lose a result.
        with pytest.raises(InputError, match=r"different analyses\.consistency\).*--overwrite"):
            project.run(project.output, analyses=change)


@pytest.mark.warns("chain-grown")
def test_resuming_on_a_grown_chain_reads_it_no_more_than_usual(project, monkeypatch):
    def stop(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Results, "save", stop)
        project.run(project.output, posterior={"draws": 3})
    scans, original = [], text.TextChain.blocks
    monkeypatch.setattr(text.TextChain, "blocks", lambda own: scans.append(1) or original(own))
    unbroken, usual, chain = project.run(), len(scans), project.chain / "chain_1.txt"
    chain.write_text(chain.read_text() * 2)
    assert_same_draws(project.run(project.output), unbroken)
    assert len(scans) - usual == usual > 0


@pytest.mark.parametrize("asked", ["binned", ["binned"], [{"binned": 15}]])
def test_analyses_as_a_list(project, asked):
    config = {"data": {"products": project.products}, "model": project.config["model"], "analyses": asked}
    config["posterior"] = {"point": project.folder / "truth.json"}
    assert len(run(config).summary()["binned"]["q50"]) == 15
    with pytest.raises(InputError, match=r"unknown key 'bined'\. Did you mean 'binned'"):
        run(config | {"analyses": ["bined"]})
