"""Numbers as the report writes them."""

import numpy as np

from ..analyses.p_values import PValue
from ..montecarlo.evidence import Evidence, Support
from ..montecarlo.mixture import Quantiles, decimals, named, stacked
from ..results.summary import IF_FIDUCIAL, Summary
from .caveats import marked


def run_places(summary: Summary, band: Quantiles) -> int:
    """A run's c_l are all rounded as the clean ones are, unless that would hide a much narrower band."""
    return max(decimals(summary["clean"]), decimals(band) - 1)


def rounded(values: np.ndarray, count: int) -> list[str]:
    """With `count` decimal places, and no minus sign on a zero."""
    return [f"{value:z.{count}f}" for value in values]


def interval(band: Quantiles, *index: int, count: int | None = None) -> str:
    """One median of a band, with its 68% interval, by default to two digits of its own half-width."""
    quantiles = np.array([quantile[index] for quantile in stacked(band)])
    _, low, median, high, _ = rounded(quantiles, decimals(named(quantiles)) if count is None else count)
    return f"{median} (68%: {low} to {high})"


def against_range(band: Quantiles, ranges: Quantiles, fiducial: str, *index: int) -> str:
    """One estimate that only tests the fiducial, with the 68% range that this would give it."""
    quantiles = np.array([quantile[index] for quantile in stacked(ranges)])
    numbers = np.array([np.array(band["q50"])[index], quantiles[1], quantiles[3]])
    estimate, low, high = rounded(numbers, decimals(named(quantiles)))
    return f"{estimate} ({IF_FIDUCIAL[fiducial]}, 68% of universes give {low} to {high})"


def with_error(value: float, error: float | None, places: int = 1) -> str:
    """A value ± its Monte Carlo error, with enough `places` to show the error. None is an error that is not known."""
    if error is None:
        return f"{value:z.{places}f}"
    places = int(np.clip(-np.floor(np.log10(error or 1)), places, places + 2))
    return f"{value:z.{places}f} ± {error:.{places}f}"


def factor(ln_value: float, relative_error: float) -> str:
    """A positive number of any size ± its error, which keeps a second digit if its first is 1 or 2."""
    power = 0 if np.log(0.1) <= ln_value < np.log(1e4) else int(np.floor(ln_value / np.log(10)))
    value = np.exp(ln_value - power * np.log(10))
    error = value * relative_error
    count = max(0, -int(np.floor(np.log10(max(error, 1e-4) / 3))))
    shown = f"{value:.{count}f} ± {error:.{count}f}"
    return f"({shown}) × 10^{power}" if power else shown


def bayes_factor(evidence: Evidence) -> str:
    """The one way to write it: its value and error or, where the draws cannot support it, its marked magnitude."""
    ln_value, error = evidence["ln_bayes_factor"], evidence["ln_error"]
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
    power = int(np.floor(ln_value / np.log(10)))
    digit = round(np.exp(ln_value - power * np.log(10)))
    if abs(power) <= 3:
        return f"roughly {digit * 10.0**power:g}"
    if digit in (1, 10):
        return f"roughly 10^{power + (digit == 10)}"
    return f"roughly {digit} × 10^{power}"


def strength(ln_bayes_factor: float) -> str:
    """How strong the evidence is, with the steps at 3, 20 and 150 that are customary. Under 3 there is none."""
    return ("", "some", "strong", "very strong")[int(np.searchsorted(np.log([3, 20, 150]), abs(ln_bayes_factor)))]


def support(weights: Support) -> str:
    """What a reweighted figure rests on."""
    tail = "" if weights["pareto_k"] is None else f", Pareto's k = {weights['pareto_k']:.2f}"
    return f"{weights['effective_draws']:.0f} effective{tail}"


def p_value(p: float | None, error: float | None, trials: int) -> str:
    """When no trial was as extreme, the value is only a bound."""
    if p is None:
        return "–"
    return f"≤ {p:.2g}" if is_bound(p, trials) else with_error(p, error, max(2, -int(np.floor(np.log10(p)))))


def exact_p_value(figure: PValue) -> str:
    """A p-value of any size with its Monte Carlo error, and its Gaussian equivalent. A rough one is marked."""
    ln_p, error, verdict = figure["ln_p_value"], figure["ln_p_error"], figure["p_verdict"]
    power = int(np.floor(ln_p / np.log(10))) * (ln_p < np.log(0.01))
    value, times = np.exp(ln_p - power * np.log(10)), f" × 10^{power}" * bool(power)
    if "uneven-p" in verdict["doubts"]:
        return marked(f"{rough_factor(ln_p)}, or about {figure['significance']:z.1f} σ", verdict)
    shown = f"{value:.3g}" if error is None else with_error(value, value * error, 1 if power else 2)
    shown = f"({shown})" if power and error is not None else shown
    return marked(
        f"{shown}{times}, or {with_error(figure['significance'], figure['significance_error'], 2)} σ", verdict
    )


def power_of_ten(value: float | None, error: float | None = None) -> str:
    """A number such as an A², of either sign, ± any error."""
    if value is None:
        return "–"
    power = int(np.floor(np.log10(max(abs(value), error or 0) or 1)))
    shown = with_error(value / 10.0**power, None if error is None else error / 10.0**power, 2)
    return f"{shown if error is None else f'({shown})'} × 10^{power}"


def template_words(gamma: float | None) -> str:
    """What the optimal statistic looks for."""
    return "the draw's own spectrum" if gamma is None else f"a power law with γ = {gamma:.4g}"


def is_bound(p: float, trials: int) -> bool:
    return p * (trials + 1) < 1.001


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
    if count < 10:
        return f"This rests on {draws_used(count, summary)}; ± is the Monte Carlo error, itself rough with so few."
    return f"This rests on {draws_used(count, summary)}; ± is the Monte Carlo error."


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
