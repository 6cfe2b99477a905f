"""How far `precision: fast` is from `exact`, in the bands or the analyses, over cases chosen to be hard."""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pta_harmonics.analyses.binned import in_bins
from pta_harmonics.analyses.by_frequency import spectra
from pta_harmonics.analyses.consistency import against_hd
from pta_harmonics.analyses.significance import null_trials
from pta_harmonics.config import Config
from pta_harmonics.estimators.coefficients import Coefficients, Fit
from pta_harmonics.estimators.estimator import Estimator
from pta_harmonics.inputs.sections import load
from pta_harmonics.likelihood.amplitudes import Amplitudes
from pta_harmonics.likelihood.modes import all_modes
from pta_harmonics.likelihood.plain import ModeCovariance
from pta_harmonics.models.products import read_products
from pta_harmonics.models.products_model import ProductsModel
from pta_harmonics.runs.job import open_inputs, prepare
from pta_harmonics.sky.multipoles import Sky

#: The ranges of the common process's log10_A and γ. None keeps the chain's.
KINDS = {
    "chain": None,
    "faint": [(-18, -15.5), (2, 5)],
    "loud": [(-13.5, -11.5), (2, 5)],
    "flat": [(-15, -13), (0, 1)],
    "steep": [(-16.5, -13.5), (6, 7)],
    "dominated": None,
}


def cases(path: Path, sizes: list[int], count: int, seed: int) -> Iterator[tuple[str, np.ndarray, Amplitudes]]:
    """Random parts of a products config's array. Every second case has data drawn from its own model."""
    config, rng = load(Config, path, "The config"), np.random.default_rng(seed)
    job, everyone = prepare(open_inputs(config)), read_products(config.data.products)
    for number in range(count):
        kind = list(KINDS)[number // 2 % len(KINDS)]
        values = job.model.parameters.named(rng.choice(job.draws.values))
        products = everyone.take(sorted(rng.choice(len(everyone.array), rng.choice(sizes), replace=False)), str(path))
        if KINDS[kind]:
            values["gw_log10_A"], values["gw_gamma"] = rng.uniform(*np.transpose(KINDS[kind]))
        if kind == "dominated":
            gain = np.append(100, np.full(len(products.array) - 1, 10 ** rng.uniform(-4, -1)))
            products = replace(
                products, FNF=products.FNF * gain[:, None, None], FNr=products.FNr * gain[:, None] ** 0.5
            )
            values[f"{products.array.names[0]}_red_noise_log10_A"] = -20
        positions, amplitudes = (
            products.array.positions,
            ProductsModel(products, config.model).evaluate(values).amplitudes(),
        )
        if number % 2:
            modes = all_modes(amplitudes)
            y = ModeCovariance(modes, Sky(positions).hd).simulate(1, rng)
            amplitudes = Amplitudes(modes.spread(y)[:, 0], amplitudes.Q)
        yield kind, positions, amplitudes


def distance(fast: Coefficients, exact: Coefficients) -> float:
    """The largest error of any estimate in units of its σ, or of any σ relative to itself."""

    def parts(found: Coefficients) -> tuple[np.ndarray, np.ndarray]:
        values = np.hstack([found.clean, found.d, found.matched, found.hd_amplitude])
        variances = np.hstack([np.diag(found.clean_cov), np.diag(found.F), found.matched_var, found.hd_amplitude_var])
        return values[variances > 0], np.sqrt(variances[variances > 0])

    return in_sigma(*parts(fast), *parts(exact))


def in_sigma(values: np.ndarray, sigma: np.ndarray, true_values: np.ndarray, true_sigma: np.ndarray) -> float:
    return float(max(abs((values - true_values) / true_sigma).max(), abs(sigma / true_sigma - 1).max()))


def analysis_distances(positions: np.ndarray, amplitudes: Amplitudes, bins: int = 15) -> dict[str, float]:
    """`distance` for the bins and the frequencies, and the errors of consistency's χ and of any trial's S/N."""

    def both(task: Callable) -> list[dict]:
        return [task(amplitudes, Estimator(positions, Fit(range(6)), precision=key), 0) for key in ("fast", "exact")]

    binned = [(own["mu"], np.sqrt(np.diag(own["cov"]))) for own in both(partial(in_bins, bins))]
    by_frequency = [(own["clean"], np.sqrt(own["clean_var"])) for own in both(spectra)]
    chi = [np.sqrt(own["chi2"]) for own in both(partial(against_hd, 1, 0))]
    fast, exact = both(lambda own, estimator, _: null_trials(20, 0, [own], estimator))
    return {
        "binned": in_sigma(*binned[0], *binned[1]),
        "by_frequency": in_sigma(*by_frequency[0], *by_frequency[1]),
        "consistency": float(abs(chi[0] - chi[1])),
        "significance": float(max(abs(fast[key] - exact[key]).max() for key in exact)),
    }


def analysis_errors(path: Path, sizes: list[int], count: int, seed: int = 0) -> dict[str, dict[str, float]]:
    """For each kind, the worst of each of the `analysis_distances`."""
    found = defaultdict(list)
    for kind, positions, amplitudes in cases(path, sizes, count, seed):
        found[kind].append(analysis_distances(positions, amplitudes))
    return {kind: {name: float(np.max([case[name] for case in own])) for name in own[0]} for kind, own in found.items()}


def errors(path: Path, sizes: list[int], count: int, seed: int = 0) -> dict[str, np.ndarray]:
    """For each kind, each case's `distance` and its error in ln L(HD)/L(CURN)."""
    found = defaultdict(list)
    for kind, positions, amplitudes in cases(path, sizes, count, seed):
        fast, exact = (Estimator(positions, Fit(range(6)), precision=key)(amplitudes) for key in ("fast", "exact"))
        found[kind].append((distance(fast, exact), abs(fast.ln_hd_over_curn - exact.ln_hd_over_curn)))
    return {kind: np.array(own) for kind, own in found.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path, help="a config with products, a power law named gw, and a chain")
    parser.add_argument("--cases", type=int, default=600)
    parser.add_argument("--pulsars", type=int, nargs="+", default=[6, 8, 12, 20, 30, 45, 67])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--analyses", action="store_true", help="test the analyses in place of the bands")
    arguments = parser.parse_args()
    study = arguments.config, arguments.pulsars, arguments.cases, arguments.seed
    with threadpool_limits(1):
        if arguments.analyses:
            for kind, worst in analysis_errors(*study).items():
                print(f"{kind:<10} worst", ", ".join(f"{name} {error:.4f}" for name, error in worst.items()))
        else:
            for kind, found in errors(*study).items():
                sigma, ratio = found.max(axis=0)
                print(f"{kind:<10} {len(found)} cases: worst {sigma:.4f} σ, ln ratio {ratio:.4f}")
