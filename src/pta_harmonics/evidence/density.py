"""A model's posterior density at a draw whose common parameters may be moved."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..checks.priors import is_pressed
from ..context import Run
from ..execution.work import ModelTask, Work
from ..likelihood.amplitudes import Amplitudes
from ..likelihood.family import Family
from ..likelihood.ratios import Ratios
from ..models.model import NUMERICAL
from ..models.priors import column_places

#: The logarithm of a density that is zero. Results must be finite.
NOTHING = -1e15
#: With fewer draws than this, the spread of the common parameters is not known.
FEWEST_DRAWS = 10


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates for the common spectrum's `columns` (C,), in which the chain has about unit covariance.

    The range from `low` to `high` is first stretched over the whole line, so that no move leaves it, and none leaves
    a part of it uncovered. `root` (C, C) is the square root of the covariance on that line.
    """

    columns: np.ndarray
    low: np.ndarray
    high: np.ndarray
    root: np.ndarray

    @classmethod
    def of(cls, run: Run) -> "Frame":
        """Where a prior has no bound but the chain presses against one, the chain's end is taken for it."""
        model = run.setup.model
        priors = run.setup.priors.priors
        draws = run.draws["parameters"]
        by_name = column_places(model.parameters)
        places = [place for name in by_name if name in model.wiring.spectral for place in by_name[name]]
        columns = np.array([place for place in places if len(np.unique(draws[:, place])) >= FEWEST_DRAWS], int)
        low = priors.low[columns]
        high = priors.high[columns]
        for index, values in enumerate(draws.T[columns]):
            margin = np.ptp(values) / len(values)
            if np.isinf(low[index]) and is_pressed(values):
                low[index] = values.min() - margin
            if np.isinf(high[index]) and is_pressed(-values):
                high[index] = values.max() + margin
        if not len(columns):
            return cls(columns, low, high, np.eye(0))
        line = cls(columns, low, high, np.eye(len(columns))).coordinates(draws)
        covariance = np.atleast_2d(np.cov(line.T, aweights=run.draws["chain_weight"], ddof=0))
        covariance += np.diag(np.diag(covariance)) * len(columns) / len(draws)
        # A long tail must not hide the width of the peak. A normal law's quartiles are 1.35 σ apart.
        core = np.ptp(np.quantile(line, [0.25, 0.75], axis=0), axis=0) / 1.35
        narrowing = np.clip(core / np.sqrt(np.diag(covariance)), 0.1, 1)
        return cls(columns, low, high, narrowing[:, None] * np.linalg.cholesky(covariance))

    def coordinates(self, draws: np.ndarray) -> np.ndarray:
        """Those (D, C) of draws (D, K)."""
        return np.linalg.solve(self.root, self._line(draws[:, self.columns]).T).T

    def moved(self, draws: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The columns' values (..., C) once draws (..., K) have moved by these offsets in the coordinates."""
        line = self._line(draws[..., self.columns]) + offsets @ self.root.T
        below = np.isfinite(self.low)
        above = np.isfinite(self.high)
        with np.errstate(all="ignore"):
            ways = [self.low + (self.high - self.low) * expit(line), self.low + np.exp(line), self.high - np.exp(-line)]
        return np.select([below & above, below, above], ways, line)

    def ln_jacobian(self, values: np.ndarray) -> float:
        """Up to a constant, at the columns' values (C,)."""
        return float(np.sum(self._ln_gaps(values)))

    def _ln_gaps(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The logarithms of the distances from both bounds, or zero where there is none."""
        gaps = np.maximum([values - self.low, self.high - values], 1e-13)
        return tuple(np.log(np.where(np.isfinite(gaps), gaps, 1)))

    def _line(self, values: np.ndarray) -> np.ndarray:
        from_low, from_high = self._ln_gaps(values)
        return np.where(np.isinf(self.low) & np.isinf(self.high), values, from_low - from_high)


def curn_density(work: Work, frame: Frame, draw: np.ndarray, offset: np.ndarray) -> tuple[float, Amplitudes]:
    """ln of the CURN posterior's density in the frame, at the draw moved by the offset; and the amplitudes there."""
    moved = np.clip(draw, work.priors.low, work.priors.high)
    moved[frame.columns] = frame.moved(draw, offset)
    evaluation = work.model.evaluate(work.model.parameters.named(moved))
    ln_prior = work.priors.ln_density(moved) + frame.ln_jacobian(moved[frame.columns])
    return max(evaluation.ln_likelihood + ln_prior, NOTHING), evaluation.amplitudes()


def ln_density(
    work: Work, frame: Frame, family: Family, draw: np.ndarray, values: np.ndarray, offset: np.ndarray
) -> float:
    """The same for the family's member with these values. It is `NOTHING` where that is impossible, or fails."""
    if family.region and not family.allows(values):
        return NOTHING
    try:
        under_curn, amplitudes = curn_density(work, frame, draw, offset)
        total = under_curn + Ratios(amplitudes, work.estimator.space)(family, values[None]).item()
    except NUMERICAL:
        return NOTHING
    return float(total) if total > NOTHING else NOTHING


@dataclass(frozen=True, eq=False)
class Density(ModelTask):
    """`ln_density` at points that each hold a draw, the family's values and an offset."""

    frame: Frame
    family: Family

    def __call__(self, work: Work, draw: np.ndarray, index: int) -> dict[str, object]:
        return {"ln": ln_density(work, self.frame, self.family, *self.parts(draw))}

    def parts(self, point: np.ndarray) -> list[np.ndarray]:
        last = len(point) - len(self.frame.columns)
        return np.split(point, [last - self.family.box.shape[1], last])

    def evaluate(self, run: Run, draws: np.ndarray, offsets: np.ndarray | float = 0.0) -> dict[str, np.ndarray]:
        """Run it on the workers at draws (S, K + E), which end with the family's values, moved by offsets (S, C)."""
        points = np.hstack([draws, np.broadcast_to(offsets, (len(draws), len(self.frame.columns)))])
        return run.evaluate_points(self, points, *content(self.family), *vars(self.frame).values())


def densities(
    run: Run, frame: Frame, family: Family, draws: np.ndarray, offsets: np.ndarray | float = 0.0
) -> np.ndarray:
    """`ln_density` (S,), at the arguments of `Density.evaluate`."""
    return Density(frame, family).evaluate(run, draws, offsets)["ln"]


def content(family: Family) -> list[np.ndarray]:
    """Arrays that tell a family from any other."""
    arrays = [family.box, family.correlation(family.example).round(9)]
    if second := family.second(family.example):
        arrays += [second.pattern, np.log(second.spectrum)]
    return arrays
