"""The optimal statistic and its p-value, as sentences, tables and a plot of its null distribution."""

from typing import cast

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import log_ndtr

from ...analyses.detection import Answer, Detection, Stored
from ...results.results import Results
from ...results.summary import Summary, answer_named
from ..canvas import Canvas, paler
from ..caveats import marked, marks, objections, simulated_data
from ..claims import has_reliable_hd
from ..drawing import powers_of_ten
from ..numbers import draws_used, exact_p_value, p_value, power_of_ten, resting_on, template_words, with_error
from ..style import BLUE, GREY, INK, ORANGE
from ..tables import Table
from .base import Headline, Plot, ReportSection

#: A monopole or a dipole with a larger S/N than this, and than HD's beside it, is pointed out.
RIVAL_SNR = 3


def _plot(canvas: Canvas, answer: Answer, results: Results) -> None:
    stored = cast(Stored, results.analyses[Detection.name])
    axes = canvas.axes()
    colour = canvas.colour(0, BLUE)
    grid = stored["p"]["grid"]
    snr = answer["snr"]
    log10_p = answer["ln_p_value"] / np.log(10)
    across = np.linspace(grid[0], grid[-1], 300)
    tail = PchipInterpolator(grid, stored["p"]["ln_tail"])(across) / np.log(10)
    if answer["draws"] > 1:
        spread = answer["snr_scatter"]
        axes.axvspan(snr - spread, snr + spread, color=paler(colour), alpha=0.5, lw=0, label="scatter over the draws")
    axes.plot(across, tail, color=colour, label="no correlation")
    axes.plot(across, log_ndtr(-across) / np.log(10), color=GREY, ls="--", label="a Gaussian")
    axes.axvline(snr, color=INK, lw=1, label="observed")
    label = marked("mean p-value" if answer["draws"] > 1 else "p-value", answer["p_verdict"])
    axes.plot(snr, log10_p, "o", color=canvas.colour(1, ORANGE), label=label)
    lowest = min(tail.min(), log10_p)
    axes.set(xlim=grid[[0, -1]], ylim=(1.1 * lowest - 0.5, -0.03 * lowest), xlabel="S/N of HD")
    axes.set_ylabel("chance of a larger S/N")
    powers_of_ten(axes.yaxis)
    axes.legend(loc="lower left", fontsize="small")


class DetectionSection(ReportSection[Answer]):
    analysis = Detection
    question = "How significant is the HD correlation?"
    needs_full_rank = False
    plots = (
        Plot(
            "detection",
            _plot,
            "Null distribution of the optimal statistic",
            "The chance that uncorrelated pulsars give each S/N or more, at one draw. Its tail is far heavier than a"
            " Gaussian's, so an S/N is not a number of σ. A mean p-value lies above the curve, because the draws of"
            " low S/N carry it.",
        ),
    )

    cites = ("Hazboun2023", "vanHaasteren2025")

    def brief(self, answer: Answer, summary: Summary) -> str:
        return " ".join([_significance(answer), *_rival(answer)])

    def opens(self, answer: Answer, summary: Summary) -> Headline | None:
        return None if has_reliable_hd(summary) else "correlation"

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        trust = "The p-value is exact if the noise model is right, and trusts it entirely."
        if answer["draws"] > 1:
            trust += f" It is the mean of the draws' p-values. Their S/N scatters by {answer['snr_scatter']:.1f}."
        if summary["correlation"] != "curn" and answer["draws"] > 1:
            trust += " A test against no correlation should use a CURN chain, which this one is not."
        rough = objections("The p-value is", answer["p_verdict"], summary) if answer["reliable"] else []
        return [
            " ".join([_significance(answer), *_rival(answer), trust, *rough, *_trials(answer, summary)]),
            f"{_amplitude(answer)} {resting_on(answer['draws'], summary)}",
        ]

    def method(self, answer: Answer, summary: Summary) -> str:
        return (
            f"We evaluated the optimal statistic for {template_words(answer['gamma'])} at"
            f" {draws_used(answer['draws'], summary)}, with p-values from the generalised χ² law (Hazboun et al.,"
            " arXiv:2305.01116), and likewise the NPMV statistic (van Haasteren, Allen & Romano, arXiv:2509.06489)."
        )

    def assumptions(self, answer: Answer, summary: Summary) -> list[str]:
        template = "own spectrum" if answer["gamma"] is None else f"γ = {answer['gamma']:.3g}"
        return [*simulated_data(summary), f"template: {template}", draws_used(answer["draws"], summary)]

    def tables(self, answer: Answer, summary: Summary) -> list[Table]:
        return [_statistics_table(answer), _members_table(answer)]


def _statistics_table(answer: Answer) -> Table:
    npmv = answer["npmv"]
    rows = [
        ["optimal", _snr(answer), exact_p_value(answer), str(answer["draws"])],
        ["NPMV", with_error(npmv["snr"], npmv["snr_error"], 2), exact_p_value(npmv), str(npmv["draws"])],
    ]
    note = (
        "Quote the optimal statistic, unless you chose NPMV beforehand. That is the Neyman-Pearson statistic of"
        " least variance, and it always looks for the spectrum that each draw has."
    )
    return Table("HD against no correlation", ["statistic", "S/N", "p-value", "draws"], rows, note)


def _members_table(answer: Answer) -> Table:
    rows = []
    for fit, figures in answer["components"].items():
        fit_label = " + ".join(map(_label, fit.split("+")))
        for name, figure in figures.items():
            own_marks = marks(figure) if answer["reliable"] else []  # Otherwise the whole table is marked.
            errors = figure["monte_carlo_error"]
            amplitude = power_of_ten(figure["amplitude2"], errors["amplitude2"])
            snr = with_error(cast(float, figure["snr"]), errors["snr"], 2)
            rows.append([" ".join([fit_label, *own_marks]), _label(name), amplitude, snr])
    heading = "A²"
    note = "Each S/N assumes that nothing is correlated, so a real HD signal leaks into the other members."
    if answer["draws"] > 1:
        heading = "mean A²"
        note = f"Means over the draws; ± is the Monte Carlo error. {note}"
    return Table("Correlations fitted together", ["fit", "member", heading, "S/N"], rows, note)


def _label(member: str) -> str:
    return "HD" if member == "hd" else member


def _snr(answer: Answer) -> str:
    return with_error(answer["snr"], answer["monte_carlo_error"]["snr"], 2)


def _significance(answer: Answer) -> str:
    return (
        f"For HD, the optimal statistic's p-value is {exact_p_value(answer)}. Its S/N, which is not a number of σ, is"
        f" {_snr(answer)}."
    )


def _rival(answer: Answer) -> list[str]:
    """A clock or ephemeris error gives HD a high S/N too."""
    snr = {name: cast(float, figure["snr"]) for name, figure in answer["components"]["hd+monopole+dipole"].items()}
    best = max(snr, key=snr.__getitem__)
    if best == "hd" or snr[best] < RIVAL_SNR:
        return []
    return [f"When they are fitted together, a {best} has a larger S/N than HD, so the correlation may not be HD."]


def _trials(answer: Answer, summary: Summary) -> list[str]:
    trials = answer_named(summary, "significance")
    if "hd" not in trials:
        return ["`analyses.significance: true` adds phase shifts and sky scrambles, which lean on that model less."]
    hd = trials["hd"]
    spectrum = "" if answer["gamma"] is None else " of the draws' own spectrum"
    return [
        f"For the mean S/N{spectrum} at {draws_used(trials['draws'], summary)}, phase shifts give a p-value of"
        f" {p_value(hd['p_phase_shifts'], hd['phase_shifts_error'], trials['trials'])}, and sky scrambles one of"
        f" {p_value(hd['p_sky_scrambles'], hd['sky_scrambles_error'], trials['trials'])}."
    ]


def _amplitude(answer: Answer) -> str:
    if answer["amplitude2"] is None or answer["amplitude2_band"] is None:
        return "This spectrum has no one amplitude, so there is no A². For one, set `detection: {gamma: 13/3}`."
    low, high = map(power_of_ten, answer["amplitude2_band"])
    over_draws = f" That is the median, and 68% of the draws give {low} to {high}." if answer["draws"] > 1 else ""
    return (
        f"For {template_words(answer['gamma'])}, A² at 1/yr is"
        f" {power_of_ten(answer['amplitude2'], answer['monte_carlo_error']['amplitude2'])}.{over_draws} Without any"
        f" correlation it would scatter by {power_of_ten(answer['amplitude2_sigma'])}. That leaves out"
        " cosmic variance."
    )
