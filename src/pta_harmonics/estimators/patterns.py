"""Optimal weights under the HD fiducial for the analyses, at the estimator's precision.

They project on other templates than the multipoles, or apply the multipoles' weights to simulated data.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from ..inputs.limits import refuse_unasked
from ..likelihood.amplitudes import Amplitudes
from ..likelihood.modes import Modes, all_modes, eigenmodes, mode_counts
from ..numerics.linalg import Workspace
from .estimator import Estimator
from .exact import TOLERANCE, Filter, project_exact
from .fast.dense import PatternFilter
from .fast.driver import FAINTEST, MODE_BUDGET, Problem, Solution, rounding_error
from .fast.gauge import CleanOnly, Gauge
from .fast.lowrank import HarmonicFilter
from .fast.weak import WeakModes
from .projection import Projection

#: Universes are simulated this many at a time.
UNIVERSES = 250
#: The strengths above which modes couple the Λ_a of the templates by frequency, in the order that they are tried.
CORE_CUTS = (0.06, 0.02, 0.005, 0.0005)
#: In float32, modes with this share of the bands are weak. What F then lacks matters less than its rounding may.
BAND_LOSS = 1e-4
#: Rounding may have what the core leaves of the 0.01 σ.
BAND_ROUNDING_BUDGET = 0.01 - MODE_BUDGET


def project_on_patterns(amplitudes: Amplitudes, patterns: np.ndarray, estimator: Estimator) -> Projection:
    """d and F of any `patterns` (P, N, N), to be fitted beside the last of them, which is the HD curve."""
    if estimator.precision == "exact":
        return project_exact(amplitudes, patterns)
    beside_hd = CleanOnly(len(patterns) - 1, offset=np.eye(len(patterns))[-1])
    problem = Problem(amplitudes, patterns, beside_hd, partial(PatternFilter, patterns=patterns, space=estimator.space))
    solution = problem.solve()
    return solution.projection if solution else problem.exact_filter().project()


def project_by_band(amplitudes: Amplitudes, bands: int, fit: CleanOnly, estimator: Estimator) -> Projection:
    """d and F of each multipole in each band, then of the HD curve."""
    loadings, y, counts = eigenmodes(amplitudes)
    modes = Modes(loadings, y, counts)
    # Its buffers are far larger than the estimator's, and should not outlive it.
    filter_in = partial(HarmonicFilter, sky=estimator.sky, bands=bands, space=Workspace())
    if estimator.precision == "fast":
        for dtype in _dtypes_to_try(amplitudes):
            kept = np.minimum(_counts_by_band(loadings, bands), counts) if dtype is np.float32 else counts
            with suppress(np.linalg.LinAlgError):
                if in_cores := _in_cores(modes.amplitudes(), filter_in(Modes(loadings, y, kept), dtype=dtype), fit):
                    return in_cores
        refuse_unasked(len(amplitudes.x), bands, len(estimator.sky.multipoles), "exact bands")

    weights = filter_in(modes, dtype=np.float64)
    for projection, last, *_ in weights.steps(weights.inverse @ modes.y):
        if _has_converged(projection, last):
            break
    return projection


def _dtypes_to_try(amplitudes: Amplitudes) -> list[type]:
    """float32 first, unless the signal is so faint that its squares would underflow."""
    typical_strength = np.median(amplitudes.Q.max(axis=(1, 2)))
    if typical_strength**2 > FAINTEST:
        return [np.float32, np.float64]
    return [np.float64]


def _has_converged(projection: Projection, last_term: Projection) -> bool:
    """Whether the last term moved each d by under `TOLERANCE` of its σ, and each variance by under that share."""
    variance = abs(np.diag(projection.fisher))
    change = last_term.dirty**2 + np.diag(last_term.fisher) * TOLERANCE
    return bool(np.all(change <= TOLERANCE**2 * variance))


def _counts_by_band(loadings: np.ndarray, bands: int) -> np.ndarray:
    """How many modes each pulsar keeps. A mode counts for its share of what all the pairs hold in each band."""
    power = np.sum(loadings.reshape(*loadings.shape[:2], bands, -1) ** 2, axis=3)
    partners = (1 - np.eye(len(power))) @ power.sum(axis=1)
    paired = power * partners[:, None]
    shares = paired / np.maximum(paired.sum(axis=(0, 1)), 1e-300)
    return mode_counts(shares.sum(axis=2), BAND_LOSS)


def _in_cores(amplitudes: Amplitudes, weights: HarmonicFilter, fit: CleanOnly) -> Projection | None:
    """The projection in the smallest core that is accurate enough, if any is."""
    w, rest = WeakModes(amplitudes, weights.modes.amplitudes(), weights).solve()
    for projection, last_term in weights.steps_in_cores(w.astype(float), rest, CORE_CUTS):
        gauge = Gauge(projection, fit)
        if not rounding_error(gauge, weights) <= BAND_ROUNDING_BUDGET:
            break
        if gauge.moved(last_term) <= MODE_BUDGET:
            return projection
    return None


def with_simulations(
    amplitudes: Amplitudes, estimator: Estimator, count: int, rng: np.random.Generator
) -> tuple[Projection, Iterator[np.ndarray]]:
    """The projection on the multipoles, and its d − u (P, k) in `count` simulated HD universes, k at a time."""
    counts = [min(UNIVERSES, count - start) for start in range(0, count, UNIVERSES)]
    if estimator.precision == "fast":
        problem = Problem.of_multipoles(amplitudes, estimator.sky, estimator.fit, estimator.space)
        if solution := problem.solve():
            return solution.projection, _simulated(solution, counts, rng)
        exact = problem.exact_filter()
    else:
        exact = Filter(all_modes(amplitudes), estimator.sky.patterns)
    universes = (exact.covariance.simulate(size, rng) for size in counts)
    return exact.project(), (exact.dirty(y) - exact.fisher[:, -1:] for y in universes)


def _simulated(solution: Solution, counts: list[int], rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The strong modes are simulated. The weak ones add many small terms to d, whose sum is taken as Gaussian."""
    values, vectors = np.linalg.eigh(solution.missing)
    weak_root = vectors * np.sqrt(np.maximum(values, 0))
    for strong in solution.weights.simulate(solution.multipliers, counts, rng):
        yield strong + weak_root @ rng.standard_normal(strong.shape)
