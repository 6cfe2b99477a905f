"""Is the joint posterior calibrated? If so, the true c_l are equally likely to fall at any of its quantiles.

Each universe's c_l and spectrum are drawn from their priors. Its CURN chain is then sampled from its own data, and the
joint posterior is computed from that chain, through the same functions that users call.

The c_l's ranks would be uniform for a program that returned the prior. So the truth's ln L is ranked too, among the
posterior's samples and, as a control that must fail, among the same samples with their c_l taken from the prior.
"""

import argparse
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import loky
import numpy as np
import yaml
from matplotlib.figure import Figure
from numpy.polynomial.legendre import legval
from scipy.linalg import block_diag, solve_triangular
from scipy.stats import kstest

import pta_harmonics
from pta_harmonics.report.style import render

ARRAY = {"positions": 20, "span_years": 15, "cadence_days": 14, "precision_ns": 400}
PRIORS = {"gw_log10_A": [-15.2, -14.4], "gw_gamma": [3.5, 5]}
#: The truth's ln L is ranked among this many samples.
RANKED = 60


class Found(NamedTuple):
    """For each l, the posterior's probability below the truth, and its median; and whether it was called reliable.

    `likelihood_ranks` are those of the truth's ln L, under the posterior and under the control.
    """

    ranks: np.ndarray
    medians: np.ndarray
    reliable: bool
    likelihood_ranks: tuple[float, ...]


def dense_ln_likelihoods(products: Path, c: np.ndarray, log10_A: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """ln L of each sample of the c_l (S, L) and the power law, from the whole covariance."""
    file, year = np.load(products), 365.25 * 86400
    noise, frequencies = np.linalg.inv(file["FNF"]), np.repeat(file["frequencies"], 2)
    data, noise = np.matvec(noise, file["FNr"]).ravel(), block_diag(*noise)
    cosines, found = file["positions"] @ file["positions"].T, []
    for coefficients, amplitude, index in zip(c, log10_A, gamma, strict=True):
        correlation = np.where(np.eye(len(cosines)), 1, 1.5 * legval(cosines, coefficients))
        phi = 100**amplitude / 12 / np.pi**2 * (frequencies * year) ** -index * year**3 * frequencies[0]
        root = np.linalg.cholesky(np.kron(correlation, np.diag(phi)) + noise)
        found.append(-np.sum(solve_triangular(root, data, lower=True) ** 2) / 2 - np.log(np.diag(root)).sum())
    return np.array(found)


def likelihood_ranks(
    results: pta_harmonics.Results, products: Path, truth: np.ndarray, plan: dict
) -> tuple[float, ...]:
    rng, samples = np.random.default_rng([plan["seed"], 3]), results.analyses["joint"]
    chosen = rng.choice(len(samples["weight"]), RANKED, p=samples["weight"])
    parameters = dict(zip(samples["common_names"], samples["common"][chosen].T, strict=True))
    spectra = parameters["gw_log10_A"], parameters["gw_gamma"]
    true = dense_ln_likelihoods(products, truth[None], *([plan["background"][key]] for key in ("log10_A", "gamma")))
    from_prior = rng.dirichlet(np.ones(len(truth) + 1), RANKED)[:, :-1] / 1.5
    below = (np.sum(dense_ln_likelihoods(products, c, *spectra) < true) for c in (samples["c"][chosen], from_prior))
    return tuple((count + rng.random()) / (RANKED + 1) for count in below)


def analysed(plan: dict, priors: dict, joint: dict, truth: np.ndarray, steps: int, draws: int) -> Found:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", pta_harmonics.HarmonicsWarning)  # These short chains cannot prove convergence.
        path = pta_harmonics.simulate(plan, folder)
        config = {
            "data": {"products": Path(folder, "products.npz")},
            "model": yaml.safe_load(path.read_text())["model"],
            "sampler": {"priors": priors, "method": "emcee", "steps": steps, "seed": plan["seed"]},
            "posterior": {"chain": Path(folder, "chain.h5"), "burn": 0.3, "draws": draws},
            "estimator": {"fiducial": "curn", "lmax": 3},
            "analyses": {"joint": joint},
            "compute": {"workers": 1},
        }
        pta_harmonics.sample(config)
        results = pta_harmonics.run(config)
        ranks = () if "held" in joint else likelihood_ranks(results, config["data"]["products"], truth, plan)
    samples, answer = results.analyses["joint"], results.summary()["joint"]
    return Found(samples["weight"] @ (samples["c"] < truth), np.array(answer["q50"]), answer["bands_reliable"], ranks)


def drawn(seed: int, method: str = "reweight", steps: int = 250, draws: int = 200, lmax: int = 3) -> Found:
    """A universe from the prior."""
    rng = np.random.default_rng([seed, 2])
    truth = rng.dirichlet(np.ones(lmax + 2))[:-1] / 1.5
    spectrum = {name.removeprefix("gw_"): rng.uniform(*ends) for name, ends in PRIORS.items()}
    background = {**spectrum, "components": 3, "correlation": "curn", "coefficients": dict(enumerate(truth.tolist()))}
    plan = {"array": ARRAY, "background": background, "seed": seed}
    return analysed(plan, PRIORS, {"multipoles": list(range(lmax + 1)), "method": method}, truth, steps, draws)


def injected(seed: int, method: str) -> Found:
    """A universe that has c_0 = 0.1 and c_1 = 0.08 beside HD."""
    background = {"log10_A": -14.5, "gamma": 13 / 3, "components": 8, "coefficients": {0: 0.1, 1: 0.08}}
    array = {"positions": "ppta30", "span_years": 15, "cadence_days": 14, "precision_ns": 400}
    array["pulsars"] = {"J0437-4715": {"red_noise": {"log10_A": -14.0, "gamma": 3.5}}}
    plan = {"array": array, "background": background, "seed": 2 * 10**6 + seed}
    joint = {"multipoles": [0, 1, 2], "held": "hd", "method": method}
    return analysed(plan, {"*_log10_A": [-18, -12], "*_gamma": [1, 7]}, joint, np.array([0.1, 0.08, 5 / 24]), 400, 200)


def rank_plot(ranks: np.ndarray, figure: Figure) -> None:
    figure.set_size_inches(5.4, 3.4)
    axes, levels = figure.subplots(), np.linspace(0, 1, 101)
    error = 2 * np.sqrt(levels * (1 - levels) / len(ranks))
    axes.fill_between(levels, -error, error, color="#e4e4e4", lw=0)
    for l, own in enumerate(ranks.T):
        axes.plot(levels, np.mean(own[:, None] <= levels, axis=0) - levels, lw=1.2, label=f"$c_{l}$")
    axes.set(xlabel="posterior probability $p$", ylabel="share of truths below that quantile, less $p$", xlim=(0, 1))
    figure.legend(loc="outside right center")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["drawn", "injected"], help="run one of the two studies")
    parser.add_argument("--universes", type=int, default=500, help="from the prior; a fifth as many are injected")
    parser.add_argument("--first", type=int, default=0, help="the first universe's seed")
    parser.add_argument("--method", choices=["reweight", "sample"], default="reweight")
    parser.add_argument("--lmax", type=int, default=3, help="of the universes from the prior")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--plot", type=Path, default=Path("joint_calibration.png"))
    arguments = parser.parse_args()
    pool = loky.get_reusable_executor(arguments.workers, env={"OPENBLAS_NUM_THREADS": "1"})
    np.set_printoptions(precision=3, suppress=True, floatmode="fixed")
    for study, count in ((drawn, arguments.universes), (injected, arguments.universes // 5)):
        if arguments.only not in (None, study.__name__):
            continue
        one = partial(study, method=arguments.method, **{"lmax": arguments.lmax} if study is drawn else {})
        seeds = range(arguments.first, arguments.first + count)
        ranks, medians, reliable, of_likelihood = map(np.array, zip(*pool.map(one, seeds), strict=True))
        print(f"{study.__name__}: {count} universes, of which {reliable.sum()} were called reliable")
        print("  held by 68%    ", np.mean(abs(ranks - 0.5) <= 0.34, axis=0))
        print("  held by 90%    ", np.mean(abs(ranks - 0.5) <= 0.45, axis=0))
        print("  mean of medians", medians.mean(axis=0), flush=True)
        if study is drawn:
            print("  KS p of ranks  ", kstest(ranks, "uniform").pvalue, flush=True)
            print("  KS p of ln L's ranks, and of the control's", *kstest(of_likelihood, "uniform").pvalue, flush=True)
            arguments.plot.write_bytes(render(partial(rank_plot, ranks), "plot")["plot.png"])


if __name__ == "__main__":
    main()
