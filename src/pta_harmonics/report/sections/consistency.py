"""The test of the c_l against HD, in words."""

from ...analyses.consistency import Answer, Consistency
from ...results.summary import Summary
from ..numbers import draws_used, is_bound, p_value, resting_on
from .base import Headline, ReportSection


class ConsistencySection(ReportSection[Answer]):
    analysis = Consistency
    question = "Are the c_l consistent with HD?"
    needs_full_rank = False

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        p, trials = answer["p_value"], answer["trials"]
        return [
            f"The c_l are {_verdict(answer)} HD (fiducial hd): χ² = {answer['chi2']['q50']:.1f} for"
            f" {answer['dof']} degrees of freedom, and the p-value from simulated HD universes is"
            f" {p_value(p, answer['monte_carlo_error']['p_value'], trials)}. {resting_on(answer['draws'], summary)}"
        ]

    def headlines(self, answer: Answer, summary: Summary) -> dict[Headline, str]:
        p = p_value(answer["p_value"], answer["monte_carlo_error"]["p_value"], answer["trials"])
        return {
            "hd": f"They are {_verdict(answer)} HD: the p-value of their χ² is {p},"
            f" from {draws_used(answer['draws'], summary)}."
        }

    def method(self, answer: Answer, summary: Summary) -> str:
        return (
            f"We tested consistency with HD against {answer['trials']} simulated HD universes, using"
            f" {draws_used(answer['draws'], summary)}."
        )


def _verdict(answer: Answer) -> str:
    tense = answer["p_value"] <= 0.05 or is_bound(answer["p_value"], answer["trials"])
    return "in tension with" if tense else "consistent with"
