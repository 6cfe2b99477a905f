"""The binned correlation, drawn over the harmonic curve."""

import numpy as np
from matplotlib.axes import Axes

from ...analyses.binned import Answer, Binned
from ...results.summary import Summary
from ..numbers import draws_used
from ..style import ORANGE
from .base import ReportSection


class BinnedSection(ReportSection[Answer]):
    analysis = Binned
    needs_full_rank = False

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        errors = answer["monte_carlo_error"]["q50"]
        sentence = (
            f"The correlation in {len(answer['pairs'])} bins of angle rests on {draws_used(answer['draws'], summary)}."
        )
        return [sentence + (f" The Monte Carlo error of a bin is at most {max(errors):.1g}." if errors else "")]

    def over_curve(self, axes: Axes, answer: Answer) -> None:
        errors = [np.subtract(answer["q50"], answer["q16"]), np.subtract(answer["q84"], answer["q50"])]
        label = f"binned (68%, {answer['draws']} draw{'s' * (answer['draws'] > 1)})"
        axes.errorbar(answer["angle_deg"], answer["q50"], errors, fmt="o", ms=4, lw=1.1, color=ORANGE, label=label)
