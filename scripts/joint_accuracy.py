"""Are the figures that are marked reliable right? The joint posterior and Bayes factors, against quadrature.

The arrays are those of like_pulsars.py, from faint to very loud, with and without a real monopole or dipole. It exits
with an error if under 98% of the reliable figures are right or, with priors, if under 95% are marked reliable.
"""

import argparse
import tempfile
import time
import warnings
from collections import Counter
from functools import partial
from pathlib import Path
from typing import NamedTuple

import loky
import numpy as np
from like_pulsars import GRID, PRIOR, LikePulsars
from scipy.special import logsumexp, softmax

import pta_harmonics

#: A figure is right within this many half-widths of the 68% band at 5, 50 and 95%, or within that much in ln B.
QUANTILE_TOLERANCE, LN_TOLERANCE = 0.25, 0.3
FITS = [([0], "zero"), ([2], "zero"), ([0, 2], "zero"), ([1], "zero"), ([0], "hd"), ([1, 2], "zero")]


class Figure(NamedTuple):
    """`error` is its distance from the truth, in units of the tolerance. `pull` is that over its stated error."""

    name: str
    method: str
    doubts: list[str]
    error: float
    pull: float = np.nan


def posterior(array: LikePulsars, multipoles: list[int], held: str = "zero") -> tuple[np.ndarray, float]:
    """The c_l at 5, 16, 50, 84 and 95%, and ln B over CURN, from a grid that closes in on the posterior."""
    in_hd = {
        l: 1.5 * (2 * l + 1) / ((l + 2) * (l + 1) * l * (l - 1)) if l > 1 and held == "hd" else 0 for l in multipoles
    }
    room, rest = (0.5 + sum(in_hd.values()), array.hd - array.with_shares(in_hd)) if held == "hd" else (1, 0)
    ends, cells, amplitudes = np.tile([0.0, room], (len(multipoles), 1)), 300 if len(multipoles) == 1 else 60, GRID[::4]
    for count in (30, cells):
        edges = np.linspace(ends[:, 0], ends[:, 1], count + 1).T
        shares = np.stack(np.meshgrid(*(edges[:, 1:] + edges[:, :-1]) / 2, indexing="ij"), axis=-1)
        ln_mass = np.full(shares.shape[:-1], -np.inf)
        for cell in map(tuple, np.argwhere(shares.sum(axis=-1) < room)):
            correlation = rest + array.with_shares(dict(zip(multipoles, shares[cell], strict=True)))
            ln_mass[cell] = logsumexp(array.ln_likelihood(correlation, amplitudes))
        alive = np.argwhere(ln_mass > ln_mass.max() - 12)
        places = np.clip([alive.min(axis=0) - 1, alive.max(axis=0) + 2], 0, count).T
        ends = np.take_along_axis(edges, places, axis=1)
    quantiles = [
        np.interp([0.05, 0.16, 0.5, 0.84, 0.95], np.append(0, np.cumsum(along)), of_l / 1.5)
        for index, of_l in enumerate(edges)
        for along in [np.moveaxis(softmax(ln_mass), index, 0).reshape(cells, -1).sum(axis=1)]
    ]
    cell_prior = np.prod(edges[:, 1] - edges[:, 0]) / room ** len(multipoles) * len(multipoles)  # For one or two.
    ln_curn = logsumexp(array.ln_likelihood(array.curn, amplitudes))
    return np.transpose(quantiles), logsumexp(ln_mass) + np.log(cell_prior) - ln_curn


def band_figure(joint: dict, quantiles: np.ndarray) -> Figure:
    off = (np.array([joint[key] for key in ("q05", "q50", "q95")]) - quantiles[::2]) / (
        (quantiles[3] - quantiles[1]) / 2
    )
    return Figure("band", joint["method"], joint["bands"]["doubts"], abs(off).max() / QUANTILE_TOLERANCE)


def ln_figure(name: str, entry: dict, truth: float) -> Figure:
    """A bound is right if the truth is below it."""
    off = entry["ln_bayes_factor"] - truth
    if entry["doubts"] == ["bound"]:
        return Figure("bound", "sample", [], 0.0 if off > 0 else np.inf)
    return Figure(
        name, entry.get("method", "reweight"), entry["doubts"], abs(off) / LN_TOLERANCE, off / entry["ln_error"]
    )


def analysed(array: LikePulsars, chain: dict, priors: bool, seed: int = 0, **blocks: dict) -> pta_harmonics.Results:
    sampler = {"sampler": {"priors": {"gw_log10_A": list(PRIOR)}, "seed": seed}} if priors else {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", pta_harmonics.HarmonicsWarning)
        return pta_harmonics.run(array.config(Path(folder), chain, **sampler, **blocks))


def universe(seed: int, priors: bool, method: str = "auto", draws: int = 1000) -> list[Figure]:
    rng = np.random.default_rng([seed, 1])
    array = LikePulsars(int(rng.integers(12, 41)), 10 ** rng.uniform(-18.5, -13.5), seed)
    shares = {l: rng.uniform(0, 0.6) * (seed % 3 == l) for l in (0, 1)}
    array.observe(array.with_shares(shares) + (1 - sum(shares.values())) * (array.hd - array.curn))
    (multipoles, held), sampled = FITS[rng.integers(len(FITS))], rng.choice(["curn", "curn", "curn", "hd"])
    fixed = {"hd": array.hd, "scalar_transverse": array.with_shares({0: 3 / 8, 1: 1 / 8})}
    fixed |= {"monopole": array.with_shares({0: 1})} if seed % 4 == 0 else {}
    analyses = {
        "joint": {"multipoles": multipoles, "held": held, "method": method},
        "correlations": {"names": list(fixed), "method": method},
    }
    chain = array.chain(getattr(array, sampled), draws)
    summary = analysed(array, chain, priors, analyses=analyses, estimator={"fiducial": "curn"}).summary()
    quantiles, ln_bayes_factor = posterior(array, multipoles, held)
    figures = [band_figure(summary["joint"], quantiles), ln_figure("joint ln B", summary["joint"], ln_bayes_factor)]
    return figures + [
        ln_figure(name, summary["correlations"][name], array.ln_bayes_factor(fixed[name])) for name in fixed
    ]


def with_seed(seed: int) -> list[float]:
    """The errors of one array's sampled Bayes factors, each over its stated error."""
    array = LikePulsars(20, 1e-16)
    array.observe(0.8 * array.hd + 0.2)
    analyses = {"joint": {"multipoles": [2], "method": "sample"}, "correlations": {"names": ["hd"], "method": "sample"}}
    chain = array.chain(array.curn, 200)
    summary = analysed(array, chain, True, seed, analyses=analyses, estimator={"fiducial": "curn"}).summary()
    return [
        ln_figure("", summary["joint"], posterior(array, [2])[1]).pull,
        ln_figure("", summary["correlations"]["hd"], array.ln_bayes_factor(array.hd)).pull,
    ]


def timed(seed: int, priors: bool, method: str) -> tuple[list[Figure], float]:
    start = time.process_time()
    return universe(seed, priors, method), time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arrays", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the first array's seed")
    parser.add_argument("--no-priors", action="store_true")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seeds", type=int, help="instead, sample one array with this many seeds")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    pool = loky.get_reusable_executor(arguments.workers, env={"OPENBLAS_NUM_THREADS": "1"})
    if arguments.seeds:
        pulls = np.array(list(pool.map(with_seed, range(arguments.seeds))))
        print(
            "Error over stated error, for l = 2 and for HD: mean", pulls.mean(axis=0), "and scatter", pulls.std(axis=0)
        )
        return
    seeds, figures = range(arguments.first, arguments.first + arguments.arrays), []
    study = partial(timed, priors=not arguments.no_priors, method=arguments.method)
    for seed, (of_array, seconds) in zip(seeds, pool.map(study, seeds), strict=True):
        figures += of_array
        shown = (f"{one.name} {one.method} {one.error:.2f} {'/'.join(one.doubts)}".strip() for one in of_array)
        print(f"{seed} ({seconds:.0f} s):", "; ".join(shown), flush=True)

    reliable = [figure for figure in figures if not figure.doubts]
    for name, method in sorted({figure[:2] for figure in figures}):
        kind = [figure for figure in figures if figure[:2] == (name, method)]
        errors, pulls = np.array([[one.error, one.pull] for one in kind if not one.doubts] or [[0, np.nan]]).T
        print(
            f"{name}, by {method}: {len(kind)}, of which {sum(not one.doubts for one in kind)} are reliable and"
            f" {np.sum(errors > 1)} of those wrong; the worst is {errors.max():.2f} of the tolerance, and the root mean"
            f" square of error over stated error is {np.sqrt(np.mean(pulls**2)):.2f}"
        )
    print("Doubts:", dict(Counter(doubt for figure in figures for doubt in figure.doubts)))
    marked, right = len(reliable) / len(figures), np.mean([figure.error <= 1 for figure in reliable])
    print(f"{marked:.1%} of {len(figures)} figures are reliable or bounds, and {right:.1%} of those are right.")
    raise SystemExit(int(right < 0.98 or (marked < 0.95 and not arguments.no_priors)))


if __name__ == "__main__":
    main()
