"""Do the bands hold the truth as often as they say, whatever the truth is?

Each universe is simulated, and its common amplitude and index are drawn from its own CURN posterior, which is known on
a grid. The whole job then runs on that chain, through the same function that users call.
"""

import argparse
import tempfile
import warnings
from functools import partial
from pathlib import Path

import loky
import numpy as np
from matplotlib.figure import Figure
from numpy.polynomial.legendre import legval
from scipy.special import softmax

import pta_harmonics
from pta_harmonics.estimators.bands import confidence
from pta_harmonics.models.spectra import powerlaw
from pta_harmonics.report.style import render

TRUTHS = {
    "HD": {},
    "HD, c_0 = 0.1, c_1 = 0.08": {0: 0.1, 1: 0.08},
    "HD, c_0 = 0.3": {0: 0.3},
    "HD, c_2 = 0": {2: 0.0},
}
LOUDNESS = {"faint": -15.0, "loud": -13.8}
AMPLITUDES, INDICES = np.linspace(-17, -13, 268), np.linspace(1, 7, 61)
ANGLES = np.radians([15, 50, 90, 130, 165])
COMPONENTS = 8


def uneven_array(rng: np.random.Generator, pulsars: int) -> dict:
    """Pulsars at random places, with 8 to 15 years of data and precisions from 100 ns to 1 μs."""
    own = [{"span_years": rng.uniform(8, 15), "precision_ns": 10 ** rng.uniform(2, 3)} for _ in range(pulsars)]
    by_name = {f"pulsar{number}": of_pulsar for number, of_pulsar in enumerate(own, 1)}
    return {"positions": pulsars, "span_years": 15, "cadence_days": 14, "precision_ns": 400, "pulsars": by_name}


def curn_chain(products: Path, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Independent rows of gw_gamma, gw_log10_A and ln L, under flat priors."""
    with np.load(products) as file:
        FNF, FNr, frequencies = file["FNF"], file["FNr"], file["frequencies"]
    ln_likelihood = []
    for gamma in INDICES:
        root = np.sqrt(np.repeat(powerlaw(frequencies, 0.0, gamma), 2))
        strengths, vectors = np.linalg.eigh(FNF * np.outer(root, root))
        squares, power = np.vecmat(FNr * root, vectors).ravel() ** 2, 100 ** AMPLITUDES[:, None]
        growth = 1 + power * np.maximum(strengths.ravel(), 0)
        ln_likelihood.append(np.sum(power * squares / growth - np.log(growth), axis=1) / 2)
    on_grid = np.ravel(ln_likelihood)
    chosen = rng.choice(len(on_grid), draws, p=softmax(on_grid))
    index, amplitude = np.divmod(chosen, len(AMPLITUDES))
    return np.column_stack([INDICES[index], AMPLITUDES[amplitude], on_grid[chosen]])


def universe(truth: str, loudness: str, seed: int, draws: int = 10, pulsars: int = 30, **estimator: object) -> dict:
    """The confidence `below` each true c_l, and whether each other 90% band or range held the truth."""
    rng = np.random.default_rng(seed)
    background = {"log10_A": LOUDNESS[loudness], "gamma": 13 / 3, "components": COMPONENTS}
    plan = {"array": uneven_array(rng, pulsars), "background": background | {"coefficients": TRUTHS[truth]}}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", pta_harmonics.HarmonicsWarning)  # So few draws cannot prove convergence.
        pta_harmonics.simulate(plan | {"seed": seed}, folder)
        products, chain = Path(folder, "products.npz"), Path(folder, "chain.txt")
        np.savetxt(chain, curn_chain(products, draws, rng), header="gw_gamma gw_log10_A lnlike")
        config = {
            "data": {"products": products},
            "model": {"common": {"name": "gw", "components": COMPONENTS}},
            "posterior": {"chain": chain, "burn": 0},
            "estimator": estimator,
            "compute": {"workers": 1},
        }
        results = pta_harmonics.run(config)
    values, summary = results.expected, results.summary()
    for l, value in TRUTHS[truth].items():
        values[l] = value
    curve, true_curve = results.curve(ANGLES, 0.9), legval(np.cos(ANGLES), values)
    tests = {}
    for name, ranges in summary["fiducial_range"].items():
        tests[name] = np.less(ranges["q05"], summary[name]["q50"]) & np.less(summary[name]["q50"], ranges["q95"])
    return {
        "below": np.array([confidence(results.draws, index).below(value) for index, value in enumerate(values)]),
        "paper's σ": abs(summary["estimate"]["clean"] - values) < 1.645 * np.array(summary["sigma"]["clean"]),
        "curve": (curve.lower < true_curve) & (true_curve < curve.upper),
        "tests": np.append(tests["matched"][2:], tests["hd_amplitude"]),
    }


def coverage(below: np.ndarray, level: float) -> np.ndarray:
    """The share of universes whose central band holds the truth, for each l."""
    return np.mean(abs(below - 0.5) <= level / 2, axis=0)


def pp_plot(studies: dict[str, np.ndarray], figure: Figure) -> None:
    figure.set_size_inches(7.2, 3.7)
    levels = np.linspace(0, 1, 101)
    for axes, (name, below) in zip(figure.subplots(1, 2, sharey=True), studies.items(), strict=True):
        error = 2 * np.sqrt(levels * (1 - levels) / len(below))
        axes.fill_between(levels, levels - error, levels + error, color="#e4e4e4", lw=0)
        for l, held in enumerate(np.transpose([coverage(below, level) for level in levels])):
            axes.plot(levels, held, lw=1.2, label=f"$l = {l}$")
        axes.set(xlabel="credible level", xlim=(0, 1), ylim=(0, 1), title=f"{name}, {len(below)} universes")
    figure.axes[0].set_ylabel("share of bands that hold the truth")
    figure.axes[1].legend()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--universes", type=int, default=300, help="for each truth and loudness")
    parser.add_argument("--fiducial", default="hd")
    parser.add_argument("--weights", default="optimal")
    parser.add_argument("--pulsars", type=int, default=30)
    parser.add_argument("--plot", type=Path, default=Path("calibration.png"))
    arguments = parser.parse_args()
    pool, plotted = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"}), {}
    options = {key: getattr(arguments, key) for key in ("fiducial", "weights", "pulsars")}
    for number, (truth, loudness) in enumerate((truth, loudness) for truth in TRUTHS for loudness in LOUDNESS):
        seeds = range(number * 10**6, number * 10**6 + arguments.universes)
        each = list(pool.map(partial(universe, truth, loudness, **options), seeds))
        found = {key: np.array([one[key] for one in each]) for key in each[0]}
        below = found.pop("below")
        shares = {"90% band": coverage(below, 0.9), "68% band": coverage(below, 0.68)}
        shares["above the 95% limit"] = np.mean(below > 0.95, axis=0)
        shares |= {key: held.mean(axis=0) for key, held in found.items()}
        print(f"{truth}, {loudness}: percentages of {len(below)} universes")
        for label, share in shares.items():
            print(f"  {label:<20}", *(f"{100 * value:3.0f}" for value in share), flush=True)
        if loudness == "loud" and number < 4:
            plotted["HD with a monopole and a dipole" if TRUTHS[truth] else "HD"] = below
    arguments.plot.write_bytes(render(partial(pp_plot, plotted), "plot")["plot.png"])


if __name__ == "__main__":
    main()
