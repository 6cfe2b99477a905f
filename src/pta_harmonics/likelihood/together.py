"""The likelihood ratios of several similar correlations at one draw, by the bound that bounded.py states.

They share one order of the modes, and the overlaps u_i · u_j. With only the first modes, ln det S₀ is too large by some
part of a known range. The most typical correlation keeps so many that any part is within the tolerance. The others keep
fewer, and take their part from it: its Cholesky factor shows what the part is at every number of modes. Their errors
are proved only to be under 0.2, but are far smaller in practice. docs/validation.md has the measurements.

Fourteen of NANOGrav's l ≤ 5 take 27 ms this way, and 100 ms one by one.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..numerics.gradients import Iterate, conjugate_gradients
from ..numerics.linalg import Workspace
from .amplitudes import pair_information
from .plain import TOLERANCE, Eigenmodes

#: The error that is allowed in yᵀ K y, which conjugate gradients must reach in that many steps.
FORM_ERROR = TOLERANCE / 10
MOST_STEPS = 40
#: The range of ln det S for the one correlation, whose middle is taken, and that for the others.
NARROW_RANGE = 4 * TOLERANCE - 2 * FORM_ERROR
WIDE_RANGE = 0.4
#: Two correlations are compared over the last of the modes that both keep, from this part of them on.
COMPARED_FROM = 0.85
#: A matrix is filled this many rows at a time, which stay in the cache.
ROWS_AT_ONCE = 64


def ln_ratios_together(
    modes: Eigenmodes, correlations: np.ndarray, share: float, most_modes: int, space: Workspace
) -> np.ndarray:
    """ln R (S,) of correlations (S, N, N), with zero diagonals, whose κ are at most `share`.

    It is NaN for any that would need more than `most_modes`, or too many steps.
    """
    floor = modes.remaining(share)
    squares = correlations**2
    mean_squares = squares.mean(axis=0)
    ordered = _OrderedModes(modes, floor, mean_squares, most_modes, space)
    central = int(np.argmin(np.sum((squares - mean_squares) ** 2, axis=(1, 2))))
    ln_ratios = np.full(len(correlations), np.nan)
    typical = ordered.solve(correlations[central], NARROW_RANGE, fewest=1)
    if typical is None:
        return ln_ratios

    solved = {central: typical}
    for index, correlation in enumerate(correlations):
        if index != central and (own := ordered.solve(correlation, WIDE_RANGE, fewest=typical.kept // 2)):
            solved[index] = own
    found = list(solved)
    ln_dets = np.array([own.ln_det(typical) for own in solved.values()])
    guesses = np.array([own.guess for own in solved.values()])
    ln_ratios[found] = (_explained(modes, floor, correlations[found], guesses) - ln_dets) / 2
    return ln_ratios


class _Solved(NamedTuple):
    """With the first i + 1 modes, ln det S₀ is `leading[i]`, which is too large by from zero to `ranges[i]`.

    The `guess` of K y is S₀⁻¹ y, with all the modes that were kept.
    """

    leading: np.ndarray
    ranges: np.ndarray
    guess: np.ndarray

    @property
    def kept(self) -> int:
        return len(self.leading)

    def ln_det(self, typical: "_Solved") -> float:
        """That of S. Its part of the range is the typical one, scaled as their last modes' parts are."""
        last = self.kept - 1
        part = 0.5
        if self.kept < typical.kept and typical.ranges[last] > 0:
            part = (typical.leading[last] - typical.ln_det(typical)) / typical.ranges[last]
            ours = self.part_taken(last)
            theirs = typical.part_taken(last)
            if min(ours, theirs) > 0:
                part *= ours / theirs
        return float(self.leading[last] - np.clip(part, 0, 1) * self.ranges[last])

    def part_taken(self, last: int) -> float:
        """What the modes just before that one took from ln det S₀, as a part of what they took from the range."""
        first = int(COMPARED_FROM * last)
        from_range = self.ranges[first] - self.ranges[last]
        return float((self.leading[first] - self.leading[last]) / from_range) if from_range > 0 else 0.0


class _OrderedModes:
    """The `count` modes that matter most to a correlation whose entries have these `squares`. `floor` is D."""

    def __init__(self, modes: Eigenmodes, floor: np.ndarray, squares: np.ndarray, count: int, space: Workspace) -> None:
        whole = modes.scaled_Q(floor)
        shares = np.vecdot(modes.loadings @ np.tensordot(squares, whole, 1), modes.loadings) / floor
        self._y = modes.y.ravel()
        self._order = np.argsort(-shares, axis=None)[:count]
        self._space = space
        first = np.unravel_index(self._order, shares.shape)
        self._owner = first[0]
        u = modes.loadings[first].astype(np.float32)
        self._overlaps = np.matmul(u, u.T.copy(), out=space.array("overlaps", (count, count), np.float32))
        self._rounding = 4 * np.finfo(np.float32).eps * np.cumsum(1 / floor[first])  # An error δS adds tr(S⁻¹ δS).

        # For each mode i, Σ_j (u_i · u_j)² / (D_i D_j) over the earlier modes j of each pulsar.
        by_owner = np.zeros((count, len(floor)), np.float32)
        by_owner[np.arange(count), self._owner] = 1 / floor[first]
        overlaps_squared = np.square(self._overlaps, out=space.array("coupling", (count, count), np.float32))
        self._earlier = blas.strmm(1, overlaps_squared.T, by_owner, lower=True) / floor[first][:, None]

        # The same for each pair of pulsars, where either mode is not among these.
        only_first = np.full_like(floor, np.inf)
        only_first[first] = floor[first]
        self._beyond = (pair_information(whole) - pair_information(modes.scaled_Q(only_first))) / 2

    def solve(self, correlation: np.ndarray, widest: float, fewest: int) -> _Solved | None:
        """With enough modes for a range within the `widest`. None if these are too few, or if rounding would matter."""
        squares = correlation**2
        of_each = np.vecdot(squares[self._owner], self._earlier)
        ranges = np.vdot(squares, self._beyond) + of_each.sum() - np.cumsum(of_each)
        is_enough = (ranges + 2 * self._rounding <= widest) & (self._rounding <= 2 * TOLERANCE)
        if not is_enough.any():
            return None
        count = max(int(np.argmax(is_enough)) + 1, fewest)
        root, failed = lapack.spotrf(self._matrix(correlation, count).T, lower=True, clean=False, overwrite_a=True)
        if failed:
            return None
        strong = self._order[:count]
        guess = self._y.copy()
        guess[strong] = blas.strsv(root, blas.strsv(root, guess[strong], lower=True), lower=True, trans=1)
        return _Solved(2 * np.cumsum(np.log(root.diagonal(), dtype=float)), ranges, guess)

    def _matrix(self, correlation: np.ndarray, count: int) -> np.ndarray:
        """The upper triangle of S₀."""
        owner = self._owner[:count]
        with_modes = correlation.astype(np.float32).take(owner, axis=1)
        matrix = self._space.array("coupling", (count, count), np.float32)
        for start in range(0, count, ROWS_AT_ONCE):
            rows = slice(start, min(start + ROWS_AT_ONCE, count))
            np.multiply(with_modes[owner[rows], start:], self._overlaps[rows, start:count], out=matrix[rows, start:])
        np.fill_diagonal(matrix, 1)
        return matrix


def _explained(modes: Eigenmodes, floor: np.ndarray, correlations: np.ndarray, guesses: np.ndarray) -> np.ndarray:
    """yᵀ y − yᵀ K y (S,), from `guesses` of each K y. It is NaN where it has not settled."""

    def apply(vectors: np.ndarray) -> np.ndarray:
        return vectors + modes.coupled(correlations, vectors)

    y = modes.y.reshape(1, -1)
    residuals = y - apply(guesses)
    steps = conjugate_gradients(apply, lambda vectors: vectors, y, Iterate(guesses, residuals, residuals))
    for state in islice(steps, MOST_STEPS):
        settled = state.residual**2 @ (1 / floor.ravel()) <= FORM_ERROR  # It lacks rᵀ K r, and K is at most D⁻¹.
        if settled.all():
            break
    return np.where(settled, np.vecdot(y, y) - np.vecdot(state.solution, y + state.residual), np.nan)
