"""What the weak modes add to F and to ln det S, without putting them in the matrices.

Without correlations their share of F is a plain sum over pairs. Correlations *screen* it, by an amount that is
taken from a small problem: the same pulsars with one mode each. See "Screening" in docs/method.md.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..projection import pair_sum
from .small import SmallProblems

#: The most by which a small problem is scaled up to match the information that its directions really lost.
MOST_SCALE = 10
#: The summed strengths in a run differ by at most this factor, unless they are so small as to be barely screened.
WIDEST, UNSCREENED = 12, 0.05
#: A direction's loss is negligible below this share of the others'.
EVEN = 1e-3


class Missing(NamedTuple):
    """The weak modes' share of F (P, P) and of ln det S.

    `unscreened` is the share of F if nothing were correlated, and `remainder` the part that no small problem gave.
    `pairs` and `directions` are the effective numbers of each that it comes from. `rough_fisher` is F of all the
    modes, weak and strong, well enough to foretell the errors.
    """

    fisher: np.ndarray
    ln_det: float
    unscreened: np.ndarray
    remainder: np.ndarray
    pairs: float
    directions: float
    rough_fisher: np.ndarray


class Screening:
    """The small problems of Q (N, n, n), for `patterns` (P, N, N) of which the last is the HD curve.

    Q is `ranking.along_directions`, and those are split into runs. Each run has one small problem for all of Q, and one
    for its strong part. The other patterns may have thin `factors`, as in `Sky`.
    """

    def __init__(
        self, Q: np.ndarray, patterns: np.ndarray, dtype: DTypeLike, factors: list[np.ndarray] | None = None
    ) -> None:
        self._Q, self._patterns, self._small = Q.astype(dtype), patterns, SmallProblems(patterns, factors, dtype)
        self._strengths, self._hd_squared = np.maximum(np.einsum("aii->ia", Q), 0), patterns[-1] ** 2

    def missing(self, strong_Q: np.ndarray, count: int) -> Missing:
        """What is missing when the matrices hold only the part `strong_Q` of Q, from about `count` runs."""
        whole, strong = self._strengths, np.maximum(np.einsum("aii->ia", strong_Q), 0)
        losses = np.maximum(np.vecdot((whole - strong) @ self._hd_squared, whole + strong), 0)
        edges = _runs(whole.sum(axis=1), losses, count)
        lengths, lost = np.diff(edges), self._lost_information(strong_Q, edges)

        # A pulsar's one mode has its mean strength along the run, weighted towards the directions that lose most.
        weights = losses + EVEN * losses.mean() + np.finfo(float).tiny ** 0.5
        summed = np.add.reduceat(np.array([whole, strong]) * weights[:, None], edges[:-1], axis=1)
        means = summed / np.add.reduceat(weights, edges[:-1])[:, None]
        fishers, ln_dets = self._small.solve(means.reshape(-1, len(strong_Q)))
        (fisher, strong_fisher), (ln_det, strong_ln_det) = np.split(fishers, 2), ln_dets.reshape(2, -1)
        lost_in_small = _outer(means[0]) - _outer(means[1])

        # Each small problem is scaled until it loses as much of the HD curve's information as its run does.
        real, small = (by_run.reshape(len(by_run), -1) @ self._hd_squared.ravel() for by_run in (lost, lost_in_small))
        scales = np.divide(real, small, out=np.zeros_like(real), where=small > 0).clip(0, MOST_SCALE * lengths)
        screened = _weighted_sum(scales, fisher - strong_fisher)
        accounted, all_lost = pair_sum(self._patterns, _weighted_sum(scales, lost_in_small)), lost.sum(axis=0)

        # The little that they do not account for is screened by as much as the rest.
        unscreened, before = pair_sum(self._patterns, all_lost), accounted.diagonal()
        passed = np.divide(screened.diagonal(), before, out=np.ones_like(before), where=before > 0).clip(0, 2)
        remainder = (unscreened - accounted) * np.sqrt(passed * passed[:, None])
        # To second order, ln det S = −½ tr (S − I)², which is minus the HD curve's unscreened F.
        missing_ln_det = float(scales @ (ln_det - strong_ln_det) - remainder[-1, -1])
        by_pair = abs(all_lost) * self._hd_squared
        return Missing(
            fisher=screened + remainder,
            ln_det=missing_ln_det,
            unscreened=unscreened,
            remainder=remainder,
            pairs=max(_effective_count(by_pair) / 2, 1),
            directions=max(_effective_count(losses), 1),
            rough_fisher=_weighted_sum(lengths, fisher),
        )

    def _lost_information(self, strong_Q: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """Each run's part of tr(Q_a Q_b), less that of the strong part: (runs, N, N)."""
        (count, size, _), strong_Q = strong_Q.shape, strong_Q.astype(self._Q.dtype)
        weak, both = (self._Q - strong_Q).reshape(count, -1), (self._Q + strong_Q).reshape(count, -1).T.copy()
        lost = np.array([weak[:, start:stop] @ both[start:stop] for start, stop in pairwise(size * edges)])
        return (lost + lost.mT) / 2


def _runs(totals: np.ndarray, losses: np.ndarray, count: int) -> np.ndarray:
    """The edges of about `count` runs of directions, given their falling summed strengths and what each one loses.

    Runs are short where much is lost and strongly screened. The first directions may lose nothing, and stand apart.
    """
    reach = np.cumsum(losses * np.sqrt(totals))
    ends = set((np.searchsorted(reach, reach[-1] * np.arange(1, count) / count) + 1).tolist())
    ends.add(int(np.searchsorted(reach, reach[-1] * EVEN)))
    edges, strengths = [0], totals.tolist()
    for direction, total in enumerate(strengths[1:], 1):
        if direction in ends or strengths[edges[-1]] > WIDEST * max(total, UNSCREENED):
            edges.append(direction)
    return np.array([*edges, len(totals)])


def _effective_count(shares: np.ndarray) -> float:
    return float(shares.sum() ** 2 / (np.vdot(shares, shares) or 1))


def _weighted_sum(weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return (weights @ matrices.reshape(len(weights), -1)).reshape(matrices.shape[1:])


def _outer(rows: np.ndarray) -> np.ndarray:
    return rows[:, :, None] * rows[:, None]
