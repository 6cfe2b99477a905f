"""New chains of another model, from the Gibbs sampler's parts, started from draws that are already near it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from ..context import Run, digest
from ..errors import RunError
from ..execution.work import ModelTask, Work
from ..likelihood.family import Family
from ..models.separable import Separable
from ..montecarlo.samples import Samples
from ..montecarlo.weights import resampled
from ..sampler.convergence import measure
from ..sampler.plan import Step, SweepPlan, make_plan, own_steps
from ..sampler.sweeps import Stretch
from ..sampler.target import Target
from .density import content

CHAINS = 4
#: The chains report back, and are saved, after this many sweeps.
BLOCK = 24
#: The sweeps after which the moves are fitted again: for chains that start at their posterior, and for those that
#: must find it. The latter stop from `SHORTEST` on, once they have settled.
NEAR, FAR, SHORTEST = (8, 20), (10, 20, 40, 70, 120, 200, 320, 500, 800), 120
#: Sampling goes on until no quantile's error is over this many half-widths of the 68% band, and there are that many
#: effective samples; or else for that many sweeps of each chain.
QUANTILE_ERROR, FEWEST_SAMPLES, MOST_SWEEPS = 0.1, 700, 6000
#: Bands that are the answer itself go on to this error, unless the array is large and its sweeps slow, or the chains
#: have had that many sweeps.
FINE_ERROR, PATIENT_SWEEPS = 0.065, 2500


@dataclass(frozen=True, eq=False)
class _Advance(ModelTask):
    """Some `sweeps` of each chain, from the draw that it has reached.

    These fill most of a run's journal, so they hold no more digits than are needed. The `last` sweep, from which the
    chain goes on, is exact, and so are the `shared` columns of every sweep. The pulsars' `own` columns are offsets from
    the last sweep in single precision, which is right to 10⁻⁷ of their scatter.
    """

    family: Family
    plan: SweepPlan
    seeds: tuple[int, ...]
    sweeps: range

    def __call__(self, work: Work, draw: np.ndarray, index: int) -> dict[str, object]:
        target = Target(cast(Separable, work.model), work.priors, self.family)
        try:
            rows = Stretch(self.plan, draw, (index, *self.seeds), self.sweeps)(target)
        except RunError as error:
            raise ArithmeticError(str(error).removesuffix(".")) from error
        own = _is_own(target)
        return {"last": rows[-1], "shared": rows[:, ~own], "own": (rows - rows[-1])[:, own].astype(np.float32)}

    @staticmethod
    def rows(arrays: Mapping[str, np.ndarray], target: Target) -> np.ndarray:
        """The sweeps (chains, sweeps, K + E), from the arrays of all the chains. Rounding leaves none past a bound."""
        own, last = np.flatnonzero(_is_own(target)), arrays["last"][:, None]
        rows = np.repeat(last, arrays["own"].shape[1], axis=1)
        rows[..., own] = np.clip(last[..., own] + arrays["own"], target.priors.low[own], target.priors.high[own])
        rows[..., ~_is_own(target)] = arrays["shared"]
        return rows


def _is_own(target: Target) -> np.ndarray:
    """For each column, whether one pulsar owns it."""
    return target.owners.of_column != target.owners.array


class Chains:
    """`rows` (chains, sweeps, K + E) holds every sweep. The first `burn` are the warm-up, which fits the moves.

    They go from `starts`. The first moves are fitted to the `guide` (n, K + E), but for any `own` steps.
    """

    def __init__(
        self, run: Run, family: Family, starts: np.ndarray, guide: np.ndarray, own: list[Step] | None = None
    ) -> None:
        self._run, self.family, self._guide = run, family, guide
        self._target = Target(cast(Separable, run.setup.model), run.setup.priors.priors, family)
        self.starts, self._seeds = starts, (digest(*content(family), starts), run.setup.seed)
        self.plan = make_plan(self._target, guide, True, own)
        self.rows, self.burn = np.empty((CHAINS, 0, starts.shape[1])), 0
        #: The sweep at which the moves were last fitted again after the warm-up.
        self._refitted = 0

    @classmethod
    def from_users(cls, run: Run, family: Family, scattered: Sequence[int] = ()) -> "Chains":
        """Started from the user's draws, with the family's values from their prior.

        In half of the chains the `scattered` columns start elsewhere in their priors, in case of another mode.
        """
        draws, priors = users_draws(run, 400), run.setup.priors.priors
        rng = np.random.default_rng([run.setup.seed, 3])
        guide = np.hstack([draws, family.from_unit(rng.random((len(draws), family.box.shape[1])))])
        starts = guide[resampled(np.ones(len(guide)), CHAINS)]
        for start, part in zip(starts, (0.1, 0.4) if len(scattered) else (), strict=False):
            moved = start.copy()
            moved[list(scattered)] = (priors.box[0] + part * np.ptp(priors.box, axis=0))[list(scattered)]
            if np.isfinite(priors.ln_density(moved)):
                start[:] = moved
        return cls(run, family, starts, guide)

    @property
    def kept(self) -> np.ndarray:
        return self.rows[:, self.burn :]

    @property
    def shared(self) -> np.ndarray:
        """The columns that no one pulsar owns."""
        return np.flatnonzero(~_is_own(self._target))

    def warm_up(self, refits: tuple[int, ...], step: str = "") -> bool:
        """Returns whether the chains have settled. With a `step`, their progress is shown under that name."""
        for end in refits:
            if step:
                self._run.report(step, self.burn, max(end, SHORTEST))
            self.extend(end - self.burn)
            self.burn, recent = end, np.concatenate(self.rows[:, end // 3 :])
            guide = self._guide[resampled(np.ones(len(self._guide)), max(60 - end, 0))]
            own = self.plan.own
            if end == refits[-1] or end >= 40:
                pooled = np.vstack([recent, self._guide])[:, : len(self._target.names)]
                own = own_steps(self._target, np.vstack([pooled, users_draws(self._run, 400)]))
            self.plan = make_plan(self._target, np.vstack([recent, guide]), True, own)
            if end >= SHORTEST and self._settled():
                break
        if step:
            self._run.report(step, self.burn, self.burn)
        return self._settled()

    def extend(self, sweeps: int) -> None:
        """Go on until each chain has kept that many sweeps."""
        blocks, done, end = [self.rows], self.rows.shape[1], self.burn + sweeps
        for start in range(done, end, BLOCK):
            task = self.task(range(start, min(start + BLOCK, end)))
            points = blocks[-1][:, -1] if start else self.starts
            # Two analyses may run the same chains for a while, and then fit their moves at different times.
            times = start, task.sweeps.stop, self.burn, self._refitted
            arrays = self._run.evaluate_points(task, points, *content(self.family), *times)
            blocks.append(task.rows(arrays, self._target))
        self.rows = np.concatenate(blocks, axis=1)

    def refit(self) -> None:
        """Fit the shared moves to all the sweeps so far. It is done only a few times, as the chains grow by half."""
        draws = np.concatenate(self.rows[:, self.burn // 3 :])
        self.plan, self._refitted = make_plan(self._target, draws, True, self.plan.own), self.rows.shape[1]

    def task(self, sweeps: range) -> _Advance:
        return _Advance(self.family, self.plan, self._seeds, sweeps)

    def _settled(self) -> bool:
        samples, r_hat = measure(self.rows[:, self.burn // 3 :, self.shared])
        return bool(np.all(samples >= 40) and np.all(r_hat < 1.1))


def users_draws(run: Run, count: int) -> np.ndarray:
    """That many of the run's draws, of equal weight and inside the priors even if they were rounded."""
    priors = run.setup.priors.priors
    return np.clip(run.draws["parameters"][resampled(run.draws["chain_weight"], count)], priors.low, priors.high)


def band_error(run: Run) -> float:
    return QUANTILE_ERROR if run.setup.is_large else FINE_ERROR


def sample_family(run: Run, family: Family, name: str, error: float = QUANTILE_ERROR) -> tuple[Chains, bool]:
    """Chains that go on until every quantile of the family's values is well known, and whether they converged."""
    chains, wanted, size = Chains.from_users(run, family), 8 * BLOCK, family.box.shape[1]
    chains.warm_up(FAR, f"warm-up of {name}")
    likely = 4 * wanted  # The length that the progress is shown against, until the errors foretell a better one.
    while True:
        while chains.kept.shape[1] < wanted:
            run.report(f"sampling {name}", chains.kept.shape[1], max(likely, wanted) + 1)
            chains.extend(chains.kept.shape[1] + BLOCK)
        samples, r_hat = measure(chains.kept[:, :, chains.shared])
        worst = Samples.of_chain(np.concatenate(chains.kept)[:, -size:]).roughness(with_chain=True)
        error = error if chains.kept.shape[1] < PATIENT_SWEEPS else QUANTILE_ERROR
        shortfall = max((worst / error) ** 2, FEWEST_SAMPLES / samples[-size:].min(), (r_hat.max() - 1) / 0.03)
        if shortfall <= 1 or chains.kept.shape[1] >= MOST_SWEEPS:
            run.report(f"sampling {name}", wanted, wanted)
            return chains, bool(worst < 2 * QUANTILE_ERROR and r_hat.max() < 1.06)
        chains.refit()
        likely = min(int(chains.kept.shape[1] * min(shortfall, 100)), MOST_SWEEPS)
        wanted = min(int(chains.kept.shape[1] * np.clip(shortfall, 1.1, 1.6)), MOST_SWEEPS)
