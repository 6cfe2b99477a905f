"""Each multipole's significance, as a sentence and a table."""

import numpy as np

from ...analyses.significance import Answer, Significance
from ...results.summary import Summary
from ..numbers import draws_used, p_value, resting_on, with_error
from ..tables import Table
from .base import ReportSection

#: With a signal-to-noise above this in one multipole, the pulsars are taken to be correlated.
DETECTED = 3


class SignificanceSection(ReportSection[Answer]):
    analysis = Significance

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        best = int(np.argmax(answer["snr"]))
        snr, shifts, _ = _cells(answer, best)
        tried = f" That p-value does not allow for trying {len(summary['l'])} multipoles." * (len(summary["l"]) > 1)
        return [
            f"Against no correlation (fiducial curn), the most significant multipole is l = {summary['l'][best]}:"
            f" its S/N is {snr}, and its p-value from phase shifts is {shifts}.{tried}"
            f" {resting_on(answer['draws'], summary)}"
        ]

    def tables(self, answer: Answer, summary: Summary) -> list[Table]:
        best = int(np.argmax(answer["snr"]))
        leaks = answer["snr"][best] > DETECTED and len(summary["l"]) > 1
        rows = [
            [f"{l}{' †' * (leaks and index != best)}", *_cells(answer, index)] for index, l in enumerate(summary["l"])
        ]
        note = (
            f"One-sided, from {answer['trials']} trials of each kind and {draws_used(answer['draws'], summary)};"
            " ± is the Monte Carlo error. Each p-value tests whether there is no correlation at all."
        )
        if 0 in summary["l"]:
            note += " A sky scramble leaves a monopole as it is."
        if leaks:
            note += (
                f" † Not a detection, however small its p-value: l = {summary['l'][best]} shows that the pulsars are"
                " correlated, and that signal's cosmic variance leaks into every other l."
            )
        header = ["l", "S/N", "p, phase shifts", "p, sky scrambles"]
        return [Table("Significance against no correlation (fiducial curn)", header, rows, note)]


def _cells(answer: Answer, index: int) -> list[str]:
    """One multipole's signal-to-noise and its two p-values, with their errors."""
    errors, trials = answer["monte_carlo_error"], answer["trials"]
    return [
        with_error(answer["snr"][index], errors["snr"][index] if errors["snr"] else None),
        p_value(answer["p_phase_shifts"][index], errors["p_phase_shifts"][index], trials),
        p_value(answer["p_sky_scrambles"][index], errors["p_sky_scrambles"][index], trials),
    ]
