"""The binned correlation, drawn over the harmonic curve."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...analyses.binned import Answer, Binned
from ...montecarlo.mixture import decimals, stacked
from ...results.summary import IF_FIDUCIAL, Summary
from ..canvas import Canvas
from ..caveats import marked
from ..drawing import beside_range
from ..numbers import draws_used, rounded
from ..style import ORANGE
from ..tables import Table
from .base import BY_ANGLE, ReportSection


class BinnedSection(ReportSection[Answer]):
    analysis = Binned
    question = BY_ANGLE
    needs_full_rank = False

    def brief(self, answer: Answer, summary: Summary) -> str:
        estimates = np.array(answer["q50"])
        ranges = answer["fiducial_range"]
        inside = np.count_nonzero((ranges["q05"] <= estimates) & (estimates <= ranges["q95"]))
        tested = "HD" if answer["fiducial"] == "hd" else "no correlation"
        return f"{inside} of the {len(estimates)} bins are inside the 90% range that {tested} would give."

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        errors = answer["monte_carlo_error"]["q50"]
        sentence = (
            f"The correlation in {len(answer['pairs'])} bins of angle rests on {draws_used(answer['draws'], summary)}."
        )
        if errors:
            sentence += f" The Monte Carlo error of a bin is at most {max(errors):.1g}."
        return [sentence]

    def method(self, answer: Answer, summary: Summary) -> str:
        return (
            f"We fitted the correlation in {len(answer['pairs'])} bins of angle together, with the same covariance"
            f" between pairs, using {draws_used(answer['draws'], summary)}."
        )

    def tables(self, answer: Answer, summary: Summary) -> list[Table]:
        places = decimals(answer)
        assumed = IF_FIDUCIAL[answer["fiducial"]]
        ranges = answer["fiducial_range"]
        rows = []
        for i, angle in enumerate(answer["angle_deg"]):
            hd, median = rounded([answer["expected"][i], answer["q50"][i]], places)
            low, high = rounded([ranges["q16"][i], ranges["q84"][i]], places)
            rows.append([f"{angle:.0f}°", str(answer["pairs"][i]), hd, median, f"[{low}, {high}]"])
        note = "These are the points on the correlation curve. Their errors are correlated with each other."
        title = f"The correlation μ in bins (fiducial {answer['fiducial']})"
        return [Table(title, ["angle", "pairs", "HD", "median", f"68% {assumed}"], rows, note, folded=True)]

    def over_curve(self, canvas: Canvas, answer: Answer) -> None:
        draw_bins(canvas.drawn[0], answer, canvas.colour(1, ORANGE), canvas.factor).set_label(bins_label(answer))


def draw_bins(axes: Axes, answer: Any, colour: str, factor: float, offset: float = 0.0) -> Line2D:
    """The bins times a `factor`, at their angles plus an `offset` in degrees. Returns their diamonds, for a legend."""
    angles = np.array(answer["angle_deg"]) + offset
    ranges = factor * stacked(answer["fiducial_range"])
    return beside_range(axes, angles, factor * np.array(answer["q50"]), ranges, colour)


def bins_label(answer: Any) -> str:
    return marked(f"bins, and their range {IF_FIDUCIAL[answer['fiducial']]}", answer)
