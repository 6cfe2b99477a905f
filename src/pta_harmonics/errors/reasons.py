"""The words for the codes that results store. They are made as the results are read, and are never stored."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

from ..thresholds import FEW_EFFECTIVE_DRAWS
from . import listing
from .codes import OWN_DOUBTS


class Reason(TypedDict):
    """A `code` from `CLAUSES`, and the `facts` that its clause names."""

    code: str
    facts: dict[str, Any]


def reason(code: str, **facts: Any) -> Reason:
    return Reason(code=code, facts=facts)


#: Each reason as a clause that can follow "because".
CLAUSES = {
    # Why a method was chosen.
    "asked": "that was asked for",
    "one-point": "the posterior is one point, on which the figure is conditional",
    "trial-passed": "a trial showed that the chain's draws would serve",
    "too-uneven": (
        f"a trial showed that reweighting would leave under {FEW_EFFECTIVE_DRAWS} effective draws (the weights'"
        " logarithms scatter by {scatter:.2g})"
    ),
    "trial-failed": "a trial showed that {doubts}",
    "unreliable": "reweighting was unreliable: {doubts}",
    "imprecise": "reweighting left too large an error",
    "compared": "{name} was, and the two are compared",
    "spoilt": "sampling would not mend what the warnings describe",
    # Why nothing can be sampled.
    "no-likelihood": "the model gives no log-likelihood",
    "no-priors": "the priors are not known",
    "missing-priors": "the priors of {names} are not known",
    "constant-columns": "the chain holds {names} at one value, which model.fixed does not",
    "other-priors": "the priors that were found do not fit the chain ({misfit})",
    # How priors do not fit a chain.
    "outside-prior": "{name} goes from {lowest:.4g} to {highest:.4g}, outside its prior of {low:.4g} to {high:.4g}",
    "other-ln-prior": "the stored ln posterior less ln L differs from their ln prior by amounts that span {size:.2g}",
    "cut-short": "the chain stops at {name} = {end:.4g}, where its prior goes on",
    # Words that came with no code: an error's message, or the sentences that an earlier release stored.
    "quoted": "{text}",
}


def clause(why: Reason) -> str:
    facts = dict(why["facts"])
    if "doubts" in facts:
        facts["doubts"] = because(facts["doubts"])
    if "names" in facts:
        facts["names"] = listing(facts["names"], 3)
    if "misfit" in facts:
        facts["misfit"] = clause(facts["misfit"])
    return CLAUSES[why["code"]].format(**facts)


def method_words(choice: Mapping[str, Any], tense: Literal["past", "future"] = "past") -> str:
    """The sentences that say how a figure was found, or would be, and why. `choice` is that of its fit."""
    if choice["reason"]["code"] == "quoted":
        return clause(choice["reason"])
    was, were = ("was", "were") if tense == "past" else ("would be", "would be")
    done = "sampled" if choice["method"] == "sample" else "reweighted"
    words = f"It {was} {done}, because {clause(choice['reason'])}."
    if choice["shifted"]:
        words += f" The draws' common parameters {were} shifted first."
    return words


def sampling_words(choice: Mapping[str, Any]) -> str:
    """What the user must do to have an unreliable figure shifted or sampled, or nothing."""
    obstacle = choice["obstacle"]
    is_barred = choice["asked"] == "reweight" and choice["reason"]["code"] != "one-point"
    if obstacle is None:
        return "Set `method: auto`, which samples it where reweighting fails." if is_barred else ""
    if obstacle["code"] == "quoted":
        return clause(obstacle)
    problem = f"It could be sampled, but {clause(obstacle)}."
    again = ", set `method: auto`, and run again" if is_barred else ", and run again"
    if not obstacle["facts"]["spans"]:
        return f"{problem} Mend that{again}."
    lines = [
        f"{problem} Add the priors that the chain was sampled with to the config, or as `priors` in Python{again}:",
        "sampler:",
        "  priors:",
    ]
    for key, (lowest, highest) in obstacle["facts"]["spans"].items():
        lines.append(f"    {json.dumps(key)}: [LOW, HIGH]  # The draws go from {lowest:.3g} to {highest:.3g}.")
    return "\n".join(lines)


def because(doubts: Sequence[str]) -> str:
    """The doubts as a clause that follows "because"."""
    clauses = [OWN_DOUBTS[doubt] for doubt in doubts if doubt in OWN_DOUBTS]
    if codes := [doubt for doubt in doubts if doubt not in OWN_DOUBTS]:
        noun = "warnings" if len(codes) > 1 else "warning"
        clauses.insert(0, f"the run has the {noun} {listing(codes, 20)}")
    return ", and ".join(clauses)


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
    has_few_draws = {"few-draws", "heavy-tail"} & set(doubts)
    is_out_of_reach = {"beyond-chain", "far-below"} & set(doubts)
    if spare_rows and has_few_draws and not is_out_of_reach:
        return f"Use more of the chain's rows, with `draws: all`. {by_sampling}".strip()
    return by_sampling or "Sample a longer chain."
