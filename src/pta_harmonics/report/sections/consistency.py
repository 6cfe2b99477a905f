"""The test of the c_l against HD, in words."""

from ...analyses.consistency import Answer, Consistency
from ...results.summary import Summary
from ..numbers import is_bound, p_value, resting_on
from .base import ReportSection


class ConsistencySection(ReportSection[Answer]):
    analysis = Consistency
    needs_full_rank = False

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        p, trials = answer["p_value"], answer["trials"]
        verdict = "in tension with" if p <= 0.05 or is_bound(p, trials) else "consistent with"
        return [
            f"The c_l are {verdict} HD (fiducial hd): χ² = {answer['chi2']['q50']:.1f} for {answer['dof']} degrees of"
            f" freedom, and the p-value from simulated HD universes is"
            f" {p_value(p, answer['monte_carlo_error']['p_value'], trials)}. {resting_on(answer['draws'], summary)}"
        ]
