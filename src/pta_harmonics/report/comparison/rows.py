"""What a comparison takes from each run."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ...analyses.detection import Answer as Detected
from ...montecarlo.evidence import Evidence
from ...montecarlo.mixture import Quantiles, named, stacked
from ...montecarlo.verdicts import Verdict
from ...results.results import Results
from ...results.summary import Summary, answer_named, verdict_on_bands
from ..claims import hd_claim, hd_evidence
from ..numbers import is_upper_bound
from ..overlays import both_bands, typical_factor

#: The multipole that a comparison is about.
QUADRUPOLE = 2


class Quadrupole(NamedTuple):
    """The `band` of c_2, and its median's Monte Carlo `error`, which one point does not have.

    With `is_limit`, a posterior reaches zero. A matched estimate's band is the range that the fiducial would give it.
    """

    band: Quantiles[float]
    error: float | None
    is_limit: bool


class Row(NamedTuple):
    """One run's figures. `bands` has its quantiles (5, L) at the multipoles `l`. What it lacks is None."""

    label: str
    results: Results
    summary: Summary
    l: np.ndarray
    bands: np.ndarray
    verdict: Verdict
    quadrupole: Quadrupole | None
    hd: Evidence | None
    detection: Detected | None

    @property
    def doubts(self) -> list[str]:
        """Those about any of its figures."""
        doubts = list(self.verdict["doubts"])
        if self.hd and not is_upper_bound(self.hd):
            doubts += self.hd["doubts"]
        if self.detection:
            doubts += [*self.detection["doubts"], *self.detection["p_verdict"]["doubts"]]
        return list(dict.fromkeys(doubts))

    @property
    def claim(self) -> str:
        """What its Bayes factor shows, in a few words, or nothing if it cannot say."""
        return hd_claim(self.hd, self.summary).brief if self.hd else ""


def leading_estimator(runs: Sequence[Results]) -> str:
    """The joint posterior, if every run has one of c_2."""
    all_have_it = all(QUADRUPOLE in answer_named(run.summary(), "joint").get("l", ()) for run in runs)
    return "joint" if all_have_it else "clean"


def row_of(label: str, results: Results, estimator: str, scale: str) -> Row:
    summary = results.summary()
    l = results.multipoles(estimator)
    bands = both_bands(results, estimator, scale)
    quadrupole = None
    if QUADRUPOLE in l:
        place = l.tolist().index(QUADRUPOLE)
        quadrupole = _quadrupole(named(bands[:, place]), place, summary, estimator, typical_factor(results, scale))
    verdict = verdict_on_bands(summary, estimator)
    detection = cast(Detected, answer_named(summary, "detection")) or None
    return Row(label, results, summary, l, bands, verdict, quadrupole, hd_evidence(summary), detection)


def _quadrupole(band: Quantiles[float], place: int, summary: Summary, estimator: str, factor: float) -> Quadrupole:
    is_limit = False
    if estimator in ("clean", "matched"):
        errors = cast(Mapping[str, Any], summary["monte_carlo_error"])[estimator]
    else:
        answer = answer_named(summary, "curves").get(estimator) or answer_named(summary, "joint")
        errors = answer["monte_carlo_error"]["q50"]
        is_limit = "upper_limit" in answer and answer["upper_limit"][place] is not None
    if estimator == "matched":
        median = band["q50"]
        band = named(factor * stacked(summary["fiducial_range"]["matched"])[:, place])
        band["q50"] = median
    return Quadrupole(band, factor * errors[place] if errors else None, is_limit)
