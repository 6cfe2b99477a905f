"""Whether a figure can be quoted. Every figure's verdict is decided here, and worded here.

`Grounds.verdict` joins two kinds of doubt. The run's warnings spoil what errors/codes.py says. A figure's own numbers
raise the `OWN_DOUBTS`: in evidence.py for its weights, and in its analysis or in analyses/methods/ for the rest.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from ..errors import listing
from ..errors.codes import Figures, effect_of

#: With fewer effective draws than this, a reweighted average is not to be trusted.
FEW_EFFECTIVE_DRAWS = 30
#: Beyond this Pareto k̂, the weights' tail is too heavy for their mean to settle (Vehtari et al., arXiv:1507.02646).
WORST_PARETO_K = 0.7

#: What stands beside an unreliable figure, wherever it is shown.
MARK = "UNRELIABLE"
#: The doubts that a figure's own numbers can raise. Any other doubt is the code of a warning.
OWN_DOUBTS = {
    "few-draws": f"fewer than {FEW_EFFECTIVE_DRAWS} effective draws carry it",
    "heavy-tail": f"a few draws outweigh all the others (Pareto's k is over {WORST_PARETO_K})",
    "rough-integral": "the samples leave a large error in the integral over the c_l",
    "beyond-chain": "the model's posterior reaches beyond the chain's draws",
    "far-below": "the model fits so badly that its best parameters may be where the chain never went",
    "unknown-prior": "the draws had to be shifted to reach the model's posterior, under a prior that is not known",
    "not-sampled": "it could not be sampled as was asked",
    "unconverged": "the chains that were sampled for it did not converge",
    "bound": "only an upper bound was found",
    "uneven-p": "the draws' p-values differ so much that a few of them carry their mean",
    "singular": "this array cannot tell the fitted coefficients apart (F is singular)",
}


class Verdict(TypedDict):
    """A figure is `reliable` if there are no `doubts` about it."""

    reliable: bool
    doubts: list[str]


@dataclass(frozen=True, eq=False)
class Grounds:
    """What is known of a run's draws, beside any one figure's own weights.

    `warnings` are the codes that stand against them. They are `in_order` of time unless a nested sampler made them.
    `labels` (D,) are equal for draws that repeat one row. With `spare_rows`, the chain has rows that were not drawn.
    """

    warnings: Sequence[str] = ()
    in_order: bool = True
    labels: np.ndarray | None = None
    spare_rows: bool = False

    def of(self, draws: np.ndarray) -> "Grounds":
        """The grounds of the draws with these indices."""
        return self if self.labels is None else replace(self, labels=self.labels[draws])

    def verdict(self, kind: Figures, own_doubts: Iterable[str] = ()) -> Verdict:
        """The verdict on a figure of that kind, from the warnings and from what its own numbers show."""
        spoiling = [code for code in self.warnings if kind & effect_of(code).spoils]
        doubts = list(dict.fromkeys([*spoiling, *own_doubts]))
        return Verdict(reliable=not doubts, doubts=doubts)


def standing_warnings(codes: Iterable[str], accepted: Collection[str], agrees: bool, is_point: bool) -> list[str]:
    """The codes, less the suspicions that the user has accepted, or that a stored ln L which `agrees` refutes."""

    def is_cleared(code: str) -> bool:
        effect = effect_of(code)
        refuted = (effect.refutable and agrees) or (effect.chains_only and is_point)
        return refuted or (effect.acceptable and code in accepted)

    return [code for code in dict.fromkeys(codes) if not is_cleared(code)]


def because(doubts: Sequence[str]) -> str:
    """The doubts as a clause that follows "because"."""
    codes = [doubt for doubt in doubts if doubt not in OWN_DOUBTS]
    clauses = [f"the run has the warning{'s' * (len(codes) > 1)} {listing(codes, 20)}"] * bool(codes)
    return ", and ".join(clauses + [OWN_DOUBTS[doubt] for doubt in doubts if doubt in OWN_DOUBTS])


def remedy(doubts: Sequence[str], spare_rows: bool, by_sampling: str = "") -> str:
    """The first thing to do about the doubts. `by_sampling` says how to have the figure sampled, if it can be.

    More draws of a chain that is itself in doubt would not help.
    """
    if any(doubt not in OWN_DOUBTS for doubt in doubts):
        return "Mend what the warnings describe first."
    if "uneven-p" in doubts:
        return "Take it as an order of magnitude. More draws settle it only slowly."
    if "unconverged" in doubts:
        return "Check that the priors are no wider than they need be, or fit fewer coefficients."
    if "singular" in doubts or ("rough-integral" in doubts and not by_sampling):
        return "Fit fewer coefficients."
    if spare_rows and {"few-draws", "heavy-tail"} & set(doubts) and not {"beyond-chain", "far-below"} & set(doubts):
        return f"Use more of the chain's rows, with `draws: all`. {by_sampling}".strip()
    return by_sampling or "Sample a longer chain."
