"""Each multipole's signal-to-noise against no correlation, and how often chance gives as much."""

from dataclasses import replace
from functools import partial
from typing import TypedDict

import numpy as np

from ..averages.precision import mean_error, stated_error
from ..estimators.amplitudes import Amplitudes
from ..estimators.estimator import Estimator, Fiducial
from ..estimators.numerics.linalg import pseudo_inverse
from ..estimators.projection import pair_information, pair_sum
from ..estimators.sky import Sky, random_positions
from .base import Analysis, Averaged, Facts, Run, Setup


class Stored(Averaged):
    snr: np.ndarray
    phase_shifts: np.ndarray
    sky_scrambles: np.ndarray


class Figures(TypedDict):
    """One value for each l. Moving pulsars on the sky leaves a monopole as it is, so l = 0 has no scramble p-value."""

    p_phase_shifts: list[float]
    p_sky_scrambles: list[float | None]


class Errors(Figures):
    snr: list[float] | None


class Answer(Figures):
    fiducial: Fiducial
    snr: list[float]
    trials: int
    draws: int
    monte_carlo_error: Errors


class Significance(Analysis[bool, Stored, Answer]):
    name = "significance"
    shared = ("subsample", "trials", "trial_seed")

    def check(self, setting: bool, setup: Setup) -> None:
        setup.require_fourier_basis(self.name)

    def compute(self, setting: bool, run: Run) -> Stored:
        return run.on_subsample(partial(null_trials, run.setup.shared.trials, run.setup.shared.trial_seed))

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        weights = stored["weight"]
        snr, snr_error = (
            np.average(stored["snr"], axis=0, weights=weights),
            mean_error(stored["snr"], weights, facts.in_order),
        )

        def p_values(nulls: np.ndarray) -> np.ndarray:
            """Their errors, in the second row, come from the number of trials and from that of the S/N."""
            trials = np.average(nulls, axis=0, weights=weights)
            p, shift = (
                exceedance(snr, trials),
                exceedance(snr - snr_error, trials) - exceedance(snr + snr_error, trials),
            )
            return np.array([p, np.hypot(np.sqrt(p * (1 - p) / len(trials)), shift / 2)])

        shifts = p_values(stored["phase_shifts"]).tolist()
        scrambles = np.where(facts.l > 0, p_values(stored["sky_scrambles"]), np.array(None)).tolist()
        return Answer(
            fiducial="curn",
            snr=snr.tolist(),
            p_phase_shifts=shifts[0],
            p_sky_scrambles=scrambles[0],
            trials=stored["phase_shifts"].shape[1],
            draws=len(weights),
            monte_carlo_error=Errors(
                snr=stated_error(stored["snr"], weights, facts.in_order),
                p_phase_shifts=shifts[1],
                p_sky_scrambles=scrambles[1],
            ),
        )


def signal_to_noise(patterns: np.ndarray, products: np.ndarray, information: np.ndarray) -> np.ndarray:
    """The clean ĉ_l / σ_l under the `curn` fiducial, from x_a·x_b and tr(z_a z_b)."""
    covariance, _ = pseudo_inverse(pair_sum(patterns, information))
    sigma = np.sqrt(np.diag(covariance))
    return covariance @ np.tensordot(patterns, products) / 2 / np.where(sigma > 0, sigma, 1)


def phase_shifted(amplitudes: Amplitudes, phases: np.ndarray) -> Amplitudes:
    """The amplitudes with each pulsar's sine and cosine turned by `phases` (N, m)."""
    turn = np.exp(1j * phases)

    def rotate(rows: np.ndarray) -> np.ndarray:
        return (np.ascontiguousarray(rows).view(complex) * turn[:, None]).view(float)

    return Amplitudes(rotate(amplitudes.x[:, None])[:, 0], rotate(rotate(amplitudes.z).mT))


def null_trials(trials: int, seed: int, amplitudes: Amplitudes, estimator: Estimator, _: int) -> dict[str, np.ndarray]:
    """The observed signal-to-noise (L,), and (trials, L) of it for each kind of null.

    One seed gives the same shifts and skies for every draw, so trials can be averaged over draws.
    """
    sky = replace(estimator.sky, multipoles=np.array(estimator.fit.fitted))
    rng, (pulsars, size) = np.random.default_rng(seed), amplitudes.x.shape
    patterns, products, information = (sky.patterns[:-1], amplitudes.x @ amplitudes.x.T, pair_information(amplitudes.z))
    shifts, scrambles = [], []
    for _ in range(trials):
        shifted = phase_shifted(amplitudes, rng.uniform(0, 2 * np.pi, (pulsars, size // 2)))
        shifts.append(signal_to_noise(patterns, shifted.x @ shifted.x.T, pair_information(shifted.z)))
        scrambled = Sky(random_positions(pulsars, rng), sky.multipoles)
        scrambles.append(signal_to_noise(scrambled.patterns[:-1], products, information))
    return {
        "snr": signal_to_noise(patterns, products, information),
        "phase_shifts": np.array(shifts),
        "sky_scrambles": np.array(scrambles),
    }


def exceedance(observed: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """The one-sided p-value (1 + trials at or above the observed) / (1 + trials)."""
    return (1 + np.count_nonzero(trials >= observed, axis=0)) / (1 + len(trials))
