"""Each multipole's signal-to-noise against no correlation, and how often chance gives as much."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from typing import NotRequired, TypedDict, cast

import numpy as np

from ..context import Averaged, Run, Setup
from ..errors.codes import Figures
from ..estimators.estimator import Estimator, Fiducial
from ..estimators.nulls import NullTrials, sky_scrambles, turns_of
from ..estimators.optimal import Null, of_pattern
from ..estimators.projection import project_uncorrelated
from ..execution.work import ModelTask, Work
from ..likelihood.amplitudes import Amplitudes
from ..models.model import amplitudes_at
from ..montecarlo.precision import mean_error, stated_error
from ..montecarlo.verdicts import Verdict
from ..montecarlo.weights import evenly_by_weight
from ..numerics.linalg import pseudo_inverse
from ..sky.multipoles import random_positions
from .base import Analysis, Facts
from .p_values import PValue, StoredP, exact_p_values, mean_p_value

#: Trials are drawn this many at a time, which bounds the memory that they take.
AT_ONCE = 250
#: The draws are put in enough groups for several workers, of at most this many each.
FEWEST_GROUPS = 5
LARGEST_GROUP = 40
#: A group holds at most about this many pairs of pulsars, which bounds its memory.
GROUP_PAIRS = 200_000
#: Each multipole's exact p-value takes the nulls of this many draws.
EXACT_DRAWS = 12


class Stored(Averaged):
    snr: np.ndarray
    phase_shifts: np.ndarray
    sky_scrambles: np.ndarray
    #: The same for HD fitted alone, and each l's `exact` p-values. Where these are empty, the answer leaves them out.
    hd_snr: np.ndarray
    hd_phase_shifts: np.ndarray
    hd_sky_scrambles: np.ndarray
    exact: dict[str, StoredP]


class PValues(TypedDict):
    """One value for each l. Moving pulsars on the sky leaves a monopole as it is, so l = 0 has no scramble p-value."""

    p_phase_shifts: list[float]
    p_sky_scrambles: list[float | None]


class Errors(PValues):
    snr: list[float] | None


class OfHd(TypedDict):
    """The same for HD fitted alone. Each p-value is followed by its error."""

    snr: float
    p_phase_shifts: float
    phase_shifts_error: float
    p_sky_scrambles: float
    sky_scrambles_error: float


class Answer(PValues, Verdict):
    fiducial: Fiducial
    snr: list[float]
    hd: NotRequired[OfHd]
    p_exact: NotRequired[list[float]]
    exact: NotRequired[list[PValue]]
    trials: int
    draws: int
    monte_carlo_error: Errors


class Significance(Analysis[bool, Stored, Answer]):
    name = "significance"
    shared = ("subsample", "trials", "trial_seed")

    def check(self, setting: bool, setup: Setup) -> None:
        setup.require_fourier_basis(self.name)

    def compute(self, setting: bool, run: Run) -> Stored:
        stored = _on_subsample(run)
        stored["exact"] = {}
        for index, l in enumerate(run.setup.estimator.fit.fitted):
            statistic = partial(of_multipole, index)
            snr = stored["snr"][:, index]
            stored["exact"][str(l)] = exact_p_values(
                run, f"l = {l}", statistic, stored["draw"], snr, stored["weight"], EXACT_DRAWS
            )
        return stored

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        weights = stored["weight"]

        def p_values(observed: np.ndarray, nulls: np.ndarray) -> np.ndarray:
            """Their errors, in the second row, come from the number of trials and from that of the S/N."""
            snr = np.average(observed, axis=0, weights=weights)
            trials = np.average(nulls, axis=0, weights=weights)
            p = exceedance(snr, trials)
            error = mean_error(observed, weights, facts.in_order)
            shift = exceedance(snr - error, trials) - exceedance(snr + error, trials)
            return np.array([p, np.hypot(np.sqrt(p * (1 - p) / len(trials)), shift / 2)])

        shifts = p_values(stored["snr"], stored["phase_shifts"]).tolist()
        scrambles = np.where(facts.l > 0, p_values(stored["snr"], stored["sky_scrambles"]), np.array(None)).tolist()
        answer = Answer(
            fiducial="curn",
            snr=np.average(stored["snr"], axis=0, weights=weights).tolist(),
            p_phase_shifts=shifts[0],
            p_sky_scrambles=scrambles[0],
            trials=stored["phase_shifts"].shape[1],
            draws=len(weights),
            **facts.grounds.verdict(Figures.TESTS),
            monte_carlo_error=Errors(
                snr=stated_error(stored["snr"], weights, facts.in_order),
                p_phase_shifts=shifts[1],
                p_sky_scrambles=scrambles[1],
            ),
        )
        if stored["hd_snr"].size:
            shifts = p_values(stored["hd_snr"], stored["hd_phase_shifts"]).tolist()
            scrambles = p_values(stored["hd_snr"], stored["hd_sky_scrambles"]).tolist()
            answer["hd"] = OfHd(
                snr=float(np.average(stored["hd_snr"], weights=weights)),
                p_phase_shifts=shifts[0],
                phase_shifts_error=shifts[1],
                p_sky_scrambles=scrambles[0],
                sky_scrambles_error=scrambles[1],
            )
        if stored["exact"]:
            answer["exact"] = [mean_p_value(stored["exact"][str(l)], facts.grounds) for l in facts.l]
            answer["p_exact"] = [of_l["p_value"] for of_l in answer["exact"]]
        return answer


def of_multipole(index: int, amplitudes: Amplitudes, estimator: Estimator) -> tuple[float, Null]:
    """The clean estimate of the fitted multipole with that index, as a `Statistic`."""
    patterns = estimator.sky.patterns[: len(estimator.fit.fitted)]
    covariance = pseudo_inverse(project_uncorrelated(amplitudes, patterns).fisher)[0]
    clean = np.tensordot(covariance[index], patterns, 1)
    return of_pattern(amplitudes, clean, exact=estimator.precision == "exact")


def _on_subsample(run: Run) -> Stored:
    """As `Run.on_subsample`, but the draws of a group share the making of the trials.

    That makes the whole analysis 3.8 times as quick for 200 of NANOGrav's draws. Their trials take 0.12 s a draw in
    groups of 40, and 0.51 s alone.
    """
    shared = run.setup.shared
    some, weights = evenly_by_weight(run.draws["weight"], run.setup.subsample(run.setup.trial_effort))
    groups = _groups(len(some), len(run.setup.model.array))
    task = _OfGroup(shared.trials, shared.trial_seed, run.draws["parameters"][some[groups]])
    ledger = run.evaluate("trials in groups of draws", task, some[groups[:, 0]])

    good, first_places = np.unique(groups[ledger.good], return_index=True)
    arrays = {key: np.concatenate(by_group)[first_places] for key, by_group in ledger.arrays().items()}
    averaged = Averaged(draw=some[good], row=run.draws["row"][some[good]], weight=weights[good])
    return cast(Stored, {**arrays, **averaged})


def _groups(draws: int, pulsars: int) -> np.ndarray:
    """The indices (groups, size) of that many draws. Repeats fill the last group, so that all have one shape."""
    most_in_memory = max(GROUP_PAIRS // pulsars**2, 1)
    size = min(ceil(draws / FEWEST_GROUPS), LARGEST_GROUP, most_in_memory)
    return np.resize(np.arange(draws), (ceil(draws / size), size))


@dataclass(frozen=True, eq=False)
class _OfGroup(ModelTask):
    """The trials at one of the `groups` of draws, (groups, size, K)."""

    trials: int
    seed: int
    groups: np.ndarray

    def __call__(self, work: Work, draw: np.ndarray, index: int) -> dict[str, np.ndarray]:
        group = [amplitudes_at(work.model, member) for member in self.groups[index]]
        return null_trials(self.trials, self.seed, group, work.estimator)


def null_trials(trials: int, seed: int, draws: Sequence[Amplitudes], estimator: Estimator) -> dict[str, np.ndarray]:
    """The observed signal-to-noise (D, L), and (D, trials, L) of it for each kind of null; and the same for HD.

    One seed gives the same shifts and skies for every draw, so trials can be averaged over draws.
    """
    sky = replace(estimator.sky, multipoles=np.array(estimator.fit.fitted))
    fast = estimator.precision == "fast"
    nulls = [NullTrials(amplitudes, sky, fast) for amplitudes in draws]
    pulsars, size = draws[0].x.shape
    rng = np.random.default_rng(seed)
    shifts = []
    scrambles = []
    for done in range(0, trials, AT_ONCE):
        phases, positions = _random_trials(min(AT_ONCE, trials - done), pulsars, size // 2, rng)
        turns = turns_of(phases, fast)
        shifts.append([of_draw.phase_shifts(turns) for of_draw in nulls])
        scrambles.append(sky_scrambles(nulls, positions))
    both = {
        "snr": np.array([of_draw.observed for of_draw in nulls]),
        "phase_shifts": np.concatenate(shifts, axis=1),
        "sky_scrambles": np.concatenate(scrambles, axis=1),
    }
    of_multipoles = {key: array[..., :-1] for key, array in both.items()}
    return of_multipoles | {f"hd_{key}": array[..., -1] for key, array in both.items()}


def _random_trials(
    count: int, pulsars: int, frequencies: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Phases (count, N, m) and positions (count, N, 3). They are drawn in turns, so no trial depends on the count."""
    phases = np.empty((count, pulsars, frequencies))
    positions = np.empty((count, pulsars, 3))
    for trial in range(count):
        phases[trial] = rng.uniform(0, 2 * np.pi, (pulsars, frequencies))
        positions[trial] = random_positions(pulsars, rng)
    return phases, positions


def exceedance(observed: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """The one-sided p-value (1 + trials at or above the observed) / (1 + trials)."""
    return (1 + np.count_nonzero(trials >= observed, axis=0)) / (1 + len(trials))
