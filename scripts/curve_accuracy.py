"""Are the free curves right? Curves of two coefficients on arrays of like pulsars, by both methods, against quadrature.

The arrays go from faint to very loud, and the true curves from the middle of what is possible to its edge. It exits
with an error if a figure that is marked reliable is wrong.
"""

import argparse
import time
from collections.abc import Callable
from typing import NamedTuple

import loky
import numpy as np
from joint_accuracy import Figure, analysed, band_figure, ln_figure
from like_pulsars import GRID, LEVELS, LikePulsars, variances
from scipy.special import logsumexp, softmax

DRAWS = 1000
#: The quadrature has this many directions from the origin, each with that many distances.
DIRECTIONS, DISTANCES = 600, 70


def hd_and_transverse(angles: np.ndarray, hd: float, transverse: float) -> np.ndarray:
    x = np.maximum((1 - np.cos(angles)) / 2, 1e-300)
    return hd * (1 / 3 - x / 6 + x * np.log(x)) + transverse * (3 + np.cos(angles)) / 12


class Form(NamedTuple):
    """The `setting` of a curve whose μ is two coefficients times the `basis` at the cosines, and their `box`."""

    setting: dict
    basis: Callable[[np.ndarray], list[np.ndarray]]
    box: list[list[float]]


FORMS = {
    "bins": Form({"edges": [0, 90, 180]}, lambda x: [x > 0, x <= 0], [[-2 / 3, 2 / 3]] * 2),
    "legendre": Form({"lmax": 1}, lambda x: [x**0, x], [[-2 / 3, 2 / 3]] * 2),
    "spline": Form({"knots": [0, 180]}, lambda x: [(1 + x) / 2, (1 - x) / 2], [[-0.6, 0.6]] * 2),
    "mine": Form(
        {"function": hd_and_transverse, "priors": {"hd": [-1, 3], "transverse": [0, 2]}},
        lambda x: [hd_and_transverse(np.arccos(x), 1, 0), hd_and_transverse(np.arccos(x), 0, 1)],
        [[-1, 3], [0, 2]],
    ),
}


class Ray(NamedTuple):
    """The coefficients that are possible along one direction end at the `edge`, where Γ has these eigenvectors."""

    edge: np.ndarray
    eigenvalues: np.ndarray
    vectors: np.ndarray


def ray(array: LikePulsars, form: Form, direction: np.ndarray) -> Ray:
    pattern = 1.5 * np.tensordot(direction, form.basis(array.cosines), 1) * (1 - array.curn)
    values, vectors = np.linalg.eigh(pattern)
    to_box = np.where(direction > 0, np.transpose(form.box)[1], np.transpose(form.box)[0]) / direction
    length = min(-1 / values[0], *to_box)
    return Ray(length * direction, length * values, vectors)


def observed(array: LikePulsars, form: Form, direction: list[float], part: float) -> LikePulsars:
    """With a true curve that is that `part` of the way to the edge."""
    _, values, vectors = ray(array, form, np.array(direction, float))
    return array.observe((vectors * (1 + part * values)) @ vectors.T)


class Quadrature(NamedTuple):
    """The quantiles (5, 2) of the posterior and of the prior, ln B over CURN, and the possible share of the box."""

    posterior: np.ndarray
    prior: np.ndarray
    ln_bayes_factor: float
    share: float


def quadrature(array: LikePulsars, form: Form) -> Quadrature:
    """In polar coordinates, whose cells crowd towards the edge. The posterior's directions are cut finer."""
    amplitudes = GRID[4::8]
    under_curn = array.ln_likelihood(array.curn, amplitudes)
    amplitudes = amplitudes[np.convolve(under_curn > under_curn.max() - 15, np.ones(61), "same") > 0]
    spectra = variances(amplitudes)[:, ::2]

    def sector(angle: float, width: float) -> np.ndarray:
        """Each cell's two coefficients, area and ln evidence. Neighbours are staggered, to smooth the quantiles."""
        edge, values, vectors = ray(array, form, np.array([np.cos(angle), np.sin(angle)]))
        ends = 1 - np.clip((DISTANCES - np.arange(DISTANCES + 2) + 1e4 * angle % 1) / DISTANCES, 0, 1) ** 2
        parts = (ends[1:] + ends[:-1]) / 2
        power = np.sum((vectors.T @ array.data).reshape(len(values), -1, 2) ** 2, axis=2)
        total = (1 + np.outer(parts, values))[:, None, :, None] * spectra[:, None] + array.noise
        ln_evidences = logsumexp(-np.sum(power / total / 2 + np.log(total), axis=(2, 3)), axis=1)
        return np.column_stack([np.outer(parts, edge), edge @ edge * np.diff(ends**2) * width / 2, ln_evidences])

    width = 2 * np.pi / DIRECTIONS
    sectors = [sector((place + 0.5) * width, width) for place in range(DIRECTIONS)]
    heights = np.array([own[:, 3].max() for own in sectors])
    alive = np.flatnonzero(heights > heights.max() - 10)
    if (finer := min(DIRECTIONS // len(alive), 10)) > 1:
        for place in alive:
            angles = (place + (np.arange(finer) + 0.5) / finer) * width
            sectors[place] = np.vstack([sector(angle, width / finer) for angle in angles])
    cells = np.vstack(sectors)
    cells = cells[cells[:, 2] > 0]
    points, areas, ln_evidences = cells[:, :2], cells[:, 2], cells[:, 3]

    def quantiles(weights: np.ndarray) -> np.ndarray:
        return np.quantile(points, LEVELS, axis=0, weights=weights, method="inverted_cdf")

    return Quadrature(
        posterior=quantiles(softmax(ln_evidences + np.log(areas))),
        prior=quantiles(areas),
        ln_bayes_factor=logsumexp(ln_evidences, b=areas / areas.sum()) - logsumexp(under_curn),
        share=areas.sum() / np.prod(np.ptp(form.box, axis=1)),
    )


def entry_of(array: LikePulsars, name: str, method: str, draws: int = DRAWS, sampled: str = "curn") -> dict:
    """The curve's entry in the summary of a run."""
    analyses = {"curves": {name: FORMS[name].setting, "method": method}}
    chain = array.chain(getattr(array, sampled), draws)
    return analysed(array, chain, True, analyses=analyses, estimator={"fiducial": "curn"}).summary()["curves"][name]


def bands_figure(entry: dict, right: np.ndarray) -> Figure:
    """Its pull is that of the first coefficient's median."""
    pull = (entry["q50"][0] - right[2, 0]) / entry["monte_carlo_error"]["q50"][0]
    return band_figure(entry, right)._replace(pull=pull)


def figures(seed: int) -> list[Figure]:
    start = time.process_time()
    rng = np.random.default_rng([seed, 1])
    name = list(FORMS)[seed % len(FORMS)]
    part = [0.5, 0.9, 0.99][seed % 3]
    array = LikePulsars(int(rng.integers(8, 25)), 10 ** rng.uniform(-18, -13.5), seed)
    observed(array, FORMS[name], [1, rng.uniform(0.05, 1)], part)
    right = quadrature(array, FORMS[name])
    found = []
    for method in ("auto", "reweight", "sample"):
        entry = entry_of(array, name, method, sampled="hd" if seed % 5 == 4 else "curn")
        found += [bands_figure(entry, right.posterior), ln_figure("ln B", entry, right.ln_bayes_factor)]
    about = f"{len(array.positions)} pulsars, noise {array.noise:.0e}, {part} of the way to the edge"
    shown = "; ".join(" ".join([own.method, f"{own.error:.2f} {own.pull:.1f}", *own.doubts]) for own in found)
    seconds = time.process_time() - start
    print(f"{seed}: {name}, {about}, ln B = {right.ln_bayes_factor:.1f}, {seconds:.0f} s: {shown}", flush=True)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arrays", type=int, default=24)
    parser.add_argument("--workers", type=int, default=loky.cpu_count())
    arguments = parser.parse_args()
    with loky.ProcessPoolExecutor(arguments.workers, env={"OPENBLAS_NUM_THREADS": "1"}) as pool:
        by_array = list(pool.map(figures, range(arguments.arrays)))

    print("| Method | Figures | Marked unreliable | Wrong | Largest error over tolerance | RMS pull of medians, ln B |")
    wrong = 0
    for place, method in enumerate(("auto", "reweight", "sample")):
        of_method = [figure for found in by_array for figure in found[2 * place : 2 * place + 2]]
        reliable = [figure for figure in of_method if not figure.doubts]
        errors = np.array([figure.error for figure in reliable])
        pulls = ([figure.pull for figure in reliable if figure.name == name] for name in ("band", "ln B"))
        shown = ", ".join(f"{np.sqrt(np.mean(np.square(own))):.2f}" for own in pulls)
        wrong += np.sum(errors > 1)
        cells = [method, len(of_method), len(of_method) - len(reliable), np.sum(errors > 1), f"{errors.max():.2f}"]
        print(f"| {' | '.join(map(str, cells))} | {shown} |")
    if wrong:
        raise SystemExit(f"{wrong} reliable figures are wrong.")


if __name__ == "__main__":
    main()
