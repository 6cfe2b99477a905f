"""What a move is."""

from abc import ABC, abstractmethod

import numpy as np


class Move(ABC):
    """A proposal for B independent blocks of d numbers each. It is fitted once, and never changes."""

    #: The share of sweeps that use it on the pulsars' own numbers. The shared ones mix slowest, and always get it.
    chance = 1.0
    #: The same for each of its steps, where a sweep has several.
    chance_among_several = 1.0

    @abstractmethod
    def __init__(self, draws: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        """Fit it to warm-up `draws` (B, n, d). The priors lie between `low` and `high` (B, d), or very nearly."""

    @staticmethod
    @abstractmethod
    def choose(blocks: list[list[int]]) -> list[list[int]]:
        """The sets of columns to which a sweep applies it in turn, given one owner's in ones and twos."""

    @abstractmethod
    def propose(self, current: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """New values (B, d), and ln q(current | new) − ln q(new | current) for each block."""


def joined(blocks: list[list[int]]) -> list[int]:
    """All of an owner's columns."""
    return [column for block in blocks for column in block]


def covariances(draws: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The covariances (B, d, d) of draws, made positive definite even if the draws are few or never moved."""
    _, count, size = draws.shape
    offsets = draws - draws.mean(axis=1, keepdims=True)
    matrices = offsets.mT @ offsets / count
    variances = np.einsum("bii->bi", matrices)
    variances += variances * size / count / 4 + (1e-6 * (high - low)) ** 2
    return matrices
