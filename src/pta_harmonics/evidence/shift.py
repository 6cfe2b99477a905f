"""How far to move the chain's common parameters, so that its draws reach another model's posterior.

Weights are exact for any shift, so it need only be roughly right. It is found at a few of a family's members, the
*designs*, and interpolated between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..context import Run
from ..execution.work import ModelTask, Work
from ..likelihood.family import Family, Fixed, Ratios
from ..models.priors import column_places
from ..montecarlo.weights import resampled
from .density import Density, Frame, content, curn_density, densities, ln_density

#: Differences are taken over this part of the chain's width.
STEP = 0.6
#: The draws are shifted if the posterior is this many of the chain's deviations away.
WORTH_SHIFTING = 1.0
#: No shift makes up for a posterior whose curvature is less than the chain's by this part.
WIDER = 0.6
#: Draws that are left this many deviations from a posterior do not reach it.
TOO_FAR = 2.5
MOST_IMPROVEMENTS = 5
#: The one set of values that a fixed model has.
NO_VALUES = np.empty((1, 0))


@dataclass(frozen=True, eq=False)
class Shift:
    """Offsets in the `frame` that are the family's features times `coefficients` (F, C). With None, nothing moves."""

    frame: Frame
    family: Family
    coefficients: np.ndarray | None = None

    @property
    def moves(self) -> bool:
        return self.coefficients is not None

    def unless(self, still: bool) -> "Shift":
        """With `still`, the shift that moves nothing."""
        return replace(self, coefficients=None) if still else self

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
    """What takes the place of ln R at one draw, once that may be shifted. `ratios` are those of the draw as it is."""

    def __init__(self, work: Work, frame: Frame, draw: np.ndarray) -> None:
        self._work, self._frame, self._draw = work, frame, draw
        self._start, amplitudes = curn_density(work, frame, draw, np.zeros(len(frame.columns)))
        self.ratios = Ratios(amplitudes, work.estimator.space)

    def ln_weights(self, shift: Shift, values: np.ndarray = NO_VALUES) -> np.ndarray:
        """One (S,) for each set of the family's values (S, E)."""
        if shift.moves:
            at = partial(ln_density, self._work, self._frame, shift.family, self._draw)
            return np.array([at(*pair) for pair in zip(values, shift.offsets(values), strict=True)]) - self._start
        return shift.family.ln_ratios(self.ratios, values)

    def moved(self, shift: Shift) -> tuple[float, Ratios]:
        """What ln of the CURN posterior gains under a fixed model's shift, and the ratios there."""
        if not shift.moves:
            return 0.0, self.ratios
        density, amplitudes = curn_density(self._work, self._frame, self._draw, shift.offsets(NO_VALUES)[0])
        return density - self._start, Ratios(amplitudes, self._work.estimator.space)


@dataclass(frozen=True, eq=False)
class FixedWeights(ModelTask):
    """A draw's ln weight under each of the `shifts`, at one set of their family's `values`."""

    shifts: Sequence[Shift]
    values: np.ndarray

    @property
    def content(self) -> list[np.ndarray]:
        return [*(array for shift in self.shifts for array in shift.content), self.values]

    def __call__(self, work: Work, draw: np.ndarray, index: int) -> dict[str, object]:
        weigher = Weigher(work, self.shifts[0].frame, draw)
        return {"ln_ratios": [weigher.ln_weights(shift, self.values)[0] for shift in self.shifts]}


class Strain(NamedTuple):
    """How badly shifted draws fit a posterior: by its `distance` in deviations, and by how much `wider` it is."""

    distance: float
    wider: float


class Shifter:
    """Improves a `shift`, and says what `doubts` remain about the draws' reach."""

    def __init__(self, run: Run, shift: Shift) -> None:
        self._run, self._chain, self.shift, self._strain = run, run.setup.of_chain, shift, Strain(0, 0)
        known, places = run.setup.priors, column_places(run.setup.model.parameters)
        #: Whether the prior of what moves is taken to be flat. That is a guess, unless the ln posterior confirms it.
        self.assumes_flat = any(np.isin(places[name], shift.frame.columns).any() for name in known.priors.missing)
        self._is_guess = self.assumes_flat and not known.confirmed
        coordinates = shift.frame.coordinates(run.draws["parameters"])
        self._central = np.argsort(np.sum((coordinates - np.median(coordinates, axis=0)) ** 2, axis=1), kind="stable")

    @property
    def doubts(self) -> list[str]:
        beyond = self._strain.wider > WIDER or (self.shift.moves and self._strain.distance > TOO_FAR)
        return ["beyond-chain"] * beyond + ["unknown-prior"] * (self.shift.moves and self._is_guess)

    def strain(self, designs: np.ndarray = NO_VALUES) -> Strain:
        """The worst at any of the designs (P, E), under the shift as it stands."""
        if not len(self.shift.frame.columns) or self._chain.is_same(self.shift.family):
            return Strain(0, 0)
        probed = self._at_central_draws(_Probe, designs)
        slopes, repeats = probed["slope"], probed["slope"].shape[1]
        # Products of different draws' slopes leave out the noise in each.
        squares = (np.sum(slopes.sum(axis=1) ** 2, axis=1) - np.sum(slopes**2, axis=(1, 2))) / (repeats**2 - repeats)
        wider = np.sort(probed["wider"], axis=1)[:, repeats // 2 - 1]
        return Strain(float(np.sqrt(max(squares.max(), 0))), float(wider.max()))

    def improve(self, designs: np.ndarray = NO_VALUES) -> bool:
        """Fit the shift to the designs, unless it suits them already. Returns whether it changed."""
        run, shift, self._strain = self._run, self.shift, self.strain(designs)
        if self._strain.distance < WORTH_SHIFTING:
            return False
        better = shift.fitted(designs, np.median(self._at_central_draws(_Climb, designs)["offset"], axis=1))

        # The higher the mean density at the shifted draws, the closer they are to the posterior.
        values = designs[np.arange(max(16, 2 * len(designs))) % len(designs)]
        points = np.hstack([run.draws["parameters"][resampled(run.draws["chain_weight"], len(values))], values])
        before, after = (
            densities(run, shift.frame, shift.family, points, way.offsets(values)) for way in (shift, better)
        )
        if np.mean(after - before) > 0.05:
            self.shift = better
        return self.shift is better

    def _at_central_draws(self, task: type["_Probe"], designs: np.ndarray) -> dict[str, np.ndarray]:
        """The task's arrays (P, repeats, C), from a few draws for each design."""
        shift, repeats = self.shift, 2 if len(designs) > 1 else 4
        values = np.repeat(designs, repeats, axis=0)
        points = np.hstack([self._run.draws["parameters"][np.resize(self._central, len(values))], values])
        arrays = task(shift.frame, shift.family, self._chain).evaluate(self._run, points, shift.offsets(values))
        return {key: array.reshape(len(designs), repeats, -1) for key, array in arrays.items()}


def shifter_for(run: Run, frame: Frame, model: Fixed) -> Shifter:
    """That of one fixed model, improved until it stands still."""
    shifter = Shifter(run, Shift(frame, model))
    for _ in range(MOST_IMPROVEMENTS):
        if not shifter.improve():
            break
    return shifter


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
        steps, centre = STEP * np.eye(len(offset)), at(offset)
        ahead, behind = (np.array([at(offset + sign * step) for step in steps]) - centre for sign in (1, -1))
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
