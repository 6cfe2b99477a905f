"""The test of the c_l against HD, in words and as a histogram."""

from typing import cast

import numpy as np

from ...analyses.consistency import Answer, Consistency, Stored, null_edges
from ...results.results import Results
from ...results.summary import Summary
from ..canvas import Canvas, paler
from ..caveats import simulated_data
from ..numbers import draws_used, is_bound, p_value, resting_on
from ..style import BLUE, INK
from .base import Headline, Plot, ReportSection

#: With a p-value of this or less, the c_l are said to be in tension with HD.
TENSION_P = 0.05


def _plot(canvas: Canvas, answer: Answer, results: Results) -> None:
    stored = cast(Stored, results.analyses[Consistency.name])
    edges = null_edges(len(results.l))
    counts = np.average(stored["null_counts"], axis=0, weights=stored["weight"])
    axes = canvas.axes((6.4, 3.2))
    observed = answer["chi2"]
    axes.stairs(counts, edges, fill=True, color=paler(canvas.colour(0, BLUE)), label="simulated HD universes")
    axes.axvline(observed["q50"], color=INK, label="observed")
    if answer["draws"] > 1:
        axes.axvspan(observed["q05"], observed["q95"], color=INK, alpha=0.12, linewidth=0, label="90% of the draws")
    axes.set(xlabel=r"$\chi^2$ against HD", xlim=(0, None), yticks=[])
    canvas.legend(3)


class ConsistencySection(ReportSection[Answer]):
    analysis = Consistency
    question = "Are the c_l consistent with HD?"
    needs_full_rank = False
    plots = (
        Plot(
            "consistency",
            _plot,
            "The χ² of HD universes",
            "The χ² that simulated HD universes give, with the observed one as a black line. The p-value is the share"
            " of the universes with a larger χ² than the data's, averaged over the draws. The few universes beyond the"
            " last bin count towards it, but are not drawn.",
            needs="null_counts",
        ),
    )

    def assumptions(self, answer: Answer, summary: Summary) -> list[str]:
        return [*simulated_data(summary), "fiducial: HD", draws_used(answer["draws"], summary)]

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        p = answer["p_value"]
        trials = answer["trials"]
        return [
            f"The c_l are {_verdict(answer)} HD (fiducial hd): χ² = {answer['chi2']['q50']:.1f} for"
            f" {answer['dof']} degrees of freedom, and the p-value from simulated HD universes is"
            f" {p_value(p, answer['monte_carlo_error']['p_value'], trials)}. {resting_on(answer['draws'], summary)}"
        ]

    def brief(self, answer: Answer, summary: Summary) -> str:
        p = p_value(answer["p_value"], answer["monte_carlo_error"]["p_value"], answer["trials"])
        return f"They are {_verdict(answer)} HD: the p-value of their χ² is {p}."

    def opens(self, answer: Answer, summary: Summary) -> Headline:
        return "hd"

    def method(self, answer: Answer, summary: Summary) -> str:
        return (
            f"We tested consistency with HD against {answer['trials']} simulated HD universes, using"
            f" {draws_used(answer['draws'], summary)}."
        )


def _verdict(answer: Answer) -> str:
    tense = answer["p_value"] <= TENSION_P or is_bound(answer["p_value"], answer["trials"])
    return "in tension with" if tense else "consistent with"
