"""The draws, averaged over the posterior into what summary.json holds."""

from collections.abc import Mapping
from typing import Any, Generic, Literal, NotRequired, TypedDict, TypeVar, cast

import numpy as np

from ..analyses.base import Facts
from ..errors import Notice
from ..estimators.bands import clean_quantiles, follows_truth, median_pulls
from ..estimators.draws import DrawArrays, diagonals
from ..estimators.freedom import Geometry
from ..evidence.second_process import HD
from ..execution.loop import Failure
from ..models.model import Correlation
from ..montecarlo.evidence import Evidence, judged
from ..montecarlo.mixture import LEVELS, Quantiles, bands, named, range_about, spread
from ..montecarlo.precision import effective_draws, median_error, stated_error
from ..montecarlo.verdicts import Verdict
from ..sky.multipoles import hd_coefficients
from .record import Record, StoredConfig, StoredEstimator

FORMAT_VERSION = 1
T = TypeVar("T")
#: What a `fiducial_range` assumes, in a heading or a legend.
IF_FIDUCIAL = {"hd": "if HD", "curn": "if uncorrelated"}
EstimatorName = Literal["clean", "matched"]
ESTIMATORS: tuple[EstimatorName, ...] = ("clean", "matched")


class Both(TypedDict, Generic[T]):
    """Something that each of the two estimators has."""

    clean: T
    matched: T


class Errors(Both[list[float] | None]):
    """The Monte Carlo errors of the medians. One draw has none."""

    hd_amplitude: float | None


class Ranges(TypedDict):
    """Where the estimates that only test the fiducial would fall, if it were true."""

    matched: Quantiles[list[float]]
    hd_amplitude: Quantiles[float]


class BayesFactor(Evidence):
    """HD over CURN. Past the range of a float, `value` and `error` are None and the logarithms remain."""

    value: float | None
    error: float | None
    ln_value: float


class Summary(StoredEstimator, Both[Quantiles[list[float]]], Verdict):
    """docs/outputs.md describes these. The verdict is the estimators'. `answer_named` finds an analysis's answer."""

    format_version: int
    l: list[int]
    expected: list[float]
    bands_hold: Literal["any", "fiducial"]
    estimate: Both[list[float]]
    sigma: Both[list[float]]
    fiducial_range: Ranges
    dirty_snr: Quantiles[list[float]]
    hd_amplitude: Quantiles[float]
    monte_carlo_error: Errors
    two_l_eff_plus_one: Both[list[float]]
    n_freq: Both[Quantiles[list[float]]]
    rank: int
    pulsars: int
    draws: int
    effective_draws: float
    failed_draws: int
    failures: list[Failure]
    correlation: Correlation
    correlation_assumed: bool
    correlation_cost: float | None
    rivals_over_hd: dict[str, float]
    spare_rows: bool
    reweighted: bool
    simulated: bool
    warnings: list[str]
    warning_codes: list[str]
    accepted_warnings: list[str]
    label: str | None
    bayes_factor: NotRequired[BayesFactor]


def answer_named(summary: Summary, name: str) -> Mapping[str, Any]:
    """An analysis's answer, which is empty if the run had no such analysis."""
    return cast(Mapping[str, Any], summary).get(name, {})


def verdict_on_bands(summary: Summary, estimator: str) -> Verdict:
    """That of the bands which `Results.band` gives under this name."""
    if estimator in ESTIMATORS:
        return summary
    answer = answer_named(summary, "curves").get(estimator) or answer_named(summary, estimator)
    return cast(Verdict, answer["bands"])


def summarise(
    draws: DrawArrays,
    geometry: Geometry,
    config: StoredConfig,
    record: Record,
    facts: Facts,
    answers: Mapping[str, Any],
) -> Summary:
    """The estimators' bands, with the analyses' `answers` under their names."""
    weights = draws["weight"]
    sigma = np.sqrt(diagonals(draws["F"]))
    estimator = config["estimator"]
    accepted = config["accept_warnings"]
    notices = [Notice(*pair) for pair in zip(record["warning_codes"], record["warnings"], strict=True)]
    matched = draws["matched"], draws["matched_var"], weights
    amplitude = draws["hd_amplitude"], draws["hd_amplitude_var"], weights
    clean = named(clean_quantiles(draws, LEVELS))
    summary = Summary(
        format_version=FORMAT_VERSION,
        l=geometry.l.tolist(),
        expected=hd_coefficients(geometry.l).tolist(),
        clean=clean,
        bands_hold="any" if follows_truth(draws) else "fiducial",
        matched=bands(*matched),
        estimate=_medians(draws["clean"], draws["matched"], weights),
        sigma=_medians(np.sqrt(diagonals(draws["clean_cov"])), np.sqrt(draws["matched_var"]), weights),
        fiducial_range=Ranges(
            matched=range_about(facts.fiducial_value(hd_coefficients(geometry.l)), draws["matched_var"], weights),
            hd_amplitude=range_about(facts.fiducial_value(1.0), draws["hd_amplitude_var"], weights),
        ),
        dirty_snr=spread(draws["d"] / np.where(sigma > 0, sigma, 1), weights),
        hd_amplitude=bands(*amplitude),
        monte_carlo_error=Errors(
            clean=stated_error(median_pulls(draws, clean["q50"]), weights, facts.in_order),
            matched=median_error(*matched, facts.in_order),
            hd_amplitude=median_error(*amplitude, facts.in_order),
        ),
        two_l_eff_plus_one=Both(clean=geometry.clean.tolist(), matched=geometry.matched.tolist()),
        n_freq=Both(clean=spread(draws["n_freq_clean"], weights), matched=spread(draws["n_freq_matched"], weights)),
        fiducial=estimator["fiducial"],
        weights=estimator["weights"],
        held=estimator["held"],
        rank=int(draws["rank"].min()),
        pulsars=geometry.pulsars,
        draws=len(weights),
        effective_draws=effective_draws(weights, np.column_stack(amplitude[:2]), facts.grounds),
        spare_rows=facts.grounds.spare_rows,
        **facts.verdict_on_estimates(draws["rank"], draws["clean"]),
        failed_draws=len(record["failures"]),
        failures=record["failures"],
        correlation=record["correlation"],
        correlation_assumed=record["correlation_assumed"],
        correlation_cost=record["sweep_check"].get("cost") if record["sweep_check"] else None,
        rivals_over_hd=record["rivals_over_hd"],
        reweighted=record["reweighted"],
        simulated=record["simulated"],
        warnings=[notice.message for notice in notices if notice.code not in accepted],
        warning_codes=[notice.code for notice in notices if notice.code not in accepted],
        accepted_warnings=[notice.message for notice in notices if notice.code in accepted],
        label=config["label"],
    )
    is_curn = record["correlation"] == "curn" and "unknown-correlation" not in record["warning_codes"]
    if is_curn and "ln_hd_over_curn" in draws and len(weights) > 1:
        summary["bayes_factor"] = _bayes_factor(judged(facts.fits[HD].over_curn, facts.grounds))
    return cast(Summary, {**summary, **answers})


def _medians(clean: np.ndarray, matched: np.ndarray, weights: np.ndarray) -> Both[list[float]]:
    return Both(clean=spread(clean, weights)["q50"], matched=spread(matched, weights)["q50"])


def _bayes_factor(hd: Evidence) -> BayesFactor:
    ln_value = hd["ln_bayes_factor"]
    value = float(np.exp(ln_value)) if ln_value < 700 else None
    return BayesFactor(value=value, error=None if value is None else value * hd["ln_error"], ln_value=ln_value, **hd)
