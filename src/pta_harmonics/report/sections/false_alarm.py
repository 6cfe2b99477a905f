"""The p-value of HD's Bayes factor, as sentences, a table and the histogram of the trials."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ...analyses.false_alarm.analysis import KINDS, Answer, FalseAlarm, Kind, Stored
from ...analyses.false_alarm.p_value import OfKind
from ...errors.reasons import because
from ...montecarlo.mixture import stacked
from ...montecarlo.verdicts import MARK
from ...results.results import Results
from ...results.summary import Summary
from ..canvas import Canvas, paler
from ..caveats import assumed_chain, marked, marks, simulated_data
from ..drawing import powers_of_ten
from ..numbers import bayes_factor, draws_used, p_value, probability_bound, rounded, with_error
from ..style import BLUE, INK, ORANGE
from ..tables import Table
from .base import Plot, ReportSection

LABELS: dict[Kind, str] = {"phase_shifts": "phase shifts", "sky_scrambles": "sky scrambles"}
#: The histogram has about this many bins across the trials.
BINS = 40


def _plot(canvas: Canvas, answer: Answer, results: Results) -> None:
    stored = cast(Stored, results.analyses[FalseAlarm.name])
    trials = {kind: stored[kind]["ln_bayes_factor"] / np.log(10) for kind, _ in _kinds(answer)}
    observed = answer["observed"]["ln_bayes_factor"] / np.log(10)
    everything = np.concatenate(list(trials.values()))
    edges = np.histogram_bin_edges(everything, int(np.clip(np.sqrt(len(everything)), 5, BINS)))
    axes = canvas.axes()
    for kind, of_kind in _kinds(answer):
        label = marked(f"{of_kind['trials']} {LABELS[kind]}", of_kind["distribution"])
        if kind == "phase_shifts":
            axes.hist(trials[kind], edges, color=paler(canvas.colour(0, BLUE)), label=label)
        else:
            axes.hist(trials[kind], edges, histtype="step", color=canvas.colour(1, ORANGE), lw=1.3, label=label)
    axes.axvline(observed, color=INK, label=marked("observed", answer["observed"]))
    axes.set(yscale="log", ylim=(0.6, 2 * max(axes.dataLim.y1, 5)))
    axes.set(xlabel="Bayes factor of HD over CURN", ylabel="trials")
    if np.ptp(axes.get_xlim()) < 2:
        axes.set_xlim(np.floor(axes.get_xlim()[0]), np.ceil(axes.get_xlim()[1]))
    powers_of_ten(axes.xaxis)
    has_long_labels = any(MARK in label for label in axes.get_legend_handles_labels()[1])
    canvas.legend(1 if has_long_labels else 3)


class FalseAlarmSection(ReportSection[Answer]):
    analysis = FalseAlarm
    question = "How often would chance give HD's Bayes factor?"
    needs_full_rank = has_one_verdict = False
    cites = ("Taylor2016",)
    plots = (
        Plot(
            "false_alarm",
            _plot,
            "False alarms of the Bayes factor",
            "The Bayes factors that the same data give once the correlations are destroyed, with the observed one as a"
            " black line. The p-value is the share of a histogram that lies to the right of the line.",
        ),
    )

    def brief(self, answer: Answer, summary: Summary) -> str:
        figures = dict.fromkeys(f"{_p_value(of_kind)}, {_source(kind, of_kind)}" for kind, of_kind in _kinds(answer))
        return f"The p-value of HD's Bayes factor is {'; and '.join(figures)}."

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        where = " at this one point" if summary["draws"] == 1 else ""
        words = [f"The Bayes factor of HD over CURN is {bayes_factor(answer['observed'])}{where}."]
        bounded = []
        for kind, of_kind in _kinds(answer):
            reached = f"It is reached by {of_kind['exceeding'] or 'none'} of {of_kind['trials']} {LABELS[kind]}"
            if of_kind["bound"] == "bayes_factor":
                words.append(f"{reached}.")
                bounded.append(of_kind)
            else:
                words.append(f"{reached}, so its p-value is {_p_value(of_kind)}.")
        if bounded:
            words.append(
                "Under CURN the mean Bayes factor is 1, so the p-value is at most 1 over the observed one. It is"
                f" therefore {_p_value(bounded[0])}. That bound trusts the noise model."
            )
        if any(of_kind["bound"] == "trials" for _, of_kind in _kinds(answer)):
            words.append(
                "A p-value from no such trial is the least that so many can give. More trials might find it to be up"
                " to three times as large."
            )
        words.append("± is the Monte Carlo error.")
        if not answer["reliable"]:
            words.append(f"A p-value is UNRELIABLE, because {because(answer['doubts'])}. {answer['advice']}")
        return [" ".join(words), *_skies(answer)]

    def details(self, answer: Answer, summary: Summary) -> list[str]:
        if summary["draws"] == 1:
            return []
        return [f"For the observed Bayes factor: {answer['reason']}", _draws(answer, summary)]

    def method(self, answer: Answer, summary: Summary) -> str:
        kinds = " and ".join(f"{of_kind['trials']} {LABELS[kind]}" for kind, of_kind in _kinds(answer))
        words = f"We compared the Bayes factor of HD with those of {kinds} (Taylor et al., arXiv:1606.09180)"
        if "sky_scrambles" in answer:
            words += f", whose skies match the true one and each other by at most {answer['sky_scrambles']['match']:g}"
        return f"{words}. Each is a likelihood ratio, averaged over draws of the CURN posterior."

    def assumptions(self, answer: Answer, summary: Summary) -> list[str]:
        point = ["conditional on one point"] if summary["draws"] == 1 else []
        return [*simulated_data(summary), *assumed_chain(summary), *point, *marks(answer)]

    def tables(self, answer: Answer, summary: Summary) -> list[Table]:
        rows = []
        doubts: list[str] = []
        for kind, of_kind in _kinds(answer):
            error = stacked(of_kind["log10_bayes_factor_error"]).max()
            quantiles = rounded(stacked(of_kind["log10_bayes_factor"]), 2)
            rows.append([marked(LABELS[kind], of_kind["distribution"]), *quantiles, f"{error:.2f}"])
            doubts += of_kind["distribution"]["doubts"]
        note = "The error is the largest Monte Carlo error in its row."
        if doubts:
            note += f" A row is UNRELIABLE because {because(list(dict.fromkeys(doubts)))}."
        header = ["trials", "5%", "16%", "50%", "84%", "95%", "error"]
        return [Table("log10 of the trials' Bayes factors", header, rows, note)]


def _kinds(answer: Answer) -> Iterator[tuple[Kind, OfKind]]:
    return ((kind, answer[kind]) for kind in KINDS if kind in answer)


def _source(kind: Kind, of_kind: OfKind) -> str:
    return "which is 1 over that factor" if of_kind["bound"] == "bayes_factor" else f"from {LABELS[kind]}"


def _p_value(of_kind: OfKind) -> str:
    """With its Gaussian equivalent. A bound is rounded to the safe side."""
    least_sigmas = f"at least {np.floor(10 * of_kind['significance']) / 10:z.1f} σ"
    if of_kind["bound"] == "bayes_factor":
        return marked(f"≤ {probability_bound(of_kind['ln_p_value'])}, or {least_sigmas}", of_kind)
    p = p_value(of_kind["p_value"], of_kind["p_error"], of_kind["trials"])
    if of_kind["bound"]:
        return marked(f"{p}, or {least_sigmas}", of_kind)
    return marked(f"{p}, or {with_error(of_kind['significance'], of_kind['significance_error'])} σ", of_kind)


def _skies(answer: Answer) -> list[str]:
    if "sky_scrambles" not in answer:
        return []
    skies = answer["sky_scrambles"]
    words = f"No scrambled sky matches the true one, or another, by more than {skies['match']:g}."
    if skies["trials"] < answer["trials"]:
        words += f" This array was given only {skies['trials']} such skies, of the {answer['trials']} asked for."
    return [words]


def _draws(answer: Answer, summary: Summary) -> str:
    fewest = min(of_kind["fewest_draws"] for _, of_kind in _kinds(answer))
    most = max(of_kind["most_draws"] for _, of_kind in _kinds(answer))
    if fewest == most:
        return f"Each trial rests on {draws_used(most, summary)}."
    return f"A trial rests on {fewest} draws, or on up to {most} if it was near the observed value."
