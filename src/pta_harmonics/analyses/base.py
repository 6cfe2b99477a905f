"""What an analysis is, and what it is given."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeInt, PositiveInt

from ..checks.estimates import is_singular
from ..checks.priors import KnownPriors
from ..errors import InputError
from ..errors.codes import Figures
from ..estimators.coefficients import Fit
from ..estimators.draws import DrawArrays
from ..estimators.estimator import Fiducial
from ..estimators.settings import EstimatorSettings
from ..execution.loop import Ledger, Loop, Stage
from ..execution.work import ModelTask, Task
from ..inputs.limits import Solver, draw_memory
from ..inputs.sections import Section
from ..likelihood.family import Fixed
from ..models.model import Correlation, Model
from ..models.priors import Priors
from ..montecarlo.verdicts import Grounds, Verdict
from ..montecarlo.weights import evenly_by_weight
from ..sky.multipoles import Sky

#: Without `subsample`, an analysis uses between these many draws: the most, unless they are slow.
LEAST_SUBSAMPLE, MOST_SUBSAMPLE = 40, 200
#: A draw is slow when the array has more amplitudes than this, or there are more trials than this.
QUICK_AMPLITUDES, QUICK_TRIALS = 2000, 1000


class SharedSettings(Section):
    """The keys of the `analyses` block that several analyses read."""

    subsample: PositiveInt | None = None
    trials: int = Field(default=1000, ge=1, le=1_000_000)
    trial_seed: NonNegativeInt = 0


@dataclass(frozen=True, eq=False)
class Setup:
    """What is known before any draw is computed. `correlation` is that of the likelihood the chain sampled.

    `kept` is the share of the modes that the fast path is taken to keep. By default it is all that it could.
    `known` has the priors once they have been looked for, and `seed` is that of any sampling.
    """

    model: Model
    correlation: Correlation
    estimator: EstimatorSettings
    shared: SharedSettings
    kept: float = 1.0
    known: KnownPriors | None = None
    seed: int = 0

    @cached_property
    def priors(self) -> KnownPriors:
        return self.known or KnownPriors(Priors({}, self.model.parameters, {}))

    @cached_property
    def sampling(self) -> str:
        """It changes whenever the priors or the seed do, and is empty if nothing can be sampled."""
        return self.priors.digest and f"{self.priors.digest} {self.seed}"

    @cached_property
    def hd(self) -> Fixed:
        return Fixed(Sky(self.model.array.positions).hd)

    @cached_property
    def curn(self) -> Fixed:
        return Fixed(np.zeros((len(self.model.array),) * 2))

    @property
    def of_chain(self) -> Fixed:
        """Whichever of those two the chain sampled."""
        return self.hd if self.correlation == "hd" else self.curn

    @property
    def is_large(self) -> bool:
        """Whether the array is so much larger than today's that its draws are slow."""
        return len(self.model.array) * self.model.common.size > QUICK_AMPLITUDES

    def subsample(self, effort: float = 1.0) -> int:
        """How many draws an analysis is averaged over, if each takes `effort` times the usual work."""
        if self.shared.subsample or self.estimator.precision == "exact":
            return self.shared.subsample or LEAST_SUBSAMPLE
        size = len(self.model.array) * self.model.common.size / QUICK_AMPLITUDES
        return max(int(MOST_SUBSAMPLE / max(effort, 1) / max(size, 1) ** 2), LEAST_SUBSAMPLE)

    @property
    def trial_effort(self) -> float:
        """The `effort` of an analysis whose work is in its trials."""
        return self.shared.trials / QUICK_TRIALS

    def draw_memory(self, solver: Solver, patterns: int | None = None) -> float:
        """The bytes that a solver may need for one draw, by default for the estimator's own multipoles."""
        patterns = patterns or int(self.estimator.fit.multipoles.max()) + 1
        return draw_memory(len(self.model.array), self.model.common.size // 2, patterns, solver, self.kept)

    def ln_base_weights(self, chain_weights: np.ndarray, ln_hd_over_curn: np.ndarray) -> np.ndarray:
        """The logarithms of the weights that make the chain's draws a sample of the CURN posterior."""
        return np.log(chain_weights) - (ln_hd_over_curn if self.correlation == "hd" else 0)

    def require_known_chain(self, name: str) -> None:
        if self.correlation == "other":
            raise InputError(
                f"analyses.{name} divides by the likelihood that the chain sampled, which it knows only for CURN and"
                " HD. This model has other correlations. Sample it with an uncorrelated or an HD common process, or"
                f" turn {name} off."
            )

    def require_fourier_basis(self, name: str) -> None:
        if self.model.common.frequencies is None:
            raise InputError(f"analyses.{name} needs a common process with a Fourier basis. Turn it off.")


class Averaged(TypedDict):
    """The chain `row` of each draw in a subsample, the `weight` that it stands for, and its index under /draws."""

    draw: np.ndarray
    row: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True, eq=False)
class Run:
    """A run whose main stage is done, as one analysis sees it. Its `title` and `settings` name its stages."""

    setup: Setup
    draws: DrawArrays
    loop: Loop
    title: str
    settings: object
    #: Its warnings are only those that the user cannot accept.
    grounds: Grounds

    def evaluate(self, step: str, task: Task | ModelTask, chosen: np.ndarray, *content: np.ndarray) -> Ledger:
        """Run a task on the workers, at the draws with those indices. If it was stopped before, it resumes.

        An analysis that makes several passes gives each `step` a name of its own. One pass needs none.
        `content` is whatever defines the task beside the settings.
        """
        settings = [self.settings, self.setup.sampling, f"{digest(*content):x}"] if content else self.settings
        draws, stage = self.draws, Stage(self.title, task, step, settings)
        return self.loop.run(stage, draws["parameters"][chosen], draws["chain"][chosen], draws["row"][chosen])

    def evaluate_points(
        self, task: ModelTask, points: np.ndarray, *content: np.ndarray | float
    ) -> dict[str, np.ndarray]:
        """Run a task at any points. The journal knows it by those, and by the `content` that defines the task."""
        key = f"{type(task).__name__} {self.setup.sampling} {digest(points, *content):x}"
        return self.loop.run_part(key, task, points)

    def report(self, step: str, done: int, total: int) -> None:
        """Show how far a step has come that is made of many small evaluations."""
        self.loop.progress(f"{self.title}, {step}", done, total)

    def on_subsample(self, task: Task, step: str = "", effort: float = 1.0) -> Any:
        """The task's arrays at `subsample` of the draws, with the keys of `Averaged` beside them."""
        some, weights = evenly_by_weight(self.draws["weight"], self.setup.subsample(effort))
        ledger = self.evaluate(step, task, some)
        good = some[ledger.good]
        return {**ledger.arrays(), **Averaged(draw=good, row=self.draws["row"][good], weight=weights[ledger.good])}


def digest(*arrays: np.ndarray | float) -> int:
    """A number that tells these arrays from any others, to single precision. That is too coarse for a seed."""
    parts = (np.asarray(array, float).astype(np.float32).tobytes() for array in arrays)
    return int.from_bytes(hashlib.sha256(b"|".join(parts)).digest()[:12])


class Foresight(TypedDict):
    """How one of an analysis's figures would be found: its `method`, the `reason`, and one worker's `seconds`."""

    method: str
    reason: str
    seconds: float


class Workload(NamedTuple):
    """Work that `check` can time: some `calls` of a `task`, at as many `draws` as must have their model evaluated.

    A large array is timed on some of its pulsars, and scaled as its `solver` grows. The task must allow for that.
    """

    task: Task
    calls: float
    draws: float
    solver: Solver


class Facts(NamedTuple):
    """What an answer may use of the finished run, beside its own arrays. The `grounds` give each figure its verdict."""

    l: np.ndarray
    pulsars: Sequence[str]
    fiducial: Fiducial
    grounds: Grounds = Grounds()

    @property
    def in_order(self) -> bool:
        return self.grounds.in_order

    def fiducial_value(self, under_hd: ArrayLike) -> np.ndarray:
        """What an estimate would be on average under the fiducial, given what it would be under HD."""
        return np.asarray(under_hd) if self.fiducial == "hd" else np.zeros_like(under_hd)

    def verdict_on_estimates(self, ranks: np.ndarray, estimates: np.ndarray) -> Verdict:
        """The verdict on estimates (D, ...) for which F had these ranks."""
        return self.grounds.verdict(Figures.ESTIMATES, ["singular"] * is_singular(ranks, estimates))


class SampledCoefficients(NamedTuple):
    """Weighted samples `values` (S, L) of the c_l of a `fit`.

    Each has the parameters of its `draw` among the run's, but for those in `moved_columns`, which are `moved` (S, C).
    A new chain's samples have no draws, and all their parameters are `moved`. `log10_A` (S,) is the common amplitude
    of samples that have moved.
    """

    fit: Fit
    values: np.ndarray
    weights: np.ndarray
    draw: np.ndarray | None
    moved_columns: np.ndarray
    moved: np.ndarray
    log10_A: np.ndarray | None

    def rows(self, parameters: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """The c_l and the parameters of the chosen samples, given the `parameters` (D, K) of the run's draws."""
        rows = np.empty((len(chosen), parameters.shape[1])) if self.draw is None else parameters[self.draw[chosen]]
        rows[:, self.moved_columns] = self.moved[chosen]
        return np.hstack([self.values[chosen], rows])


Setting = TypeVar("Setting")
Stored = TypeVar("Stored")
Answer = TypeVar("Answer")


class Analysis(ABC, Generic[Setting, Stored, Answer]):
    """One question. `Stored` is a TypedDict of the arrays in results.h5, and `Answer` one of what summary.json holds.

    An answer states the `draws` that it rests on, the `monte_carlo_error` of its figures, and their `Verdict`.
    """

    #: Its key in the `analyses` block, in results.h5 and in summary.json.
    name: str
    #: The type of that key's value in a config. The default, false, leaves the analysis out. For a `Section`, true
    #: stands for all its defaults.
    setting: Any = bool
    #: The keys of `SharedSettings` that change its numbers.
    shared: tuple[str, ...] = ("subsample",)
    #: Whether it can use the chain's priors. They are looked for only if it can.
    uses_priors = False
    #: Whether it divides by the likelihood that the chain sampled, and so must know if that is CURN or HD.
    needs_known_chain = False

    def check(self, setting: Setting, setup: Setup) -> None:
        """Raise an InputError if this run cannot have the analysis."""

    def memory(self, setting: Setting, setup: Setup) -> float:
        """The bytes that one draw may need, if that can be more than the main stage does."""
        return 0.0

    def workloads(self, setting: Setting, setup: Setup, draws: int) -> list[Workload]:
        """What it computes in a run with that many draws, for `check` to time."""
        return []

    def foresee(self, setting: Setting, run: Run) -> dict[str, Foresight]:
        """In place of `workloads`, where a trial decides how each figure is found. The draws have no estimates yet."""
        return {}

    @abstractmethod
    def compute(self, setting: Setting, run: Run) -> Stored:
        """Evaluate the draws, and return what is to be kept."""

    def review(self, stored: Stored, facts: Facts) -> None:
        """Warn of anything that a reader of the answer should know."""

    @abstractmethod
    def answer(self, stored: Stored, facts: Facts) -> Answer:
        """Average what was kept over the posterior."""

    def sampled(self, stored: Stored, facts: Facts) -> SampledCoefficients | None:
        """Samples of the c_l, if it has any. `Results.band`, `curve` and `to_core` then take its name."""
        return None
