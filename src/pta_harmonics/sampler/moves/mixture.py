"""Independent draws from a mixture of Student t distributions fitted to the warm-up (Giordani & Kohn 2010)."""

import numpy as np

from ...montecarlo.students import Students
from .base import Move, covariances, joined


class Mixture(Move):
    """For all of an owner's numbers at once. It follows their correlations, and jumps between modes."""

    def __init__(self, draws: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        self.students = Students(draws, covariances(draws, low, high))

    @staticmethod
    def choose(blocks: list[list[int]]) -> list[list[int]]:
        turns = 1 + min(len(blocks) // 3, 2)
        return [joined(blocks) for _ in range(turns)]

    def propose(self, current: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        new = self.students.samples(len(current), rng)
        return new, self.students.ln_density(current) - self.students.ln_density(new)
