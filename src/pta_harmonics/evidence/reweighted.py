"""The families' fits from the user's draws. Each pass over those serves every family that still needs samples."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.special import logsumexp

from ..context import Run
from ..likelihood.family import Fixed
from ..likelihood.plain import TOLERANCE
from ..montecarlo.evidence import evidence, support
from ..montecarlo.fit import AtFrequency, Choice, Fit
from ..montecarlo.verdicts import Grounds
from ..thresholds import HOPELESS
from .choice import may_sample
from .passes import Weighed, weigh
from .pilot import first_proposal
from .rounds import Base, Budget, Pooled, Rounds
from .second_process import HD, SecondProcess
from .shift import Shift
from .trial import Trial, Trials

#: The samples of a rough figure, and the fewest of any other.
ROUGH_SAMPLES = 400
LEAST_SAMPLES = 1000
#: Reweighting is given up after this many samples if sampling is possible, and otherwise marked after that many.
PATIENT_SAMPLES = 30_000
MOST_SAMPLES = 200_000


def reweighted(run: Run, trials: Trials, choices: Mapping[str, Choice], most: int = MOST_SAMPLES) -> dict[str, Fit]:
    """Those of the families whose `choices` are to reweight. None starts a round once it has the `most` samples."""
    choices = {name: choice for name, choice in choices.items() if choice["method"] == "reweight"}
    if not choices:
        return {}
    rounds = {}
    for name, choice in choices.items():
        trial = trials.of[name]
        budget = _budget(run, choice, trial, most)
        rounds[name] = Rounds(run, trials.families[name], trial.shift, trial.proposal, budget)

    # Every Bayes factor is over CURN, so an HD chain's own likelihood is divided out, and its draws may be shifted.
    of_chain = _of_fixed(run, Shift(trials.frame, run.setup.of_chain))
    of_curn = _of_fixed(run, trials.curn)
    _first_pass(run, [of_chain, of_curn, *rounds.values()])
    ln_base = np.log(run.draws["chain_weight"]) - of_chain.at_each_draw() + of_curn.at_each_draw()
    base = Base(ln_base, added=-of_curn.at_each_draw())
    _further_passes(run, list(rounds.values()), base)

    fits = {}
    for name, own in rounds.items():
        if isinstance(own.family, SecondProcess):
            fits[name] = _of_second(run, own, base, rounds[HD].at_each_draw(), trials.of[name], choices[name])
        else:
            fits[name] = _fit(run, own, own.pooled(base), trials.of[name], choices[name])
    return fits


def _budget(run: Run, choice: Choice, trial: Trial, most: int) -> Budget:
    if choice["asked"] == "rough":
        return Budget(ROUGH_SAMPLES, most=0)
    if trial.is_too_uneven:  # More samples would not make up for too few draws.
        return Budget(LEAST_SAMPLES, most=0)
    return Budget(LEAST_SAMPLES, min(PATIENT_SAMPLES, most) if may_sample(run, choice["asked"]) else most)


def _of_fixed(run: Run, shift: Shift) -> Rounds:
    return Rounds(run, shift.family, shift, first_proposal(shift.family), Budget(least=1, most=0))


def _first_pass(run: Run, everything: Sequence[Rounds]) -> None:
    unknown = []
    for own in everything:
        if (ln_ratios := _known_ratios(run, own)) is None:
            unknown.append(own)
        else:
            no_values = np.empty((len(ln_ratios), 0))
            own.add(Weighed(np.arange(len(ln_ratios)), no_values, no_values, ln_ratios))
    for own, weighed in zip(unknown, weigh(run, [own.first() for own in unknown], "round 1"), strict=True):
        own.add(weighed)


def _known_ratios(run: Run, rounds: Rounds) -> np.ndarray | None:
    """At unshifted draws, CURN's are zero and the estimators may have found HD's."""
    if rounds.shift.moves or not isinstance(rounds.family, Fixed):
        return None
    if rounds.family is run.setup.curn:
        return np.zeros(len(run.draws["row"]))
    return run.draws.get("ln_hd_over_curn") if rounds.family is run.setup.hd else None


def _further_passes(run: Run, unfinished: Sequence[Rounds], base: Base) -> None:
    for number in count(2):
        planned = {own: next_round for own in unfinished if (next_round := own.further(base))}
        if not planned:
            return
        for own, weighed in zip(planned, weigh(run, list(planned.values()), f"round {number}"), strict=True):
            own.add(weighed)
        unfinished = list(planned)


def _fit(run: Run, rounds: Rounds, pooled: Pooled, trial: Trial, choice: Choice) -> Fit:
    samples = pooled.samples
    grounds = _own_grounds(run, pooled)
    doubts = _method_doubts(run, trial, choice)
    least_error = TOLERANCE
    if not rounds.is_exact:
        least_error = max(samples.ln_integration_error, TOLERANCE)
        if samples.shortfall > 1:
            doubts.append("rough-integral")
    # A small posterior volume can make ln B low too, so the trial's typical member must also fit badly.
    has_a_good_member = trial.ln_bayes_factor is not None and trial.ln_bayes_factor > HOPELESS
    if samples.ln_bayes_factor < HOPELESS and not (has_a_good_member or run.is_point):
        doubts.append("far-below")

    origin = pooled.draws[samples.draw]
    columns, moved = _moved(run, rounds.shift, origin, samples.values)
    return Fit(
        choice=choice,
        ranges={name: list(ends) for name, ends in rounds.family.ranges.items()},
        over_curn=evidence(samples.ln_base, samples.ln_ratios, least_error, grounds, doubts + trial.curn_doubts),
        draws=len(pooled.draws),
        bands=support(samples.ln_base + samples.ln_ratios, grounds, doubts),
        samples=samples,
        origin=origin,
        moved_columns=columns,
        moved=moved,
    )


def _of_second(run: Run, rounds: Rounds, base: Base, ln_hd: np.ndarray, trial: Trial, choice: Choice) -> Fit:
    """Its own ln weights are gains over HD, whose ln weights (D,) at the run's draws are `ln_hd`."""
    hd_over_curn = base.added + ln_hd
    pooled = rounds.pooled(Base(base.ln_weights, added=hd_over_curn))
    fit = _fit(run, rounds, pooled, trial, choice)

    grounds = _own_grounds(run, pooled)
    doubts = _method_doubts(run, trial, choice)
    under_hd = (base.ln_weights + hd_over_curn)[pooled.draws]
    over_hd = evidence(under_hd, pooled.samples.ln_ratios - hd_over_curn[pooled.draws], TOLERANCE, grounds, doubts)

    ((_, weighed),) = rounds.taken
    if weighed.by_frequency is None or not isinstance(rounds.family, SecondProcess):
        return replace(fit, over_hd=over_hd)
    gains = weighed.by_frequency[np.isin(np.unique(weighed.draw), pooled.draws)]
    return replace(fit, over_hd=over_hd, by_frequency=by_frequency(rounds.family, under_hd, gains, grounds, doubts))


def by_frequency(
    second: SecondProcess, under_hd: np.ndarray, gains: np.ndarray, grounds: Grounds, doubts: Sequence[str]
) -> list[AtFrequency]:
    """From the `gains` (D, m) of single frequencies at draws with those ln weights under HD.

    A frequency at which the data want more power shares the `doubts` about a monopole at all of them.
    """
    figures = []
    for frequency, at_it in zip(second.frequencies, gains.T, strict=True):
        is_wanted = logsumexp(under_hd + at_it) > logsumexp(under_hd)
        over_hd = evidence(under_hd, at_it, TOLERANCE, grounds, doubts if is_wanted else ())
        figures.append(AtFrequency(frequency=float(frequency), **over_hd))
    return figures


def _method_doubts(run: Run, trial: Trial, choice: Choice) -> list[str]:
    """Those that no weights would show."""
    doubts = list(trial.own_doubts)
    if choice["asked"] == "sample" and not run.is_point:
        doubts.append("not-sampled")
    return doubts


def _own_grounds(run: Run, pooled: Pooled) -> Grounds:
    """A fit keeps only its own doubts, since the user may accept a warning later."""
    return replace(run.grounds.of(pooled.draws), warnings=())


def _moved(run: Run, shift: Shift, origin: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns in which the samples differ from their draws, and their values (S, C) there."""
    if not shift.moves:
        return np.arange(0), np.empty((len(origin), 0))
    return shift.frame.columns, shift.frame.moved(run.draws["parameters"][origin], shift.offsets(values))
