"""The words for the codes that results store."""

from collections.abc import Sequence

from . import listing
from .codes import OWN_DOUBTS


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
