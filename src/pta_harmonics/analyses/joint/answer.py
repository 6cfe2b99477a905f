"""What the joint posterior keeps in results.h5, from either method, and its entry in summary.json."""

from dataclasses import replace
from typing import Any, Literal, NotRequired, TypedDict, cast

import numpy as np

from ...errors.codes import Figures
from ...errors.reasons import because, remedy
from ...evidence.ladder import Climbed
from ...likelihood.plain import TOLERANCE
from ...likelihood.simplex import prior_quantiles
from ...montecarlo.chains import effective_samples
from ...montecarlo.evidence import Evidence, Support, evidence, support
from ...montecarlo.mixture import LEVELS, Quantiles, named, weighted_quantiles
from ...montecarlo.samples import Samples
from ...montecarlo.verdicts import Grounds
from ...sky.multipoles import hd_coefficients
from ..base import Facts
from .rounds import shortfall

HeldAt = Literal["zero", "hd"]


class Stored(TypedDict):
    """For each of S samples, the `c` (S, L) and its posterior `weight`. `Reweighted` or `Sampled` has the rest.

    The parameters that no one pulsar owns have `common_names`. `log10_A` (S,) is the common amplitude, if the model
    has one and the samples' parameters are not just their draws'.
    """

    l: np.ndarray
    held_hd: np.ndarray
    c: np.ndarray
    weight: np.ndarray
    common_names: list[str]
    log10_A: NotRequired[np.ndarray]
    #: As in `Choice`. The bands have only the `band_doubts`, and `by_sampling` is as in `Chooser`.
    method: str
    reason: str
    doubts: list[str]
    band_doubts: list[str]
    by_sampling: str


class Reweighted(Stored):
    """Each sample was taken at a `draw`, an index under /draws, whose place in the chain is `chain` and `row`.

    `ln_terms` and `ln_base` are as in `Samples`. `common` has the common parameters at each draw that has samples.
    """

    draw: np.ndarray
    chain: np.ndarray
    row: np.ndarray
    ln_terms: np.ndarray
    ln_base: np.ndarray
    common: np.ndarray
    #: The columns in which a shifted sample differs from its draw, its values there, and its common parameters.
    moved_columns: NotRequired[np.ndarray]
    moved: NotRequired[np.ndarray]
    moved_common: NotRequired[np.ndarray]


class Sampled(Stored):
    """The samples are those of that many new `chains`, one after another, each with its own `parameters` (S, K).

    `common` repeats the common ones, and `ladder` has the fields of `Climbed`.
    """

    chains: np.ndarray
    parameters: np.ndarray
    common: np.ndarray
    ladder: dict[str, Any]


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
    is_chain = stored["method"] == "sample"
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
        method=stored["method"],
        reason=stored["reason"],
        draws=len(samples.ln_base),
        samples=len(samples.draw),
        monte_carlo_error=errors,
        integration_error=errors if is_chain else integration,
    )


def samples_of(stored: Stored) -> Samples:
    if stored["method"] == "sample":
        return Samples.of_chain(stored["c"])
    stored = cast(Reweighted, stored)
    return Samples(stored["c"], _places(stored), stored["ln_terms"], stored["ln_base"])


def common_of(stored: Stored) -> np.ndarray:
    """Each sample's common parameters, (S, C)."""
    if stored["method"] == "sample":
        common = cast(Sampled, stored)["common"]
    else:
        stored = cast(Reweighted, stored)
        common = stored["moved_common"] if "moved_common" in stored else stored["common"][_places(stored)]
    return np.ascontiguousarray(common)  # As it is from a file, so that sums round alike.


def _places(stored: Reweighted) -> np.ndarray:
    return np.unique(stored["draw"], return_inverse=True)[1]


def judged(stored: Stored, grounds: Grounds) -> tuple[Evidence, Support]:
    """The Bayes factor over CURN with its verdict, and what the bands rest on."""
    doubts, band_doubts = stored["doubts"], stored["band_doubts"]
    if stored["method"] == "sample":
        stored = cast(Sampled, stored)
        effective = float(effective_samples(np.split(stored["c"], int(stored["chains"]))).min())
        bands = Support(effective_draws=effective, pareto_k=None, **grounds.verdict(Figures.POSTERIORS, band_doubts))
        return Climbed(**stored["ladder"]).evidence(grounds, doubts), bands
    samples, grounds = samples_of(stored), grounds.of(np.unique(cast(Reweighted, stored)["draw"]))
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
    what_to_do = remedy(doubts, grounds.spare_rows, stored["by_sampling"])
    return f"{what} is unreliable, because {because(doubts)}. {what_to_do}"
