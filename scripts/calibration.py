"""Do the bands hold the truth as often as they say?

Each universe is simulated, its hyperparameters are sampled from its own data, and the whole job runs on
that chain, through the same functions that users call.
"""

import argparse
import tempfile
import warnings
from functools import partial
from pathlib import Path

import loky
import numpy as np
import yaml
from matplotlib.figure import Figure
from scipy import special

import pta_harmonics
from pta_harmonics.report.style import render

ARRAY = {
    "positions": "ppta30",
    "span_years": 15,
    "cadence_days": 14,
    "precision_ns": 400,
    "pulsars": {"J0437-4715": {"red_noise": {"log10_A": -14.0, "gamma": 3.5}}},
}
BACKGROUNDS = {
    "weak": {"log10_A": -15.2},
    "strong": {"log10_A": -14.2},
    "injected": {"log10_A": -14.5, "coefficients": {0: 0.1, 1: 0.08}},
}
PRIORS = {"*_log10_A": [-18, -12], "*_gamma": [1, 7]}


def universe(name: str, seed: int, steps: int = 400, draws: int = 50) -> np.ndarray:
    """For each l: the truth, the median, the mixture's probability below the truth, and a typical σ."""
    background = {"gamma": 13 / 3, "components": 8, **BACKGROUNDS[name]}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", pta_harmonics.HarmonicsWarning)  # These short chains cannot prove convergence.
        path = pta_harmonics.simulate({"array": ARRAY, "background": background, "seed": seed}, folder)
        config = {
            "data": {"products": Path(folder, "products.npz")},
            "model": yaml.safe_load(path.read_text())["model"],
            "sampler": {"priors": PRIORS, "method": "emcee", "steps": steps, "seed": seed},
            "posterior": {"chain": Path(folder, "chain.h5"), "burn": 0.5, "draws": draws},
            "compute": {"workers": 1},
        }
        pta_harmonics.sample(config)
        results = pta_harmonics.run(config)
    truth = results.expected
    for l, value in background.get("coefficients", {}).items():
        truth[l] = value
    sigma = np.sqrt(np.einsum("dll->dl", results.draws["clean_cov"]))
    below = results.draws["weight"] @ special.ndtr((truth - results.draws["clean"]) / sigma)
    return np.array([truth, results.band().median, below, np.median(sigma, axis=0)])


def coverage(found: np.ndarray, level: float) -> np.ndarray:
    """The share of universes whose central band holds the truth, for each l."""
    return np.mean(abs(found[:, 2] - 0.5) <= level / 2, axis=0)


def pp_plot(studies: dict[str, np.ndarray], figure: Figure) -> None:
    figure.set_size_inches(7.2, 3.7)
    levels = np.linspace(0, 1, 101)
    for axes, name in zip(figure.subplots(1, 2, sharey=True), ("weak", "strong"), strict=True):
        count = len(studies[name])
        error = 2 * np.sqrt(levels * (1 - levels) / count)
        axes.fill_between(levels, levels - error, levels + error, color="#e4e4e4", lw=0)
        for l, held in enumerate(np.transpose([coverage(studies[name], level) for level in levels])):
            axes.plot(levels, held, lw=1.2, label=f"$l = {l}$")
        axes.set(xlabel="credible level", xlim=(0, 1), ylim=(0, 1), title=f"{name} background, {count} universes")
    figure.axes[0].set_ylabel("share of bands that hold the truth")
    figure.axes[1].legend()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--universes", type=int, default=500, help="for each background; a fifth as many are injected")
    parser.add_argument("--plot", type=Path, default=Path("calibration.png"))
    arguments = parser.parse_args()
    pool, studies = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"}), {}
    np.set_printoptions(precision=3, suppress=True, floatmode="fixed")
    for number, name in enumerate(BACKGROUNDS):
        count = arguments.universes // (5 if name == "injected" else 1)
        studies[name] = found = np.array(list(pool.map(partial(universe, name), number * 10**6 + np.arange(count))))
        print(f"{name}, {count} universes, l = 0 … 5")
        print("  truth          ", found[0, 0])
        print("  mean of medians", found[:, 1].mean(axis=0))
        print("  its error      ", found[:, 1].std(axis=0, ddof=1) / np.sqrt(count))
        print("  typical σ      ", np.median(found[:, 3], axis=0))
        print("  held by 68%    ", coverage(found, 0.68))
        print("  held by 90%    ", coverage(found, 0.9), flush=True)
    arguments.plot.write_bytes(render(partial(pp_plot, studies), "plot")["plot.png"])


if __name__ == "__main__":
    main()
