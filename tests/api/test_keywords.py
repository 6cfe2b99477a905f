"""Every way to give settings leads to the same ones, and the keywords are those of the fields."""

import inspect
from collections.abc import Mapping, Sequence

import keyword_hints
import numpy as np
import pytest
from support.projects import NAMES

from pta_harmonics import CustomModel, InputError, analyze, estimate, run, sample
from pta_harmonics.config import Config, PtaConfig
from pta_harmonics.inputs.documents import read_changes
from pta_harmonics.inputs.sections import load
from pta_harmonics.keywords import OF_ANALYZE, OF_RUN, OF_SAMPLE, as_changes

PRIORS = {"gw_gamma": [0, 7], "gw_log10_A": [-18, -11]}


def keys_of(*blocks):
    return {f"{block}.{key}" for block in blocks for key in PtaConfig.model_fields[block].annotation.model_fields}


def test_no_keyword_hides_another_of_the_same_name():
    of_run = keys_of("posterior", "estimator", "analyses", "compute", "model")
    assert of_run <= {keyword.key for keyword in OF_ANALYZE.values()}
    assert keys_of("sampler", "compute", "model") == {keyword.key for keyword in OF_SAMPLE.values()}


def test_editors_see_todays_keywords():
    assert keyword_hints.PATH.read_text() == keyword_hints.source(), "Run scripts/keyword_hints.py."


@pytest.mark.parametrize(
    ("function", "name", "default", "annotation"),
    [
        (run, "lmax", 5, int),
        (run, "seed", None, int | None),
        (run, "multipoles", None, Sequence[int] | None),
        (analyze, "joint", False, bool | Mapping[str, object]),
        (analyze, "priors", {}, Mapping[str, Sequence[float] | Mapping[str, object]]),
        (analyze, "sampler_seed", 0, int),
        (sample, "seed", 0, int),
    ],
)
def test_help_shows_defaults_and_types(function, name, default, annotation):
    parameter = inspect.signature(function).parameters[name]
    assert parameter.default == default
    assert parameter.annotation == annotation


def test_help_shows_the_default_that_estimate_uses():
    results = estimate(np.ones((6, 2)), np.ones(2), np.ones((6, 2)), 6, lmax=1)
    assert inspect.signature(estimate).parameters["precision"].default == "exact"
    assert results.config["estimator"]["precision"] == "exact"


def test_every_way_gives_the_same_settings(project):
    keywords = as_changes({"lmax": 2, "seed": 3, "sampler_seed": 4, "priors": PRIORS}, OF_RUN, "run()")
    assignments = ["estimator.lmax=2", "posterior.seed=3", "sampler.seed=4", f"sampler.priors={PRIORS}"]
    by_keywords = load(Config, project.path, "", keywords)
    by_set = load(Config, project.path, "", read_changes(assignments))
    by_changing_loaded = load(Config, load(Config, project.path, ""), "", keywords)
    project.write(estimator={"lmax": 2}, posterior={"seed": 3}, sampler={"seed": 4, "priors": PRIORS})
    by_file = load(Config, project.path, "")
    for settings in (by_keywords, by_set, by_changing_loaded):
        assert settings == by_file
        assert settings.model_dump(exclude_unset=True) == by_file.model_dump(exclude_unset=True)


def test_a_loaded_config_takes_keywords(project):
    config = load(Config, project.write(posterior={"draws": 2}, estimator={"lmax": None, "fiducial": "curn"}), "")
    results = run(config, multipoles=[2, 6])  # This would be refused if the default lmax counted as given.
    assert results.l.tolist() == [2, 6]
    assert results.config["estimator"]["fiducial"] == "curn"


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: run("config.yaml", lmx=2), r"run\(\).*'lmx'.*'lmax'.*sampler_seed"),
        (lambda: analyze([], None, "chain", prior={}), r"analyze\(\).*'prior'.*'priors'"),
        (lambda: analyze([], None, "chain", priors={"gw_gamma": 3}), r"^analyze\(\): sampler\.priors\.gw_gamma"),
        (lambda: analyze([], None, "chain", lmax=-1, positions="up"), r"(?s)estimator\.lmax.*positions"),
        (lambda: sample(([], None), "chain.h5", steps=0, workers=0), r"(?s)compute\.workers.*sampler\.steps"),
        (lambda: estimate(None, None, None, 6, draws=3), r"estimate\(\).*'draws'"),
    ],
)
def test_bad_keywords_are_named_all_at_once(call, named):
    with pytest.raises(InputError, match=named):
        call()


@pytest.mark.parametrize("chain", ["missing", "missing.h5"])
def test_priors_do_not_change_what_is_said_of_a_missing_chain(project, chain):
    config = project.write(posterior={"chain": chain})
    with pytest.raises(InputError) as without:
        run(config)
    with pytest.raises(InputError) as with_priors:
        run(config, priors=PRIORS)
    assert str(with_priors.value) == str(without.value)
    assert ("pta-harmonics sample" in str(without.value)) == chain.endswith(".h5")


def test_priors_leave_a_finished_run_of_a_pattern_the_same_run(project, stages):
    config = project.write(posterior={"chain": "chai*", "draws": 2})
    assert run(config, project.output).config["sampler"] is None
    stages.clear()
    run(config, project.output, priors=PRIORS, sampler_seed=1)
    assert stages == []


def custom_model(project):
    """The project's pulsars, and their model with no priors of its own."""
    file = dict(np.load(project.products))
    frequencies = np.repeat(file["frequencies"], 2)
    noise = np.linalg.inv(file["FNF"])
    data = np.matvec(noise, file["FNr"])
    year = 365.25 * 86400

    def products(values):
        shape = (frequencies * year) ** -values["gw_gamma"] * year**3 * frequencies[0] / (12 * np.pi**2)
        phi = 100 ** values["gw_log10_A"] * shape
        covariance = noise + np.diag(phi)
        FCF = np.linalg.inv(covariance)
        FCr = np.matvec(FCF, data)
        ln_likelihood = -(np.vecdot(data, FCr) + np.linalg.slogdet(covariance)[1]) / 2
        return {"FCr": FCr, "FCF": FCF, "phi": phi, "ln_likelihood": ln_likelihood}

    typical = dict(zip(NAMES, project.rows.mean(axis=0), strict=True))
    pulsars = dict(zip(file["names"], file["positions"], strict=True))
    return pulsars, CustomModel(typical, products, frequencies=file["frequencies"])


@pytest.mark.warns("unreliable-posterior")
def test_priors_let_analyze_sample_a_figure_with_its_own_seed(project, brief_sampling):
    pulsars, model = custom_model(project.with_true_chain())

    def joint(output=None, **keywords):
        asked = {"multipoles": [2], "method": "sample"}
        results = analyze(pulsars, model, project.chain, output=output, joint=asked, lmax=2, workers=1, **keywords)
        return results.summary()["joint"]

    assert joint(project.output)["method"] == "reweight"
    sampled = joint(project.output, priors=PRIORS)
    assert sampled["method"] == "sample"
    assert joint(priors=PRIORS, sampler_seed=0)["q50"] == sampled["q50"]
    assert joint(priors=PRIORS, sampler_seed=1)["q50"] != sampled["q50"]
    with pytest.raises(InputError, match=r"sampler\.seed"):
        joint(project.output, priors=PRIORS, sampler_seed=1)
