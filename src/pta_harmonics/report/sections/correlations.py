"""The Bayes factors between correlations, as sentences, a table and a plot."""

import re
from collections import defaultdict
from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from ...analyses.correlations.analysis import Answer, Correlations, TableEntry, figure_doubts
from ...errors import listing
from ...errors.codes import OWN_DOUBTS
from ...errors.reasons import because
from ...montecarlo.evidence import Evidence
from ...montecarlo.fit import AtFrequency
from ...results.results import Results
from ...results.summary import Summary
from ..canvas import Canvas
from ..caveats import assumed_chain, marked, simulated_data
from ..claims import rivals_words
from ..drawing import powers_of_ten, span
from ..numbers import bayes_factor, draws_used, interval, with_error
from ..style import BLUE, GREY, INK
from ..tables import Table
from .base import BY_LADDER, WHICH_CORRELATION, Plot, ReportSection

#: A second process's amplitude is given as a band, and not as a limit, if ln B over HD is above this.
SECOND_DETECTED = 3
LABELS = {
    "hd": "HD",
    "scalar_transverse": "scalar-transverse",
    "hd+monopole": "HD + monopole",
    "hd+dipole": "HD + dipole",
}


def _plot(canvas: Canvas, answer: Answer, results: Results) -> None:
    by_frequency = _by_frequency(answer)
    heights = [0.9 + 0.3 * len(answer)]
    if by_frequency:
        heights.append(2.3)
    panels = canvas.panels(len(heights), 1, (6.4, 0.4 + sum(heights)), heights)
    colour = canvas.colour(0, BLUE)
    _bars(panels[0], answer, colour)
    if by_frequency:
        panels[1].axhline(0, color=GREY, lw=0.6)
        for at_frequency in by_frequency:
            value, error = np.array([at_frequency["ln_bayes_factor"], at_frequency["ln_error"]]) / np.log(10)
            face = colour if at_frequency["reliable"] else "white"
            panels[1].errorbar(at_frequency["frequency"] * 1e9, value, error, fmt="o", ms=5, color=colour, mfc=face)
        span(panels[1], [-1, 1, *panels[1].get_ylim()])
        panels[1].set(xlabel="frequency of one extra monopole (nHz)", ylabel="Bayes factor over HD")
        powers_of_ten(panels[1].yaxis)
        if not all(at_frequency["reliable"] for at_frequency in by_frequency):
            panels[1].set_title("open marks are unreliable", loc="left")


def _bars(axes: Axes, answer: Answer, colour: str) -> None:
    values = np.array([entry["ln_bayes_factor"] for entry in answer.values()]) / np.log(10)
    top = 1.15 * max(values.max(), 1)
    bottom = max(1.15 * min(values.min(), 0), -max(top, 3))  # A model that is ruled out runs off the axis.
    for place, (value, entry) in enumerate(zip(values, answer.values(), strict=True)):
        look = {"color": colour} if entry["reliable"] else {"color": "white", "edgecolor": GREY, "hatch": "///"}
        axes.barh(place, value, 0.6, xerr=entry["ln_error"] / np.log(10), ecolor=INK, **look)
        words = re.sub(r"10\^(-?\d+)", r"$10^{\1}$", bayes_factor(entry))
        axes.text(1.02, place, words, va="center", size=10, transform=axes.get_yaxis_transform())
    axes.axvline(0, color=INK, lw=0.8)
    axes.set_yticks(range(len(answer)), [LABELS.get(name, name)[:30] for name in answer], parse_math=False)
    axes.set(xlim=(bottom, top), ylim=(len(answer) - 0.4, -0.6), xlabel="Bayes factor over CURN")
    powers_of_ten(axes.xaxis)
    axes.tick_params(axis="y", length=0)


class CorrelationsSection(ReportSection[Answer]):
    analysis = Correlations
    question = WHICH_CORRELATION
    needs_full_rank = has_one_verdict = False
    plots = (
        Plot(
            "bayes_factors",
            _plot,
            "Bayes factors between correlations",
            "Bars to the right of 1 are preferred to no correlation. Any hatched bar is unreliable, or a bound."
            " With hd+monopole, a lower panel adds to HD a monopole at one frequency at a time.",
        ),
    )

    def brief(self, answer: Answer, summary: Summary) -> str:
        best = sorted(answer, key=lambda name: -answer[name]["ln_bayes_factor"])[:2]
        figures = (f"{bayes_factor(answer[name])} for {LABELS.get(name, name)}" for name in best)
        if len(answer) == 1:
            return f"Only one correlation was asked for. The Bayes factor over CURN is {next(figures)}."
        return f"The largest Bayes factors over CURN are {', and '.join(figures)}."

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        name = max(answer, key=lambda key: answer[key]["ln_bayes_factor"])
        sentences = [
            f"Of the correlations in the table, {LABELS.get(name, name)} has the largest Bayes factor over CURN:"
            f" {bayes_factor(answer[name])}. This rests on {_draws(answer[name], summary)};"
            " ± is the Monte Carlo error."
        ]
        if by_frequency := _by_frequency(answer):
            best = max(by_frequency, key=lambda at_frequency: at_frequency["ln_bayes_factor"])
            sentences.append(
                f"An extra monopole at a single frequency fits best at {best['frequency'] * 1e9:.2f} nHz, where its"
                f" Bayes factor over HD alone is {bayes_factor(best)}, before allowing for the {len(by_frequency)}"
                " that were tried."
            )
        if "hd" in answer:
            sentences += rivals_words(summary)
        return sentences + _by_name(answer, "advice")

    def details(self, answer: Answer, summary: Summary) -> list[str]:
        return _by_name(answer, "reason") if summary["draws"] > 1 else []

    def method(self, answer: Answer, summary: Summary) -> str:
        sampled = [LABELS.get(name, name) for name, entry in answer.items() if entry["method"] == "sample"]
        if len(sampled) == len(answer):
            return f"We found the Bayes factors between correlations {BY_LADDER}."
        others = f" We found that of {listing(sampled, 20)} {BY_LADDER} instead." if sampled else ""
        return f"Bayes factors between correlations are likelihood ratios, averaged over the draws and priors.{others}"

    def assumptions(self, answer: Answer, summary: Summary) -> list[str]:
        draws = {"sampled" if entry["method"] == "sample" else _draws(entry, summary) for entry in answer.values()}
        return simulated_data(summary) + assumed_chain(summary) + [" or ".join(sorted(draws))]

    def tables(self, answer: Answer, summary: Summary) -> list[Table]:
        rows = [[LABELS.get(name, name), *_cells(entry), entry["method"]] for name, entry in answer.items()]
        note = "± is the Monte Carlo error. A figure needs 30 effective draws, and Pareto's k should be under 0.7."
        if summary["draws"] == 1:
            note = "These are conditional on one set of parameter values."
        note = " ".join([note, *_objections(answer)])
        header = ["Bayes factor", "effective", "k"]
        tables = [Table("Bayes factors over CURN", ["correlation", *header, "method"], rows, note)]
        second = {name: entry for name, entry in answer.items() if "over_hd" in entry}
        if second:
            rows = [[LABELS[name], *_cells(entry["over_hd"]), _amplitude(entry)] for name, entry in second.items()]
            low, high = next(iter(second.values()))["log10_A_prior"]
            note = (
                "The last column has the second process's 95% limit, or its median if it is detected. A limit depends"
                f" on the prior, which goes from {low:g} to {high:g}."
            )
            tables.append(Table("Bayes factors over HD alone", ["correlation", *header, "log10 A"], rows, note))
        if rows := _parameter_rows(answer):
            header = ["correlation", "parameter", "median and 68% band", "the median's Monte Carlo error"]
            note = " ".join(_objections({name: entry for name, entry in answer.items() if "parameters" in entry}))
            tables.append(Table("The correlations' free parameters", header, rows, note, folded=True))
        return tables


def _parameter_rows(answer: Answer) -> list[list[str]]:
    return [
        [LABELS.get(name, name), key, marked(interval(parameter), entry["bands"]), f"{parameter['median_error']:.1g}"]
        for name, entry in answer.items()
        for key, parameter in entry.get("parameters", {}).items()
    ]


def _draws(entry: TableEntry, summary: Summary) -> str:
    return f"{entry['draws']} new draws" if entry["method"] == "sample" else draws_used(entry["draws"], summary)


def _by_name(answer: Answer, key: Literal["reason", "advice"]) -> list[str]:
    """Each different text once, after the correlations that it is about."""
    names = defaultdict(list)
    for name, entry in answer.items():
        names[entry[key]].append(LABELS.get(name, name))
    return [f"For {listing(labels, 20)}: {text}" for text, labels in names.items() if text]


def _objections(answer: Answer) -> list[str]:
    """Why figures are marked."""
    doubts = list(dict.fromkeys(doubt for entry in answer.values() for doubt in figure_doubts(entry)))
    if warned := [doubt for doubt in doubts if doubt not in OWN_DOUBTS]:
        return [f"These are UNRELIABLE, because {because(warned)}."]
    clauses = [OWN_DOUBTS[doubt] for doubt in doubts if doubt != "bound"]
    sentences = []
    if clauses:
        sentences.append(f"A figure is UNRELIABLE if {', or if '.join(clauses)}.")
    if "far-below" in doubts:
        sentences.append("More draws will not help a model that fits far worse than CURN, whose figure errs low.")
    if "bound" in doubts:
        sentences.append("A model that fits far worse than CURN gets only an upper bound.")
    return sentences


def _amplitude(entry: TableEntry) -> str:
    if entry["over_hd"]["ln_bayes_factor"] > SECOND_DETECTED and "log10_A" in entry:
        return marked(interval(entry["log10_A"]), entry["over_hd"])
    return marked(f"< {with_error(entry['log10_A_upper_limit'], entry['upper_limit_error'], 2)}", entry["over_hd"])


def _cells(evidence: Evidence) -> list[str]:
    k = "–" if evidence["pareto_k"] is None else f"{evidence['pareto_k']:.2f}"
    return [bayes_factor(evidence), f"{evidence['effective_draws']:.0f}", k]


def _by_frequency(answer: Answer) -> list[AtFrequency]:
    return [at_frequency for entry in answer.values() for at_frequency in entry.get("by_frequency", ())]
