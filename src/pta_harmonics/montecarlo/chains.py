"""The effective sample size and R̂ of Markov chains (Vehtari et al. 2021), for `sample` and `check` alike.

Each chain is an array (rows, parameters), and each result has one value a parameter.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

ChainRows = Sequence[np.ndarray]
#: A chain with fewer rows has no statistics.
MEASURABLE_ROWS = 8


def effective_samples(chains: ChainRows, method: str = "bulk") -> np.ndarray:
    """ArviZ's effective sample size, from 1 to the number of rows. Chains of different lengths add theirs."""
    from arviz_stats.base import array_stats

    by_length = defaultdict(list)
    for chain in chains:
        by_length[len(chain)].append(chain)
    total = np.zeros(chains[0].shape[1])
    for group in by_length.values():
        stacked = _by_parameter(group)
        with np.errstate(all="ignore"):
            samples = array_stats.ess(stacked, method=method)
        total += np.where(np.isfinite(samples) & _moves(stacked), samples, 1)
    return np.clip(total, 1, sum(map(len, chains)))


def r_hat(chains: ChainRows) -> np.ndarray:
    """ArviZ's rank R̂, with the chains thinned to one length. It is NaN for a parameter that never moves."""
    from arviz_stats.base import array_stats

    length = min(map(len, chains))
    stacked = _by_parameter([chain[np.linspace(0, len(chain) - 1, length).round().astype(int)] for chain in chains])
    with np.errstate(all="ignore"):
        return np.where(_moves(stacked), array_stats.rhat(stacked, method="rank"), np.nan)


def _by_parameter(chains: ChainRows) -> np.ndarray:
    return np.ascontiguousarray(np.stack(chains).transpose(2, 0, 1))


def _moves(stacked: np.ndarray) -> np.ndarray:
    return np.ptp(stacked, axis=(1, 2)) > 1e-12 * abs(stacked).max(axis=(1, 2))
