"""How the clean estimator's scatter depends on the true c_l, which the paper's σ takes to be the fiducial's.

With ĉ_l = ½ yᵀ W_l y, the estimates' covariance is ½ tr(W_l S W_l' S) if the modes' true covariance is S. Those traces
are needed only to about 10%, so they are taken from a few small problems in which each pulsar has one mode, and are
scaled to give the paper's covariance exactly at the fiducial. See "Bands" in docs/method.md.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..likelihood.amplitudes import Amplitudes
from ..numerics.linalg import invert_in_place, square_root
from ..sky.multipoles import MOST_CORRELATION, hd_coefficients, hd_curve
from .coefficients import Coefficients, Fit
from .estimator import Estimator

#: Directions share a small problem if their summed strengths differ by less than this factor.
WIDEST_RUN = 1.5
#: The last directions, which together hold under this share of the information, share one whatever their strengths.
TAIL = 0.02
#: The small problems' F is taken to be zero where it is below this share of the real one.
SINGULAR = 1e-4


class Scatter(NamedTuple):
    """One draw's variances of the L clean estimates, for any true coefficients.

    If multipole l has the value c, and the others `s` times their plausible values, the variance of ĉ_l is
    vᵀ `clean_var_form`[l] v, with v = (1, c, s). `clean_other_sum` (L,) is the sum of those others at s = 1.
    `clean_corr` (L, L) is the estimates' correlation when all multipoles have their plausible values.
    """

    clean_var_form: np.ndarray
    clean_other_sum: np.ndarray
    clean_corr: np.ndarray


def scatter(amplitudes: Amplitudes, estimator: Estimator, estimates: Coefficients) -> Scatter:
    """A fitted multipole's plausible value is its estimate, or zero if that is negative."""
    count = len(estimates.clean)
    patterns = estimator.sky.patterns
    plausible = np.maximum(estimates.clean, 0)
    unfitted, unfitted_sum = _unfitted(estimator.fit)
    other_sum = unfitted_sum + (1 - np.eye(count)) @ plausible
    multiples = np.tile(unfitted, (count, 1))
    multiples[:, :count] += (1 - np.eye(count)) * plausible
    own = patterns[:count].astype(np.float32)
    others = np.tensordot(multiples * _shrinking(other_sum)[:, None], patterns, 1).astype(np.float32)
    shrunk = _shrinking(unfitted_sum + plausible.sum())
    at_plausible = np.array([np.ones(count), shrunk * plausible, shrunk / _shrinking(other_sum)], np.float32).T

    # These sums of the patterns have the identity for their F, so float32 is enough however singular the fit is.
    root = square_root(estimates.clean_cov)
    independent = np.tensordot(root.T, patterns[:count], 1)
    fiducial = patterns[-1].astype(np.float32) if estimator.fiducial == "hd" else None
    problems = [(length, _Small(strengths, independent, fiducial)) for length, strengths in _runs(amplitudes.Q)]
    fisher = np.sum([length * problem.fisher for length, problem in problems], axis=0, dtype=float)
    sigma = _roots_or_one(estimates.clean_cov.diagonal())
    mixing = root @ _inverse_root(fisher) / sigma[:, None]  # It gives each ĉ_l, over the paper's σ_l.

    form = np.zeros((count, 3, 3))
    covariance = np.zeros((count, count))
    for length, problem in problems:
        products = problem.products(mixing, own, others)
        form += length * _half_traces(products)
        whole = np.vecmat(at_plausible, products.reshape(count, 3, -1)).reshape(own.shape)
        covariance += length * _half_traces(whole)
    spread = _roots_or_one(covariance.diagonal())
    variance = estimates.clean_cov.diagonal()[:, None, None]
    return Scatter(variance * form, np.minimum(other_sum, MOST_CORRELATION), covariance / spread / spread[:, None])


def _shrinking(total: np.ndarray) -> np.ndarray:
    """The factor that makes coefficients with this sum possible."""
    return MOST_CORRELATION / np.maximum(total, MOST_CORRELATION)


def _unfitted(fit: Fit) -> tuple[np.ndarray, float]:
    """The multipoles outside the fit, as multiples of `Sky.patterns`, and the sum of their coefficients.

    They have any values that they are held at, or else HD's: holding them at zero does not take away their variance.
    """
    given = np.zeros(len(fit.multipoles))
    if not isinstance(fit.held, str):
        given = np.maximum(fit.offset[:-1], 0)
    departures = given - hd_coefficients(fit.multipoles)
    return np.append(departures, 1), float(hd_curve(1) + departures.sum())


def _runs(Q: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """For each run of similar directions, their number and each pulsar's typical strength (N,) along them.

    The directions are the eigenvectors of Σ_a Q_a, in which every Q_a is nearly diagonal.
    """
    totals, turn = np.linalg.eigh(Q.sum(axis=0))
    totals = totals[::-1]
    turn = turn[:, ::-1].copy()
    strengths = np.maximum(np.einsum("aij,ij->ja", Q @ turn, turn), 0)
    information = np.vecdot(strengths[:, 1:], np.cumsum(strengths, axis=1)[:, :-1])  # The sum over pairs.
    from_here_on = np.cumsum(information[::-1])[::-1]
    in_tail = from_here_on < TAIL * information.sum()
    starts = [0]
    for direction, total in enumerate(totals):
        start = starts[-1]
        is_too_weak = totals[start] > WIDEST_RUN * total
        if is_too_weak and not in_tail[start]:
            starts.append(direction)
    for run in np.split(strengths, starts[1:]):
        yield len(run), np.sqrt(np.mean(run**2, axis=0))


class _Small:
    """The dirty map's weights and their `fisher` matrix, when pulsar a has one mode with U_a² = strengths[a].

    The equations are those of exact.py. The `fiducial` correlation is None if it has none.
    """

    def __init__(self, strengths: np.ndarray, patterns: np.ndarray, fiducial: np.ndarray | None) -> None:
        scale = np.sqrt(np.outer(strengths, strengths))
        self._scale = scale.astype(np.float32)
        templates = self._weights = (patterns * scale).astype(np.float32)  # Either factor alone may be out of range.
        if fiducial is not None:
            inverse = fiducial * self._scale + np.eye(len(strengths), dtype=np.float32)
            invert_in_place(inverse, np.empty(inverse.size, np.float32))  # It is now K.
            whitened = templates @ inverse
            autos = np.einsum("lba,ba->al", whitened, inverse)  # B = (K T K)_aa
            multipliers = cho_solve(cho_factor(inverse**2, check_finite=False), autos, check_finite=False)  # Λ
            whitened -= multipliers.T[:, :, None] * inverse
            self._weights = inverse @ whitened  # K (T − Λ) K
        self.fisher = self._weights.reshape(len(patterns), -1) @ templates.reshape(len(patterns), -1).T / 2

    def products(self, mixing: np.ndarray, own: np.ndarray, others: np.ndarray) -> np.ndarray:
        """W_l, and its products with the templates of two patterns (L, N, N): (L, 3, N, N). `mixing`[l] makes W_l."""
        products = np.empty((len(mixing), 3, *self._scale.shape), np.float32)
        products[:, 0] = weights = np.tensordot(mixing.astype(np.float32), self._weights, 1)
        np.matmul(weights, own * self._scale, out=products[:, 1])
        np.matmul(weights, others * self._scale, out=products[:, 2])
        return products


def _inverse_root(fisher: np.ndarray) -> np.ndarray:
    """F^(−1/2) of a matrix whose eigenvalues are near 1, or near 0 where the fit is singular."""
    values, vectors = np.linalg.eigh(fisher)
    kept = values > SINGULAR
    return vectors[:, kept] / np.sqrt(values[kept]) @ vectors[:, kept].T


def _roots_or_one(variances: np.ndarray) -> np.ndarray:
    return np.sqrt(np.where(variances > 0, variances, 1))


def _half_traces(matrices: np.ndarray) -> np.ndarray:
    """½ tr(A B) for each two of the matrices (..., k, N, N): (..., k, k)."""
    shape = (*matrices.shape[:-2], -1)
    return matrices.reshape(shape) @ matrices.mT.reshape(shape).mT / 2
