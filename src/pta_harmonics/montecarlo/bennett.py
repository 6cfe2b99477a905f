"""The ratio of two evidences from draws of both posteriors: Bennett's acceptance ratio (J. Comput. Phys. 22, 245)."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_expit, logsumexp


class Bridge(NamedTuple):
    """`ln_ratio` is ln Z₁/Z₀. To first order it errs as the mean of `lower` plus that of `upper`, which have a term for
    each draw. `overlap` is about how many draws lie where both posteriors do.
    """

    ln_ratio: float
    lower: np.ndarray
    upper: np.ndarray
    overlap: float


def bennett(lower: np.ndarray, upper: np.ndarray) -> Bridge:
    """From ln p₁/p₀, the ratio of the unnormalised densities, at draws of the `lower` p₀ and of the `upper` p₁."""
    balance = np.log(upper.size / lower.size)

    def accepted(ln_ratio: float) -> tuple[np.ndarray, np.ndarray]:
        return log_expit(lower - ln_ratio + balance), log_expit(ln_ratio - upper - balance)

    def excess(ln_ratio: float) -> float:
        up, down = accepted(ln_ratio)
        return logsumexp(up) - logsumexp(down)

    ends = np.median(lower), np.median(upper)
    ln_ratio = brentq(excess, min(ends) - 30, max(ends) + 30, maxiter=500)
    up, down = accepted(ln_ratio)
    total = logsumexp(up)
    return Bridge(ln_ratio, np.exp(up - total) * up.size, -np.exp(down - total) * down.size, float(np.exp(total)))
