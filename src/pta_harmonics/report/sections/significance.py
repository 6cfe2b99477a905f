"""Each multipole's significance, as a sentence and a table."""

import math
from typing import NamedTuple, cast

import numpy as np

from ...analyses.significance import Answer, Significance, Stored
from ...results.results import Results
from ...results.summary import Summary
from ..canvas import Canvas, paler
from ..caveats import simulated_data
from ..claims import has_reliable_hd
from ..numbers import draws_used, exact_p_value, p_value, resting_on, with_error
from ..style import BLUE, INK, ORANGE
from ..tables import Table
from .base import Headline, Plot, ReportSection

#: With a signal-to-noise above this in one multipole, the pulsars are taken to be correlated.
DETECTED = 3


def _plot(canvas: Canvas, answer: Answer, results: Results) -> None:
    stored = cast(Stored, results.analyses[Significance.name])
    across = min(3, len(results.l))
    down = math.ceil(len(results.l) / across)
    shifts = np.average(stored["phase_shifts"], axis=0, weights=stored["weight"])
    scrambles = np.average(stored["sky_scrambles"], axis=0, weights=stored["weight"])
    panels = canvas.panels(len(results.l), across, (7.2, 1.1 + 1.7 * down), with_legend=True)
    for index, (l, axes) in enumerate(zip(results.l, panels, strict=True)):
        edges = np.linspace(min(shifts[:, index].min(), -3), max(shifts[:, index].max(), 3), 26)
        axes.hist(shifts[:, index], edges, color=paler(canvas.colour(0, BLUE)), label="phase shifts")
        if l > 0:  # A sky scramble leaves a monopole as it is.
            edges = np.histogram_bin_edges(np.append(edges, scrambles[:, index]), 25)
            axes.hist(
                scrambles[:, index], edges, histtype="step", color=canvas.colour(1, ORANGE), label="sky scrambles"
            )
        axes.axvline(answer["snr"][index], color=INK, label="observed")
        axes.set(xlabel=rf"S/N of $\ell = {l}$", yticks=[])
    canvas.legend(3, of=panels[-1])


class SignificanceSection(ReportSection[Answer]):
    analysis = Significance
    question = "Could chance alone have made each c_l?"
    plots = (
        Plot(
            "null_trials",
            _plot,
            "Null distributions",
            "The signal-to-noise that each multipole gets when the correlations are destroyed, with the observed one as"
            " a black line. The p-value is the share of a histogram that lies to the right of the line.",
        ),
    )

    def brief(self, answer: Answer, summary: Summary) -> str:
        best = int(np.argmax(answer["snr"]))
        cells = _cells(answer, best)
        p = cells.exact or cells.phase_shifts  # The exact one has no floor.
        return f"The strongest multipole is l = {summary['l'][best]}, with an S/N of {cells.snr} and a p-value of {p}."

    def opens(self, answer: Answer, summary: Summary) -> Headline | None:
        return None if has_reliable_hd(summary) else "correlation"

    def method(self, answer: Answer, summary: Summary) -> str:
        return (
            f"Significances come from {answer['trials']} phase shifts and as many sky scrambles, using"
            f" {draws_used(answer['draws'], summary)}."
        )

    def assumptions(self, answer: Answer, summary: Summary) -> list[str]:
        return [*simulated_data(summary), "fiducial: CURN", draws_used(answer["draws"], summary)]

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        best = int(np.argmax(answer["snr"]))
        cells = _cells(answer, best)
        words = (
            f"Against no correlation (fiducial curn), the most significant multipole is l = {summary['l'][best]}:"
            f" its S/N is {cells.snr}, and its p-value from phase shifts is {cells.phase_shifts}."
        )
        if cells.exact:
            words += f" The exact one, which trusts the noise model, is {cells.exact}."
        if len(summary["l"]) > 1:
            words += f" This does not allow for trying {len(summary['l'])} multipoles."
        return [f"{words} {resting_on(answer['draws'], summary)}"]

    def tables(self, answer: Answer, summary: Summary) -> list[Table]:
        best = int(np.argmax(answer["snr"]))
        leaks = answer["snr"][best] > DETECTED and len(summary["l"]) > 1
        header = ["l", "S/N", "p, phase shifts", "p, sky scrambles"]
        if "exact" in answer:
            header.append("p, exact")
        rows = []
        for index, l in enumerate(summary["l"]):
            label = f"{l} *" if leaks and index != best else str(l)
            rows.append([label, *(cell for cell in _cells(answer, index) if cell is not None)])
        note = (
            f"One-sided, from {answer['trials']} trials of each kind and {draws_used(answer['draws'], summary)};"
            " ± is the Monte Carlo error. Each p-value tests whether there is no correlation at all."
        )
        if "exact" in answer and answer["draws"] > 1:
            note += (
                " The trials test the mean S/N. The exact p-value is the mean of the draws' own, so it is often larger."
            )
        if 0 in summary["l"]:
            note += " A sky scramble leaves a monopole as it is."
        if leaks:
            note += (
                f" * Not a detection, however small its p-value: l = {summary['l'][best]} shows that the pulsars are"
                " correlated, and that signal's cosmic variance leaks into every other l."
            )
        return [Table("Significance against no correlation (fiducial curn)", header, rows, note)]


class _Cells(NamedTuple):
    """One multipole's signal-to-noise and its p-values, with their errors."""

    snr: str
    phase_shifts: str
    sky_scrambles: str
    exact: str | None


def _cells(answer: Answer, index: int) -> _Cells:
    errors = answer["monte_carlo_error"]
    trials = answer["trials"]
    return _Cells(
        snr=with_error(answer["snr"][index], errors["snr"][index] if errors["snr"] else None),
        phase_shifts=p_value(answer["p_phase_shifts"][index], errors["p_phase_shifts"][index], trials),
        sky_scrambles=p_value(answer["p_sky_scrambles"][index], errors["p_sky_scrambles"][index], trials),
        exact=exact_p_value(answer["exact"][index]) if "exact" in answer else None,
    )
