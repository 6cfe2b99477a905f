"""Does the model describe the data?

If it does, x_a is Gaussian with covariance Q_a. That holds at the true parameters, and equally at a draw from the
posterior, which is as good a candidate for the truth. It is not so for an average over draws, since all were fitted to
the same data. So each draw is judged alone, and the verdict is the median draw's.

poor-fit spoils every figure. no-information spoils none.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, chdtrc

from ..errors import listing, warn
from ..likelihood.amplitudes import Amplitudes, pair_information
from ..models.model import NUMERICAL, Model, amplitudes_at
from ..montecarlo.weights import resampled

CHECKED_ROWS = 9
#: Modes with less than this share of a pulsar's largest eigenvalue are left out. They have no weight in the result,
#: and hold rounding errors or, in real data, power that leaks from beyond the model's frequencies.
FAINTEST_MODE = 1e-3
#: The chance in each tail that a right model puts any pulsar, or the array, as far off as gives a warning.
PULSAR_CHANCE = 1e-4
ARRAY_CHANCE = 2e-5
#: No model of real data is perfect, so power must also be off by these factors.
PULSAR_FACTOR = 2.0
ARRAY_FACTOR = 1.5


class Power(NamedTuple):
    """Some sums of squares, each as a `ratio` to its expected value, and the degrees of `freedom` of each."""

    ratio: np.ndarray
    freedom: np.ndarray

    def verdict(self, chance: float, factor: float) -> np.ndarray:
        """1 where it is too loud, −1 where it is too quiet, else 0."""
        squares = self.ratio * self.freedom
        loud = (self.ratio > factor) & (chdtrc(self.freedom, squares) < chance)
        quiet = (self.ratio < 1 / factor) & (chdtr(self.freedom, squares) < chance)
        return loud.astype(int) - quiet


def check_model_fit(model: Model, draws: np.ndarray, weights: np.ndarray) -> None:
    """Warn of pulsars that the model, at these posterior draws (D, K), does not describe or does not use."""
    rows, repeats = np.unique(resampled(weights, CHECKED_ROWS), return_counts=True)
    powers: list[tuple[np.ndarray, Power, Power]] = []
    for row, count in zip(rows, repeats, strict=True):
        with suppress(*NUMERICAL), np.errstate(all="ignore"):  # The run reports the draws that fail.
            amplitudes = amplitudes_at(model, draws[row])
            informative = _informative(amplitudes)
            of_pulsars, of_array = whitened_power(amplitudes, informative)
            for _ in range(count):
                powers.append((informative, of_pulsars, of_array))
    if not powers:
        return
    used, pulsars, array = zip(*powers, strict=True)
    if idle := [name for name, ever in zip(model.array.names, np.any(used, axis=0), strict=True) if not ever]:
        warn(
            "no-information", f"{listing(idle)}: no information on the common process, and so no weight in the result."
        )
    _warn_of_misfit(
        model.array.names,
        _far_off(pulsars, PULSAR_CHANCE / len(model.array), PULSAR_FACTOR),
        _far_off(array, ARRAY_CHANCE, ARRAY_FACTOR),
    )


def whitened_power(amplitudes: Amplitudes, informative: np.ndarray) -> tuple[Power, Power]:
    """Each pulsar's power (N,), and the array's (2,). Both are NaN where there is no information.

    The array's is summed in two ways: with every mode alike, which tests the noise, and with each weighted by the
    common process's share in it, which tests that process.
    """
    shares, vectors = np.linalg.eigh(amplitudes.Q)
    kept = (shares > FAINTEST_MODE * np.maximum(shares[:, -1:], 0)) & informative[:, None]
    shares = shares * kept
    squares = kept * np.vecmat(amplitudes.x, vectors) ** 2 / np.where(kept, shares, 1)
    pulsars = Power(squares.sum(axis=1) / kept.sum(axis=1), kept.sum(axis=1))

    # A correlation Γ_ab between the pulsars correlates their powers as Γ_ab², which leaves fewer degrees of freedom.
    estimate = _squared_correlation(amplitudes.take(informative))
    ratio = []
    freedom = []
    for weights in (kept, shares / shares.max()):
        pairs = pair_information((vectors * (weights * shares)[:, None]) @ vectors.mT)
        ratio.append(np.sum(weights * squares) / weights.sum())
        # A mild deficit may be a monopole that happens to be quiet, and so leaves no correlation to estimate.
        is_mild_deficit = 1 / 3 < ratio[-1] < 1
        coupling = 1 if is_mild_deficit else estimate
        half_variance = np.sum(weights**2) + coupling * (pairs.sum() - pairs.trace())
        freedom.append(weights.sum() ** 2 / half_variance)
    return pulsars, Power(np.array(ratio), np.array(freedom))


def _squared_correlation(amplitudes: Amplitudes) -> float:
    """A generous estimate of the mean Γ_ab², from the angles between the x_a, which a wrong power leaves alone.

    Their squared cosines, less those of chance, are compared with a pure monopole's, and tripled because a
    universe that happens to be quiet also looks less correlated. The estimate lies between HD's 0.02 and 1.
    """
    directions = amplitudes.x / np.linalg.norm(amplitudes.x, axis=1, keepdims=True)
    traces = np.einsum("aii->a", amplitudes.Q)
    pairs = np.triu_indices(len(traces), 1)
    overlap = pair_information(amplitudes.Q)[pairs]
    scale = np.outer(traces, traces)[pairs]
    seen = (directions @ directions.T)[pairs] ** 2 - overlap / scale
    monopole = overlap**2 / scale
    estimate = np.sum(seen * monopole) / np.sum(monopole**2)
    return float(np.fmin(1, 0.02 + 3 * np.maximum(estimate, 0)))


def _informative(amplitudes: Amplitudes) -> np.ndarray:
    """Which pulsars carry any weight."""
    information = pair_information(amplitudes.Q)
    np.fill_diagonal(information, 0)
    shares = information.sum(axis=1)
    return shares > 1e-12 * shares.sum()


def _far_off(powers: Sequence[Power], chance: float, factor: float) -> dict[int, float]:
    """The median ratio of each sum that is off the same way in most draws, the farthest first."""
    verdicts = np.array([power.verdict(chance, factor) for power in powers])
    ratios = np.array([power.ratio for power in powers])
    mostly_loud = np.mean(verdicts > 0, axis=0) > 0.5
    mostly_quiet = np.mean(verdicts < 0, axis=0) > 0.5
    off = np.flatnonzero(mostly_loud | mostly_quiet)
    typical = {int(index): float(np.nanmedian(ratios[:, index])) for index in off}
    return {index: typical[index] for index in sorted(typical, key=lambda index: _nearness(typical[index]))}


def _nearness(ratio: float) -> float:
    """1 for a ratio of 1, falling to 0 in either direction."""
    return min(ratio, 1 / ratio) if ratio else 0


def _warn_of_misfit(names: Sequence[str], pulsars: dict[int, float], array: dict[int, float]) -> None:
    if not (pulsars or array):
        return
    sentences = ["The model does not describe the data, so the c_l and their errors cannot be trusted."]
    whole = list(array.values())[:1]
    sentences += [f"The array as a whole has {ratio:.3g} times the power that the model expects." for ratio in whole]
    for word, loud in (("loud", True), ("quiet", False)):
        if misfits := [f"{names[index]} ({ratio:.3g})" for index, ratio in pulsars.items() if (ratio > 1) == loud]:
            sentences.append(f"Too {word}, with their power over the model's: {listing(misfits)}.")
    ratios = [*whole, *pulsars.values()]
    if max(ratios) > 1:
        sentences.append(
            "Too much power comes from a common or red-noise amplitude that is too low (is the chain at the edge of"
            " its prior?), a process that the model lacks, or white noise that is too low."
        )
    if min(ratios) < 1:
        sentences.append(
            "Too little power comes from amplitudes or white noise that are too high, a signal that was already"
            " subtracted from the residuals, or simulated data with no noise."
        )
    sentences.append("Check the priors, the noise file, the units, and that the chain is of these data.")
    warn("poor-fit", " ".join(sentences))
