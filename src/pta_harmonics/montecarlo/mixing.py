"""Statistics of Markov chains. Each chain is an array (rows, parameters), and each result has one value a parameter.

They work on normal scores of the ranks (Vehtari et al. 2021), so a posterior's shape does not matter. Each
test gives the chance that healthy chains would look as bad.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .chains import ChainRows, effective_samples

#: A healthy run has at least this many effective samples, and each of its chains or walkers the second number.
HEALTHY_SAMPLES = 100
HEALTHY_SAMPLES_EACH = 10
#: Parts of a chain, as fractions of its length, whose means are compared.
EARLY_AND_LATE = [((0, 0.1), (0.5, 1)), ((0, 0.25), (0.5, 1)), ((0, 0.5), (0.75, 1))]
#: Autocorrelation times come out short once means are removed, so the tests lengthen them by this factor.
CAUTION = 1.5
_TINY = 1e-12


class Finding(NamedTuple):
    """How large an effect is, and the chance of one so large in healthy chains."""

    size: np.ndarray
    chance: np.ndarray


def normal_scores(chains: ChainRows) -> ChainRows:
    """Each value replaced by the normal quantile of its rank among all the chains."""
    from scipy.stats import rankdata

    ranks = rankdata(np.concatenate(chains), axis=0)
    scores = special.ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4))
    return np.split(scores, np.cumsum([len(chain) for chain in chains])[:-1])


def folded(scores: ChainRows) -> ChainRows:
    """Scores of the distance from the median, whose means differ where the chains' widths do."""
    return normal_scores([np.abs(chain) for chain in scores])


def longest_halt(chain: np.ndarray) -> np.ndarray:
    """The most rows in succession that have one value."""
    places = np.arange(len(chain))[:, None]
    moved = np.diff(chain, axis=0, prepend=np.nan) != 0
    return (places - np.maximum.accumulate(np.where(moved, places, 0))).max(axis=0) + 1


def levelled_time(scores: ChainRows) -> np.ndarray:
    """The autocorrelation time in rows, without the drift or the differences between chains that the tests look for."""
    quarters = [np.array_split(chain - chain.mean(axis=0), 4) for chain in scores]
    means = [np.concatenate(quarter).mean(axis=0) for quarter in zip(*quarters, strict=True)]
    level = [np.concatenate([part - mean for part, mean in zip(of_chain, means, strict=True)]) for of_chain in quarters]
    return sum(map(len, scores)) / effective_samples(level, method="identity")


def slowness(scores: ChainRows) -> Finding:
    """The correlation of rows so far apart that it is nearly gone in a healthy run.

    An effective sample size is too noisy to judge alone: the least of a hundred can be a tenth of the truth.
    """
    rows = sum(map(len, scores))
    lag = max(min(round(rows / HEALTHY_SAMPLES), max(map(len, scores)) // 4), 1)
    centred = [chain - chain.mean(axis=0) for chain in scores]
    early, late = (np.concatenate([chain[part] for chain in centred]) for part in (slice(-lag), slice(lag, None)))
    # One minus half the mean squared difference, which a trend brings close to 1 even in few rows.
    variance = np.concatenate(centred).var(axis=0, ddof=1)
    correlation = np.where(variance > _TINY, 1 - np.mean((late - early) ** 2, axis=0) / (2 * variance + _TINY), 0)
    # Exponential decay leaves e⁻² after one autocorrelation time.
    healthy = np.exp(-2) if rows > HEALTHY_SAMPLES else 0
    excess = np.arctanh(np.clip(correlation, 0, 1 - _TINY)) - healthy
    return Finding(correlation, special.ndtr(-excess * np.sqrt(min(rows / lag, HEALTHY_SAMPLES) - 3)))


def drift(scores: ChainRows, time: np.ndarray, tables: int) -> Finding:
    """The largest shift between early and late rows, in standard deviations.

    `time` is the autocorrelation time. These chains are one of the `tables` that make up the run.
    """
    rows = sum(map(len, scores))
    healthy = min(rows, max(HEALTHY_SAMPLES / tables, HEALTHY_SAMPLES_EACH))
    samples = np.maximum(rows / time, healthy) / CAUTION
    sizes = []
    chances = []
    for parts in EARLY_AND_LATE:
        early, late = (
            np.concatenate([chain[int(start * len(chain)) : int(np.ceil(end * len(chain)))] for chain in scores])
            for start, end in parts
        )
        variance = (len(early) * early.var(axis=0) + len(late) * late.var(axis=0)) / (len(early) + len(late) - 2)
        shift = np.abs(early.mean(axis=0) - late.mean(axis=0)) / np.sqrt(variance + _TINY)
        error = np.sqrt(rows / samples * (1 / len(early) + 1 / len(late)))
        sizes.append(shift)
        chances.append(2 * special.stdtr(samples * (len(early) + len(late)) / rows, -shift / error))
    return Finding(np.max(sizes, axis=0), np.min(chances, axis=0) * len(EARLY_AND_LATE))


def disagreement(scores: ChainRows, times: ChainRows) -> Finding:
    """An analysis of variance of the chains' means, given each one's autocorrelation time. The size is an R-hat."""
    rows = np.array([[len(chain)] for chain in scores])
    samples = np.maximum(rows / (CAUTION * np.array(times)), np.minimum(rows, HEALTHY_SAMPLES_EACH) / CAUTION)
    means = np.array([chain.mean(axis=0) for chain in scores])
    within = np.sum([len(chain) * chain.var(axis=0) for chain in scores], axis=0) / (rows - 1).sum() + _TINY
    between = np.sum(samples * (means - np.average(means, axis=0, weights=samples)) ** 2, axis=0) / (len(scores) - 1)
    chance = special.fdtrc(len(scores) - 1, samples.sum(axis=0) - len(scores), between / within)
    return Finding(np.sqrt(1 + means.var(axis=0, ddof=1) / within), chance)
