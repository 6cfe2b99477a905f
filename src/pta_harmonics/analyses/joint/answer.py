"""What the joint posterior keeps in results.h5, from either method, and its entry in summary.json."""

from dataclasses import replace
from typing import Literal, NotRequired, TypedDict

import numpy as np

from ...errors.codes import Figures
from ...likelihood.plain import TOLERANCE
from ...likelihood.simplex import prior_quantiles
from ...montecarlo.chains import effective_samples
from ...montecarlo.evidence import Evidence, Support, evidence, support
from ...montecarlo.mixture import LEVELS, Quantiles, named, weighted_quantiles
from ...montecarlo.samples import Samples
from ...montecarlo.verdicts import Grounds, because, remedy
from ...sky.multipoles import hd_coefficients
from ..base import Facts
from ..methods.chains import CHAINS
from ..methods.ladder import Climbed
from .rounds import shortfall

HeldAt = Literal["zero", "hd"]


class Stored(TypedDict):
    """For each of S samples: the `c` (S, L), its posterior `weight`, and where it was taken.

    `draw` is its index under /draws, and `chain` and `row` are its place in the chain. `ln_terms` and `ln_base` are as
    in `Samples`. The parameters that no one pulsar owns have `common_names`, and `common` values at each draw.
    Release 0.2.0 stored only the required keys.
    """

    l: np.ndarray
    held_hd: np.ndarray
    c: np.ndarray
    weight: np.ndarray
    draw: np.ndarray
    chain: np.ndarray
    row: np.ndarray
    ln_terms: np.ndarray
    ln_base: np.ndarray
    common_names: list[str]
    common: np.ndarray
    #: The columns in which a sample differs from its draw, and its values there, (S, C). A new chain's sample differs
    #: in all of them, and its draw is only the nearest. Its common parameters and its amplitude are repeated.
    moved_columns: NotRequired[np.ndarray]
    moved: NotRequired[np.ndarray]
    moved_common: NotRequired[np.ndarray]
    log10_A: NotRequired[np.ndarray]
    #: As in `Choice`. The bands have only the `band_doubts`, and `by_sampling` is as in `Chooser`.
    method: NotRequired[str]
    reason: NotRequired[str]
    doubts: NotRequired[list[str]]
    band_doubts: NotRequired[list[str]]
    by_sampling: NotRequired[str]
    #: The numbers of `Climbed`, if it was sampled.
    ladder: NotRequired[np.ndarray]


class Errors(Quantiles[list[float]]):
    """Each quantile's error, and that of ln B."""

    ln_bayes_factor: float


class Parameter(Quantiles[float]):
    """`monte_carlo_error` is that of the `mean`."""

    mean: float
    monte_carlo_error: float
    median_error: float


class Answer(Quantiles[list[float]], Evidence):
    """docs/outputs.md describes these."""

    l: list[int]
    held: HeldAt
    expected: list[float]
    upper_limit: list[float | None]
    prior: Quantiles[float]
    narrowing: list[float]
    common: dict[str, Parameter]
    conditional: bool
    bands_reliable: bool
    bands: Support
    advice: str
    method: str
    reason: str
    draws: int
    samples: int
    monte_carlo_error: Errors
    integration_error: Errors


def summarised(stored: Stored, facts: Facts) -> Answer:
    samples, (over_curn, bands) = samples_of(stored), judged(stored, facts.grounds)
    is_chain = "ladder" in stored
    in_order = facts.in_order or is_chain
    errors = Errors(**named(samples.quantile_errors(True, in_order)), ln_bayes_factor=over_curn["ln_error"])
    integration = Errors(**named(samples.quantile_errors(False)), ln_bayes_factor=samples.ln_integration_error)
    prior = prior_quantiles(stored["l"], bool(stored["held_hd"]), LEVELS)
    return Answer(
        l=stored["l"].tolist(),
        held="hd" if stored["held_hd"] else "zero",
        expected=hd_coefficients(stored["l"]).tolist(),
        **named(samples.quantiles),
        upper_limit=[
            float(limit) if _reaches_zero(values, samples.weights) else None
            for values, limit in zip(samples.values.T, samples.quantiles[-1], strict=True)
        ],
        prior=named(prior),
        narrowing=((prior[3] - prior[1]) / np.maximum(samples.quantiles[3] - samples.quantiles[1], 1e-9)).tolist(),
        **over_curn,
        common={
            str(name): _parameter(replace(samples, values=values[:, None]), in_order)
            for name, values in zip(stored["common_names"], common_of(stored).T, strict=True)
        },
        conditional=len(samples.ln_base) == 1,
        bands_reliable=bands["reliable"],
        bands=bands,
        advice=advice(stored, over_curn, bands, facts.grounds),
        method=stored.get("method", "reweight"),
        reason=stored.get("reason", ""),
        draws=len(samples.ln_base),
        samples=len(samples.draw),
        monte_carlo_error=errors,
        integration_error=errors if is_chain else integration,
    )


def samples_of(stored: Stored) -> Samples:
    if "ladder" in stored:
        return Samples.of_chain(stored["c"])
    return Samples(stored["c"], _places(stored), stored["ln_terms"], stored["ln_base"])


def common_of(stored: Stored) -> np.ndarray:
    """Each sample's common parameters, (S, C)."""
    common = stored["moved_common"] if "moved_common" in stored else stored["common"][_places(stored)]
    return np.ascontiguousarray(common)  # As it is from a file, so that sums round alike.


def _places(stored: Stored) -> np.ndarray:
    return np.unique(stored["draw"], return_inverse=True)[1]


def judged(stored: Stored, grounds: Grounds) -> tuple[Evidence, Support]:
    """The Bayes factor over CURN with its verdict, and what the bands rest on."""
    doubts, band_doubts = list(stored.get("doubts", ())), list(stored.get("band_doubts", ()))
    if "ladder" in stored:
        effective = float(effective_samples(np.split(stored["c"], CHAINS)).min())
        bands = Support(effective_draws=effective, pareto_k=None, **grounds.verdict(Figures.POSTERIORS, band_doubts))
        return Climbed(*stored["ladder"]).evidence(grounds, doubts), bands
    samples, grounds = samples_of(stored), grounds.of(np.unique(stored["draw"]))
    least_error, rough = max(samples.ln_integration_error, TOLERANCE), ["rough-integral"] * (shortfall(samples) > 1)
    return (
        evidence(samples.ln_base, samples.ln_ratios, least_error, grounds, rough + doubts),
        support(samples.ln_base + samples.ln_ratios, grounds, rough + band_doubts),
    )


def _reaches_zero(values: np.ndarray, weights: np.ndarray) -> bool:
    """Whether the density at zero is over e⁻² of its peak, as that of a Gaussian is within 2 σ."""
    end = float(weighted_quantiles(values, weights, 0.99))
    density = np.histogram(values, 25, (0, end), weights=weights)[0]
    return bool(density[0] > np.exp(-2) * density.max())


def _parameter(samples: Samples, in_order: bool) -> Parameter:
    """From samples with that one value."""
    return Parameter(
        **named(samples.quantiles[:, 0]),
        mean=float(samples.weights @ samples.values[:, 0]),
        monte_carlo_error=float(samples.mean_errors(in_order)[0]),
        median_error=float(samples.quantile_errors(True, in_order)[LEVELS.index(0.5), 0]),
    )


def advice(stored: Stored, over_curn: Evidence, bands: Support, grounds: Grounds) -> str:
    """Why the answer is unreliable and what to do, or nothing."""
    if over_curn["reliable"]:
        return ""
    what, doubts = "The joint posterior", bands["doubts"]
    if bands["reliable"]:
        what, doubts = "The joint posterior's Bayes factor", over_curn["doubts"]
    what_to_do = remedy(doubts, grounds.spare_rows, stored.get("by_sampling", ""))
    return f"{what} is unreliable, because {because(doubts)}. {what_to_do}"
