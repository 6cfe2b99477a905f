"""Are the figures that are marked reliable right? The joint posterior and Bayes factors, against a reference.

The arrays go from faint to very loud, with and without a real monopole or dipole. Two thirds are those of
like_pulsars.py, whose reference is quadrature. The rest are those of red_pulsars.py, whose reference is long chains. It
exits with an error if under 98% of the reliable figures are right or, with priors, if under 95% are marked reliable.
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
from like_pulsars import GRID, LEVELS, Family, LikePulsars, Pulsars
from red_pulsars import Chains, Estimate, RedPulsars
from scipy.special import logsumexp, softmax

import pta_harmonics

#: A figure is right within this many half-widths of the 68% band at 5, 50 and 95%, or within that much in ln B.
QUANTILE_TOLERANCE, LN_TOLERANCE = 0.25, 0.3
FITS = [([0], "zero"), ([2], "zero"), ([0, 2], "zero"), ([1], "zero"), ([0], "hd"), ([1, 2], "zero")]
#: The rows of each array's chain.
DRAWS = 380
ROWS = {
    "band": "The joint posterior's bands",
    "joint ln B": "Its Bayes factor",
    "fixed": "The Bayes factor of a fixed correlation",
    "bound": "A bound on one",
}
COLUMNS = [
    "Reweighted",
    "Sampled",
    "Marked unreliable",
    "Wrong",
    "The largest error, over its tolerance",
    "RMS of error over stated error, reweighted",
    "The same, sampled",
]


class Figure(NamedTuple):
    """`error` is its distance from the truth, in units of the tolerance. `pull` is that distance over its error.

    The error in a pull is the stated one and the reference's, in quadrature.
    """

    name: str
    method: str
    doubts: list[str]
    error: float
    pull: float = np.nan


class Reference(NamedTuple):
    """The user's `chain`, and the right figures. `quantile_error` is the largest, in half-widths."""

    chain: dict[str, np.ndarray]
    quantiles: np.ndarray
    joint: Estimate
    fixed: dict[str, Estimate]
    quantile_error: float = 0.0

    @property
    def ln_error(self) -> float:
        return max(estimate.error for estimate in [self.joint, *self.fixed.values()])


class Outcome(NamedTuple):
    """One array's figures, their reference, and the CPU seconds of that reference and of the whole."""

    figures: list[Figure]
    reference: Reference
    reference_seconds: float
    seconds: float


def posterior(array: LikePulsars, multipoles: list[int], held: str = "zero") -> tuple[np.ndarray, float]:
    """The c_l at 5, 16, 50, 84 and 95%, and ln B over CURN, from a grid that closes in on the posterior."""
    base, patterns, room = array.family(multipoles, held)
    ends, cells, amplitudes = np.tile([0.0, room], (len(multipoles), 1)), 300 if len(multipoles) == 1 else 60, GRID[::4]
    for count in (30, cells):
        edges = np.linspace(ends[:, 0], ends[:, 1], count + 1).T
        shares = np.stack(np.meshgrid(*(edges[:, 1:] + edges[:, :-1]) / 2, indexing="ij"), axis=-1)
        ln_mass = np.full(shares.shape[:-1], -np.inf)
        for cell in map(tuple, np.argwhere(shares.sum(axis=-1) < room)):
            correlation = base + np.tensordot(shares[cell], patterns, axes=1)
            ln_mass[cell] = logsumexp(array.ln_likelihood(correlation, amplitudes))
        alive = np.argwhere(ln_mass > ln_mass.max() - 12)
        places = np.clip([alive.min(axis=0) - 1, alive.max(axis=0) + 2], 0, count).T
        ends = np.take_along_axis(edges, places, axis=1)
    quantiles = [
        np.interp(LEVELS, np.append(0, np.cumsum(along)), of_l / 1.5)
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


def ln_figure(name: str, entry: dict, truth: float, truth_error: float = 0.0) -> Figure:
    """A bound is right if the truth is below it."""
    off = entry["ln_bayes_factor"] - truth
    if entry["doubts"] == ["bound"]:
        return Figure("bound", "sample", [], 0.0 if off > 0 else np.inf)
    pull = off / np.hypot(entry["ln_error"], truth_error)
    return Figure(name, entry.get("method", "reweight"), entry["doubts"], abs(off) / LN_TOLERANCE, pull)


def analysed(array: Pulsars, chain: dict, priors: bool, seed: int = 0, **blocks: dict) -> pta_harmonics.Results:
    sampler = {"sampler": {"priors": array.priors, "seed": seed}} if priors else {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", pta_harmonics.HarmonicsWarning)
        return pta_harmonics.run(array.config(Path(folder), chain, **sampler, **blocks))


def has_red_noise(seed: int) -> bool:
    """One seed in each three does. Its place among them, which gives the monopole or dipole, goes round."""
    triple, place = divmod(seed, 3)
    return (triple + place) % 3 == 0


def must_be_sampled(seed: int) -> list[str]:
    """The analyses that get `method: sample`, since `auto` can reweight most arrays that are so small.

    Every other array with red noise has some. Half of those have the joint posterior, which takes longest.
    """
    triple = seed // 3
    if not has_red_noise(seed) or triple % 2 == 0:
        return []
    return ["correlations", "joint"] if triple % 4 == 3 else ["correlations"]


def array_of(seed: int, rng: np.random.Generator) -> LikePulsars | RedPulsars:
    """The array, observed with HD and, for two seeds in three, a monopole or a dipole."""
    array: LikePulsars | RedPulsars
    if has_red_noise(seed):
        count = int(rng.integers(8, 13))
        noise = 10 ** rng.uniform(-18.5, -13.5)
        array = RedPulsars(count, noise, seed, components=int(rng.integers(3, 5)), free_gamma=rng.random() < 0.5)
    else:
        array = LikePulsars(int(rng.integers(12, 41)), 10 ** rng.uniform(-18.5, -13.5), seed)
    shares = {l: rng.uniform(0, 0.6) * (seed % 3 == l) for l in (0, 1)}
    return array.observe(array.with_shares(shares) + (1 - sum(shares.values())) * (array.hd - array.curn))


def by_quadrature(array: LikePulsars, fit: tuple, fixed: dict[str, np.ndarray], sampled: str, draws: int) -> Reference:
    chain = array.chain(getattr(array, sampled), draws)
    quantiles, ln_bayes_factor = posterior(array, *fit)
    table = {name: Estimate(array.ln_bayes_factor(correlation)) for name, correlation in fixed.items()}
    return Reference(chain, quantiles, Estimate(ln_bayes_factor), table)


def by_chains(array: RedPulsars, fit: tuple, fixed: dict[str, np.ndarray], sampled: str, draws: int) -> Reference:
    chains = {name: Chains(array, Family(correlation)) for name, correlation in (fixed | {"curn": array.curn}).items()}
    joint = Chains(array, array.family(*fit))
    return Reference(
        chain=chains[sampled].columns(draws),
        quantiles=joint.quantiles(),
        joint=joint.ln_bayes_factor(chains["curn"]),
        fixed={name: chains[name].ln_bayes_factor(chains["curn"]) for name in fixed},
        quantile_error=joint.quantile_error(),
    )


def outcome(seed: int, priors: bool, method: str = "auto", draws: int = DRAWS) -> Outcome:
    start = time.process_time()
    rng = np.random.default_rng([seed, 1])
    array = array_of(seed, rng)
    multipoles, held = FITS[rng.integers(len(FITS))]
    sampled = rng.choice(["curn", "curn", "curn", "hd"])
    fixed = {"hd": array.hd, "scalar_transverse": array.with_shares({0: 3 / 8, 1: 1 / 8})}
    if must_be_sampled(seed):
        del fixed["scalar_transverse"]  # Its ladder would take the study over its time.
    if seed % 4 == 0:
        fixed["monopole"] = array.with_shares({0: 1})
    find_reference = by_chains if has_red_noise(seed) else by_quadrature
    reference = find_reference(array, (multipoles, held), fixed, sampled, draws)
    reference_seconds = time.process_time() - start

    analyses = {
        "joint": {"multipoles": multipoles, "held": held, "method": method},
        "correlations": {"names": list(fixed), "method": method},
    }
    if method == "auto" and priors:
        for name in must_be_sampled(seed):
            analyses[name]["method"] = "sample"
    summary = analysed(array, reference.chain, priors, analyses=analyses, estimator={"fiducial": "curn"}).summary()
    figures = [
        band_figure(summary["joint"], reference.quantiles),
        ln_figure("joint ln B", summary["joint"], *reference.joint),
        *(ln_figure(name, summary["correlations"][name], *truth) for name, truth in reference.fixed.items()),
    ]
    return Outcome(figures, reference, reference_seconds, time.process_time() - start)


def universe(seed: int, priors: bool, method: str = "auto", draws: int = DRAWS) -> list[Figure]:
    return outcome(seed, priors, method, draws).figures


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


def row_of(figure: Figure) -> str:
    return ROWS.get(figure.name, ROWS["fixed"])


def root_mean_square(figures: list[Figure], method: str) -> str:
    pulls = [figure.pull for figure in figures if figure.method == method and np.isfinite(figure.pull)]
    return f"{np.sqrt(np.mean(np.square(pulls))):.2f}" if pulls else ""


def cells(figures: list[Figure]) -> list[object]:
    """One row of the table. Only figures that are not marked unreliable count as wrong, or in the errors."""
    methods = Counter(figure.method for figure in figures)
    reliable = [figure for figure in figures if not figure.doubts]
    errors = [figure.error for figure in reliable if figure.name != "bound"]
    return [
        methods["reweight"],
        methods["sample"],
        len(figures) - len(reliable),
        sum(not figure.error <= 1 for figure in reliable),
        f"{max(errors):.2f}" if errors else "",
        root_mean_square(reliable, "reweight"),
        root_mean_square(reliable, "sample"),
    ]


def table(title: str, figures: list[Figure]) -> str:
    """In Markdown, as docs/validation.md has it."""
    rows = [[title, *COLUMNS], ["---" for _ in [title, *COLUMNS]]]
    rows += [[label, *cells([figure for figure in figures if row_of(figure) == label])] for label in ROWS.values()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def print_kind(kind: str, outcomes: list[Outcome]) -> None:
    if not outcomes:
        return
    print()
    print(table(f"{len(outcomes)} arrays {kind}", [figure for one in outcomes for figure in one.figures]))
    seconds = np.mean([one.seconds for one in outcomes])
    reference_seconds = np.mean([one.reference_seconds for one in outcomes])
    print(f"\nAn array took {seconds:.0f} CPU s on average, of which its reference took {reference_seconds:.0f}.")
    if ln_error := max(one.reference.ln_error for one in outcomes):
        quantile_error = max(one.reference.quantile_error for one in outcomes)
        print(f"The references' largest errors are {ln_error:.3f} in ln B and {quantile_error:.3f} half-widths.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arrays", type=int, default=60)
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
    # Those with red noise can take many minutes, so they start first.
    seeds = sorted(range(arguments.first, arguments.first + arguments.arrays), key=has_red_noise, reverse=True)
    study = partial(outcome, priors=not arguments.no_priors, method=arguments.method)
    by_kind: dict[str, list[Outcome]] = {"of like pulsars": [], "with red noise": []}
    figures = []
    for seed, done in zip(seeds, pool.map(study, seeds), strict=True):
        kind = "with red noise" if has_red_noise(seed) else "of like pulsars"
        by_kind[kind].append(done)
        figures += done.figures
        shown = (f"{one.name} {one.method} {one.error:.2f} {'/'.join(one.doubts)}".strip() for one in done.figures)
        print(f"{seed}, {kind} ({done.seconds:.0f} s):", "; ".join(shown), flush=True)

    for kind, outcomes in by_kind.items():
        print_kind(kind, outcomes)
    print()
    reliable = [figure for figure in figures if not figure.doubts]
    print("Doubts:", dict(Counter(doubt for figure in figures for doubt in figure.doubts)))
    marked, right = len(reliable) / len(figures), np.mean([figure.error <= 1 for figure in reliable])
    print(f"{marked:.1%} of {len(figures)} figures are reliable or bounds, and {right:.1%} of those are right.")
    raise SystemExit(int(right < 0.98 or (marked < 0.95 and not arguments.no_priors)))


if __name__ == "__main__":
    main()
