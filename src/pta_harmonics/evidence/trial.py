"""Weigh a few of the chain's draws for each family, to find its proposal and its shift, and whether all would serve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..context import Run
from ..likelihood.family import NO_VALUES, Family
from ..montecarlo.fit import Effort
from ..montecarlo.precision import effective_size
from ..montecarlo.weights import evenly_by_weight
from ..thresholds import FEW_EFFECTIVE_DRAWS, HOPELESS, SECOND_OUT_OF_REACH
from .density import Frame
from .passes import Round, Weighed, weigh
from .pilot import first_proposal, fitted_proposal
from .proposal import Proposal
from .second_process import HD, SecondProcess
from .shift import MOST_IMPROVEMENTS, Shift, Shifter, shifter_for, unshifted_doubts

#: A trial weighs this many of the draws.
TRIAL_DRAWS = 48
#: A second process gives this many samples at each of them.
SECOND_SAMPLES = 32
#: The shift must suit values that are as far out in the proposal as this.
TAIL = 0.02
#: A mean of so few draws errs low, so a trial's ln B must be under this to show that a model is hopeless.
SURELY_HOPELESS = 1.5 * HOPELESS


@dataclass(frozen=True, eq=False)
class Trial:
    """How one family is to be reweighted, and what a few draws showed at its typical values.

    Their ln weights have that `scatter`, and give that `ln_bayes_factor`. With `is_too_uneven`, too few effective draws
    are likely to be left. The `own_doubts` are about reaching the family's posterior, and the `curn_doubts` CURN's.
    """

    shift: Shift
    proposal: Proposal
    own_doubts: list[str] = field(default_factory=list)
    curn_doubts: list[str] = field(default_factory=list)
    is_shifted: bool = False
    scatter: float = 0.0
    is_too_uneven: bool = False
    ln_bayes_factor: float | None = None

    @property
    def doubts(self) -> list[str]:
        doubts = list(dict.fromkeys(self.own_doubts + self.curn_doubts))
        if self.ln_bayes_factor is not None and self.ln_bayes_factor < SURELY_HOPELESS:
            doubts.append("far-below")
        return doubts


class Trials(NamedTuple):
    """The trial `of` each of the `families` that had one, and the shift that takes the chain to `curn`."""

    frame: Frame
    families: Mapping[str, Family]
    of: dict[str, Trial]
    curn: Shift


def try_reweighting(run: Run, frame: Frame, families: Mapping[str, Family], efforts: Mapping[str, Effort]) -> Trials:
    """The trials of the families that have `efforts`. The least of those take the draws and the prior as they are."""
    trials = {}
    tried = {}
    for name, effort in efforts.items():
        family = families[name]
        as_it_is = Trial(Shift(frame, family), first_proposal(family))
        if effort == "rough":
            trials[name] = replace(as_it_is, own_doubts=["rough-integral"])
        elif effort == "unshifted":
            trials[name] = replace(as_it_is, own_doubts=unshifted_doubts(run, as_it_is.shift))
        else:
            tried[name] = family
    if not tried:
        return Trials(frame, families, trials, Shift(frame, run.setup.curn))

    curn = shifter_for(run, frame, run.setup.curn)
    pilots = _pilots(run, frame, tried)
    for name, (shifter, proposal) in pilots.items():
        is_shifted = shifter.shift.moves or curn.shift.moves
        trials[name] = Trial(shifter.shift, proposal, shifter.doubts, curn.doubts, is_shifted)
    if not run.is_point:
        trials |= _weighed(run, tried, trials, pilots, curn.shift)
    run.report("trial", len(tried) + 1, len(tried) + 1)
    return Trials(frame, families, trials, curn.shift)


class _Pilot(NamedTuple):
    shifter: Shifter
    proposal: Proposal


def _pilots(run: Run, frame: Frame, families: Mapping[str, Family]) -> dict[str, _Pilot]:
    """A second process takes HD's shift."""
    shifters: dict[Family, Shifter] = {}
    pilots = {}
    for done, (name, family) in enumerate(families.items()):
        run.report("trial", done, len(families) + 1)
        model = family.hd if isinstance(family, SecondProcess) else family
        if model.ranges:
            pilots[name] = _pilot(run, frame, family)
            continue
        if model not in shifters:
            shifters[model] = shifter_for(run, frame, model)
        pilots[name] = _Pilot(shifters[model], first_proposal(family))
    return pilots


def _pilot(run: Run, frame: Frame, family: Family) -> _Pilot:
    """The proposal moves from the prior to near the posterior, and the shift follows it.

    Shifted draws may allow values that the others did not, so the two take turns until the shift stands still.
    """
    shifter = Shifter(run, Shift(frame, family))
    proposal = fitted_proposal(run, shifter.shift, first_proposal(family))
    for _ in range(MOST_IMPROVEMENTS):
        if not shifter.improve(_designs(family, proposal)):
            break
        proposal = fitted_proposal(run, shifter.shift, proposal)
    return _Pilot(shifter, proposal)


def _designs(family: Family, proposal: Proposal) -> np.ndarray:
    """The centre, and values at which each one is high. Their sum is high at one more, and low at another."""
    values = family.from_unit(proposal.typical_points(500))
    scaled = (values - family.box[0]) / np.ptp(family.box, axis=0)
    orders = np.argsort(np.column_stack([scaled, scaled.sum(axis=1)]), axis=0)
    highest = orders[int((1 - TAIL) * len(values))]
    lowest_sum = orders[int(TAIL * len(values)), -1]
    return np.vstack([family.from_unit(proposal.centre), values[np.unique([*highest, lowest_sum])]])


def _weighed(
    run: Run, families: Mapping[str, Family], trials: Mapping[str, Trial], pilots: Mapping[str, _Pilot], curn: Shift
) -> dict[str, Trial]:
    """The trials, with what one pass over a few draws shows."""
    draws = evenly_by_weight(run.draws["chain_weight"], TRIAL_DRAWS)[0]

    def at_centre(family: Family, shift: Shift, centre: np.ndarray = NO_VALUES) -> Round:
        each = SECOND_SAMPLES if isinstance(family, SecondProcess) else 1
        return Round(family, shift, np.repeat(draws, each), np.repeat(centre, each * len(draws), axis=0))

    rounds = [at_centre(run.setup.of_chain, Shift(curn.frame, run.setup.of_chain)), at_centre(curn.family, curn)]
    rounds += [at_centre(family, trials[name].shift, trials[name].proposal.centre) for name, family in families.items()]
    of_chain, of_curn, *of_families = weigh(run, rounds)
    under_curn = of_curn.ln_weights - of_chain.ln_weights
    by_name = dict(zip(families, of_families, strict=True))

    finished = {}
    for name, family in families.items():
        ln_weights = by_name[name].ln_weights.reshape(len(draws), -1)[:, 0] - of_chain.ln_weights
        doubts = list(trials[name].own_doubts)
        if isinstance(family, SecondProcess):
            ln_weights += by_name[HD].ln_weights
            if _pulls_away(run, family, pilots[name].shifter, by_name[name]):
                doubts.append("beyond-chain")
        scatter = _upper_scatter([ln_weights, under_curn])
        finished[name] = replace(
            trials[name],
            own_doubts=doubts,
            scatter=scatter,
            is_too_uneven=_effective_draws_left(run, scatter) < FEW_EFFECTIVE_DRAWS,
            ln_bayes_factor=float(logsumexp(ln_weights) - logsumexp(under_curn)),
        )
    return finished


def _upper_scatter(ln_weights: Sequence[np.ndarray]) -> float:
    """The largest of several sets'. Only the upper half counts, since a tail of small weights does no harm."""
    excesses = [own[own >= np.median(own)] - np.median(own) for own in ln_weights]
    return float(max(np.sqrt(np.mean(excess**2)) for excess in excesses))


def _effective_draws_left(run: Run, scatter: float) -> float:
    """Log-normal weights leave exp(−scatter²) of them. The scatter is uncertain, so this is on the hopeful side."""
    return effective_size(run.draws["chain_weight"]) * float(np.exp(-0.7 * scatter**2))


def _pulls_away(run: Run, second: SecondProcess, of_hd: Shifter, weighed: Weighed) -> bool:
    """Whether a second process at its 95% limit needs other common parameters than HD alone does."""
    by_amplitude = weighed.values[np.argsort(weighed.values[:, 0])]
    near_limit = by_amplitude[int(0.93 * len(by_amplitude)) : int(0.97 * len(by_amplitude)) + 1]
    with_it = Shifter(run, replace(of_hd.shift, family=second.at(np.median(near_limit, axis=0))))
    clearly_further = of_hd.last_mismatch.distance + 0.3
    return with_it.mismatch().distance > max(clearly_further, SECOND_OUT_OF_REACH)
