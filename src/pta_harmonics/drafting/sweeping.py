"""Test a draft against a chain that stores no log-likelihood, by sweeps of our sampler."""

from ..chains.selection import Selection
from ..checks.mixing import check_mixing
from ..checks.priors import find_priors
from ..checks.stationarity import check_stationarity, describe_sweeps, is_undecided
from ..models.model import Model
from .draft import Draft, Note
from .matching import CORRELATION


def sweep_draft(draft: Draft, model: Model, selection: Selection) -> None:
    """Say whether the draws fit the draft's `model`, and set the correlation if they show it."""
    check_mixing(selection)  # It measures the effective samples, which the test needs.
    priors = find_priors(model, selection, {}, {}).priors
    recorded = draft.get(CORRELATION)
    finding = check_stationarity(model, selection.wide_survey, priors, recorded or "curn", is_stated=bool(recorded))
    no_likelihood = "The chain stores no log-likelihood"
    if finding["status"] == "moved":
        draft.notes["model",] = Note(
            "open",
            f"{no_likelihood}, and it is not a sample of this model: under sweeps of our sampler,"
            f" {describe_sweeps(finding)}. Compare the guesses with your sampler's model, and give any priors that were"
            " not flat in sampler.priors, until `pta-harmonics check` agrees.",
        )
    elif finding["status"] == "agrees":
        draft.notes["model",] = Note(
            "guessed",
            f"{no_likelihood}. Under sweeps of our sampler, {describe_sweeps(finding)}. So any wrong guess hardly moves"
            " the posterior.",
        )

    if recorded:
        return
    if "correlation" in finding:
        draft.set(CORRELATION, finding["correlation"], "found", "sweeps of our sampler show that the draws are of this")
    else:
        text = f"{no_likelihood}, and its draws do not show the correlation. Say whether it is `curn` or `hd`."
        draft.set(CORRELATION, None, "open" if is_undecided(finding) else "guessed", text)
