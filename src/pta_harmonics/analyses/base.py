"""What an analysis is, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..checks.estimates import is_singular
from ..context import Run, Setup
from ..errors.codes import Figures
from ..estimators.estimator import Fiducial
from ..evidence.engine import Wanted
from ..montecarlo.fit import Fit
from ..montecarlo.verdicts import Grounds, Verdict


class Facts(NamedTuple):
    """What an answer may use of the finished run, beside its own arrays. The `grounds` give each figure its verdict."""

    l: np.ndarray
    pulsars: Sequence[str]
    fiducial: Fiducial
    grounds: Grounds = Grounds()
    fits: Mapping[str, Fit] = MappingProxyType({})

    @property
    def in_order(self) -> bool:
        return self.grounds.in_order

    def fiducial_value(self, under_hd: ArrayLike) -> np.ndarray:
        """What an estimate would be on average under the fiducial, given what it would be under HD."""
        return np.asarray(under_hd) if self.fiducial == "hd" else np.zeros_like(under_hd)

    def verdict_on_estimates(self, ranks: np.ndarray, estimates: np.ndarray) -> Verdict:
        """The verdict on estimates (D, ...) for which F had these ranks."""
        doubts = ["singular"] if is_singular(ranks, estimates) else []
        return self.grounds.verdict(Figures.ESTIMATES, doubts)


class SampledCoefficients(NamedTuple):
    """Weighted samples `values` (S, E) of a curve's coefficients, which have those `names`.

    They are the c_l of some `multipoles`, if they are any. With `is_scaled` they are in the paper's scale, as a
    function's parameters are not. `curves` gives each sample's μ (S, A) at angles in radians.

    Each has the parameters of its `draw` among the run's, but for those in `moved_columns`, which are `moved` (S, C).
    A new chain's samples have no draws, and all their parameters are `moved`. `log10_A` (S,) is the common amplitude,
    if the model has one.
    """

    names: list[str]
    multipoles: list[int] | None
    is_scaled: bool
    curves: Callable[[np.ndarray], np.ndarray]
    values: np.ndarray
    weights: np.ndarray
    draw: np.ndarray | None
    moved_columns: np.ndarray
    moved: np.ndarray
    log10_A: np.ndarray | None

    def rows(self, parameters: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """The values and the parameters of the chosen samples, given the `parameters` (D, K) of the run's draws."""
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

    def families(self, setting: Setting, setup: Setup) -> dict[str, Wanted]:
        """Those that `compute` will ask the engine to fit. The run fits every analysis's together, beforehand."""
        return {}

    def figure_name(self, setting: Setting, family: str) -> str | None:
        """What `check` calls the figure that comes from one of those, if one does."""
        return self.name

    @abstractmethod
    def compute(self, setting: Setting, run: Run) -> Stored:
        """Evaluate the draws, and return what is to be kept."""

    def rehearse(self, setting: Setting, run: Run) -> None:
        """Run any stages that `compute` has beside the fits of its families, so that `check` can time them."""

    def review(self, stored: Stored, facts: Facts) -> None:
        """Warn of anything that a reader of the answer should know."""

    @abstractmethod
    def answer(self, stored: Stored, facts: Facts) -> Answer:
        """Average what was kept over the posterior."""

    def sampled_names(self, stored: Stored) -> list[str]:
        """Those of its samples of a curve's coefficients, which `Results.band`, `curve` and `to_core` take."""
        return []

    def sampled(self, stored: Stored, facts: Facts, name: str) -> SampledCoefficients:
        """The samples under one of those names."""
        raise KeyError(name)
