"""Iterative solvers: conjugate gradients for several right-hand sides, and the fixed point of a sweep."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .linalg import pseudo_inverse

MOST_STEPS = 500
MOST_SWEEPS = 30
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


def within_span(basis: np.ndarray, images: np.ndarray, precondition: Operator, targets: np.ndarray) -> Iterate:
    """The best solution for each of the `targets` that is a sum of rows of the `basis`, given A times those rows."""
    rows = basis.astype(float)
    gram = rows @ images.T
    weights = (targets @ rows.T @ pseudo_inverse((gram + gram.T) / 2)[0]).astype(targets.dtype)
    residual = targets - weights @ images
    return Iterate(weights @ basis, residual, precondition(residual))


def conjugate_gradients(
    apply: Operator, precondition: Operator, targets: np.ndarray, start: Iterate | None = None
) -> Iterator[Iterate]:
    """Successive solutions of apply(x) = targets for each row at once. The caller decides when to stop."""
    if start is None:
        start = Iterate(np.zeros_like(targets), targets, precondition(targets))
    solution, residual, direction = start
    norm = np.vecdot(residual, direction)
    for _ in range(MOST_STEPS):
        image = apply(direction)
        step = _ratio(norm, np.vecdot(direction, image))
        solution = solution + step * direction
        residual = residual - step * image
        correction = precondition(residual)
        yield Iterate(solution, residual, correction)
        previous = norm
        norm = np.vecdot(residual, correction)
        direction = correction + _ratio(norm, previous) * direction
    raise np.linalg.LinAlgError(f"conjugate gradients did not converge in {MOST_STEPS} steps")


class NotSettled(np.linalg.LinAlgError):
    """The sweeps did not converge."""


def settle(sweep: Operator, start: np.ndarray, tolerance: float) -> np.ndarray:
    """Repeat a linear `sweep` until it changes its argument by at most `tolerance` times the norm of `start`.

    Each new argument is the mixture of the last two results that has the least change (Anderson's acceleration),
    which also converges where plain sweeps overshoot.
    """
    argument = start
    earlier = None
    goal = tolerance * np.linalg.norm(start)
    for _ in range(MOST_SWEEPS):
        result = sweep(argument)
        change = result - argument
        if np.linalg.norm(change) <= goal:
            return result
        argument = result
        if earlier:
            earlier_result, earlier_change = earlier
            difference = change - earlier_change
            share = np.vdot(difference, change) / (np.vdot(difference, difference) or 1)
            argument = result - share * (result - earlier_result)
        earlier = result, change
    raise NotSettled(f"the sweeps did not settle in {MOST_SWEEPS} steps")


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)[:, None]
