"""The draws, averaged over the posterior into what summary.json holds."""

from collections.abc import Mapping
from typing import Any, Generic, Literal, NotRequired, TypedDict, TypeVar, cast

import numpy as np

from ..analyses.base import Analysis, Facts
from ..analyses.draws import DrawArrays, diagonals
from ..averages.mixture import Quantiles, bands, spread
from ..averages.precision import FEW_EFFECTIVE_DRAWS, effective_draws, median_error
from ..averages.ratios import mean_ratio
from ..errors import Notice
from ..estimators.freedom import Geometry
from ..estimators.sky import hd_coefficients
from ..models.model import Correlation
from .record import Failure, Record, StoredConfig, StoredEstimator, warning_codes

FORMAT_VERSION = 1
T = TypeVar("T")
EstimatorName = Literal["clean", "matched"]
ESTIMATORS: tuple[EstimatorName, ...] = ("clean", "matched")


class Both(TypedDict, Generic[T]):
    """Something that each of the two estimators has."""

    clean: T
    matched: T


class Errors(Both[list[float] | None]):
    """The Monte Carlo errors of the medians. One draw has none."""

    hd_amplitude: float | None


class BayesFactor(TypedDict):
    """HD over CURN. Past the range of a float, `value` and `error` are None and the logarithms remain."""

    value: float | None
    error: float | None
    effective_draws: float
    ln_value: float
    ln_error: float
    reliable: bool


class Summary(StoredEstimator, Both[Quantiles[list[float]]]):
    """docs/outputs.md describes these. Each analysis adds its answer, which `answer_in` finds."""

    format_version: int
    l: list[int]
    expected: list[float]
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
    reweighted: bool
    simulated: bool
    warnings: list[str]
    warning_codes: list[str]
    accepted_warnings: list[str]
    label: str | None
    bayes_factor: NotRequired[BayesFactor]


def answer_in(summary: Summary, analysis: type[Analysis[Any, Any, T]]) -> T | None:
    """An analysis's answer, if the run had that analysis."""
    return cast(Mapping[str, T], summary).get(analysis.name)


def summarise(draws: DrawArrays, geometry: Geometry, config: StoredConfig, record: Record, facts: Facts) -> Summary:
    """Everything but the analyses' answers."""
    weights, sigma = draws["weight"], np.sqrt(diagonals(draws["F"]))
    estimator, accepted = config["estimator"], config.get("accept_warnings", [])
    notices = [Notice(*pair) for pair in zip(warning_codes(record), record["warnings"], strict=True)]
    clean = draws["clean"], diagonals(draws["clean_cov"]), weights
    matched = draws["matched"], draws["matched_var"], weights
    amplitude = draws["hd_amplitude"], draws["hd_amplitude_var"], weights
    summary = Summary(
        format_version=FORMAT_VERSION,
        l=geometry.l.tolist(),
        expected=hd_coefficients(geometry.l).tolist(),
        clean=bands(*clean),
        matched=bands(*matched),
        dirty_snr=spread(draws["d"] / np.where(sigma > 0, sigma, 1), weights),
        hd_amplitude=bands(*amplitude),
        monte_carlo_error=Errors(
            clean=median_error(*clean, facts.in_order),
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
        effective_draws=effective_draws(weights, np.column_stack(amplitude[:2]), facts.in_order),
        failed_draws=len(record["failures"]),
        failures=record["failures"],
        correlation=record["correlation"],
        reweighted=record["reweighted"],
        simulated=record["simulated"],
        warnings=[own.message for own in notices if own.code not in accepted],
        warning_codes=[own.code for own in notices if own.code not in accepted],
        accepted_warnings=[own.message for own in notices if own.code in accepted],
        label=config.get("label"),
    )
    if record["correlation"] == "curn" and "ln_hd_over_curn" in draws and len(weights) > 1:
        summary["bayes_factor"] = _bayes_factor(draws, facts)
    return summary


def _bayes_factor(draws: DrawArrays, facts: Facts) -> BayesFactor:
    mean = mean_ratio(draws["chain_weight"], draws["ln_hd_over_curn"], facts.in_order)
    value = float(np.exp(mean.ln_value)) if mean.ln_value < 700 else None
    return BayesFactor(
        value=value,
        error=None if value is None else value * mean.relative_error,
        effective_draws=mean.effective_draws,
        ln_value=mean.ln_value,
        ln_error=mean.relative_error,
        reliable=mean.effective_draws >= FEW_EFFECTIVE_DRAWS and facts.trusted,
    )
