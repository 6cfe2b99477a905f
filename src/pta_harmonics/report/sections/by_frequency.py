"""The spectrum by frequency, as a sentence and a plot."""

import math

import numpy as np

from ...analyses.by_frequency import Answer, ByFrequency
from ...montecarlo.mixture import stacked
from ...results.results import Results
from ...results.summary import IF_FIDUCIAL, Summary
from ..canvas import Canvas, paler
from ..drawing import beside_range, span
from ..numbers import against_range, resting_on, with_error
from ..style import BLUE, GREY, INK, ORANGE
from .base import Plot, ReportSection

#: A value that is this many σ from the fiducial has a colour of its own.
DEPARTURE = 2.5
#: Noise dominates a frequency whose 68% range is more than this many times as wide as the narrowest.
WIDEST_MEASURED = 2.5


def _plot(canvas: Canvas, answer: Answer, results: Results) -> None:
    shown = results.l
    pulls = np.abs(answer["departure"])
    nanohertz = np.array(answer["frequencies"]) * 1e9
    rows = math.ceil(len(shown) / 2)
    panels = canvas.panels(len(shown), min(2, len(shown)), (7.2, 1.2 + 1.75 * rows), with_legend=True)
    colour = canvas.colour(0, BLUE)
    colours = (colour, paler(colour), canvas.colour(1, ORANGE))
    labels = [f"estimate, and its range {IF_FIDUCIAL[answer['fiducial']]}", "noise dominates"]
    if pulls.max() > DEPARTURE:
        labels.append(f"over {DEPARTURE} σ off")
    for kind, label in zip(colours, labels, strict=False):
        panels[0].plot([], [], "D", ms=4.5, color=kind, label=label)
    for index, (l, axes) in enumerate(zip(shown, panels, strict=True)):
        hd = canvas.factor * results.expected[index]
        axes.axhline(0, color=GREY, lw=0.6)
        axes.axhline(hd, color=INK, ls="--", lw=1.1, label="Hellings-Downs")
        # Only the frequencies that are measured set the scale. The others run off the panel, however far they depart.
        estimates = canvas.factor * np.array(answer["q50"][index])
        ranges = canvas.factor * stacked(answer["fiducial_range"])[:, index]
        widths = np.subtract(answer["fiducial_range"]["q84"][index], answer["fiducial_range"]["q16"][index])
        measured = widths <= WIDEST_MEASURED * widths.min()
        span(axes, [*ranges[:, measured].ravel(), *estimates[measured], hd])
        departs = pulls[index] > DEPARTURE
        for chosen, kind in zip((measured & ~departs, ~measured & ~departs, departs), colours, strict=True):
            beside_range(axes, nanohertz[chosen], estimates[chosen], ranges[:, chosen], kind)
        axes.set_ylabel(canvas.coefficient(l, of="(f)"))
        axes.locator_params("y", nbins=5)  # Ticks that changed with the layout could push that label off the page.
    for axes in panels[:-2]:
        axes.tick_params(labelbottom=False)
    for axes in panels[-2:]:
        axes.set_xlabel("frequency (nHz)")
    canvas.legend(4)


class ByFrequencySection(ReportSection[Answer]):
    analysis = ByFrequency
    question = "Do the c_l change with frequency?"
    plots = (
        Plot(
            "by_frequency",
            _plot,
            "Spectrum by frequency",
            "Each c_l as a fraction of the model's common power at that frequency; dashes mark HD. These estimates"
            " only test the fiducial, and the bars show where it would put 68% and 90% of them. Where noise dominates,"
            " they run off the panels.",
        ),
    )

    def brief(self, answer: Answer, summary: Summary) -> str:
        return f"The {_largest(answer, summary, with_value=False)}."

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        return [
            f"By frequency, the {_largest(answer, summary, with_value=True)} (fiducial {answer['fiducial']}),"
            f" before allowing for how many were tried. {resting_on(answer['draws'], summary)}"
        ]


def _largest(answer: Answer, summary: Summary, *, with_value: bool) -> str:
    pulls = np.abs(answer["departure"])
    errors = answer["monte_carlo_error"]["departure"]
    l, k = divmod(int(np.argmax(pulls)), pulls.shape[1])
    value = ""
    if with_value:
        estimate = against_range(answer, answer["fiducial_range"], answer["fiducial"], l, k)
        value = f" {estimate}, which with its scatter between draws is"
    tested = "HD" if answer["fiducial"] == "hd" else "zero"
    error = errors[l][k] if errors else None
    return (
        f"largest of {pulls.size} departures from {tested} is c_{summary['l'][l]} at"
        f" {answer['frequencies'][k] * 1e9:.1f} nHz:{value} {with_error(pulls[l, k], error)} σ"
    )
