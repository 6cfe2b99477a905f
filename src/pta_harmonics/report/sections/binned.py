"""The binned correlation, drawn over the harmonic curve."""

import numpy as np
from matplotlib.axes import Axes

from ...analyses.binned import Answer, Binned
from ...errors import counted
from ...montecarlo.mixture import decimals, stacked
from ...results.summary import Summary
from ..numbers import draws_used, rounded
from ..style import ORANGE
from ..tables import Table
from .base import BY_ANGLE, ReportSection


class BinnedSection(ReportSection[Answer]):
    analysis = Binned
    question = BY_ANGLE
    needs_full_rank = False

    def brief(self, answer: Answer, summary: Summary) -> str:
        hd = np.array(answer["expected"])
        inside = np.count_nonzero((answer["q05"] <= hd) & (hd <= answer["q95"]))
        return f"HD is inside the 90% band in {inside} of {len(hd)} bins (fiducial {answer['fiducial']})."

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        errors = answer["monte_carlo_error"]["q50"]
        sentence = (
            f"The correlation in {len(answer['pairs'])} bins of angle rests on {draws_used(answer['draws'], summary)}."
        )
        return [sentence + (f" The Monte Carlo error of a bin is at most {max(errors):.1g}." if errors else "")]

    def tables(self, answer: Answer, summary: Summary) -> list[Table]:
        _, low, median, high, _ = (rounded(quantile, decimals(answer)) for quantile in stacked(answer))
        expected = rounded(np.array(answer["expected"]), decimals(answer))
        columns = zip(answer["angle_deg"], answer["pairs"], expected, median, low, high, strict=True)
        rows = [
            [f"{angle:.0f}°", str(pairs), hd, q50, f"[{q16}, {q84}]"] for angle, pairs, hd, q50, q16, q84 in columns
        ]
        note = "These are the points on the correlation curve. Their errors are correlated with each other."
        title = f"The correlation μ in bins (fiducial {answer['fiducial']})"
        return [Table(title, ["angle", "pairs", "HD", "median", "68%"], rows, note, folded=True)]

    def over_curve(self, axes: Axes, answer: Answer) -> None:
        errors = [np.subtract(answer["q50"], answer["q16"]), np.subtract(answer["q84"], answer["q50"])]
        label = f"binned (68%, {counted(answer['draws'], 'draw')})"
        axes.errorbar(answer["angle_deg"], answer["q50"], errors, fmt="o", ms=4, lw=1.1, color=ORANGE, label=label)
