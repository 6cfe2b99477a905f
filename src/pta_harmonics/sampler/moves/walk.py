"""A Gaussian random walk in all of an owner's numbers (Haario, Saksman & Tamminen 2001)."""

import numpy as np

from .base import Move, covariances, joined

#: A step is this many times the best size for a normal posterior, at random. The small ones serve narrow parts.
SCALES = np.array([0.003, 0.03, 0.1, 0.3, 0.3, 0.6, 0.6, 1, 1, 1])


class Walk(Move):
    """It works wherever the chain is, and so frees a chain from places that the warm-up did not visit."""

    chance = 0.3
    chance_among_several = 0.3

    def __init__(self, draws: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        self._roots = np.linalg.cholesky(covariances(draws, low, high)) * 2.38 / np.sqrt(draws.shape[2])

    @staticmethod
    def choose(blocks: list[list[int]]) -> list[list[int]]:
        turns = 1 + len(blocks) // 6
        return [joined(blocks) for _ in range(turns)]

    def propose(self, current: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        scales = SCALES[rng.integers(len(SCALES), size=(len(current), 1))]
        steps = scales * np.matvec(self._roots, rng.normal(size=current.shape))
        return current + steps, np.zeros(len(current))
