"""Each figure states its Monte Carlo error, that error is the real scatter, and warnings travel with the numbers."""

import csv

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter
from support import plots
from support.projects import NAMES, Project, write_ptmcmc

from pta_harmonics import write_report
from pta_harmonics.analyses.base import Facts
from pta_harmonics.analyses.by_frequency import ByFrequency
from pta_harmonics.montecarlo.mixture import mixture_quantiles
from pta_harmonics.montecarlo.precision import (
    effective_draws,
    mean_error,
    mean_terms,
    median_error,
    ratio_terms,
    standard_error,
)
from pta_harmonics.montecarlo.verdicts import Grounds
from pta_harmonics.report.chapters import chapters
from pta_harmonics.report.words import plain_words

EVERYTHING = dict.fromkeys(("consistency", "significance", "by_frequency", "binned", "leave_one_out"), True)


def autoregressive(rho, length, count, seed=0):
    """Chains (length, count) of unit variance, whose autocorrelation time is (1 + rho) / (1 − rho)."""
    noise = np.random.default_rng(seed).normal(size=(length + 200, count))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise, axis=0)[200:]


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
def test_errors_and_effective_draws_of_autocorrelated_chains(rho):
    chains, weights = autoregressive(rho, 1000, 300), np.ones(1000)
    assert mean_error(chains, weights).mean() == pytest.approx(chains.mean(axis=0).std(), rel=0.12)
    effective = [effective_draws(weights, chain, Grounds()) for chain in chains.T[:50]]
    assert np.median(effective) == pytest.approx(1000 * (1 - rho) / (1 + rho), rel=0.15)
    errors = [standard_error(ratio_terms(0.7 * chain, weights)) for chain in chains.T]
    covariances = np.expm1(0.7**2 * rho ** abs(np.arange(-200, 201)))  # Those of a log-normal series of unit mean.
    assert np.mean(errors) == pytest.approx(np.sqrt(covariances.sum() / 1000), rel=0.12)


def test_chains_that_disagree_have_the_error_of_their_means():
    """Each has an offset of its own, which one long chain would have to show as a drift."""
    rng, weights = np.random.default_rng(0), np.ones(800)
    series = (rng.normal(size=(4, 200, 300)) + rng.normal(size=(4, 1, 300))).reshape(800, 300)
    errors = standard_error(mean_terms(series, weights), chains=4)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(series.mean(axis=0).std(), rel=0.25)


def test_repeated_rows_count_once():
    assert effective_draws(np.ones(100), np.full(100, 3.0), Grounds(labels=np.zeros(100, int))) == 1
    shuffled = np.random.default_rng(0).permutation(np.repeat(np.arange(5.0), 20))
    assert effective_draws(np.ones(100), shuffled, Grounds(labels=shuffled.astype(int))) == pytest.approx(5)


def test_the_error_of_a_median_and_of_a_departure_is_their_scatter():
    means, variances = 1 + 0.3 * autoregressive(0, 40, 400), np.exp(0.6 * autoregressive(0, 40, 400, seed=1)) / 9
    weights = np.random.default_rng(2).uniform(0.5, 1, 40)
    medians = mixture_quantiles(means, variances, weights, 0.5)
    assert np.mean(median_error(means, variances, weights)) == pytest.approx(medians.std(), rel=0.15)

    stored = {"clean": means[:, None], "clean_var": variances[:, None], "weight": weights, "frequencies": np.ones(400)}
    stored["rank"] = np.array([400])
    found = ByFrequency().answer(stored, Facts(np.array([0]), [], "curn"))
    assert np.mean(found["monte_carlo_error"]["departure"]) == pytest.approx(np.std(found["departure"]), rel=0.15)


def test_each_analysis_states_its_draws_and_error(tmp_path):
    project = Project(tmp_path, pulsars=25, log10_A=-14.3)
    results = project.run(analyses={**EVERYTHING, "subsample": 3, "trials": 30})
    summary = results.summary()
    for name in EVERYTHING:
        assert summary[name]["draws"] == (1 if name == "leave_one_out" else 3)
        assert all(np.nanmax(np.array(own, float)) > 0 for own in summary[name]["monte_carlo_error"].values())
    answers = plain_words(summary)[-len(EVERYTHING) :]
    assert all("30 draws" in sentence and "error" in sentence for sentence in answers)

    _, matched, _, significance, _ = (table for own in chapters(results, summary) for table in own.tables)
    assert set(matched.rows[1][2:5]) == {"–"}
    assert [row[0] for row in significance.rows] == ["0 *", "1 *", "2", "3 *"]
    assert "*" in significance.note


@pytest.mark.warns("unused-columns")
def test_a_warning_travels_into_every_table_and_plot(project):
    write_ptmcmc(project.chain, np.column_stack([project.rows, project.rows[:, 0]]), [*NAMES, r"odd\end{tabular}%"])
    results = project.run(posterior={"draws": 3}, analyses={"leave_one_out": True})
    titles = {}

    def read_title(draw, name):
        draw(figure := Figure())
        titles[name] = figure.get_suptitle()
        return plots.blank(draw, name)

    with plots.rendered_by(read_title):
        write_report(results, project.output)
    assert titles.keys() == {path.stem for path in project.output.glob("*.png")} > {"spectrum", "leave_one_out"}
    assert all("unused-columns" in title for title in titles.values())

    lines = (project.output / "table.tex").read_text().splitlines()
    assert [line[0] for line in lines if "odd" in line] == ["%"]
    assert lines[-2] == r"\multicolumn{7}{l}{\footnotesize WARNING: unused-columns} \\"
    for name in ("summary.csv", "leave_one_out.csv"):
        with (project.output / name).open() as stream:
            assert {row["warnings"] for row in csv.DictReader(stream)} == {"unused-columns"}


def test_the_order_of_sorted_samples_is_not_taken_for_autocorrelation(tmp_path):
    project = Project(tmp_path, rows=200)
    rows = project.rows[np.argsort(project.rows[:, 1])]
    np.savetxt(tmp_path / "a.csv", np.column_stack([rows, np.arange(200)]), header=" ".join([*NAMES, "lnpost"]))
    summary = project.run(posterior={"chain": "a.csv"}).summary()
    assert summary["effective_draws"] == pytest.approx(200) and summary["bayes_factor"]["effective_draws"] > 100


@pytest.mark.parametrize("gap", [30, 60, 1000])
def test_a_median_in_a_gap_between_draws_is_uncertain_by_about_that_gap(gap):
    means = np.array([0.0, 0.0, gap, gap])
    assert gap / 5 < median_error(means, np.ones(4), np.ones(4)) < gap
