"""A folder's work, finished or not, is added to by the same run and is never lost to another."""

import json

import pytest
from support.projects import assert_same_draws

from pta_harmonics import InputError, Results, run
from pta_harmonics.chains.formats import text
from pta_harmonics.execution.journal import Journal
from pta_harmonics.execution.work import Batch

PRIORS = {"gw_gamma": [2, 6], "gw_log10_A": [-16, -13]}


def test_a_key_that_the_folder_never_knew_counts_only_off_its_default(project, stages):
    results = project.run(posterior={"draws": 2})
    for block, key in (("estimator", "held"), ("analyses", "binned"), ("model", "fixed")):
        del results.record["fingerprint"][block][key]
    results.save(project.output / "results.h5")
    project.run(project.output, estimator={"held": "zero"})
    assert stages == ["draws", "monopole and dipole, round 1"]
    with pytest.raises(InputError, match=r"different estimator"):
        project.run(project.output, estimator={"held": "hd"})


def test_one_more_analysis_costs_only_itself(project, stages):
    project.run(project.output, posterior={"draws": 6}, analyses={"binned": 3, "subsample": 2})
    project.run(project.output, analyses={"consistency": True, "trials": 9})
    assert stages == ["draws", "monopole and dipole, round 1", "binned", "consistency"]
    assert json.loads((project.output / "summary.json").read_text()) == project.run().summary()

    for change in ({"trials": 10}, {"trials": 9, "consistency": False}):  # Either would lose a result.
        with pytest.raises(InputError, match=r"different analyses\.consistency\).*--overwrite"):
            project.run(project.output, analyses=change)


def stop_in(stage, project, monkeypatch, **changes):
    """Leave a run unfinished, once it has saved a draw of the stage with that name."""
    original = Journal.append

    def append_and_stop(journal, key, outcomes):
        original(journal, key, outcomes)
        if key.startswith(stage):
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Journal, "append", append_and_stop)
        project.run(project.output, **changes)
    return (project.output / "progress.jsonl").read_bytes()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"analyses": {"joint": False}}, "analyses.joint"),
        ({"analyses": {"joint": {"multipoles": [3], "method": "sample"}}}, "analyses.joint"),
        ({"analyses": {"binned": False}}, "analyses.binned"),
        ({"sampler": {"seed": 1}}, "sampler.seed"),
        ({"sampler": {"priors": PRIORS | {"gw_gamma": [0, 7]}}}, "sampler.priors"),
    ],
)
def test_a_run_that_would_discard_stopped_work_is_refused(project, monkeypatch, change, named):
    analyses = {"joint": {"multipoles": [2], "method": "sample"}, "binned": 2}
    project.write(posterior={"draws": 4}, sampler={"priors": PRIORS}, analyses=analyses)
    saved = stop_in("_Advance", project, monkeypatch)
    with pytest.raises(InputError, match=f"{named}.*--overwrite"):
        project.run(project.output, **change)
    assert (project.output / "progress.jsonl").read_bytes() == saved


def test_an_added_analysis_that_was_stopped_outlives_a_run_without_it(project, monkeypatch):
    project.run(project.output, posterior={"draws": 4})
    saved = stop_in("binned", project, monkeypatch, analyses={"binned": 2})
    project.run(project.output, analyses={"binned": False})
    assert (project.output / "progress.jsonl").read_bytes() == saved
    assert project.run(project.output, analyses={"binned": 2}).summary() == project.run().summary()
    assert not (project.output / "progress.jsonl").exists()


def test_a_resumed_run_computes_no_draw_twice(project, monkeypatch):
    computed, original = [], Batch.__call__

    def counted(batch, work):
        computed.extend(batch.indices)
        return original(batch, work)

    monkeypatch.setattr(Batch, "__call__", counted)
    stop_in("draws", project, monkeypatch, estimator={"fiducial": "curn"})
    before = len(computed)
    draws = len(project.run(project.output).draws["row"])
    assert 0 < before < draws and sorted(computed) == list(range(draws))


def test_a_stopped_run_takes_one_more_analysis_and_then_guards_that_too(project, monkeypatch):
    stop_in("draws", project, monkeypatch, posterior={"draws": 4})
    stop_in("binned", project, monkeypatch, analyses={"binned": 2})
    with pytest.raises(InputError, match=r"analyses\.binned"):
        project.run(project.output, analyses={"binned": False})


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
    with pytest.raises(InputError, match=r"'bined'.*'binned'"):
        run(config | {"analyses": ["bined"]})
