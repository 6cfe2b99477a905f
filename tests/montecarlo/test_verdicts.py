"""Each figure has one value and one verdict, from all the evidence, and the words claim no more than was tested."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest
from like_pulsars import PRIOR, LikePulsars
from support.projects import ROOT, Project
from support.warned import warned
from support.words import headlines

import pta_harmonics
from pta_harmonics import HarmonicsWarning, plot_spectrum, run
from pta_harmonics.errors.codes import EFFECTS, Figures
from pta_harmonics.montecarlo.evidence import evidence
from pta_harmonics.montecarlo.samples import Samples
from pta_harmonics.montecarlo.verdicts import Grounds
from pta_harmonics.report.chapters import chapters
from pta_harmonics.report.tables import latex_table, summary_csv
from pta_harmonics.report.words import plain_words

KINDS = {
    Figures.ESTIMATES: {"", "binned", "by_frequency", "leave_one_out"},
    Figures.TESTS: {"consistency", "significance"},
    Figures.POSTERIORS: {
        "bayes_factor",
        "joint",
        "joint.bands",
        "correlations.hd",
        "correlations.quadrupole",
        "correlations.quadrupole.bands",
    },
}
EVERYTHING = dict.fromkeys(("consistency", "significance", "by_frequency", "binned", "leave_one_out"), True)
EVERYTHING |= {"joint": {"multipoles": [2]}, "correlations": ["hd", "quadrupole"], "subsample": 2, "trials": 20}


def verdicts(block, path=()):
    """Whether each figure of a summary is reliable, by its dotted key."""
    found = {".".join(path): block["reliable"]} if "reliable" in block else {}
    for key, inner in block.items():
        found |= verdicts(inner, (*path, key)) if isinstance(inner, dict) else {}
    return found


def said(results):
    """Every sentence, title and note."""
    summary = results.summary()
    tables = [table for chapter in chapters(results, summary) for table in chapter.tables]
    notes = [text for table in tables for text in (table.title, table.note)]
    return " ".join([*plain_words(summary), *headlines(summary).values(), *notes])


@pytest.fixture(scope="module")
def hd_array():
    array = LikePulsars(20, 1e-14, seed=3)
    return array.observe(array.hd)


@pytest.fixture(scope="module")
def sound(hd_array, tmp_path_factory):
    chain = hd_array.chain(hd_array.curn, 100)
    config = hd_array.config(tmp_path_factory.mktemp("sound"), chain, analyses=EVERYTHING)
    return run(config, priors={"gw_log10_A": list(PRIOR)})


def with_warning(results, code, status="unchecked", accepted=()):
    record = {"warnings": ["Words."], "warning_codes": [code], "likelihood_check": {"status": status, "reason": ""}}
    return replace(results, record=results.record | record, config=results.config | {"accept_warnings": accepted})


def test_a_sound_run_marks_nothing(sound):
    assert verdicts(sound.summary()) == dict.fromkeys(set().union(*KINDS.values()), True)
    assert "UNRELIABLE" not in said(sound) and "ASSUMED" not in said(sound)


def test_every_code_spoils_what_it_declares_and_what_the_manual_says(sound):
    rows = dict(re.findall(r"^\| `([a-z-]+)` \| (.*?) \|", (ROOT / "docs/warnings.md").read_text(), re.MULTILINE))
    words = {Figures.NONE: "No", Figures.ESTIMATES: "Estimates", Figures.ALL: "All"}
    for code, effect in EFFECTS.items():
        spoilt = set().union(*(keys for kind, keys in KINDS.items() if kind & effect.spoils))
        summary = with_warning(sound, code).summary()
        assert {key for key, reliable in verdicts(summary).items() if not reliable} == spoilt, code
        assert summary["joint"]["bands_reliable"] == ("joint" not in spoilt)
        exceptions = ", unless accepted" * effect.acceptable + " or refuted" * effect.refutable
        assert rows[code] == words.get(effect.spoils, "Estimates and tests") + exceptions, code


@pytest.mark.parametrize(
    ("code", "evidence_for_it", "cleared"),
    [
        ("unused-columns", {"status": "agrees"}, True),
        ("unused-columns", {"accepted": ["unused-columns"]}, True),
        ("unmodelled-noise", {"status": "agrees"}, False),
        ("unmodelled-noise", {"accepted": ["unmodelled-noise"]}, True),
        ("poor-fit", {"status": "agrees", "accepted": ["poor-fit"]}, False),
    ],
)
def test_only_a_suspicion_can_be_cleared(sound, code, evidence_for_it, cleared):
    assert set(verdicts(with_warning(sound, code, **evidence_for_it).summary()).values()) == {cleared}


@pytest.mark.warns("unreliable-posterior")
def test_the_mark_stands_wherever_the_figure_does_even_if_its_warning_is_accepted(sound):
    results = with_warning(sound, "stuck-chain", accepted=["stuck-chain"])
    summary = results.summary()
    of_the_chain = ("common_process", "chain_traces", "sky", "bayes_factors")  # The last marks each bar.
    for chapter in chapters(results, summary):
        assert all("UNRELIABLE" in own.notes for own in chapter.pictures if own.plot.name not in of_the_chain)
        assert all("UNRELIABLE" in f"{own.title} {own.note}" for own in chapter.tables if "Diagn" not in own.title)
    assert all("unreliable" in sentence.lower() for sentence in headlines(summary).values())
    assert "draws: all" not in said(results) and "longer chain" not in said(results)
    assert "UNRELIABLE" in latex_table(summary) and results._repr_html_().count("UNRELIABLE") == 3
    assert {row["verdict"] for row in csv.DictReader(summary_csv(summary).splitlines())} == {"UNRELIABLE"}
    assert not results.to_dataframe()[["reliable", "joint_reliable"]].any(axis=None)
    from matplotlib.figure import Figure

    assert "UNRELIABLE" in plot_spectrum(results, Figure().subplots()).get_legend().texts[0].get_text()


@pytest.mark.warns("poor-fit")
@pytest.mark.parametrize("code", ["fixed-but-sampled", "stale-likelihood"])
def test_another_models_chain_spoils_every_figure(hd_array, tmp_path, code):
    chain = hd_array.chain(hd_array.curn, 100)
    chain["lnlike"][::5] += np.linspace(1, 5, 20)
    if code == "fixed-but-sampled":
        chain = {"gw_log10_A": hd_array.chain(hd_array.curn, 100, gamma=5)["gw_log10_A"], "gw_gamma": np.full(100, 5.0)}
    with pytest.warns(HarmonicsWarning):
        summary = run(hd_array.config(tmp_path, chain, analyses={"correlations": ["hd"]})).summary()
    assert not any(verdicts(summary).values()) and code in summary["bayes_factor"]["doubts"]


def test_a_point_may_have_values_to_spare(project):
    point = {"gw_gamma": 4.3, "gw_log10_A": -14.5, "J1_red_noise_gamma": 3}
    with warned("unused-columns"):
        assert project.run(posterior={"chain": None, "draws": None, "point": point}).summary()["reliable"]


def test_a_figure_that_is_shown_twice_has_one_value(sound):
    summary = sound.summary()
    for first, second in (("bayes_factor", "hd"), ("joint", "quadrupole")):
        for key in ("ln_bayes_factor", "ln_error", "effective_draws", "pareto_k", "reliable"):
            assert summary[first][key] == summary["correlations"][second][key]


def test_equal_weights_are_not_repeated_rows(tmp_path):
    array = LikePulsars(30, 1e-15, seed=6)
    config = array.observe(array.hd).config(tmp_path, array.chain(array.hd, 150), analyses={"correlations": ["hd"]})
    config["posterior"]["correlation"] = "hd"
    hd = run(config).summary()["correlations"]["hd"]
    assert hd["reliable"] and hd["effective_draws"] > 60
    assert hd["ln_bayes_factor"] == pytest.approx(array.ln_bayes_factor(array.hd), abs=3 * hd["ln_error"])
    repeated = Grounds(labels=np.arange(100) % 5)
    assert evidence(np.zeros(100), np.zeros(100), 0, repeated)["effective_draws"] == pytest.approx(5)


def test_a_heavy_tail_alone_marks_a_figure():
    """These weights have a Pareto tail of k = 0.8, and yet hundreds of effective draws."""
    ln_ratios = np.random.default_rng(0).permutation(-0.8 * np.log((np.arange(50_000) + 1) / 50_000))
    found = evidence(np.zeros(50_000), ln_ratios, 0, Grounds())
    assert found["effective_draws"] > 100 and found["pareto_k"] == pytest.approx(0.8, abs=0.1)
    assert found["doubts"] == ["heavy-tail"]


def test_an_assumed_correlation_is_said_to_be_assumed(hd_array, tmp_path):
    config = hd_array.config(tmp_path, {"gw_log10_A": hd_array.chain(hd_array.hd, 60)["gw_log10_A"]})
    results = run(config, draws=40)
    assert results.summary()["correlation_assumed"] and pta_harmonics.check(config)["correlation_assumed"]
    assert "ASSUMED" in said(results) and "posterior.correlation to `hd`" in said(results)
    assert "as assumed" in headlines(results.summary())["correlation"] and "a CURN chain" not in said(results)
    assert "ASSUMED" not in said(run(config, draws=40, correlation="curn"))


@pytest.mark.warns("poor-fit", "impossible-values")
@pytest.mark.parametrize(
    ("shares", "words"),
    [
        ({0: 1}, "monopole.*better than HD"),
        ({0: 0.5}, "monopole.*better than HD"),
        ({1: 0.9}, "dipole.*better than HD"),
    ],
)
def test_hd_is_not_claimed_for_a_monopole_or_a_dipole(tmp_path, shares, words):
    array = LikePulsars(40, 1e-13, seed=1, bunching=1)
    summary = run(array.observe(array.with_shares(shares)).config(tmp_path, array.chain(array.curn, 100))).summary()
    assert summary["bayes_factor"]["reliable"] and array.ln_bayes_factor(array.hd) > 3
    assert re.search(words, headlines(summary)["correlation"])


def test_hd_is_claimed_where_it_beats_both(sound, hd_array):
    assert re.match("There is .* evidence for an HD correlation", headlines(sound.summary())["correlation"])
    for l, name in enumerate(("monopole", "dipole")):
        by_share = [hd_array.ln_bayes_factor(hd_array.with_shares({l: share})) for share in (np.arange(50) + 0.5) / 50]
        expected = np.log(np.mean(np.exp(by_share))) - hd_array.ln_bayes_factor(hd_array.hd)
        assert sound.summary()["rivals_over_hd"][name] == pytest.approx(expected, abs=0.5)
    untested = replace(sound, record=sound.record | {"rivals_over_hd": {}})
    assert "for an HD" not in headlines(untested.summary())["correlation"]


@pytest.mark.parametrize(("rows", "has_spare_rows"), [(12, False), (100, True)])
def test_advice_fits_the_run(hd_array, tmp_path, rows, has_spare_rows):
    config = hd_array.config(tmp_path, hd_array.chain(hd_array.curn, rows), analyses={"joint": {"multipoles": [2]}})
    with warned("unreliable-posterior"):
        advice = run(config, draws=12).summary()["joint"]["advice"]
    assert ("with `draws: all`." in advice) == has_spare_rows and "sampler:\n  priors:" in advice


def test_the_error_beside_a_median_is_the_medians(sound):
    values = np.random.default_rng(0).exponential(size=(300, 400)) ** 2  # Their mean is far less certain.
    errors = [Samples.of_chain(row[:, None]).quantile_errors(with_chain=True)[2, 0] for row in values]
    assert np.mean(errors) == pytest.approx(np.median(values, axis=1).std(), rel=0.2)
    summary = sound.summary()
    (table,) = (own for chapter in chapters(sound, summary) for own in chapter.tables if own.header[0] == "parameter")
    assert table.rows[0][2] == f"{summary['joint']['common']['gw_log10_A']['median_error']:.1g}"


@pytest.mark.warns("not-converged", "short-chain", "chains-disagree", "drifting-chain")
@pytest.mark.parametrize("sampler", [{"chains": 2, "warm_up": 30, "steps": 151}, {"walkers": 8, "steps": 151}])
def test_sample_and_check_give_one_effective_size(tmp_path, monkeypatch, sampler):
    monkeypatch.setattr("pta_harmonics.chains.traces.MOST_ROWS", 100)  # As if the chain were long.
    sampler = sampler | {"priors": {"gw_gamma": [2, 6], "gw_log10_A": [-16, -13]}}
    config = Project(tmp_path, pulsars=4).write(sampler=sampler, posterior={"chain": "chain.h5"})
    sampled, checked = pta_harmonics.sample(config), pta_harmonics.check(config)["chains"][0]["diagnostics"]
    assert checked["effective_samples"] == pytest.approx(sampled.effective_samples.min())
    assert checked["r_hat"] == pytest.approx(sampled.r_hat.max())
