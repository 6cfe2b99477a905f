"""Simulation-based calibration of the Gibbs sampler (Talts et al. 2018).

Each universe draws its parameters from the priors, and its residuals from the parameters. If the sampler is right,
the truth's rank among the posterior draws is uniform. The log-likelihood is ranked too, because it notices errors
that no single parameter does.
"""

import argparse

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from pta_harmonics.models.priors import Priors
from pta_harmonics.models.products import Products
from pta_harmonics.models.products_model import ProductsModel
from pta_harmonics.models.settings import ModelSettings
from pta_harmonics.models.spectra import YEAR, powerlaw
from pta_harmonics.sampler import plan
from pta_harmonics.sampler.gibbs import Gibbs
from pta_harmonics.sampler.settings import Sampled, SamplerSettings
from pta_harmonics.sampler.target import Target
from pta_harmonics.sky.multipoles import ORF_SCALE, hd_curve
from pta_harmonics.sky.positions import random_array

ARRAY, NOISY, SPAN, TOAS, ERROR = random_array(8, 0), 3, 15 * YEAR, 100, 4e-7
FREQUENCIES = np.arange(1, 5) / SPAN
RANGES = {"log10_A": (-15.5, -13.5), "gamma": (2, 6)}
#: The truth is ranked among this many draws, and the ranks are counted in this many bins.
DRAWS, BINS = 19, 5


def universe(correlation: Sampled, rng: np.random.Generator) -> tuple[ProductsModel, dict[str, float]]:
    truth: dict[str, float] = {}

    def process(prefix: str, shape: tuple[int, ...]) -> np.ndarray:
        values = {key: rng.uniform(*bounds) for key, bounds in RANGES.items()}
        truth.update({f"{prefix}_{key}": value for key, value in values.items()})
        return np.sqrt(np.repeat(powerlaw(FREQUENCIES, **values), 2)) * rng.normal(size=(*shape, 2 * len(FREQUENCIES)))

    pattern = ORF_SCALE * hd_curve(ARRAY.positions @ ARRAY.positions.T) * (correlation == "hd")
    np.fill_diagonal(pattern, 1)
    coefficients = np.linalg.cholesky(pattern) @ process("gw", (len(ARRAY),))
    coefficients[:NOISY] += [process(f"{name}_red_noise", ()) for name in ARRAY.names[:NOISY]]
    phases = 2 * np.pi * rng.uniform(0, SPAN, (len(ARRAY), TOAS, 1)) * FREQUENCIES
    basis = np.stack([np.sin(phases), np.cos(phases)], axis=3).reshape(len(ARRAY), TOAS, -1) / ERROR
    residuals = np.matvec(basis, coefficients) + rng.normal(size=(len(ARRAY), TOAS))
    size = {"components": len(FREQUENCIES)}
    settings = ModelSettings(common=size, pulsars={name: {"red_noise": size} for name in ARRAY.names[:NOISY]})
    return ProductsModel(Products(ARRAY, FREQUENCIES, basis.mT @ basis, np.vecmat(residuals, basis)), settings), truth


def ranks(correlation: Sampled, seed: int) -> dict[str, int]:
    model, truth = universe(correlation, np.random.default_rng([seed, correlation == "hd"]))
    priors = {f"*_{key}": bounds for key, bounds in RANGES.items()}
    settings = SamplerSettings(priors=priors, chains=2, warm_up=45, steps=100, seed=seed)
    posterior = Target(model, Priors(settings.priors, model.parameters, {}), correlation)
    sampler = Gibbs(posterior, settings, lambda stretches: [stretch(posterior) for stretch in stretches])
    sampler.run(report=lambda status: None)
    draws = np.delete(np.concatenate(sampler.kept[:, 9::10])[:DRAWS], -2, axis=1)
    true = np.array([truth[name] for name in posterior.names])
    below = np.sum(draws < [*true, posterior.ln_likelihood(true)], axis=0)
    return dict(zip([*posterior.names, "lnlike"], below, strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--universes", type=int, default=100, help="for each of CURN and HD")
    count = parser.parse_args().universes
    plan.INTEGRATED_ENTRIES = 2 * len(ARRAY)  # Most of the correlated signal is then held, as it is in a large array.
    with threadpool_limits(1):
        for correlation in ("curn", "hd"):
            found = [ranks(correlation, seed) for seed in range(count)]
            print(f"{correlation}: the ranks of {count} universes in {BINS} bins, and the p-value of χ²")
            for name in found[0]:
                counts = np.bincount([own[name] * BINS // (DRAWS + 1) for own in found], minlength=BINS)
                print(f"  {name:<28} {counts}  {stats.chisquare(counts).pvalue:.3f}", flush=True)
