"""How far to move the chain's common parameters, so that its draws reach another model's posterior.

Weights are exact for any shift, so it need only be roughly right. It is found at a few of a family's members, the
*designs*, and interpolated between them. It needs the prior of what moves, so without that the draws stay as they are.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..context import Run
from ..execution.work import Work
from ..likelihood.family import NO_VALUES, Family, Fixed
from ..likelihood.ratios import Ratios
from ..models.priors import column_places
from ..montecarlo.precision import effective_size
from ..montecarlo.weights import resampled
from ..thresholds import FEW_EFFECTIVE_DRAWS, OUT_OF_REACH, TOO_WIDE, WITHIN_REACH, WORTH_SHIFTING
from .density import Density, Frame, content, curn_density, densities, ln_density

#: Differences are taken over this part of the chain's width.
STEP = 0.6
MOST_IMPROVEMENTS = 5
#: A new shift is taken if it raises the mean ln density at the shifted draws by this much.
LEAST_IMPROVEMENT = 0.05


@dataclass(frozen=True, eq=False)
class Shift:
    """Offsets in the `frame` that are the family's features times `coefficients` (F, C). With None, nothing moves."""

    frame: Frame
    family: Family
    coefficients: np.ndarray | None = None

    @property
    def moves(self) -> bool:
        return self.coefficients is not None

    def offsets(self, values: np.ndarray) -> np.ndarray:
        """Those (S, C) for the family's values (S, E)."""
        if self.coefficients is None:
            return np.zeros((len(values), len(self.frame.columns)))
        return self.family.features(values) @ self.coefficients

    def fitted(self, values: np.ndarray, offsets: np.ndarray) -> "Shift":
        """The one that comes closest to those offsets at those values."""
        return replace(self, coefficients=np.linalg.lstsq(self.family.features(values), offsets, rcond=1e-3)[0])

    @property
    def content(self) -> list[np.ndarray]:
        """Arrays that tell it from any other."""
        coefficients = [] if self.coefficients is None else [self.coefficients]
        return [*content(self.family), *vars(self.frame).values(), *coefficients]


class Weigher:
    """What takes the place of ln R at one draw, once that may be shifted."""

    def __init__(self, work: Work, frame: Frame, draw: np.ndarray) -> None:
        self._work = work
        self._frame = frame
        self._draw = draw
        self._start, amplitudes = curn_density(work, frame, draw, np.zeros(len(frame.columns)))
        self._unshifted = Ratios(amplitudes, work.estimator.space)
        self._moved: dict[Shift, Ratios] = {}

    def ln_weights(self, shift: Shift, values: np.ndarray) -> np.ndarray:
        """One (S,) for each set of the family's values (S, E). With a shift, each needs the model at another point."""
        if not shift.moves:
            return self._unshifted(shift.family, values)
        at = partial(ln_density, self._work, self._frame, shift.family, self._draw)
        return np.array([at(*pair) for pair in zip(values, shift.offsets(values), strict=True)]) - self._start

    def moved(self, shift: Shift) -> Ratios:
        """The ratios where a fixed model's shift takes the draw."""
        if not shift.moves:
            return self._unshifted
        if shift not in self._moved:
            _, amplitudes = curn_density(self._work, self._frame, self._draw, shift.offsets(NO_VALUES)[0])
            self._moved[shift] = Ratios(amplitudes, self._work.estimator.space)
        return self._moved[shift]


class Mismatch(NamedTuple):
    """How badly the draws fit a posterior: by its Mahalanobis `distance` from them, and by how much `wider` it is."""

    distance: float
    wider: float


class Shifter:
    """Improves a `shift`, and says what `doubts` remain about the draws' reach."""

    def __init__(self, run: Run, shift: Shift) -> None:
        self._run = run
        self.shift = shift
        #: What `improve` last found.
        self.last_mismatch = Mismatch(0, 0)
        places = column_places(run.setup.model.parameters)
        unknown = [place for name in run.setup.priors.priors.missing for place in places[name]]
        self._knows_prior = not np.isin(unknown, shift.frame.columns).any()
        coordinates = shift.frame.coordinates(run.draws["parameters"])
        self._central = np.argsort(np.sum((coordinates - np.median(coordinates, axis=0)) ** 2, axis=1), kind="stable")

    @property
    def doubts(self) -> list[str]:
        if self.last_mismatch.wider > TOO_WIDE:
            return ["beyond-chain"]
        reach = OUT_OF_REACH if self.shift.moves else _unshifted_reach(self._run)
        if self.last_mismatch.distance <= reach:
            return []
        return ["beyond-chain" if self._knows_prior else "unknown-prior"]

    def mismatch(self, designs: np.ndarray = NO_VALUES) -> Mismatch:
        """The worst at any of the designs (P, E), under the shift as it stands."""
        if not len(self.shift.frame.columns) or self._run.setup.of_chain.is_same(self.shift.family):
            return Mismatch(0, 0)
        probed = self._at_central_draws(_Probe, designs)
        slopes = probed["slope"]
        repeats = slopes.shape[1]
        # The mean product of different draws' slopes is the square of the true one, without the noise in each.
        products = np.sum(slopes.sum(axis=1) ** 2, axis=1) - np.sum(slopes**2, axis=(1, 2))
        squares = products / (repeats**2 - repeats)
        lower_medians = np.sort(probed["wider"], axis=1)[:, repeats // 2 - 1]
        return Mismatch(float(np.sqrt(max(squares.max(), 0))), float(lower_medians.max()))

    def improve(self, designs: np.ndarray = NO_VALUES) -> bool:
        """Fit the shift to the designs, unless it suits them already or is barred. Returns whether it changed."""
        self.last_mismatch = self.mismatch(designs)
        if self.last_mismatch.distance < WORTH_SHIFTING or not self._knows_prior:
            return False
        better = self.shift.fitted(designs, np.median(self._at_central_draws(_Climb, designs)["offset"], axis=1))
        if self._mean_density(better, designs) - self._mean_density(self.shift, designs) > LEAST_IMPROVEMENT:
            self.shift = better
        return self.shift is better

    def _mean_density(self, shift: Shift, designs: np.ndarray) -> float:
        """That of some shifted draws. The higher it is, the closer they are to the posterior."""
        draws = self._run.draws
        values = designs[np.arange(max(16, 2 * len(designs))) % len(designs)]
        points = np.hstack([draws["parameters"][resampled(draws["chain_weight"], len(values))], values])
        return float(np.mean(densities(self._run, shift.frame, shift.family, points, shift.offsets(values))))

    def _at_central_draws(self, task: type["_Probe"], designs: np.ndarray) -> dict[str, np.ndarray]:
        """The task's arrays (P, repeats, C), from a few draws for each design."""
        shift = self.shift
        repeats = 2 if len(designs) > 1 else 4
        values = np.repeat(designs, repeats, axis=0)
        points = np.hstack([self._run.draws["parameters"][np.resize(self._central, len(values))], values])
        arrays = task(shift.frame, shift.family, self._run.setup.of_chain).evaluate(
            self._run, points, shift.offsets(values)
        )
        return {key: array.reshape(len(designs), repeats, -1) for key, array in arrays.items()}


def shifter_for(run: Run, frame: Frame, model: Family) -> Shifter:
    """That of one fixed model, improved until it stands still."""
    shifter = Shifter(run, Shift(frame, model))
    for _ in range(MOST_IMPROVEMENTS):
        if not shifter.improve():
            break
    return shifter


def unshifted_doubts(run: Run, shift: Shift) -> list[str]:
    """Those about a fixed model's figures from the chain's draws as they are, which their weights do not show."""
    distance, wider = Shifter(run, shift).mismatch()
    return ["beyond-chain"] if distance > _unshifted_reach(run) or wider > TOO_WIDE else []


def _unshifted_reach(run: Run) -> float:
    """A posterior that is d deviations away leaves exp(−d²) of the draws, however even their weights happen to look."""
    to_spare = np.log(effective_size(run.draws["chain_weight"]) / FEW_EFFECTIVE_DRAWS)
    return float(np.sqrt(max(to_spare, WITHIN_REACH**2)))


@dataclass(frozen=True, eq=False)
class _Probe(Density):
    """The density's slope and curvature at a shifted draw, beside those of the `chain`'s own model at the draw."""

    chain: Fixed

    def __call__(self, work: Work, draw: np.ndarray, index: int) -> dict[str, object]:
        numbers, values, offset = self.parts(draw)
        _, its_slope, its_curvature = self._differences(work, self.chain, numbers, values[:0], 0 * offset)
        _, slope, curvature = self._differences(work, self.family, numbers, values, offset)
        return {"slope": slope - its_slope, "wider": (its_curvature - curvature) / np.maximum(its_curvature, 1)}

    def _differences(
        self, work: Work, family: Family, numbers: np.ndarray, values: np.ndarray, offset: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The density's logarithm, its slope, and its downward curvature along each axis."""
        at = partial(ln_density, work, self.frame, family, numbers, values)
        steps = STEP * np.eye(len(offset))
        centre = at(offset)
        ahead = np.array([at(offset + step) for step in steps]) - centre
        behind = np.array([at(offset - step) for step in steps]) - centre
        return centre, (ahead - behind) / (2 * STEP), -(ahead + behind) / STEP**2


class _Climb(_Probe):
    """The offset at which the density has the slope that the chain's own model has at the draw."""

    def __call__(self, work: Work, draw: np.ndarray, index: int) -> dict[str, object]:
        numbers, values, start = self.parts(draw)
        level, its_slope, _ = self._differences(work, self.chain, numbers, values[:0], 0 * start)

        def cost(offset: np.ndarray) -> tuple[float, np.ndarray]:
            height, slope, _ = self._differences(work, self.family, numbers, values, offset)
            return level + its_slope @ offset - height, its_slope - slope

        options = {"gtol": 0.15, "maxfun": 20}
        return {"offset": minimize(cost, start, jac=True, bounds=[(-100, 100)] * len(start), options=options).x}
