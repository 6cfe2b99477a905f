"""Take another sampler's draws a few sweeps onward, and see what changes. checks/stationarity.py judges that."""

from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..errors import RunError
from ..likelihood.ratios import ln_ratio
from ..models.model import NUMERICAL
from ..models.priors import Priors
from ..models.separable import Separable
from ..montecarlo.weights import spread_turns
from ..sky.multipoles import Sky
from .plan import make_plan
from .settings import Sampled
from .sweeps import Stretch
from .target import Target

SWEEPS = 5
#: The strict bound on the error of ln R. The real error is far less, and is nearly the same before and after.
RATIO_TOLERANCE = 0.1


class Pair(NamedTuple):
    """One draw before and after its sweeps: its `values` (2, K), each pulsar's CURN `ln_likelihoods` (2, N), and the
    `ln_ratios` (2,) of HD's likelihood to CURN's, which are NaN unless they were asked for.
    """

    values: np.ndarray
    ln_likelihoods: np.ndarray
    ln_ratios: np.ndarray


class Onward:
    """Sweeps some of the `draws` (D, K) under a `correlation`, and leaves their `held` columns as they are."""

    def __init__(
        self, model: Separable, priors: Priors, correlation: Sampled, draws: np.ndarray, held: Collection[int]
    ) -> None:
        self._target = Target(model, priors, correlation, held)
        self._draws = draws
        self._hd = Sky(model.array.positions).hd
        self._half = len(draws) // 2
        # A move that was fitted to the draw that it starts from would favour leaving it.
        self._early_plan = make_plan(self._target, draws[self._half :], correlated=True)
        self._late_plan = make_plan(self._target, draws[: self._half], correlated=True)
        self._order = np.argsort(spread_turns(len(draws), start=0)).tolist()
        self._tried = 0
        self._pairs: dict[int, Pair] = {}

    def extend(self, count: int, with_ratios: bool) -> None:
        """Go on until that many draws have been tried. One at which the likelihood fails is left out."""
        for place in self._order[self._tried : count]:
            with suppress(RunError, *NUMERICAL), np.errstate(all="ignore"):
                self._pairs[place] = self._pair(place, with_ratios)
        self._tried = max(self._tried, count)

    @property
    def places(self) -> np.ndarray:
        """Those of the draws that have been swept, in the chain's order."""
        return np.array(sorted(self._pairs), int)

    @property
    def pairs(self) -> Pair:
        """Their pairs, with the draw as the second axis of each array."""
        each = [self._pairs[place] for place in self.places]
        return Pair(*(np.stack(arrays, axis=1) for arrays in zip(*each, strict=True)))

    def _pair(self, place: int, with_ratios: bool) -> Pair:
        model = self._target.model
        before = self._draws[place]
        plan = self._early_plan if place < self._half else self._late_plan
        (after,) = Stretch(plan, before, (place,), range(1), SWEEPS)(self._target)
        evaluations = [model.evaluate(model.parameters.named(draw)) for draw in (before, after)]
        ln_likelihoods = np.array([evaluation.ln_likelihoods for evaluation in evaluations])
        if not np.isfinite(ln_likelihoods).all():
            raise FloatingPointError("the likelihood is not finite")
        ln_ratios = np.full(2, np.nan)
        if with_ratios:
            ln_ratios[:] = [ln_ratio(evaluation.amplitudes(), self._hd, RATIO_TOLERANCE) for evaluation in evaluations]
        return Pair(np.array([before, after]), ln_likelihoods, ln_ratios)
