"""The methods paragraph has the run's model, advice fits the run, and a line is neither repeated nor cut."""

import html
import re
from dataclasses import replace

import pytest
from support import pulsars, zoo
from support.projects import ROOT
from support.words import headlines

from pta_harmonics import Results, analyze, run, write_report
from pta_harmonics.report.citing import methods
from pta_harmonics.report.console import show_results
from pta_harmonics.report.screen import screen


def methods_of(results):
    return methods(results, results.summary())


def test_the_methods_name_the_frequencies_the_span_and_the_priors(everything):
    lowest = 1e9 / (15 * 365.25 * 86400)
    text = methods_of(everything)
    assert re.search(rf"4 frequencies\D+{lowest:.3g}\D+{4 * lowest:.3g} nHz.*15\.0+ years", text)
    assert re.search(r"-18 \D+-11 \w+ gw_log10_A", text) and re.search(r" 0 \D+7 \w+ gw_gamma", text)


@pytest.mark.warns("poor-fit", "short-chain", "not-detected")
def test_the_methods_name_each_kind_of_noise_whichever_way_the_model_came(feathers, psrs):
    config = {
        "data": {"pulsars": feathers / "*.feather", "noise": "embedded", "exclude_backends": "L_*"},
        "model": {
            "common": {"components": 3, "gamma": 13 / 3},
            "pulsars": {pulsars.NAMES[0]: {"dm_noise": {"components": 7, "gamma": 2, "log10_A": -13.5}}},
        },
        "posterior": {"point": {"gw_log10_A": -14}},
    }
    text = methods_of(run(config, lmax=1))
    for fact in (r"MJD 53\d{3} to 57\d{3}", r"L_\*", "gw_gamma.{5,12}4.333", "EFAC.*ECORR.*fixed|ECORR.*EFAC.*fixed"):
        assert re.search(fact, text), fact
    assert re.search(r"DM noise \D+1 pulsar\D+power law\D+7 frequencies\W+fixed", text) and "prior" not in text
    config["model"]["pulsars"][pulsars.NAMES[0]]["dm_noise"].pop("gamma")
    config["posterior"]["point"][f"{pulsars.NAMES[0]}_dm_gp_gamma"] = 2
    assert methods_of(run(config, lmax=1)) == text  # Nothing is sampled at a point.

    pta = zoo.plain(psrs)
    text = methods_of(analyze(psrs, pta, zoo.as_chain(zoo.points(pta, 4)), burn=0, lmax=1, fiducial="curn"))
    assert re.search(r"red noise \D+6 frequencies\W+sampled.*-14.5 \D+-13.5 .*red_noise_log10_A", text)


def test_priors_that_are_not_known_are_left_for_the_author_to_fill_in(project):
    for results in (project.run(posterior={"draws": 2}), Results.load(ROOT / "tests/formats/v1")):
        assert re.search(r"\[[^]]*gw_gamma[^]]*\]", methods_of(results))


@pytest.mark.parametrize(("correlation", "advised"), [("hd", "correlations"), ("other", None)])
def test_a_chain_is_told_only_of_an_analysis_that_it_can_have(project, correlation, advised):
    results = project.run(posterior={"draws": 2})
    answer = headlines(replace(results, record=results.record | {"correlation": correlation}).summary())["correlation"]
    assert re.findall(r"analyses\.(\w+)", answer) == list(filter(None, [advised])) and "detection" not in answer


@pytest.mark.warns("unreliable-posterior")
@pytest.mark.parametrize("which", ["everything", "spoilt"])
def test_no_line_has_the_mark_twice(request, which, tmp_path, capsys):
    results = request.getfixturevalue(which)
    show_results(results, tmp_path, verbose=True)
    page = html.unescape(write_report(results, tmp_path).read_text())
    lines = [*capsys.readouterr().out.splitlines(), *page.splitlines()]
    assert [line for line in lines if line.count("UNRELIABLE") > 1] == []
    assert all("UNRELIABLE" in line for line in headlines(results.summary()).values() if "†" in line)


def test_the_screen_has_a_warnings_whole_first_sentence(everything, tmp_path):
    first = f"In run 1.5 of chain.h5 there are {', '.join(['so many'] * 40)} things."
    summary = everything.summary() | {"warnings": [f"{first} Mend them."], "warning_codes": ["poor-fit"]}
    assert any(str(line).endswith(first) for line in screen(summary, tmp_path))
