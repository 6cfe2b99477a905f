"""The clean estimator's bands, which hold any true c_l. They are made from what scatter.py gives at each draw."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..montecarlo.confidence import Confidence
from ..numerics.linalg import square_root
from ..sky.multipoles import MOST_CORRELATION
from .draws import DrawArrays

#: The true values at which σ_l is evaluated. In a loud array it doubles within a few thousandths of zero.
NODES = np.append(0, np.geomspace(1e-5, MOST_CORRELATION, 127))
#: The curve's band is taken from 2 to this power of quasi-random samples. That leaves it an error under 0.02 σ.
CURVE_POWER = 15


def follows_truth(draws: DrawArrays) -> bool:
    """Whether the errors depend on the c_l. In the results of releases before 0.4.0 they are the fiducial's."""
    return bool(draws["clean_var_form"][..., 1, 1].any())


def errors_at(draws: DrawArrays, index: int, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """σ_l(c) and its slope, each (D, K), if the multipole with that index has each of the rising `values` (K,).

    The other multipoles are scaled down where the sum of all would be more than is possible.
    """
    form = draws["clean_var_form"][:, index]
    others = draws["clean_other_sum"][:, index, None]
    scale = np.minimum(MOST_CORRELATION - values, others) / np.where(others > 0, others, 1)
    terms = (1, values, scale)
    # The constant term is kept apart, since for a faint draw its rounding would swamp the slope.
    growth = sum(form[:, i, j, None] * terms[i] * terms[j] for i, j in np.ndindex(3, 3) if (i, j) != (0, 0))
    sigmas = np.sqrt(np.maximum(form[:, 0, 0, None] + growth, 0))
    slopes = np.gradient(growth, values, axis=1) / (2 * np.where(sigmas > 0, sigmas, np.inf))
    return sigmas, slopes


def confidence(draws: DrawArrays, index: int) -> Confidence:
    """That of the multipole with this index."""
    return Confidence(draws["clean"][:, index], NODES, *errors_at(draws, index, NODES), draws["weight"])


def clean_quantiles(draws: DrawArrays, levels: ArrayLike, factors: ArrayLike = 1.0) -> np.ndarray:
    """Quantiles (Q, L) of the c_l times positive `factors`: one number, or one for each draw."""
    columns = []
    for index in range(draws["clean"].shape[1]):
        of_multipole = confidence(draws, index)
        columns.append([of_multipole.quantile(level, np.ravel(factors)) for level in np.ravel(levels)])
    return np.transpose(columns)


def median_pulls(draws: DrawArrays, medians: ArrayLike) -> np.ndarray:
    """How far each draw pulls those `medians` (L,) of the c_l: (D, L)."""
    return np.transpose([confidence(draws, index).pulls(median) for index, median in enumerate(np.ravel(medians))])


def clean_samples(draws: DrawArrays, uniforms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Samples (S, L) of the c_l and the draw (S,) of each, made from `uniforms` (S, L + 1) between 0 and 1.

    Each c_l has the quantiles of its band, and their scores are correlated as the estimates are.
    """
    cumulative = np.cumsum(draws["weight"])
    chosen = np.searchsorted(cumulative[:-1], uniforms[:, 0] * cumulative[-1], side="right")
    scores = ndtri(np.clip(uniforms[:, 1:], 1e-12, None))
    order = np.argsort(chosen)
    where_draw_changes = np.flatnonzero(np.diff(chosen[order])) + 1
    for of_draw in np.split(order, where_draw_changes):
        draw = chosen[of_draw[0]]
        scores[of_draw] = scores[of_draw] @ square_root(draws["clean_corr"][draw]).T
    columns = [confidence(draws, index).at_scores(chosen, column) for index, column in enumerate(scores.T)]
    return np.transpose(columns), chosen


def even_samples(draws: DrawArrays) -> tuple[np.ndarray, np.ndarray]:
    """`clean_samples` at quasi-random points, which are always the same."""
    from scipy.stats import qmc

    return clean_samples(draws, qmc.Sobol(draws["clean"].shape[1] + 1, seed=0).random_base2(CURVE_POWER))


def summed(draws: DrawArrays, samples: np.ndarray, chosen: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Samples (S, A) of the sums Σ_l c_l basis[l], from `clean_samples` (S, L) at the `chosen` draws.

    Each c_l's samples lie above its estimate on average, to allow for that estimate's skew. A sum of several is less
    skewed, so it keeps each offset only in proportion to the square of its correlation with that c_l.
    """
    offsets = samples - draws["clean"][chosen]
    covariance = np.atleast_2d(np.cov(offsets.T))
    with_sums = covariance @ basis
    variances = np.outer(covariance.diagonal(), np.sum(basis * with_sums, axis=0))
    kept = with_sums**2 / np.where(variances > 0, variances, 1)
    return samples @ basis - offsets.mean(axis=0) @ (basis * (1 - kept))
