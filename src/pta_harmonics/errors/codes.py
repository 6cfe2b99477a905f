"""The code of every warning, and the figures that it spoils. docs/warnings.md gives the cause and remedy of each."""

from enum import Flag, auto
from typing import NamedTuple

from ..thresholds import FEW_EFFECTIVE_DRAWS, WORST_PARETO_K


class Figures(Flag):
    """The kinds of figure that a run gives."""

    NONE = 0
    #: The estimators' c_l, whole or by frequency, angle or pulsar.
    ESTIMATES = auto()
    #: The p-values of `consistency` and `significance`.
    TESTS = auto()
    #: The joint posterior and every Bayes factor.
    POSTERIORS = auto()
    ALL = ESTIMATES | TESTS | POSTERIORS


class Effect(NamedTuple):
    """What a warning does to the results.

    The figures that it `spoils` are marked unreliable. A mere suspicion spoils nothing once the user has accepted
    it, if it is `acceptable`, or once the chain's stored ln L agrees with the model's, if it is `refutable`.
    A warning that is `stamped` is named on every plot and table, whatever it spoils.
    """

    spoils: Figures
    acceptable: bool = False
    refutable: bool = False
    stamped: bool = True
    #: Whether it spoils nothing when the posterior is a single point.
    chains_only: bool = False


#: The draws are not a sample of this model's posterior, or the model does not describe the data.
SPOILS_ALL = Effect(Figures.ALL)
#: The chain may be another model's.
SUSPECT_CHAIN = Effect(Figures.ALL, acceptable=True, refutable=True)
#: The figures may be wrong in a way that no stored likelihood would show, and that only the user can rule out.
SUSPECT_MODEL = Effect(Figures.ALL, acceptable=True)
#: A reader should know of it. Any figure that it concerns is judged by its own evidence.
CAVEAT = Effect(Figures.NONE)
#: It is about how the run went, and says nothing against the numbers.
HARMLESS = Effect(Figures.NONE, stamped=False)

EFFECTS = {
    "analysis-failed": CAVEAT,
    "assumed-value": SUSPECT_CHAIN,
    "chain-grown": HARMLESS,
    "chains-disagree": SPOILS_ALL,
    "common-process-as-noise": SUSPECT_MODEL,
    "draws-move": SUSPECT_MODEL,
    "drifting-chain": SPOILS_ALL,
    "dropped-pulsars": HARMLESS,
    "failed-draws": CAVEAT,
    "fixed-but-sampled": SPOILS_ALL,
    "hot-chain": CAVEAT,
    "hot-rows": CAVEAT,
    "idle-columns": SUSPECT_CHAIN,
    "implausible-amplitude": SPOILS_ALL,
    "impossible-values": SPOILS_ALL,
    "likelihood-disagrees": SPOILS_ALL,
    "missing-glyphs": HARMLESS,
    "missing-white-noise": SUSPECT_CHAIN,
    "mixed-correlations": CAVEAT,
    "negative-gamma": SUSPECT_MODEL,
    "no-information": CAVEAT,
    "non-finite-rows": CAVEAT,
    "not-converged": SPOILS_ALL,
    "not-detected": Effect(Figures.ESTIMATES),
    "not-locked": HARMLESS,
    "older-results": HARMLESS,
    "orf-not-applied": CAVEAT,
    "orf-self-term": CAVEAT,
    "other-constants": SUSPECT_CHAIN,
    "other-correlation": CAVEAT,
    "partly-correlated": CAVEAT,
    "poor-fit": SPOILS_ALL,
    "priors-disagree": CAVEAT,
    "renamed-process": SUSPECT_CHAIN,
    "same-direction": SUSPECT_MODEL,
    "same-pulsar": SPOILS_ALL,
    "second-correlated-process": SUSPECT_MODEL,
    "separate-columns": SPOILS_ALL,
    "shifted-positions": CAVEAT,
    "short-chain": SPOILS_ALL,
    "short-tspan": SUSPECT_CHAIN,
    "singular-fit": CAVEAT,
    "sorted-rows-burnt": SPOILS_ALL,
    "stale-likelihood": SPOILS_ALL,
    "stuck-chain": SPOILS_ALL,
    "unchecked-common-basis": SUSPECT_MODEL,
    "uneven-weights": Effect(Figures.ESTIMATES | Figures.TESTS),
    "unfinished-line": HARMLESS,
    "unknown-correlation": CAVEAT,
    "unmodelled-noise": SUSPECT_MODEL,
    "unnamed-columns": SUSPECT_CHAIN,
    "unread-chain-labels": SUSPECT_MODEL,
    "unreadable-likelihood": SUSPECT_CHAIN,
    "unreliable-posterior": CAVEAT,
    "unusable-burn": CAVEAT,
    "unused-columns": Effect(Figures.ALL, acceptable=True, refutable=True, chains_only=True),
    "unused-file": CAVEAT,
    "unused-noise-keys": SUSPECT_CHAIN,
    "unused-setting": CAVEAT,
    "weighted-rows-burnt": CAVEAT,
    "white-noise-misfit": SPOILS_ALL,
}

#: The doubts that a figure's own numbers can raise. Any other doubt is the code of a warning.
OWN_DOUBTS = {
    "few-draws": f"fewer than {FEW_EFFECTIVE_DRAWS} effective draws carry it",
    "heavy-tail": f"a few draws outweigh all the others (Pareto's k is over {WORST_PARETO_K})",
    "rough-integral": "the samples leave a large error in the integral over the model's coefficients",
    "beyond-chain": "the model's posterior reaches beyond the chain's draws",
    "far-below": "the model fits so badly that its best parameters may be where the chain never went",
    "unknown-prior": "the draws must be shifted to reach the model's posterior, which needs priors that are not known",
    "not-sampled": "it could not be sampled as was asked",
    "unconverged": "the chains that were sampled for it did not converge",
    "bound": "only an upper bound was found",
    "uneven-p": "the draws' p-values differ so much that a few of them carry their mean",
    "rough-trials": "each trial's likelihood varies so much from draw to draw that its Bayes factor errs low",
    "singular": "this array cannot tell the fitted coefficients apart (F is singular)",
}


def effect_of(code: str) -> Effect:
    """A stored code that is not in the table is shown, and spoils nothing."""
    return EFFECTS.get(code, CAVEAT)
