"""What the weak modes add to F and to ln det S, without putting them in the matrices.

Without correlations their share of F is a plain sum over pairs. Correlations *screen* it, by an amount that is
taken from a small problem: the same pulsars with one mode each. See "Screening" in docs/method.md.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import get_lapack_funcs

from ..numerics.linalg import invert_in_place
from ..projection import pair_sum

#: The most by which a small problem is scaled up to match the information that its directions really lost.
MOST_SCALE = 10
#: The summed strengths in a run differ by at most this factor, unless they are so small as to be barely screened.
WIDEST, UNSCREENED = 12, 0.05


class Missing(NamedTuple):
    """The weak modes' share of F (P, P) and of ln det S.

    `unscreened` is the share of F if nothing were correlated, and `remainder` the part that no small problem gave.
    `pairs` is the effective number of pairs that it comes from.
    """

    fisher: np.ndarray
    ln_det: float
    unscreened: np.ndarray
    remainder: np.ndarray
    pairs: float


class Screening:
    """The small problems of z (N, n, n), for `patterns` (P, N, N) of which the last is the HD curve.

    The amplitudes are turned to the eigenvectors of Σ_a z_a, which are much like frequencies, and those directions
    are split into about `count` runs. A pulsar's one mode has the mean strength of its z_a along a run.
    """

    def __init__(self, z: np.ndarray, patterns: np.ndarray, count: int, dtype: DTypeLike) -> None:
        self._patterns, self._rounded = patterns, patterns.astype(dtype)
        totals, vectors = np.linalg.eigh(z.sum(axis=0))
        self._directions = vectors.T[::-1].astype(dtype, "C")
        self._edges = _runs(np.maximum(totals[::-1], 0), count)
        self._lengths = np.diff(self._edges).astype(dtype)
        self._information, self._strengths = self._by_run(z)
        self._fisher, self._ln_det = self._small_problems(self._strengths)

    @property
    def rough_fisher(self) -> np.ndarray:
        """F of all the modes (P, P), well enough to foretell the errors."""
        return np.tensordot(self._lengths, self._fisher, 1)

    def missing(self, strong_z: np.ndarray) -> Missing:
        """What is missing when the matrices hold only the part `strong_z` of z."""
        information, strengths = self._by_run(strong_z)
        fisher, ln_det = self._small_problems(strengths)
        lost, lost_in_small = self._information - information, _outer(self._strengths) - _outer(strengths)

        # Each small problem is scaled until it loses as much of the HD curve's information as its run does.
        real, small = (own.reshape(len(own), -1) @ self._rounded[-1].ravel() ** 2 for own in (lost, lost_in_small))
        scales = np.divide(real, small, out=np.zeros_like(real), where=small > 0)
        scales = np.clip(scales, 0, MOST_SCALE * self._lengths)
        screened = np.tensordot(scales, self._fisher - fisher, 1)
        accounted = pair_sum(self._patterns, np.tensordot(scales, lost_in_small, 1))

        # The little that they do not account for is screened by as much as the rest.
        unscreened, before = pair_sum(self._patterns, lost.sum(axis=0)), np.diag(accounted)
        passed = np.divide(np.diag(screened), before, out=np.ones_like(before), where=before > 0).clip(0, 2)
        remainder = (unscreened - accounted) * np.sqrt(np.outer(passed, passed))
        # To second order, ln det S = −½ tr (S − I)², which is minus the HD curve's unscreened F.
        missing_ln_det = float(scales @ (self._ln_det - ln_det) - remainder[-1, -1])
        by_pair = abs(lost.sum(axis=0)) * self._patterns[-1] ** 2
        pairs = by_pair.sum() ** 2 / (2 * np.vdot(by_pair, by_pair) or 1)
        return Missing(screened + remainder, missing_ln_det, unscreened, remainder, max(pairs, 1))

    def _by_run(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each run's part of tr(z_a z_b), (runs, N, N), and each pulsar's mean strength along it, (runs, N)."""
        turned = self._directions @ z.astype(self._directions.dtype)
        rows = [turned[:, start:stop].reshape(len(z), -1) for start, stop in pairwise(self._edges)]
        summed = np.add.reduceat(np.vecdot(turned, self._directions), self._edges[:-1], axis=1)
        return np.array([own @ own.T for own in rows]), np.maximum(summed / self._lengths, 0).T

    def _small_problems(self, strengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fishers, ln_dets = zip(*(one_mode_each(own, self._rounded) for own in strengths), strict=True)
        return np.array(fishers, float), np.array(ln_dets)


def one_mode_each(strengths: np.ndarray, patterns: np.ndarray) -> tuple[np.ndarray, float]:
    """F (P, P) and ln det S by the equations of exact.py, when pulsar a has one mode with U_a² = strengths[a]."""
    count, u = len(patterns), np.sqrt(strengths)
    inverse = patterns[-1] * u * u[:, None]
    np.fill_diagonal(inverse, 1)
    ln_det = invert_in_place(inverse, np.empty(inverse.size, inverse.dtype))  # It is now K.

    scaled = u[:, None] * inverse
    whitened = patterns @ scaled  # T K, but for a factor U on its left.
    autos = np.einsum("pba,ba->ap", whitened, scaled)  # B_a = (K T K)_aa
    whitened *= u[:, None]
    leading = whitened.reshape(count, -1) @ whitened.mT.reshape(count, -1).T
    multipliers = get_lapack_funcs("posv", (inverse,))((inverse**2).T, autos, lower=True, overwrite_a=True)[1]  # Λ
    return (leading - autos.T @ multipliers) / 2, ln_det


def _runs(totals: np.ndarray, count: int) -> np.ndarray:
    """The edges of about `count` runs of the falling `totals`. Strong ones are screened most, so get short runs."""
    reach = np.cumsum(np.sqrt(totals))
    ends = set((np.searchsorted(reach, reach[-1] * np.arange(1, count) / count) + 1).tolist())
    edges = [0]
    for direction, total in enumerate(totals):
        if direction in ends or totals[edges[-1]] > WIDEST * max(total, UNSCREENED):
            edges.append(direction)
    return np.array([*edges, len(totals)])


def _outer(rows: np.ndarray) -> np.ndarray:
    return rows[:, :, None] * rows[:, None]
