"""What the table keeps in results.h5, and each correlation's entry in summary.json."""

from collections.abc import Sequence
from typing import NotRequired, TypedDict, cast

import numpy as np
from scipy.special import logsumexp, softmax

from ...errors.reasons import remedy
from ...evidence.ladder import HOPELESS, Climbed
from ...likelihood.plain import TOLERANCE
from ...montecarlo.evidence import Evidence, evidence
from ...montecarlo.mixture import LEVELS, Quantiles, named
from ...montecarlo.precision import mean_error
from ...montecarlo.samples import Samples
from ...montecarlo.verdicts import Grounds
from .sampled import OnLadder
from .settings import SECOND


class Stored(TypedDict):
    """The correlations' `names`, and the `reasons` and `by_sampling` of their `Chooser`.

    Those that were `sampled` are each under its place in `names`. If any were not, it has the keys of `AtDraws` too.
    """

    names: list[str]
    reasons: list[str]
    by_sampling: str
    sampled: dict[str, OnLadder]
    #: Those of a second process's cells of log10 A, and of a monopole at one frequency at a time.
    log10_A_edges: NotRequired[np.ndarray]
    frequencies: NotRequired[np.ndarray]


class AtDraws(Stored):
    """`ln_ratios` (D, C) is ln L − ln L(CURN) of each correlation, averaged over its own parameters, or NaN if sampled.

    Each second process, in the order of `names`, has its gain over `ln_hd` in each cell of log10 A: `by_amplitude`
    (D, processes, cells). A monopole at just one of the `frequencies` has the gain `by_frequency` (D, m).
    """

    #: Each draw's index under /draws.
    draw: np.ndarray
    row: np.ndarray
    ln_base: np.ndarray
    ln_ratios: np.ndarray
    ln_hd: NotRequired[np.ndarray]
    by_amplitude: NotRequired[np.ndarray]
    by_frequency: NotRequired[np.ndarray]
    #: The draw from which each has the gains over HD of the correlations that have parameters, if any borrowed them.
    lender: NotRequired[np.ndarray]
    #: For each name, the doubts of its `Choice`, joined by spaces.
    doubts: list[str]


class AtFrequency(Evidence):
    frequency: float


class TableEntry(Evidence):
    """One correlation. The keys that are not required are those of a second process."""

    draws: int
    method: str
    reason: str
    advice: str
    over_hd: NotRequired[Evidence]
    log10_A: NotRequired[Quantiles[float]]
    log10_A_error: NotRequired[float]
    log10_A_upper_limit: NotRequired[float]
    upper_limit_error: NotRequired[float]
    log10_A_prior: NotRequired[list[float]]
    by_frequency: NotRequired[list[AtFrequency]]


Answer = dict[str, TableEntry]


def entry_of(stored: Stored, name: str, grounds: Grounds) -> TableEntry:
    place, by_sampling = stored["names"].index(name), stored["by_sampling"]
    if sampled := stored["sampled"].get(str(place)):
        entry = _sampled(stored, sampled, grounds)
    else:
        entry = _reweighted(cast(AtDraws, stored), place, grounds)
    entry["reason"] = stored["reasons"][place]
    doubts = [doubt for doubt in figure_doubts(entry) if doubt != "bound"]
    if doubts and (by_sampling or "far-below" not in doubts):  # More draws would not help a hopeless model.
        entry["advice"] = remedy(doubts, grounds.spare_rows, by_sampling)
    return entry


def figures(entry: TableEntry) -> list[Evidence]:
    """Its Bayes factors, but for those at single frequencies."""
    return [entry, entry["over_hd"]] if "over_hd" in entry else [entry]


def figure_doubts(entry: TableEntry) -> list[str]:
    return list(dict.fromkeys(doubt for figure in figures(entry) for doubt in figure["doubts"]))


def _reweighted(stored: AtDraws, place: int, grounds: Grounds) -> TableEntry:
    grounds = grounds.of(stored["draw"])
    name, ln_base, ln_ratios = stored["names"][place], stored["ln_base"], stored["ln_ratios"][:, place]
    doubts = [doubt for doubt in stored["doubts"][place].split() if doubt != "far-below"]
    is_hopeless = len(ln_base) > 1 and logsumexp(ln_base + ln_ratios) - logsumexp(ln_base) < HOPELESS
    over_curn = evidence(ln_base, ln_ratios, TOLERANCE, grounds, doubts + ["far-below"] * int(is_hopeless))
    entry = TableEntry(**over_curn, draws=len(ln_ratios), method="reweight", reason="", advice="")
    if name not in SECOND:
        return entry

    gains = stored["by_amplitude"][:, [other for other in stored["names"] if other in SECOND].index(name)]
    under_hd, edges = ln_base + stored["ln_hd"], stored["log10_A_edges"]
    entry["over_hd"] = evidence(under_hd, logsumexp(gains, axis=1) - np.log(gains.shape[1]), TOLERANCE, grounds, doubts)
    points = np.array([_quantile(under_hd[:, None] + gains, edges, level, grounds.in_order) for level in LEVELS])
    _add_amplitude(entry, points[:, 0], points[:, 1], edges)
    if SECOND[name] == 0:
        entry["by_frequency"] = _by_frequency(stored, under_hd, stored["by_frequency"], grounds, doubts)
    return entry


def _sampled(stored: Stored, sampled: OnLadder, grounds: Grounds) -> TableEntry:
    over_curn = Climbed(**sampled["over_curn"])
    entry = TableEntry(**over_curn.evidence(grounds), draws=int(over_curn.draws), method="sample", reason="", advice="")
    if "over_hd" in sampled:
        entry["over_hd"] = Climbed(**sampled["over_hd"]).evidence(grounds)
        samples = Samples.of_chain(sampled["log10_A"][:, None])
        _add_amplitude(entry, samples.quantiles[:, 0], samples.quantile_errors(True)[:, 0], stored["log10_A_edges"])
    if "by_frequency" in sampled:
        gains, doubts = sampled["by_frequency"], ["beyond-chain"] * bool(sampled["pulls_away"])
        entry["by_frequency"] = _by_frequency(stored, np.zeros(len(gains)), gains, Grounds(grounds.warnings), doubts)
    return entry


def _add_amplitude(entry: TableEntry, quantiles: np.ndarray, errors: np.ndarray, edges: np.ndarray) -> None:
    entry["log10_A"], entry["log10_A_error"] = named(quantiles), float(errors[LEVELS.index(0.5)])
    entry["log10_A_upper_limit"], entry["upper_limit_error"] = float(quantiles[-1]), float(errors[-1])
    entry["log10_A_prior"] = edges[[0, -1]].tolist()


def _by_frequency(
    stored: Stored, under_hd: np.ndarray, gains: np.ndarray, grounds: Grounds, doubts: Sequence[str]
) -> list[AtFrequency]:
    """A frequency at which the data want more power shares the doubts about a monopole at all of them."""
    by_frequency = []
    for frequency, at_it in zip(stored["frequencies"], gains.T, strict=True):
        is_wanted = logsumexp(under_hd + at_it) > logsumexp(under_hd)
        over_hd = evidence(under_hd, at_it, TOLERANCE, grounds, doubts if is_wanted else ())
        by_frequency.append(AtFrequency(frequency=float(frequency), **over_hd))
    return by_frequency


def _quantile(ln_weights: np.ndarray, edges: np.ndarray, level: float, in_order: bool) -> tuple[float, float]:
    """That of the posterior whose weight at each draw and cell is given, and its Monte Carlo error."""
    weights = softmax(ln_weights)
    below = np.append(0, np.cumsum(weights.sum(axis=0)))
    quantile = float(np.interp(level, below, edges))
    part_below = np.clip((quantile - edges[:-1]) / np.diff(edges), 0, 1)
    error = mean_error(softmax(ln_weights, axis=1) @ part_below, weights.sum(axis=1), in_order)
    return quantile, float(np.ptp(np.interp(np.clip([level - error, level + error], 1e-4, 0.9999), below, edges)) / 2)
