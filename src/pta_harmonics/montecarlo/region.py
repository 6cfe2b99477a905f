"""A uniform prior over a part of the unit cube, which may be a tiny one: its volume, and samples of it.

Points find the part by subset simulation (Au & Beck 2001): those that are nearest to it are copied, and the copies
wander among all the places that are as near. The volume is then found by importance sampling.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .precision import effective_size, mean_error
from .students import MOST_ROWS, Students
from .weights import resampled

#: This many points are first tried all over the cube. If that many are in the part, there is no need to search for it.
BLIND_POINTS = 30_000
ENOUGH_FOUND = 100
#: The search has this many points for each dimension, and at least that many.
SEARCH_POINTS = 50
FEWEST_POINTS = 400
#: At each step this part of them, the nearest, is kept.
NEAREST = 0.2
MOST_STEPS = 80
#: There is no hope once the points' margins differ by less than this part of what they lack.
STALLED = 1e-3
#: The copies make this many moves for each dimension in the search, and that many before a cover is fitted to them.
SEARCH_MOVES = 2
FINAL_MOVES = 4
FEWEST_MOVES = 12
#: This share of the moves has any length, so that copies of one point can spread too.
FREE_MOVES = 0.15
#: This many samples of the prior are kept.
KEPT = 4000
#: The volume is measured in batches of this many points, until it has that relative error, or there are too many.
BATCH = 5000
VOLUME_ERROR = 0.01
MOST_BATCHES = 30
#: This share of a cover is the whole cube, in case the search has missed some of the part.
FROM_CUBE = 0.05
#: A fitted density is widened by this many times the share of it that is outside the part, as that many points show.
WIDENING = 1.3
TRIED = 1000


class Part(ABC):
    """A part of a cube of `size` dimensions. Points are (S, size)."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def margins(self, points: np.ndarray) -> np.ndarray:
        """How far inside the part each point of the cube is, in any unit. That is negative for one outside."""

    @abstractmethod
    def holds(self, points: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Whether each point is in the cube, and has at least that margin. It may be quicker than `margins`."""


class EmptyPart(Exception):
    """No point of the part was found. The argument is the best margin."""


@dataclass(frozen=True, eq=False)
class Cover:
    """A density that is mostly the `students`, and partly uniform in the cube."""

    students: Students

    def points(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Some may be outside the cube."""
        fitted = self.students.samples(count, rng)
        return np.where(rng.random((count, 1)) < FROM_CUBE, rng.random(fitted.shape), fitted)

    def density(self, points: np.ndarray) -> np.ndarray:
        """At points inside the cube."""
        return FROM_CUBE + (1 - FROM_CUBE) * np.exp(self.students.ln_density(points))


@dataclass(frozen=True, eq=False)
class Region:
    """The `part` has the volume exp(`ln_volume` ± `ln_error`). The `cover` is close to its shape.

    The `samples` are uniform in it, and are worth that many `effective` independent ones.
    """

    part: Part
    cover: Cover
    ln_volume: float
    ln_error: float
    samples: np.ndarray
    effective: float

    @classmethod
    def of(cls, part: Part) -> "Region":
        """It is the same in every run. Raises EmptyPart."""
        rng = np.random.default_rng(0)
        spread = _wandered(part, _starts(part, rng), MOST_ROWS, FINAL_MOVES, 0.0, rng)
        cover = Cover(students_over(part, spread, np.ones(MOST_ROWS)))
        volume = measured_volume(part, cover.points, lambda points: 1 / cover.density(points))
        if not volume.mean:
            raise EmptyPart(0.0)
        samples = volume.points[resampled(volume.terms, KEPT)]
        effective = 1 / (1 / KEPT + 1 / effective_size(volume.terms))
        return cls(part, cover, np.log(volume.mean), volume.error / volume.mean, samples, effective)


class Volume(NamedTuple):
    """The `mean` of some `terms`, and its `error`. Those that are not zero are kept, with their `points`."""

    mean: float
    error: float
    points: np.ndarray
    terms: np.ndarray


def measured_volume(
    part: Part, draw: Callable[[int, np.random.Generator], np.ndarray], term: Callable[[np.ndarray], np.ndarray]
) -> Volume:
    """The mean of a `term` over random points, which counts as zero outside the part."""
    rng = np.random.default_rng(1)
    points = np.empty((0, part.size))
    terms = np.empty(0)
    for batches in range(1, MOST_BATCHES + 1):
        batch = draw(BATCH, rng)
        inside = batch[part.holds(batch)]
        points = np.vstack([points, inside])
        terms = np.append(terms, term(inside))
        every_term = np.pad(terms, (0, batches * BATCH - len(terms)))
        mean = float(every_term.mean())
        error = float(mean_error(every_term, np.ones(len(every_term)), in_order=False))
        if error < VOLUME_ERROR * mean:
            break
    return Volume(mean, error, points, terms)


def students_over(part: Part, points: np.ndarray, weights: np.ndarray) -> Students:
    """A density that covers weighted points of the part.

    The part has sharp corners, which reach far beyond the points' scatter. So the more that its edge cuts off, the
    wider the density is made. For NANOGrav's spline that gives twice the effective samples.
    """
    tried = Students.fitted(points, weights).samples(TRIED, np.random.default_rng(0))
    mean = np.average(points, axis=0, weights=weights)
    widening = 1 + WIDENING * (1 - part.holds(tried).mean())
    return Students.fitted(mean + widening * (points - mean), weights)


def in_cube(points: np.ndarray) -> np.ndarray:
    return np.all((points >= 0) & (points <= 1), axis=1)


def _starts(part: Part, rng: np.random.Generator) -> np.ndarray:
    """Some points in the part. Blind ones find pieces of it that no slope of the margins leads to."""
    blind = rng.random((BLIND_POINTS, part.size))
    found = blind[part.holds(blind)]
    if len(found) >= ENOUGH_FOUND:
        return found
    try:
        return np.vstack([found, _searched(part, rng)])
    except EmptyPart:
        if not len(found):
            raise
        return found


def _searched(part: Part, rng: np.random.Generator) -> np.ndarray:
    """Some points that are spread evenly over the part."""
    count = max(SEARCH_POINTS * part.size, FEWEST_POINTS)
    points = rng.random((count, part.size))
    for _ in range(MOST_STEPS):
        margins = part.margins(points)
        if np.mean(margins >= 0) >= NEAREST:
            return points[margins >= 0]
        is_kept = margins > np.quantile(margins, 1 - NEAREST)
        if np.ptp(margins) < STALLED * -margins.max() or not is_kept.any():
            break
        points = _wandered(part, points[is_kept], count, SEARCH_MOVES, min(margins[is_kept].min(), 0), rng)
    raise EmptyPart(float(margins.max()))


def _wandered(
    part: Part, starts: np.ndarray, count: int, moves: int, margin: float, rng: np.random.Generator
) -> np.ndarray:
    """That many copies of the `starts`, after Metropolis `moves` for each dimension that keep the `margin`.

    Most steps are along the difference of two other points, so they follow the shape that those fill (ter Braak 2006).
    """
    points = starts[np.arange(count) % len(starts)]
    for _ in range(max(moves * part.size, FEWEST_MOVES)):
        first, second = rng.integers(count, size=(2, count))
        lengths = rng.uniform(0, 1.5 / part.size**0.75, (count, 1))
        free = 10 ** rng.uniform(-8, -1, (count, 1)) * rng.normal(size=points.shape)
        is_free = rng.random((count, 1)) < FREE_MOVES
        proposed = points + np.where(is_free, free, lengths * (points[first] - points[second]))
        points = np.where(part.holds(proposed, margin)[:, None], proposed, points)
    return points
