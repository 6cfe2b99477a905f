"""Numbers as the report writes them."""

from collections.abc import Iterable

import numpy as np

from ..analyses.p_values import PValue
from ..montecarlo.evidence import Evidence, Support
from ..montecarlo.mixture import Quantiles, decimals, named, stacked
from ..results.summary import IF_FIDUCIAL, Summary
from .caveats import marked

#: The customary words for the evidence of a Bayes factor above each of these.
STRENGTHS = {3: "some", 20: "strong", 150: "very strong"}
#: A factor in this range is written without a power of ten.
PLAIN_FACTORS = (0.1, 1e4)
#: So is a rough one whose power is within this of zero.
MOST_PLAIN_POWER = 3
#: And so is a p-value from this up.
LEAST_PLAIN_P = 0.01
#: With fewer draws than this, a Monte Carlo error is itself said to be rough.
FEW_DRAWS = 10


def run_places(summary: Summary, band: Quantiles) -> int:
    """A run's c_l are all rounded as the clean ones are, unless that would hide a much narrower band."""
    return max(decimals(summary["clean"]), decimals(band) - 1)


def rounded(values: Iterable[float], count: int) -> list[str]:
    """With `count` decimal places, and no minus sign on a zero."""
    return [f"{value:z.{count}f}" for value in values]


def interval(band: Quantiles, *index: int, count: int | None = None) -> str:
    """One median of a band, with its 68% interval, by default to two digits of its own half-width."""
    one = _at(band, index)
    if count is None:
        count = decimals(one)
    median, low, high = rounded([one["q50"], one["q16"], one["q84"]], count)
    return f"{median} (68%: {low} to {high})"


def against_range(band: Quantiles, ranges: Quantiles, fiducial: str, *index: int) -> str:
    """One estimate that only tests the fiducial, with the 68% range that this would give it."""
    expected = _at(ranges, index)
    median = _at(band, index)["q50"]
    estimate, low, high = rounded([median, expected["q16"], expected["q84"]], decimals(expected))
    return f"{estimate} ({IF_FIDUCIAL[fiducial]}, 68% of universes give {low} to {high})"


def _at(band: Quantiles, index: tuple[int, ...]) -> Quantiles[float]:
    """The quantiles of one of a band's figures."""
    return named(np.array([quantile[index] for quantile in stacked(band)]))


def _first_place(value: float) -> int:
    """The decimal place of a positive number's first digit: 2 for 0.03, and −1 for 30."""
    return -int(np.floor(np.log10(value)))


def _exponent(ln_value: float) -> int:
    """The largest power of ten that a number reaches, from its logarithm."""
    return int(np.floor(ln_value / np.log(10)))


def _mantissa(ln_value: float, power: int) -> float:
    """A number over 10 to that `power`, from its logarithm."""
    return np.exp(ln_value - power * np.log(10))


def with_error(value: float, error: float | None, places: int = 1) -> str:
    """A value ± its Monte Carlo error, with enough `places` to show the error. None is an error that is not known."""
    if error is None:
        return f"{value:z.{places}f}"
    needed = -np.floor(np.log10(error or 1))
    places = int(np.clip(needed, places, places + 2))
    return f"{value:z.{places}f} ± {error:.{places}f}"


def factor(ln_value: float, relative_error: float) -> str:
    """A positive number of any size ± its error, which keeps a second digit if its first is 1 or 2."""
    ln_least, ln_most = np.log(PLAIN_FACTORS)
    power = 0 if ln_least <= ln_value < ln_most else _exponent(ln_value)
    value = _mantissa(ln_value, power)
    error = value * relative_error
    count = max(0, _first_place(max(error, 1e-4) / 3))
    shown = f"{value:.{count}f} ± {error:.{count}f}"
    return f"({shown}) × 10^{power}" if power else shown


def bayes_factor(evidence: Evidence) -> str:
    """The one way to write it: its value and error or, where the draws cannot support it, its marked magnitude."""
    ln_value = evidence["ln_bayes_factor"]
    error = evidence["ln_error"]
    if is_upper_bound(evidence):
        return f"below 10^{np.ceil(ln_value / np.log(10)):.0f}"
    if not evidence["reliable"]:
        return marked(rough_factor(ln_value), evidence)
    return factor(ln_value, error)


def is_upper_bound(evidence: Evidence) -> bool:
    """Whether the Bayes factor is surely below its value, with no other doubt."""
    return evidence.get("doubts") == ["bound"]


def rough_factor(ln_value: float) -> str:
    """A positive number of any size, to one digit."""
    power = _exponent(ln_value)
    digit = round(_mantissa(ln_value, power))
    if abs(power) <= MOST_PLAIN_POWER:
        return f"roughly {digit * 10.0**power:g}"
    if digit == 1:
        return f"roughly 10^{power}"
    if digit == 10:
        return f"roughly 10^{power + 1}"
    return f"roughly {digit} × 10^{power}"


def is_telling(ln_bayes_factor: float) -> bool:
    """Whether it is far enough from 1, either way, to be called evidence."""
    return abs(ln_bayes_factor) > np.log(min(STRENGTHS))


def strength(ln_bayes_factor: float) -> str:
    """How strong the evidence is. One that is not telling has no word."""
    for least, word in reversed(STRENGTHS.items()):
        if abs(ln_bayes_factor) > np.log(least):
            return word
    return ""


def support(weights: Support) -> str:
    """What a reweighted figure rests on."""
    tail = "" if weights["pareto_k"] is None else f", Pareto's k = {weights['pareto_k']:.2f}"
    return f"{weights['effective_draws']:.0f} effective{tail}"


def p_value(p: float | None, error: float | None, trials: int) -> str:
    """When no trial was as extreme, the value is only a bound."""
    if p is None:
        return "–"
    if is_bound(p, trials):
        return f"≤ {p:.2g}"
    return with_error(p, error, max(2, _first_place(p)))


def exact_p_value(figure: PValue) -> str:
    """A p-value of any size with its Monte Carlo error, and its Gaussian equivalent. A rough one is marked."""
    if _is_rough(figure):
        sigmas = f"about {figure['significance']:z.1f}"
    else:
        sigmas = with_error(figure["significance"], figure["significance_error"], 2)
    return marked(f"{probability(figure)}, or {sigmas} σ", figure["p_verdict"])


def _is_rough(figure: PValue) -> bool:
    return "uneven-p" in figure["p_verdict"]["doubts"]


def probability(figure: PValue) -> str:
    """The same p-value alone, with no mark."""
    ln_p = figure["ln_p_value"]
    relative_error = figure["ln_p_error"]
    if _is_rough(figure):
        return rough_factor(ln_p)
    power = _exponent(ln_p) if ln_p < np.log(LEAST_PLAIN_P) else 0
    value = _mantissa(ln_p, power)
    if relative_error is None:
        return f"{value:.3g} × 10^{power}" if power else f"{value:.3g}"
    if power:
        return f"({with_error(value, value * relative_error, 1)}) × 10^{power}"
    return with_error(value, value * relative_error, 2)


def probability_bound(ln_p: float) -> str:
    """An upper bound of any size, rounded up to one digit."""
    power = _exponent(ln_p)
    digit = int(np.ceil(_mantissa(ln_p, power)))
    return f"{digit * 10.0**power:g}" if abs(power) <= MOST_PLAIN_POWER else f"{digit} × 10^{power}"


def power_of_ten(value: float | None, error: float | None = None) -> str:
    """A number such as an A², of either sign, ± any error."""
    if value is None:
        return "–"
    size = max(abs(value), error or 0)
    power = -_first_place(size) if size else 0
    unit = 10.0**power
    if error is None:
        return f"{value / unit:z.2f} × 10^{power}"
    return f"({with_error(value / unit, error / unit, 2)}) × 10^{power}"


def template_words(gamma: float | None) -> str:
    """What the optimal statistic looks for."""
    return "the draw's own spectrum" if gamma is None else f"a power law with γ = {gamma:.4g}"


def is_bound(p: float, trials: int) -> bool:
    """Whether it is the least that so many trials can give, 1 / (trials + 1), but for rounding."""
    return p * (trials + 1) < 1.001


def weighting_words(summary: Summary) -> str:
    """What follows the number of a run's draws."""
    reweighted = ", reweighted to HD" if summary["reweighted"] else ""
    return f"{reweighted} ({summary['effective_draws']:.0f} effective)"


def draws_used(count: int, summary: Summary) -> str:
    """How many of the run's draws a figure rests on."""
    if summary["draws"] == 1:
        return "one set of parameter values"
    return f"all {count} draws" if count == summary["draws"] else f"{count} of the {summary['draws']} draws"


def resting_on(count: int, summary: Summary) -> str:
    """The sentence that ends an analysis's answer."""
    if summary["draws"] == 1:
        return "This rests on that one set of parameter values."
    if count == 1:
        return f"This rests on {draws_used(count, summary)}, so it has a Monte Carlo error that is not known."
    if count < FEW_DRAWS:
        return f"This rests on {draws_used(count, summary)}; ± is the Monte Carlo error, itself rough with so few."
    return f"This rests on {draws_used(count, summary)}; ± is the Monte Carlo error."


def duration(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.2g} s"
    if seconds < 100:
        return f"{seconds:.0f} s"
    minutes = seconds / 60
    if minutes < 100:
        return f"{minutes:.0f} min"
    return f"{seconds / 3600:.1f} h"
