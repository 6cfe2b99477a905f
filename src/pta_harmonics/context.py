"""What each stage of a run is given: the `Setup`, which is known beforehand, and the `Run`, which has the draws."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypedDict, cast

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt

from .checks.priors import KnownPriors
from .errors import InputError
from .estimators.draws import DrawArrays
from .estimators.settings import EstimatorSettings
from .execution.loop import Ledger, Loop, Stage
from .execution.work import ModelTask, Task
from .inputs.limits import Solver, draw_memory
from .inputs.sections import Section
from .likelihood.family import Fixed
from .models.model import Correlation, Model
from .models.priors import Priors
from .montecarlo.fit import Fit
from .montecarlo.verdicts import Grounds
from .montecarlo.weights import evenly_by_weight
from .sky.multipoles import Sky

#: Without `subsample`, an analysis uses between these many draws: the most, unless they are slow.
LEAST_SUBSAMPLE = 40
MOST_SUBSAMPLE = 200
#: A draw is slow when the array has more amplitudes than this, or there are more trials than this.
QUICK_AMPLITUDES = 2000
QUICK_TRIALS = 1000
#: It takes the place of the seed in `Setup.sampling`, if the priors may allow a shift but allow no new chains.
UNSAMPLED = "unsampled"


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
        """It changes whenever the priors do, or a seed that may be used. It is empty if no prior is known."""
        if not self.priors.digest:
            return ""
        return f"{self.priors.digest} {UNSAMPLED if self.priors.obstacle else self.seed}"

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
        if self.correlation == "hd":
            return np.log(chain_weights) - ln_hd_over_curn
        return np.log(chain_weights)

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
    #: Those that have been found so far, by name. Every stage of a run shares them, and `evidence.engine` adds to them.
    fits: dict[str, Fit] = field(default_factory=dict)

    @property
    def is_point(self) -> bool:
        return len(self.draws["row"]) == 1

    def thinned(self, count: int) -> "Run":
        """The run on at most that many of its draws, which stand for the whole chain. It has no fits yet."""
        chosen, weights = evenly_by_weight(self.draws["chain_weight"], count)
        draws = {key: cast(np.ndarray, array)[chosen] for key, array in self.draws.items()} | {"chain_weight": weights}
        return replace(self, draws=cast(DrawArrays, draws), grounds=self.grounds.of(chosen), fits={})

    def evaluate(self, step: str, task: Task | ModelTask, chosen: np.ndarray, *content: np.ndarray) -> Ledger:
        """Run a task on the workers, at the draws with those indices. If it was stopped before, it resumes.

        An analysis that makes several passes gives each `step` a name of its own. One pass needs none.
        `content` is whatever defines the task beside the settings.
        """
        settings = [self.settings, self.setup.sampling, f"{digest(*content):x}"] if content else self.settings
        draws = self.draws
        stage = Stage(self.title, task, step, settings)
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
