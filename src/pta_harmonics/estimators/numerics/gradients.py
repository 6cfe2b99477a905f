"""Conjugate gradients for several right-hand sides, when what is wanted is Bᵀ A⁻¹ B."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

MOST_STEPS = 500
Operator = Callable[[np.ndarray], np.ndarray]


class Iterate(NamedTuple):
    """A solution (P, k) so far, its residual, and the residual's image under the preconditioner."""

    solution: np.ndarray
    residual: np.ndarray
    correction: np.ndarray

    @property
    def last_term(self) -> np.ndarray:
        """rᵀ A⁻¹ r with the preconditioner for A⁻¹, (P, P): the one part of `form` that is not exact."""
        return (self.residual @ self.correction.T).astype(float)

    def form(self, targets: np.ndarray) -> np.ndarray:
        """Bᵀ A⁻¹ B = xᵀ B + rᵀ x + rᵀ A⁻¹ r, (P, P)."""
        form = self.solution.astype(float, copy=False) @ (targets + self.residual).T + self.last_term
        return (form + form.T) / 2


def conjugate_gradients(apply: Operator, precondition: Operator, targets: np.ndarray) -> Iterator[Iterate]:
    """Successive solutions of apply(x) = targets for each row at once. The caller decides when to stop."""
    solution, residual = np.zeros_like(targets), targets
    direction = precondition(residual)
    norm = np.vecdot(residual, direction)
    for _ in range(MOST_STEPS):
        image = apply(direction)
        step = _ratio(norm, np.vecdot(direction, image))
        solution, residual = solution + step * direction, residual - step * image
        correction = precondition(residual)
        yield Iterate(solution, residual, correction)
        norm, previous = np.vecdot(residual, correction), norm
        direction = correction + _ratio(norm, previous) * direction
    raise np.linalg.LinAlgError(f"conjugate gradients did not converge in {MOST_STEPS} steps")


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)[:, None]
