"""The likelihood ratio of any correlation, with an error that is proved to be under the tolerance.

The quadratic form is solved for in all the modes. The determinant is that of the strong modes, with a
second-order term for the rest. Write S = S₀ + P, where S₀ couples only the strong modes. Both S and S₀ are at least
D = I − κ λ, with 1 − κ the least eigenvalue of Γ, and so

    0 ≤ ln det S₀ − ln det S ≤ ½ Σ_ij P_ij² / (D_i D_j)

The second-order term, ½ Σ_ij P_ij², lies in that range too. Modes are kept until the range is small enough.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack

from ..numerics.gradients import Iterate, conjugate_gradients
from .amplitudes import pair_information
from .modes import Modes, mode_counts
from .plain import TOLERANCE, Eigenmodes

#: With more strong modes than this, float32 saves time.
MANY_MODES = 300


class Correlated:
    """The covariance S of all the modes when pulsars are correlated as Γ (N, N), given with a zero diagonal.

    Vectors over the modes are flat, (N n,). `ln_ratio` is ln R, and `solved` is K y, with K = S⁻¹. That is solved for
    until at most the part `unsolved` of yᵀ K y is estimated rather than found.
    """

    def __init__(
        self, modes: Eigenmodes, correlation: np.ndarray, tolerance: float = TOLERANCE, unsolved: float = 1e-12
    ) -> None:
        self.modes = modes
        self._correlation = correlation
        self._floor = floor = modes.remaining(min(-np.linalg.eigvalsh(correlation)[0], 1))
        # An error δS moves ln det S by tr(S⁻¹ δS). Where that is small, many modes are factorised in float32.
        rounding = 4 * np.finfo(np.float32).eps * np.sum(1 / floor)
        is_small = rounding < tolerance / 4
        self.strong = strong = _strong_modes(modes, correlation, floor, 2 * tolerance - is_small * rounding)
        dtype = np.float32 if is_small and len(strong) > MANY_MODES else np.float64
        self._strong = strong.owner * modes.y.shape[1] + strong.rank
        matrix = strong.template(correlation, np.empty((len(strong), len(strong)), dtype))
        kept_coupling = np.vecdot(matrix, matrix).sum(dtype=float) / 2
        matrix[np.diag_indices(len(matrix))] = 1
        self._root = cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)

        all_coupling = np.vdot(correlation**2, pair_information(modes.loadings.mT @ modes.loadings)) / 2
        ln_det = 2 * np.log(np.diag(self._root[0]), dtype=float).sum() - (all_coupling - kept_coupling)
        y = modes.y.reshape(1, -1)
        state = self.solve(y, unsolved)
        #: The sum of the squares of the entries of S that couple weak modes.
        self.weak_coupling = 2 * (all_coupling - kept_coupling)
        self.solved = (state.solution + state.correction)[0]
        self.ln_ratio = float(np.vdot(y, y) - state.form(y)[0, 0] - ln_det) / 2

    def solve(self, targets: np.ndarray, tolerance: float) -> Iterate:
        """K v for each row v of the targets, until what is missing from vᵀ K v is that share of it."""
        return next(
            state
            for state in conjugate_gradients(self._apply, self._precondition, targets)
            if np.all(np.vecdot(state.residual, state.correction) <= tolerance * np.vecdot(state.solution, targets))
        )

    def products(self, columns: np.ndarray, tolerance: float) -> np.ndarray:
        """Vᵀ K V (P, P) for the rows of V, of whose diagonal at most that share is estimated rather than found.

        With x = S₀⁻¹ V and r = V − S x, all that is missing is rᵀ K r. That is near rᵀ r, and K is at most D⁻¹.
        """
        solution = self._precondition(columns)
        residual = columns - self._apply(solution)
        if np.all(residual**2 @ (1 / self._floor.ravel()) <= tolerance * np.vecdot(solution, columns)):
            return Iterate(solution, residual, correction=residual).form(columns)
        return self.solve(columns, tolerance).form(columns)

    @cached_property
    def strong_inverse(self) -> np.ndarray:
        """S₀⁻¹ among the `strong` modes, in their order."""
        lower = np.tril(lapack.dpotri(self._root[0].astype(float), lower=True, overwrite_c=True)[0])
        return lower + np.tril(lower, -1).T

    def own_blocks(self) -> np.ndarray:
        """K_aa − I of each pulsar, (N, n, n). What the weak modes add to it is taken to second order in Γ."""
        strong = self.strong
        loadings = self.modes.loadings
        kept = np.zeros(loadings.shape)
        kept[strong.owner, strong.rank] = strong.u
        whole, part = (U @ np.tensordot(self._correlation**2, U.mT @ U, 1) @ U.mT for U in (loadings, kept))
        blocks = whole - part
        rows, columns = strong.entries
        excess = self.strong_inverse[rows, columns] - (rows == columns)
        blocks[strong.owner[rows], strong.rank[rows], strong.rank[columns]] += excess
        return blocks

    def explained(self) -> np.ndarray:
        """y − K y (N, n), which is found without that subtraction, since a faint signal would be lost in it."""
        return self.modes.coupled(self._correlation, self.solved[None]).reshape(self.modes.y.shape)

    def _apply(self, vectors: np.ndarray) -> np.ndarray:
        """S v = v + Uᵀ Γ U v."""
        return vectors + self.modes.coupled(self._correlation, vectors)

    def _precondition(self, vectors: np.ndarray) -> np.ndarray:
        """S₀⁻¹ v."""
        result = vectors.copy()
        strong = vectors.take(self._strong, axis=1)
        scale = np.maximum(abs(strong).max(axis=1, keepdims=True), 1e-300)  # Or float32 might not hold them.
        scaled = (strong / scale).astype(self._root[0].dtype)
        result[:, self._strong] = scale * cho_solve(self._root, scaled.T, overwrite_b=True, check_finite=False).T
        return result


def _strong_modes(modes: Eigenmodes, correlation: np.ndarray, floor: np.ndarray, bound: float) -> Modes:
    """Enough modes for this `bound` on the error of ln det S, of which ln R has half. `floor` is D."""
    partners = np.tensordot(correlation**2, modes.scaled_Q(floor), 1)
    shares = np.vecdot(modes.loadings @ partners, modes.loadings) / floor
    return Modes(modes.loadings, modes.y, mode_counts(shares, bound))
