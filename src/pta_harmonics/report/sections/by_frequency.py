"""The spectrum by frequency, as a sentence and a plot."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...analyses.by_frequency import Answer, ByFrequency
from ...results.results import Results
from ...results.summary import Summary
from ..drawing import intervals, span
from ..numbers import interval, resting_on, with_error
from ..style import BLUE, GREY, INK, PALE
from .base import ReportSection, SectionPlot


def _plot(figure: Figure, answer: Answer, results: Results) -> None:
    shown, pulls = results.l, np.abs(answer["departure"])
    nanohertz, rows = np.array(answer["frequencies"]) * 1e9, (len(shown) + 1) // 2
    figure.set_size_inches(7.2, 1.2 + 1.75 * rows)
    panels = figure.subplots(rows, min(2, len(shown)), sharex=True, squeeze=False).ravel()
    for index, (l, axes) in enumerate(zip(shown, panels, strict=False)):
        axes.axhline(0, color=GREY, lw=0.6)
        axes.axhline(results.expected[index], color=INK, ls="--", lw=1.1)
        # Frequencies that noise dominates are pale, and run off the panel.
        low, high = np.array(answer["q05"][index]), np.array(answer["q95"][index])
        telling = (high - low <= 3 * (high - low).min()) | (pulls[index] > 2.5)
        span(axes, [*low[telling], *high[telling], results.expected[index]])
        for chosen, colour in ((telling, BLUE), (~telling, PALE)):
            intervals(axes, nanohertz[chosen], answer, (index, chosen), colour, None)
        axes.set_ylabel(f"$c_{{{l}}}(f)$")
    for axes in panels[len(shown) :]:
        axes.set_visible(False)
        panels[len(shown) - 2].tick_params(labelbottom=True)
    for axes in panels[max(len(shown) - 2, 0) : len(shown)]:
        axes.set_xlabel("frequency (nHz)")
    marks = [Line2D([], [], color=colour, lw=3.2, marker="o", mfc="white", mew=1.5) for colour in (BLUE, PALE)]
    labels = ["median, 68% and 90%", "noise dominates", "Hellings-Downs"]
    figure.legend([*marks, Line2D([], [], color=INK, ls="--", lw=1.1)], labels, loc="outside lower center", ncols=3)


class ByFrequencySection(ReportSection[Answer]):
    analysis = ByFrequency
    question = "Do the c_l change with frequency?"
    plots = (
        SectionPlot(
            "by_frequency",
            _plot,
            "Spectrum by frequency",
            "Each c_l as a fraction of the model's common power at that frequency; dashes mark HD."
            " Where noise dominates, bands are pale and run off the panels.",
        ),
    )

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        pulls, errors = np.abs(answer["departure"]), answer["monte_carlo_error"]["departure"]
        l, k = divmod(int(np.argmax(pulls)), pulls.shape[1])
        reference = "HD" if answer["fiducial"] == "hd" else "zero"
        return [
            f"By frequency, the largest of {pulls.size} departures from {reference}"
            f" is c_{summary['l'][l]} at {answer['frequencies'][k] * 1e9:.1f} nHz: {interval(answer, l, k)},"
            f" or {with_error(pulls[l, k], errors[l][k] if errors else None)} σ (fiducial {answer['fiducial']}),"
            f" before allowing for how many were tried. {resting_on(answer['draws'], summary)}"
        ]
