"""`vary` gives what `sample` and `run` would, computes nothing twice, and loses nothing to a failure."""

import csv

import pytest
from support import pulsars
from support.commands import command
from support.projects import assert_same_draws, contents
from support.warned import warned

from pta_harmonics import InputError, Results, RunError, run, sample, vary
from pta_harmonics.api import vary as module
from pta_harmonics.runs import variants as planner
from pta_harmonics.runs.variants import plan_variants
from pta_harmonics.sampler.gibbs import Gibbs

#: So short a chain earns these.
pytestmark = pytest.mark.warns("not-converged", "short-chain", "drifting-chain", "chains-disagree", "stuck-chain")

PRIORS = {"gw_gamma": [0, 7], "gw_log10_A": [-18, -11]}
BRIEF = {"steps": 15, "warm_up": 10, "chains": 2}
FIXED = {"model.common.gamma": "13/3"}


@pytest.fixture
def project(project):
    project.write(sampler={"priors": PRIORS, **BRIEF}, posterior={"draws": 5, "burn": 35})
    return project


@pytest.fixture
def sweeps_made(monkeypatch):
    """How many steps each call of a sampler added to its chain."""
    added, original = [], Gibbs.run

    def counting(sampler, report):
        before = sampler.length
        original(sampler, report)
        added.append(sampler.length - before)

    monkeypatch.setattr(Gibbs, "run", counting)
    return added


@pytest.fixture
def converged(monkeypatch):
    """The user's chain is taken to be finished, short as it is."""
    monkeypatch.setattr(planner, "verdict_in", lambda path: True)


def folders(output):
    return {Results.load(path).label: path.parent for path in output.glob("*/results.h5")}


def test_each_variant_is_what_sample_and_run_give_and_a_failure_loses_no_other(project):
    variants = {
        "typo": {"model.comon.gamma": 4},
        "no such pulsar": {"data.exclude": ["pulsar99"]},
        "fixed γ = 13/3": FIXED,
        "uncorrelated": {"estimator.fiducial": "curn"},
    }
    users = contents(project.chain)
    done = command("vary", project.write(variants=variants), "-o", project.output, "--set", "estimator.lmax=2")
    found = folders(project.output)
    assert done.returncode == 2 and found.keys() == {None, "fixed γ = 13/3", "uncorrelated"}
    assert all(word in done.stderr.rpartition("Error:")[2] for word in ("typo", "comon", "no such pulsar", "pulsar99"))
    assert [label for label, folder in found.items() if (folder / "chain.h5").exists()] == ["fixed γ = 13/3"]
    assert all(done.stdout.count(name) >= 2 for name in variants) and contents(project.chain) == users
    with (project.output / "compare.csv").open(encoding="utf-8") as stream:
        table = {row["label"]: row for row in csv.DictReader(stream)}
    assert table["typo"]["reliable"] == "False" and not table["typo"]["c_2_q50"] and len(table) == 5
    assert float(table["uncorrelated"]["c_2_q50"]) == Results.load(found["uncorrelated"]).band().median[2]

    assert_same_draws(Results.load(found[None]), run(project.path, lmax=2))
    assert_same_draws(Results.load(found["uncorrelated"]), run(project.path, lmax=2, fiducial="curn"))
    by_hand = {"common": project.config["model"]["common"] | {"gamma": 13 / 3}}
    sample(project.write(model=by_hand, posterior={"chain": "mine.h5", "burn": None}))
    assert_same_draws(Results.load(found["fixed γ = 13/3"]), run(project.path, lmax=2))


def test_only_what_is_new_or_has_changed_is_computed(project, stages, sweeps_made):
    vary(project.write(variants={"a": FIXED, "b": {"model.common.components": 3}}), project.output)
    each = stages.count("draws") // 3
    before = (project.output / "b/results.h5").read_bytes()

    def work(**options):
        del stages[:], sweeps_made[:]
        vary(project.path, project.output, **options)
        return stages.count("draws") / each, sum(map(bool, sweeps_made))

    assert work() == (0, 0)
    project.write(variants={"c": {"data.exclude": "pulsar1"}})
    assert work() == (1, 1)
    project.write(variants={"b": {"model.common.components": 2}})
    with pytest.raises(InputError, match=r"(?s)b: .*--overwrite"):
        work()
    assert (project.output / "b/results.h5").read_bytes() == before
    assert work(overwrite=True) == (1, 1) and Results.load(project.output / "b").record["amplitudes"] == 4


def test_a_stop_resumes_and_an_error_of_any_kind_spares_the_others(project, monkeypatch, sweeps_made):
    config = project.write(
        variants={"a": FIXED, "b": {"estimator.lmax": 2}}, posterior={"chain": "new.h5", "burn": None}
    )
    original = module.open_inputs

    def failing_with(error):
        def open_inputs(settings, *rest):
            if settings.label == "a":
                raise error
            return original(settings, *rest)

        return open_inputs

    monkeypatch.setattr(module, "open_inputs", failing_with(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        vary(config, project.output)
    assert folders(project.output).keys() == {None} and (project.folder / "new.h5").exists()
    monkeypatch.setattr(module, "open_inputs", failing_with(ZeroDivisionError("by zero")))
    with pytest.raises(RunError, match="a: ZeroDivisionError"):
        vary(config, project.output)
    assert folders(project.output).keys() == {None, "b"}
    monkeypatch.setattr(module, "open_inputs", original)
    assert list(vary(config, project.output).runs) == ["unchanged", "a", "b"] and sum(map(bool, sweeps_made)) == 2


def test_a_new_chain_has_the_priors_and_the_correlation_of_the_users(project, converged):
    priors = {"gw_gamma": {"mean": 4, "sigma": 0.5}, "gw_log10_A": [-16, -13]}
    sample(project.write(sampler={"priors": priors, "correlation": "hd"}, posterior={"chain": "hd.h5", "burn": None}))
    variants = {"fewer": {"model.common.components": 3}, "narrow": {"sampler.priors.*_A": [-15, -14]}}
    runs = vary(project.write(sampler={"priors": None, "correlation": None}, variants=variants), project.output).runs
    expected = {"gw_log10_A": {"low": -16, "high": -13}, "gw_gamma": priors["gw_gamma"]}
    assert runs["fewer"].record["model"]["priors"] == expected
    assert runs["narrow"].record["model"]["priors"] == expected | {"gw_log10_A": {"low": -15, "high": -14}}
    assert {results.record["correlation"] for results in runs.values()} == {"hd"}


def test_a_new_chain_is_like_the_users_even_if_that_ones_run_fails(project, converged):
    sample(project.write(sampler={"correlation": "hd"}, posterior={"chain": "hd.h5", "burn": None}))
    variants = {"a": FIXED | {"analyses": None}}
    config = project.write(sampler={"priors": None, "correlation": None}, analyses={"binned": 99}, variants=variants)
    with pytest.raises(InputError, match=r"unchanged: .*binned"):
        vary(config, project.output)
    assert Results.load(project.output / "a").record["correlation"] == "hd"


@pytest.mark.warns("poor-fit", "not-detected", "singular-fit")
def test_a_factorys_variant_is_sampled_as_the_users_chain_was_and_not_as_its_pta_is(feathers, tmp_path, converged):
    (tmp_path / "model.py").write_text(
        "from pathlib import Path\nfrom support import pulsars, zoo\n"
        f"psrs = pulsars.load(Path({str(feathers)!r}))\n"
        "def build():\n    return psrs, zoo.build(psrs, zoo.common(False))"
    )
    config = {
        "data": {"factory": f"{tmp_path}/model.py:build"},
        "posterior": {"chain": tmp_path / "chain.h5", "draws": 2},
        "estimator": {"lmax": 1},
        "compute": {"workers": 1},
    }
    sample(config | {"sampler": BRIEF | {"correlation": "hd"}})
    variants = {"fewer": {"data.exclude": pulsars.NAMES[0], "sampler": BRIEF}}
    runs = vary(config | {"variants": variants}, tmp_path / "out").runs
    assert [(len(own.names), own.record["correlation"]) for own in runs.values()] == [(5, "hd"), (4, "hd")]


def test_chains_that_have_not_converged_are_continued(project, sweeps_made):
    vary(project.write(posterior={"chain": "new.h5", "burn": None}, variants={"a": FIXED}), project.output)
    runs = vary(project.write(sampler={"steps": 21}), project.output, overwrite=True).runs
    assert sweeps_made[2:] == [6, 6] and [own.record["chains"][0]["rows"] for own in runs.values()] == [42, 42]


def test_a_change_that_does_nothing_is_pointed_out(project):
    config = project.write(
        data={"include": [f"pulsar{n}" for n in range(1, 9)]}, variants={"a": {"data.exclude": "pulsar9"}}
    )
    with warned("unused-setting", "data.exclude"):
        assert "unused-setting" in vary(config, project.output).to_dataframe()["warnings"][1]


def test_a_variants_own_priors_come_first_and_those_that_it_has_no_use_for_are_dropped(project):
    free = {"model.common.spectrum": "free_spectrum", "sampler.priors.gw_log10_rho": [-9, -5]}
    variants = {"free": free, "narrow": {"sampler.priors.gw_*_A": [-15, -14]}}
    sampler = {"priors": {"*_gamma": [0, 7], "*_log10_A": [-18, -11]}}
    runs = vary(project.write(sampler=sampler, variants=variants), project.output).runs
    assert runs["free"].record["model"]["priors"]["gw_log10_rho_3"] == {"low": -9, "high": -5}
    assert runs["narrow"].record["model"]["priors"]["gw_log10_A"] == {"low": -15, "high": -14}


def test_priors_that_are_not_the_users_chains_are_pointed_out(project):
    config = project.write(sampler={"priors": PRIORS | {"gw_gamma": [0, 2]}}, variants={"a": FIXED})
    with warned("priors-disagree"):
        vary(config, project.output)


@pytest.mark.parametrize(
    ("changes", "chain"),
    [
        ({"model.pulsars.pulsar1.red_noise": None}, "new"),
        ({"sampler.priors.gw_gamma": [2, 5]}, "new"),
        ({"model.common.components": 4}, "given"),
        ({"analyses.detection": True, "posterior.burn": 0}, "given"),
        ({"model.common.components": 3, "posterior.chain": "elsewhere"}, "given"),
        ({"model.common.components": 3, "posterior.chain": "elsewhere.h5"}, "unmade"),
        ({"posterior.chain": "*.h5"}, "given"),
    ],
)
def test_which_changes_need_a_chain(project, changes, chain):
    config = project.write(model={"red_noise": {"components": 2}}, variants={"a": changes})
    assert plan_variants(config, {}, project.output).variants[0].chain == chain


def test_a_name_stays_as_it_is_written_and_gets_a_folder_of_its_own_inside_the_output(project):
    names = [
        "1.10",
        "../up",
        "..",
        "f < 5",
        "f > 5",
        "Same",
        "same",
        "a b",
        "a-b",
        "unchanged",
        "compare.json",
        "ü" * 200,
    ]
    project.path.write_text(project.path.read_text() + "variants:\n" + "".join(f"  {name}: {{}}\n" for name in names))
    variation = plan_variants(project.path, {}, project.output)
    everyone = [variation.unchanged, *variation.variants]
    assert [variant.config.label for variant in variation.variants] == names
    assert {variant.folder.resolve().parent for variant in everyone} == {project.output.resolve()}
    assert len({variant.folder.name.lower() for variant in everyone} - {"compare.json"}) == len(names) + 1
    assert len({variant.name for variant in everyone}) == len(names) + 1
    assert max(len(variant.folder.name.encode()) for variant in everyone) < 255


def test_nothing_is_computed_for_a_dry_run_without_variants_or_over_a_users_file(project):
    assert "variants" in command("vary", project.path, "-o", project.output).stderr
    done = command("vary", project.write(variants={"mine": FIXED}), "-o", project.output, "--dry-run")
    assert done.returncode == 0 and "mine" in done.stdout and not project.output.exists()
    project.output.mkdir()
    (project.output / "compare.tex").write_text("mine")
    with pytest.raises(InputError, match=r"compare\.tex"):
        vary(project.path, project.output)
    assert [path.name for path in project.output.iterdir()] == ["compare.tex"]
