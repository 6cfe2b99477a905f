"""The correlation in bins of the angle between pulsars."""

from functools import partial
from itertools import pairwise
from typing import Annotated, TypedDict

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, StrictInt, Tag

from ..checks.estimates import warn_if_singular
from ..context import Averaged, Run, Setup
from ..errors import InputError
from ..estimators.draws import diagonals
from ..estimators.estimator import Estimator, Fiducial
from ..estimators.patterns import project_on_patterns
from ..estimators.projection import project_uncorrelated
from ..likelihood.amplitudes import Amplitudes
from ..montecarlo.mixture import Quantiles, bands, mixture_covariance, range_about
from ..montecarlo.precision import median_error
from ..montecarlo.verdicts import Verdict
from ..numerics.linalg import pseudo_inverse
from ..sky.multipoles import ORF_SCALE, Sky
from .base import Analysis, Facts

DEFAULT_BINS = 15
MOST_BINS = 100
#: Edges that all lie below this are taken to be radians, given by mistake.
JUST_OVER_PI = 3.2
#: True for the default, a number of bins that hold equally many pairs, or their edges in degrees.
Bins = bool | int | list[float]


def _valid_edges(edges: list[float]) -> list[float]:
    bins = len(edges) - 1
    if not 1 <= bins <= MOST_BINS or not _rise_within_180(edges):
        raise ValueError(f"should be from 2 to {MOST_BINS + 1} edges in degrees, rising from 0 or more to 180 or less")
    if edges[-1] < JUST_OVER_PI:
        raise ValueError("has edges that look like radians; give them in degrees")
    return edges


def _rise_within_180(edges: list[float]) -> bool:
    out_of_range = edges[0] < 0 or edges[-1] > 180
    out_of_order = min(np.diff(edges)) <= 0
    return not (out_of_range or out_of_order)


_Setting = Annotated[
    Annotated[Annotated[StrictInt, Field(ge=1, le=MOST_BINS)] | bool, Tag("switch")]
    | Annotated[list[float], AfterValidator(_valid_edges), Tag("block")],
    Discriminator(lambda value: "block" if isinstance(value, list | tuple) else "switch"),
]


class Stored(Averaged):
    mu: np.ndarray
    cov: np.ndarray
    expected: np.ndarray
    rank: np.ndarray
    angle_deg: np.ndarray
    angle_low_deg: np.ndarray
    angle_high_deg: np.ndarray
    pairs: np.ndarray


class Errors(TypedDict):
    q50: list[float] | None


class Answer(Quantiles[list[float]], Verdict):
    fiducial: Fiducial
    angle_deg: list[float]
    angle_low_deg: list[float]
    angle_high_deg: list[float]
    pairs: list[int]
    expected: list[float]
    fiducial_range: Quantiles[list[float]]
    covariance: list[list[float]]
    draws: int
    monte_carlo_error: Errors


class Binned(Analysis[Bins, Stored, Answer]):
    name = "binned"
    setting = _Setting

    def check(self, setting: Bins, setup: Setup) -> None:
        if _bin_count(setting, setup) > _pair_count(setup):
            raise InputError(f"analyses.binned asks for more bins than the {_pair_count(setup)} pairs. Lower it.")
        if isinstance(setting, list):
            masks = angular_bins(Sky(setup.model.array.positions), setting)
            for mask, (low, high) in zip(masks, pairwise(setting), strict=True):
                if not mask.any():
                    raise InputError(
                        f"analyses.binned: no pair of pulsars is between {low:g} and {high:g} degrees apart. Remove one"
                        " of those edges."
                    )

    def memory(self, setting: Bins, setup: Setup) -> float:
        return setup.draw_memory(setup.estimator.solver_among("patterns", "exact"), _bin_count(setting, setup))

    def compute(self, setting: Bins, run: Run) -> Stored:
        bins = setting if isinstance(setting, list) else _bin_count(setting, run.setup)
        sky = Sky(run.setup.model.array.positions)
        stored: Stored = run.on_subsample(partial(in_bins, bins))
        angles = [np.degrees(np.arccos(sky.cosines[mask > 0])) for mask in angular_bins(sky, bins)]
        stored["angle_deg"] = np.array([in_bin.mean() for in_bin in angles])
        stored["angle_low_deg"] = np.array([in_bin.min() for in_bin in angles])
        stored["angle_high_deg"] = np.array([in_bin.max() for in_bin in angles])
        stored["pairs"] = np.array([len(in_bin) // 2 for in_bin in angles])
        return stored

    def review(self, stored: Stored, facts: Facts) -> None:
        warn_if_singular(stored["rank"], stored["mu"], self.name)

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        weights = stored["weight"] / stored["weight"].sum()
        mixture = stored["mu"], diagonals(stored["cov"]), weights
        expected = weights @ stored["expected"]
        return Answer(
            fiducial=facts.fiducial,
            angle_deg=stored["angle_deg"].tolist(),
            angle_low_deg=stored["angle_low_deg"].tolist(),
            angle_high_deg=stored["angle_high_deg"].tolist(),
            pairs=stored["pairs"].tolist(),
            **bands(*mixture),
            expected=expected.tolist(),
            fiducial_range=range_about(facts.fiducial_value(expected), diagonals(stored["cov"]), weights),
            covariance=mixture_covariance(stored["mu"], stored["cov"], weights).tolist(),
            draws=len(weights),
            **facts.verdict_on_estimates(stored["rank"], stored["mu"]),
            monte_carlo_error=Errors(q50=median_error(*mixture, facts.in_order)),
        )


def _pair_count(setup: Setup) -> int:
    return len(setup.model.array) * (len(setup.model.array) - 1) // 2


def _bin_count(setting: Bins, setup: Setup) -> int:
    if isinstance(setting, list):
        return len(setting) - 1
    return min(DEFAULT_BINS, _pair_count(setup)) if setting is True else setting


def angular_bins(sky: Sky, bins: int | list[float]) -> np.ndarray:
    """Masks (B, N, N) that share the pairs out evenly, in order of their angle, or that have these edges.

    A bin holds its lower edge, and the last one holds its upper edge too. Pairs outside all the edges are in none.
    """
    a, b = np.triu_indices(len(sky.positions), 1)
    if isinstance(bins, list):
        angles = np.degrees(np.arccos(sky.cosines[a, b]))
        places = np.digitize(angles, bins)
        places[angles == bins[-1]] -= 1
        members = [np.flatnonzero(places == place) for place in range(1, len(bins))]
    else:
        members = np.array_split(np.argsort(-sky.cosines[a, b], kind="stable"), bins)
    masks = np.zeros((len(members), *sky.cosines.shape))
    for mask, pairs in zip(masks, members, strict=True):
        mask[a[pairs], b[pairs]] = mask[b[pairs], a[pairs]] = 1
    return masks


def in_bins(bins: int | list[float], amplitudes: Amplitudes, estimator: Estimator, _: int) -> dict[str, np.ndarray]:
    """μ in each angular bin, fitted together; its covariance; and its mean if the correlation is HD.

    Within a bin the correlation is taken to vary as the fiducial's does. Under `hd` the optimal
    weights have both signs, and would otherwise turn the curve's slope across the bin into a bias.
    """
    masks = angular_bins(estimator.sky, bins)
    patterns = np.concatenate([ORF_SCALE * masks, [estimator.sky.hd]])
    if estimator.fiducial == "curn":
        projection = project_uncorrelated(amplitudes, patterns)
    else:
        projection = project_on_patterns(amplitudes, patterns, estimator)
    covariance, rank = pseudo_inverse(projection.fisher[:-1, :-1])
    response = expected = covariance @ projection.fisher[:-1, -1]
    if estimator.fiducial == "hd":
        expected = np.tensordot(masks, estimator.sky.hd) / masks.sum(axis=(1, 2)) / ORF_SCALE
    mu = covariance @ projection.dirty[:-1] - response + expected
    return {"mu": mu, "cov": covariance, "expected": expected, "rank": np.array(rank)}
