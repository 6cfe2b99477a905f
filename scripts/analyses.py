"""Do the optional analyses mean what they say? Simulated universes, analysed at their true parameters."""

import argparse

import numpy as np
from scipy.stats import kstest
from threadpoolctl import threadpool_limits

from pta_harmonics.analyses.base import Facts
from pta_harmonics.analyses.binned import angular_bins, in_bins
from pta_harmonics.analyses.consistency import Consistency, against_hd
from pta_harmonics.analyses.significance import Significance, null_trials
from pta_harmonics.estimators.coefficients import Fit
from pta_harmonics.estimators.estimator import Estimator
from pta_harmonics.likelihood.amplitudes import Amplitudes
from pta_harmonics.models.campaign import Campaign
from pta_harmonics.models.products_model import ProductsModel
from pta_harmonics.models.simulation import Background, Simulator
from pta_harmonics.sky.multipoles import hd_curve
from pta_harmonics.sky.positions import random_array

ARRAY = random_array(20, seed=0)
#: Spans fall from 15 to 7 years, and timing errors rise from 100 ns to 1 μs.
CAMPAIGN = Campaign(
    span_years=15,
    cadence_days=20,
    precision_ns=100,
    pulsars={
        name: {"span_years": 15 - 8 * step, "precision_ns": 100 * 10**step}
        for name, step in zip(ARRAY.names, np.linspace(0, 1, len(ARRAY)), strict=True)
    },
)
ESTIMATOR = Estimator(ARRAY.positions, Fit(range(4)))
FACTS = Facts(np.arange(4), ARRAY.names, "hd")


def universes(count: int, correlation: str) -> list[Amplitudes]:
    background = Background(log10_A=-14.5, gamma=13 / 3, components=4, correlation=correlation)
    simulator, rng = Simulator(CAMPAIGN.observe(ARRAY, background.components), background), np.random.default_rng(0)
    models = (ProductsModel(simulator.products(rng), simulator.model) for _ in range(count))
    return [model.evaluate(simulator.truth).amplitudes() for model in models]


def one_draw(found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {"weight": np.ones(1), **{key: np.array([value]) for key, value in found.items()}}


def consistency(count: int, trials: int) -> dict[str, np.ndarray]:
    """The p-values of HD universes."""
    found = [
        Consistency().answer(one_draw(against_hd(trials, 1, own, ESTIMATOR, index)), FACTS)
        for index, own in enumerate(universes(count, "hd"))
    ]
    return {key: np.array([own[key] for own in found]) for key in ("p_value", "p_value_chi2")}


def significance(count: int, trials: int) -> dict[str, np.ndarray]:
    """The p-values of uncorrelated universes, for each l that has one."""
    found = [
        Significance().answer(null_trials(trials, seed, [own], ESTIMATOR) | {"weight": np.ones(1), "exact": {}}, FACTS)
        for seed, own in enumerate(universes(count, "curn"))
    ]
    keys = [(key, l) for key in ("p_phase_shifts", "p_sky_scrambles") for l in range(4) if found[0][key][l]]
    return {f"{key}, l = {l}": np.array([own[key][l] for own in found]) for key, l in keys}


def binned(count: int, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Each HD universe's bins less the curve's mean over their pairs (count, bins), and their stated covariance."""
    masks = angular_bins(ESTIMATOR.sky, bins)
    truth = [hd_curve(ESTIMATOR.sky.cosines[mask > 0]).mean() for mask in masks]
    found = [in_bins(bins, own, ESTIMATOR, 0) for own in universes(count, "hd")]
    return np.array([own["mu"] for own in found]) - truth, found[0]["cov"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--universes", type=int, default=2000)
    count = parser.parse_args().universes
    with threadpool_limits(1):
        for name, p in {**consistency(count, 499), **significance(count, 199)}.items():
            shares = ", ".join(f"{np.mean(p <= level):.3f} at {level}" for level in (0.01, 0.05, 0.5))
            print(f"{name:<24} share at or below: {shares}; KS p = {kstest(p, 'uniform').pvalue:.2f}")
        errors, covariance = binned(5 * count, 10)
    pulls = errors / np.sqrt(np.diag(covariance))
    bias, chance = abs(pulls.mean(axis=0)).max(), len(errors) ** -0.5
    print(f"binned: largest mean error {bias:.3f} σ, where chance gives {chance:.3f} a bin;")
    print(f"        scatter {pulls.std(axis=0).min():.2f} to {pulls.std(axis=0).max():.2f} σ")
