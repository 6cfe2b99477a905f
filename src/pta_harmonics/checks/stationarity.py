"""Are the draws of a chain that stores no likelihood from this model's posterior, and under which correlation?

If they are, a few of the sampler's sweeps leave their distribution as it is. If not, the sweeps carry them away.
draws-move spoils every figure. See "Testing a chain by sweeps" in docs/method.md.
"""

from typing import Literal, NamedTuple, NotRequired, TypedDict, cast

import numpy as np
from scipy.special import stdtr

from ..chains.accounts import are_in_order
from ..chains.selection import Draws
from ..errors import listing, warn
from ..models.model import Correlation, Model
from ..models.priors import Priors, column_places
from ..models.separable import Separable
from ..montecarlo.mixing import normal_scores
from ..montecarlo.precision import autocorrelation_time, effective_size, mean_error
from ..sampler.onward import Onward
from ..sampler.settings import Sampled
from .stored_likelihood import SPECTRAL

#: The chance that a healthy chain may have of an alarm, shared among all the figures that are watched.
FALSE_ALARMS = 2e-3
#: A change with a chance under this, shared in the same way, is looked at again with more draws.
SUSPICIOUS = 0.03
#: With fewer different rows than this there is no test. The chain is then too short for any figure.
FEWEST_ROWS = 10
#: The draws that are swept first. Slow models have no more, and most chains show their correlation by then.
FIRST_DRAWS = 40
#: No model has more than this, but for a second look.
MOST_DRAWS = 200
#: The product of the draws, pulsars, Fourier amplitudes and steps in a sweep. It is that of NANOGrav's array.
AFFORDABLE = MOST_DRAWS * 67 * 28 * 6
#: The odds that decide between CURN and HD.
DECISIVE = 30
#: The odds that end the question early, or overrule what the user says.
OVERWHELMING = 1000
#: Taking the wrong one moves ln B by about the variance of ln R. It matters if that is more than this.
HARMLESS_COST = 0.2


class SweepCheck(TypedDict):
    """What the check found, as it is stored in JSON.

    An unchecked chain has a `reason`. Otherwise that many `draws` were swept, and the `largest` mean change of any
    figure was that many standard errors. `moved` has the significant changes, in the figures' own deviations.
    `correlation` is the one that was sampled, if the draws tell, and a mistake about it would move ln B by `cost`.
    """

    status: Literal["agrees", "moved", "unchecked"]
    reason: NotRequired[str]
    draws: NotRequired[int]
    largest: NotRequired[float]
    moved: NotRequired[dict[str, float]]
    correlation: NotRequired[Correlation]
    cost: NotRequired[float]


def describe_sweeps(finding: SweepCheck) -> str:
    """The verdict in one line."""
    if finding["status"] == "unchecked":
        return f"not checked: {finding['reason']}"
    largest = f"the largest change over {finding['draws']} draws is {finding['largest']:.1f} standard errors"
    if finding["status"] == "moved":
        return f"the draws MOVE, in {listing(finding['moved'], 3)} ({largest})"
    under = f" under {finding['correlation'].upper()}" if "correlation" in finding else ""
    return f"the draws stay in place{under} ({largest})"


def is_undecided(finding: SweepCheck) -> bool:
    """Whether the draws fit the model, but do not tell CURN from HD although that matters."""
    return finding["status"] == "agrees" and "correlation" not in finding and finding["cost"] > HARMLESS_COST


def check_stationarity(
    model: Model, survey: Draws, priors: Priors, assumed: Correlation, is_stated: bool
) -> SweepCheck:
    """Sweep under the `assumed` correlation, and under the other if the draws point to that."""
    if assumed == "other":
        return {"status": "unchecked", "reason": "the model's correlations are neither CURN nor HD"}
    if len(np.unique(survey.values, axis=0)) < FEWEST_ROWS:
        return {"status": "unchecked", "reason": f"it needs {FEWEST_ROWS} different rows"}
    held = _held_columns(model, survey)
    if len(held) == len(model.parameters.columns):
        return {"status": "unchecked", "reason": "the chain samples no spectrum that the sweeps could move"}

    trial = _Trial(model, survey, priors, assumed, held)
    if len(trial.onward.places) < FEWEST_ROWS:
        return {"status": "unchecked", "reason": "the model failed at those rows"}
    if trial.ln_odds() > -np.log(OVERWHELMING):
        trial.finish()
    odds_to_switch = OVERWHELMING if is_stated else DECISIVE
    if trial.ln_odds() < -np.log(odds_to_switch):
        other = _Trial(model, survey, priors, "hd" if assumed == "curn" else "curn", held)
        if len(other.onward.places) >= FEWEST_ROWS:
            other.finish()
            finding = other.finding()
            if finding["status"] == "agrees" and other.ln_odds() > 0:
                return {**finding, "correlation": other.correlation}
            if finding["status"] == trial.finding()["status"] == "moved":
                trial = other  # The model is wrong under both, and the draws point to this one.
    finding = trial.finding()
    if finding["status"] == "moved":
        _warn(finding, has_priors=not priors.missing)
    elif trial.ln_odds() > np.log(DECISIVE):
        finding["correlation"] = assumed
    return finding


def _held_columns(model: Model, survey: Draws) -> set[int]:
    """Those that the chain holds at one value, and those that are slow to move or on which ln L is not known."""
    held = set(np.flatnonzero(np.ptp(survey.values, axis=0) == 0).tolist())
    for name, places in column_places(model.parameters).items():
        if name not in model.wiring.spectral and not (model.wiring.has_likelihood and SPECTRAL.search(name)):
            held.update(places.tolist())
    return held


def affordable_draws(model: Model, correlation: Sampled) -> int:
    """It depends on the model's size, so that every machine gives the same verdict."""
    wiring = model.wiring
    pulsars = len(model.array)
    free = model.parameters.free
    if not all(name in wiring.spectral or SPECTRAL.search(name) for name in free):
        return FIRST_DRAWS
    # A sweep has four steps, and one more for each pair of scalars or element of a vector that one owner has.
    shared_steps = sum(size or 0.5 for name, size in free.items() if len(wiring.pulsars[name]) > 1)
    own_steps = sum(size or 0.5 for name, size in free.items() if len(wiring.pulsars[name]) == 1) / pulsars
    work = pulsars * max(model.common.size, 28) * (4 + shared_steps + own_steps)
    if correlation == "hd":
        work *= 2
    return int(np.clip(AFFORDABLE / work, FIRST_DRAWS, MOST_DRAWS))


class _Changes(NamedTuple):
    """Each figure's mean change in its own deviations, its size in standard errors, and the chance of that size."""

    names: list[str]
    shifts: np.ndarray
    scores: np.ndarray
    chances: np.ndarray


class _Trial:
    """The survey's draws, swept under one `correlation`: at first only a few of them."""

    def __init__(self, model: Model, survey: Draws, priors: Priors, correlation: Sampled, held: set[int]) -> None:
        self._model = model
        self._survey = survey
        self.correlation = correlation
        bounded = priors.flat_where_missing(*_ranges(survey.values))
        self.onward = Onward(cast(Separable, model), bounded, correlation, survey.values, held)
        self.onward.extend(FIRST_DRAWS, with_ratios=True)

    def finish(self) -> None:
        """Go on to as many as can be afforded, and to twice that if a question that matters is still open."""
        count = affordable_draws(self._model, self.correlation)
        is_open = abs(self.ln_odds()) < np.log(OVERWHELMING)
        self.onward.extend(count, with_ratios=is_open)
        chances = self.changes().chances
        shared_chance = len(chances) * chances.min(initial=1)
        is_suspicious = FALSE_ALARMS <= shared_chance < SUSPICIOUS
        if is_suspicious or (abs(self.ln_odds()) < np.log(DECISIVE) and self._cost() > HARMLESS_COST):
            self.onward.extend(2 * count, with_ratios=is_open)

    def ln_odds(self) -> float:
        """Those of this correlation over the other.

        Sweeps look the same backwards as forwards. So of two draws that sweeps join, either is as likely to be the
        first. Under the other correlation, each is first in proportion to its ratio of the two likelihoods.
        """
        ln_ratios, weights = self._ratios()
        before, after = ln_ratios
        rise = after - before if self.correlation == "curn" else before - after
        time = self._times(before[:, None])[0]
        count = effective_size(weights) / ((time + 1) / 2)  # Half of each rise is fresh, however alike the draws are.
        return float(count * np.average(np.logaddexp(0, rise) - np.log(2), weights=weights))

    def changes(self) -> _Changes:
        """Those of each pulsar's ln L, of their sum, and of each parameter."""
        model = self._model
        pairs = self.onward.pairs
        names = model.parameters.columns
        figures = pairs.values
        if model.wiring.has_likelihood:
            names = ["ln L", *(f"the ln L of {pulsar}" for pulsar in model.array.names), *names]
            figures = np.dstack([pairs.ln_likelihoods.sum(axis=2), pairs.ln_likelihoods, figures])
        is_moving = np.any(figures[0] != figures[1], axis=0)
        before, after = normal_scores(list(figures[..., is_moving]))  # Ranks tame the heavy tails of ln L.
        weights = self._survey.weights[self.onward.places]
        times = self._times(before)
        shifts = np.average(after - before, axis=0, weights=weights)
        errors = mean_error(after - before, weights, in_order=False) * np.sqrt(times)
        scores = abs(shifts) / np.maximum(errors, 1e-12)
        chances = 2 * stdtr(np.maximum(effective_size(weights) / times - 1, 1), -scores)
        return _Changes(np.array(names)[is_moving].tolist(), shifts, scores, chances)

    def finding(self) -> SweepCheck:
        names, shifts, scores, chances = self.changes()
        significant = [place for place in np.argsort(-scores) if chances[place] < FALSE_ALARMS / len(names)]
        significant.sort(key=lambda place: names[place] not in self._model.wiring.spectral)  # The common ones lead.
        moved = {names[place]: float(shifts[place]) for place in significant}
        if self.ln_odds() < -np.log(OVERWHELMING):
            ln_ratios, weights = self._ratios()
            before, after = ln_ratios
            moved["ln L(HD) − ln L(CURN)"] = float(np.average(after - before, weights=weights) / np.sqrt(self._cost()))
        return SweepCheck(
            status="moved" if moved else "agrees",
            draws=len(self.onward.places),
            largest=float(scores.max(initial=0)),
            moved=moved,
            cost=self._cost(),
        )

    def _cost(self) -> float:
        ln_ratios, weights = self._ratios()
        return float(np.cov(ln_ratios[0], aweights=weights))

    def _ratios(self) -> tuple[np.ndarray, np.ndarray]:
        """ln R before and after (2, n) at the draws that have it, and their weights."""
        ln_ratios = self.onward.pairs.ln_ratios
        known = np.isfinite(ln_ratios[0])
        return ln_ratios[:, known], self._survey.weights[self.onward.places[known]]

    def _times(self, starts: np.ndarray) -> np.ndarray:
        """How many of the draws are worth one, for each figure's values (n, F) before the sweeps.

        So few draws measure that roughly. The whole chain's effective samples put a bound on it.
        """
        if not are_in_order(self._survey.accounts):
            return np.ones(starts.shape[1])
        accounts = [account["diagnostics"] for account in self._survey.accounts if "diagnostics" in account]
        bound = 1 + len(starts) / max(sum(account["effective_samples"] for account in accounts), 1)
        return np.minimum(autocorrelation_time(starts), bound)


def _ranges(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of each column's range. Each is moved out by its gap to the next value, or it would be too narrow."""
    ends = []
    for column in values.T:
        distinct = np.unique(column)
        gaps = np.diff(distinct) if len(distinct) > 1 else np.ones(1)
        ends.append((distinct[0] - gaps[0], distinct[-1] + gaps[-1]))
    low, high = np.transpose(ends)
    return low, high


def _warn(finding: SweepCheck, has_priors: bool) -> None:
    moved = listing((f"{name} ({shift:+.1f})" for name, shift in finding["moved"].items()), 5)
    priors = "Check too that sampler.priors, or the PTA's priors, are the chain's."
    if not has_priors:
        priors = "Flat priors were assumed. If the chain had others, such as LinearExp, give them in sampler.priors."
    warn(
        "draws-move",
        "THE CHAIN IS NOT A SAMPLE OF THIS MODEL'S POSTERIOR. It stores no log-likelihood to check, so"
        f" {finding['draws']} of its draws were given a few steps of our sampler, which would leave a true sample as it"
        f" is. These moved, by so many of their standard deviations: {moved}. The largest change is"
        f" {finding['largest']:.1f} standard errors. Compare the numbers of frequencies, the span, the white noise and"
        f" the pulsars with your sampler's. {priors}",
    )
