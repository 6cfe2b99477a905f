"""Independent draws from a smoothed histogram of the warm-up: an independence sampler (Tierney 1994)."""

import numpy as np
from scipy.ndimage import gaussian_filter

from ...montecarlo.students import pick
from .base import Move

BINS = 20
#: This share of the proposals is uniform over the prior.
FLOOR = 0.07


class Histogram(Move):
    """For one or two numbers. It crosses in one step between a detected process and the plateau where it is absent."""

    chance_among_several = 0.5

    def __init__(self, draws: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        count, rows, size = draws.shape
        self._shape = (BINS,) * size
        self._blocks = np.arange(count)
        self._edges = np.array(
            [[_edges(*axis) for axis in zip(*block, strict=True)] for block in zip(draws.mT, low, high, strict=True)]
        )
        self._widths = np.diff(self._edges)
        volumes = self._widths[:, 0] if size == 1 else self._widths[:, 0, :, None] * self._widths[:, 1, None]
        volumes = volumes.reshape(count, -1)

        cells = self._cells(draws.transpose(1, 0, 2)).T
        counts = np.array([np.bincount(of_block, minlength=BINS**size) for of_block in cells], float)
        width = np.clip(BINS / 5 * rows ** (-1 / (size + 2)), 0.5, 2)
        grids = counts.reshape(count, *self._shape)
        smooth = gaussian_filter(grids, width, axes=tuple(range(1, grids.ndim))).reshape(count, -1)
        chances = (1 - FLOOR) * smooth / smooth.sum(axis=1, keepdims=True)
        chances += FLOOR * volumes / volumes.sum(axis=1, keepdims=True)
        self._cumulative = chances.cumsum(axis=1)
        self._ln_densities = np.log(chances / volumes)

    @staticmethod
    def choose(blocks: list[list[int]]) -> list[list[int]]:
        return blocks

    def propose(self, current: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        cells = pick(self._cumulative, rng)
        bins = self._blocks[:, None], np.arange(len(self._shape)), np.transpose(np.unravel_index(cells, self._shape))
        new = self._edges[bins] + self._widths[bins] * rng.random(current.shape)
        ratio = self._ln_densities[self._blocks, self._cells(current)] - self._ln_densities[self._blocks, cells]
        inside = np.all((current >= self._edges[..., 0]) & (current <= self._edges[..., -1]), axis=1)
        return new, np.where(inside, ratio, -np.inf)

    def _cells(self, points: np.ndarray) -> np.ndarray:
        """The cell of each point (..., B, d), or the nearest one."""
        bins = np.count_nonzero(points[..., None] >= self._edges[..., 1:-1], axis=-1)
        return np.ravel_multi_index(tuple(np.moveaxis(bins, -1, 0)), self._shape)


def _edges(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Bins that are narrow among the draws and widen away from them, from one end of the prior to the other."""
    low = min(low, values.min())
    high = max(high, values.max())
    centre = values.mean()
    spread = values.std() + 1e-6 * (high - low)
    grid = np.linspace(low, high, 101)
    grid = np.unique(np.clip([*grid, *(centre + spread * np.sinh(np.linspace(-4, 4, 101)))], low, high))
    # Each bin has an equal part of a blend of three distributions: the draws', a Cauchy about them, and a uniform.
    among = np.searchsorted(np.sort(values), grid) / len(values)
    measure = 0.45 * among + 0.35 * np.arctan((grid - centre) / (2 * spread)) / np.pi + 0.2 * grid / (high - low)
    return np.interp(np.linspace(measure[0], measure[-1], BINS + 1), measure, grid)
