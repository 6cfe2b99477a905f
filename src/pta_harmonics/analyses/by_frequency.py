"""The c_l at each frequency of the common process."""

from typing import TypedDict

import numpy as np

from ..checks.estimates import warn_if_singular
from ..context import Averaged, Run, Setup
from ..estimators.estimator import Estimator, Fiducial
from ..estimators.fast.gauge import CleanOnly
from ..estimators.patterns import project_by_band
from ..estimators.projection import Projection, pair_sum
from ..likelihood.amplitudes import Amplitudes
from ..montecarlo.mixture import Quantiles, bands, quantile_pulls, range_about
from ..montecarlo.precision import stated_error
from ..montecarlo.verdicts import Verdict
from ..numerics.linalg import pseudo_inverse
from ..sky.multipoles import Sky, hd_coefficients
from .base import Analysis, Facts


class Stored(Averaged):
    clean: np.ndarray
    clean_var: np.ndarray
    rank: np.ndarray
    frequencies: np.ndarray


#: A value for each l and each frequency.
Grid = list[list[float]]


class Errors(TypedDict):
    q50: Grid | None
    departure: Grid | None


class Answer(Quantiles[Grid], Verdict):
    """`departure` is how many σ each c_l(f) is above the fiducial's value, which is all that its error can test."""

    fiducial: Fiducial
    frequencies: list[float]
    departure: Grid
    fiducial_range: Quantiles[Grid]
    draws: int
    monte_carlo_error: Errors


class ByFrequency(Analysis[bool, Stored, Answer]):
    name = "by_frequency"

    def check(self, setting: bool, setup: Setup) -> None:
        setup.require_fourier_basis(self.name)

    def memory(self, setting: bool, setup: Setup) -> float:
        return setup.draw_memory(setup.estimator.solver_among("bands", "exact bands"))

    def compute(self, setting: bool, run: Run) -> Stored:
        stored: Stored = run.on_subsample(spectra)
        stored["frequencies"] = np.asarray(run.setup.model.common.frequencies)
        return stored

    def review(self, stored: Stored, facts: Facts) -> None:
        warn_if_singular(stored["rank"], stored["clean"], self.name)

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        mixture = (stored["clean"], stored["clean_var"], stored["weight"])
        weights = stored["weight"]
        band = bands(*mixture)
        median = np.array(band["q50"])
        expected = facts.fiducial_value(hd_coefficients(facts.l))[:, None]
        excess = median - expected
        # σ is the half of the 68% band that faces the fiducial's value.
        edge = np.where(excess > 0, band["q16"], band["q84"])
        sigma = np.where(edge != median, abs(median - edge), np.inf)
        departure = excess / sigma
        median_pulls = quantile_pulls(*mixture, median)
        edge_pulls = quantile_pulls(*mixture, edge)
        departure_pulls = (median_pulls - abs(departure) * (median_pulls - edge_pulls)) / sigma
        return Answer(
            fiducial=facts.fiducial,
            frequencies=stored["frequencies"].tolist(),
            **band,
            departure=departure.tolist(),
            fiducial_range=range_about(expected, stored["clean_var"], weights),
            draws=len(weights),
            **facts.verdict_on_estimates(stored["rank"], stored["clean"]),
            monte_carlo_error=Errors(
                q50=stated_error(median_pulls, weights, facts.in_order),
                departure=stated_error(departure_pulls, weights, facts.in_order),
            ),
        )


def spectra(amplitudes: Amplitudes, estimator: Estimator, _: int) -> dict[str, np.ndarray]:
    """The clean c_l(f_k) and their variances (L, m), all fitted together so that none leaks into another."""
    fit = estimator.fit
    frequencies = amplitudes.x.shape[1] // 2
    count = len(fit.fitted) * frequencies
    offset = np.append(np.repeat(fit.offset[:-1], frequencies), fit.offset[-1])
    if estimator.fiducial == "curn":
        projection = _uncorrelated(amplitudes, estimator.sky, frequencies)
    else:
        projection = project_by_band(amplitudes, frequencies, CleanOnly(count, offset), estimator)
    held = projection.fisher[:count] @ offset
    covariance, rank = pseudo_inverse(projection.fisher[:count, :count])
    return {
        "clean": (covariance @ (projection.dirty[:count] - held)).reshape(-1, frequencies),
        "clean_var": np.diag(covariance).reshape(-1, frequencies),
        "rank": np.array(rank),
    }


def _uncorrelated(amplitudes: Amplitudes, sky: Sky, frequencies: int) -> Projection:
    """As `project_by_band`, under the `curn` fiducial."""
    pulsars = len(amplitudes.x)
    patterns = len(sky.patterns)
    x = amplitudes.x.reshape(pulsars, frequencies, 2).swapaxes(0, 1)
    blocks = amplitudes.Q.reshape(pulsars, frequencies, 2, frequencies, 2)
    Q = blocks.transpose(1, 3, 0, 2, 4).reshape(frequencies, frequencies, pulsars, 4)
    dirty = np.tensordot(sky.patterns, x @ x.mT, axes=([1, 2], [1, 2])).ravel() / 2
    fisher = np.array([[pair_sum(sky.patterns, block @ block.T) for block in row] for row in Q])
    merge = np.eye(len(dirty))[: (patterns - 1) * frequencies + 1]
    merge[-1, -frequencies:] = 1  # The HD curve is one template for all frequencies.
    return Projection(merge @ dirty, merge @ fisher.transpose(2, 0, 3, 1).reshape(len(dirty), -1) @ merge.T)
