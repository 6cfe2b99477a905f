"""The law of zᵀ W z for a large symmetric W, from its outer eigenvalues and the traces of its powers.

Only the outer eigenvalues shape a tail one by one. Lanczos's method finds them, and the many small ones enter through
what they add to the traces. See "The outer eigenvalues" in docs/method.md.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh, qr

from .quadratic_forms import QuadraticForm

#: The Lanczos vectors are made this many at a time.
BLOCK = 8
#: The first law has this many blocks, and each later one has `GROWTH` times as many as the last.
FIRST_BLOCKS = 6
GROWTH = 1.4
#: Noise of this size keeps a block's vectors independent once W has no new directions to give.
NOISE = 1e-12

#: W times each row of (k, size).
Product = Callable[[np.ndarray], np.ndarray]


class PowerSums(NamedTuple):
    """Σ λ², Σ λ³ and Σ λ⁴ of some eigenvalues. Those of all of W's are tr W², tr W³ and tr W⁴."""

    squares: float
    cubes: float
    fourths: float

    def without(self, eigenvalues: np.ndarray) -> "PowerSums":
        return PowerSums(
            squares=self.squares - np.sum(eigenvalues**2),
            cubes=self.cubes - np.sum(eigenvalues**3),
            fourths=self.fourths - np.sum(eigenvalues**4),
        )


def outer_law(product: Product, size: int, traces: PowerSums, value: float, budget: float) -> QuadraticForm | None:
    """The law for a W of zero trace and a norm near one, with `ln_tail` within the `budget` up to that `value`.

    It is None if that takes over half of W's dimensions, since all the eigenvalues are then cheaper.
    """
    earlier = np.inf
    for outer in _outer_eigenvalues(product, size):
        inner = traces.without(outer)
        law = _with_inner(outer, inner)
        ln_tail = law.ln_tail(value)
        # The cumulant function is Σ_k Σ (2 t λ)^k / 2k. The inner eigenvalues' terms are right up to k = 3.
        fourth_term = (2 * law.tilt(value)) ** 4 * inner.fourths / 8
        last_change = abs(ln_tail - earlier)
        if fourth_term + last_change < budget:
            return law
        earlier = ln_tail
    return None


def _outer_eigenvalues(product: Product, size: int) -> Iterator[np.ndarray]:
    """W's eigenvalues within ever larger Krylov spaces. The seed is fixed, so one W always gives the same."""
    rng = np.random.default_rng(0)
    basis = np.empty((0, size))
    projected = np.empty((0, 0))
    image = rng.uniform(-1, 1, (BLOCK, size))
    blocks = FIRST_BLOCKS
    while blocks * BLOCK <= size / 2:
        done = len(basis)
        added = blocks * BLOCK - done
        basis = np.pad(basis, [(0, added), (0, 0)])
        projected = np.pad(projected, (0, added))
        for start in range(done, len(basis), BLOCK):
            end = start + BLOCK
            noise = rng.uniform(-NOISE, NOISE, image.shape)
            basis[start:end] = _orthonormal(image + noise, basis[:start])
            image = product(basis[start:end])
            projected[start:end, :end] = image @ basis[:end].T
        yield eigvalsh(projected, lower=True, check_finite=False)
        blocks = round(blocks * GROWTH)


def _orthonormal(rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span what these add to the basis. The second pass removes the rounding of the first."""
    for _ in range(2):
        rows = rows - (rows @ basis.T) @ basis
        rows = qr(rows.T, mode="economic", overwrite_a=True, check_finite=False)[0].T
    return rows


def _with_inner(outer: np.ndarray, inner: PowerSums) -> QuadraticForm:
    """The law of zero mean in which one eigenvalue, counted many times, and a normal term stand for the `inner` ones.

    They have the same Σ λ² and Σ λ³. They have the same Σ λ⁴ too, if that leaves the eigenvalue among the `outer` ones
    and the normal's variance positive. Rounding may be all that is left of those sums.
    """
    tiny = np.finfo(float).eps
    side = np.copysign(1, inner.cubes)
    cubes = max(abs(inner.cubes), tiny)
    outermost = np.max(side * outer)
    least = max(cubes / max(inner.squares, tiny), outermost / 1000)
    size = min(max(inner.fourths / cubes, least), outermost)
    count = cubes / size**3

    eigenvalues = np.append(outer, side * size)
    counts = np.append(np.ones(len(outer)), count)
    rest = 2 * max(inner.squares - count * size**2, 0)
    return QuadraticForm(eigenvalues, rest, counts, shift=-float(counts @ eigenvalues))
