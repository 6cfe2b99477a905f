"""What a run's main stage gives for each draw, and so what every analysis starts from."""

from collections.abc import Sequence
from typing import NotRequired, TypedDict

import numpy as np


class DrawArrays(TypedDict):
    """The group /draws of results.h5, which docs/formats.md describes. The first axis is the draw."""

    row: np.ndarray
    chain: np.ndarray
    weight: np.ndarray
    chain_weight: np.ndarray
    parameters: np.ndarray
    d: np.ndarray
    u: np.ndarray
    F: np.ndarray
    d_held: np.ndarray
    clean: np.ndarray
    clean_cov: np.ndarray
    clean_var_form: np.ndarray
    clean_other_sum: np.ndarray
    clean_corr: np.ndarray
    rank: np.ndarray
    matched: np.ndarray
    matched_var: np.ndarray
    hd_amplitude: np.ndarray
    hd_amplitude_var: np.ndarray
    n_freq_clean: np.ndarray
    n_freq_matched: np.ndarray
    ln_hd_over_curn: NotRequired[np.ndarray]
    log10_A: NotRequired[np.ndarray]


def diagonals(covariances: np.ndarray) -> np.ndarray:
    """The variances (D, K) of covariances (D, K, K)."""
    return np.einsum("dkk->dk", covariances)


def common_columns(parameters: Sequence[str], pulsars: Sequence[str]) -> list[int]:
    """The places of the parameters whose names hold no pulsar's."""
    return [place for place, name in enumerate(parameters) if not any(pulsar in name for pulsar in pulsars)]


def typical_draw(draws: DrawArrays) -> int:
    """The draw whose ĉ and σ are nearest their posterior means."""
    sigma = np.sqrt(diagonals(draws["clean_cov"]))
    figures = np.hstack([draws["clean"], sigma])
    mean_sigma = np.tile(draws["weight"] @ sigma, 2)
    offsets = (figures - draws["weight"] @ figures) / np.where(mean_sigma > 0, mean_sigma, 1)
    return int(np.argmin(np.sum(offsets**2, axis=1)))
