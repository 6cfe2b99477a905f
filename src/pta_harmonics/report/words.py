"""The result in plain sentences. Each says which fiducial its number assumes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import listing
from .tables import Summary, decimals, p_value

FIDUCIALS = {
    "hd": "The errors assume that the correlation is Hellings-Downs (fiducial hd), so they include cosmic variance."
    " They say how well each c_l is measured, not whether it is zero.",
    "curn": "The errors assume that there is no correlation (fiducial curn), so they leave out cosmic variance."
    " They say whether a c_l is zero, and are too small for testing agreement with HD.",
}


def plain_words(summary: Summary) -> list[str]:
    sentences = ["These data are SIMULATED."] if summary["simulated"] else []
    sentences += [_basis(summary), *_held(summary)]
    answers = list(_ANSWERS)
    if summary["rank"] < len(summary["l"]):
        sentences.append("F is singular: this array cannot tell these multipoles apart. Do not quote the clean c_l.")
        answers = ["bayes_factor", "consistency"]
    else:
        sentences += [*_quadrupole(summary), _agreement(summary)]
    return sentences + [_ANSWERS[key](summary[key], summary) for key in answers if key in summary]


def _basis(summary: Summary) -> str:
    if summary["draws"] == 1:
        draws = "one set of parameter values, whose own uncertainty the bands leave out"
    else:
        kind = {"curn": "a CURN chain", "hd": "an HD chain", "other": "the chain"}[summary["correlation"]]
        draws = f"{summary['draws']} draws of {kind}"
        draws += f", reweighted to HD ({summary['effective_draws']:.0f} effective)" if summary["reweighted"] else ""
    failed = f" {summary['failed_draws']} more failed." if summary["failed_draws"] else ""
    weights = " The weights are the paper's symmetric ones." if summary["weights"] == "symmetric" else ""
    return f"{summary['pulsars']} pulsars, and {draws}.{failed}{weights} {FIDUCIALS[summary['fiducial']]}"


def _interval(band: Mapping[str, Any], index: Any = ()) -> str:
    low, median, high = (f"{np.array(band[key])[index]:.{decimals(band)}f}" for key in ("q16", "q50", "q84"))
    return f"{median} (68%: {low} to {high})"


def _quadrupole(summary: Summary) -> list[str]:
    if 2 not in summary["l"]:
        return []
    index = summary["l"].index(2)
    found, expected = _interval(summary["clean"], index), summary["expected"][index]
    return [f"The quadrupole is c_2 = {found}, where HD gives {expected:.3f}."]


def _held(summary: Summary) -> list[str]:
    if (held := summary["held"]) == "zero":
        return []
    values = "their HD values" if held == "hd" else listing(f"c_{l} = {own:g}" for l, own in held.items()) + " or zero"
    return [f"Only l = {listing(summary['l'], 20)} are measured. The others, in the curve too, are assumed: {values}."]


def _agreement(summary: Summary) -> str:
    amplitude = f"The best-fit multiple of the HD curve is {_interval(summary['hd_amplitude'])}."
    if summary["fiducial"] != "hd":
        return amplitude
    columns = zip(summary["l"], summary["clean"]["q05"], summary["expected"], summary["clean"]["q95"], strict=True)
    outside = [l for l, low, expected, high in columns if not low <= expected <= high]
    where = "is inside the 90% band for every l"
    if outside:
        where = f"is outside the 90% band for l = {listing(outside)}; chance alone does that to one l in ten"
    return f"The HD value {where}. {amplitude}"


def _bayes_factor(found: Mapping[str, Any], _: Summary) -> str:
    if not found["reliable"]:
        return (
            f"The Bayes factor of HD over CURN is roughly 10^{found['ln_value'] / np.log(10):.1f}, but only"
            f" {found['effective_draws']:.1f} effective draws carry it: too few to quote."
        )
    value = f"e^{found['ln_value']:.0f}" if found["value"] is None else _with_error(found["value"], found["error"])
    return f"The Bayes factor of HD over CURN is {value}, from {found['effective_draws']:.0f} effective draws."


def _with_error(value: float, error: float) -> str:
    if 0.1 <= value < 1e4:
        places = max(0, 1 - int(np.floor(np.log10(max(error, 1e-4)))))
        return f"{value:.{places}f} ± {error:.{places}f}"
    power = int(np.floor(np.log10(value))) if value else 0
    return f"({value / 10.0**power:.2f} ± {error / 10.0**power:.2f}) × 10^{power}"


def _consistency(found: Mapping[str, Any], _: Summary) -> str:
    simulated = p_value(found["p_value"], found["trials"])
    verdict = "in tension with" if found["p_value"] <= 0.05 or "≤" in simulated else "consistent with"
    return (
        f"The c_l are {verdict} HD (fiducial hd): χ² = {found['chi2']['q50']:.1f} for {found['dof']} degrees of"
        f" freedom. The p-value is {simulated} by simulation, and {found['p_value_chi2']:.2g} by the χ² law."
    )


def _significance(found: Mapping[str, Any], summary: Summary) -> str:
    best = int(np.argmax(found["snr"]))
    p = p_value(found["p_phase_shifts"][best], found["trials"])
    return (
        f"Against no correlation (fiducial curn), the most significant multipole is l = {summary['l'][best]}:"
        f" its S/N is {found['snr'][best]:.1f}, and its p-value from phase shifts is {p}."
    )


def _by_frequency(found: Mapping[str, Any], summary: Summary) -> str:
    pulls = departures(summary)
    l, k = np.unravel_index(np.argmax(pulls), pulls.shape)
    return (
        f"By frequency, the largest of {pulls.size} departures from {'HD' if found['fiducial'] == 'hd' else 'zero'} is"
        f" c_{summary['l'][l]} at {found['frequencies'][k] * 1e9:.1f} nHz: {_interval(found, (l, k))},"
        f" or {pulls[l, k]:.1f} σ (fiducial {found['fiducial']})."
    )


def departures(summary: Summary) -> np.ndarray:
    """How many σ each c_l(f) is from the fiducial's value, which is all that its error can test."""
    found = summary["by_frequency"]
    excess = np.array(found["q50"]) - np.array(summary["expected"])[:, None] * (found["fiducial"] == "hd")
    width = np.where(excess > 0, np.subtract(found["q50"], found["q16"]), np.subtract(found["q84"], found["q50"]))
    return abs(excess) / np.where(width > 0, width, np.inf)


def _leave_one_out(found: Mapping[str, Any], summary: Summary) -> str:
    shift = np.array(found["shift"])
    pulsar, l = np.unravel_index(np.argmax(abs(shift)), shift.shape)
    return (
        f"The pulsar that matters most is {found['pulsars'][pulsar]}: without it c_{summary['l'][l]} moves by"
        f" {shift[pulsar, l]:+.1f} σ, where the information lost accounts for ±{found['scatter'][pulsar][l]:.1f} σ"
        f" (fiducial {found['fiducial']}, chain row {found['row']})."
    )


_ANSWERS = {
    "bayes_factor": _bayes_factor,
    "consistency": _consistency,
    "significance": _significance,
    "by_frequency": _by_frequency,
    "leave_one_out": _leave_one_out,
}


def chain_account(account: Mapping[str, Any]) -> str:
    dropped = f", {account['non_finite']} non-finite" if account["non_finite"] else ""
    return (
        f"{account['source']}: {account['rows']} rows, {account['burn']} burnt{dropped},"
        f" {account['kept']} kept, {account['used']} used"
    )


def likelihood_check(found: Mapping[str, Any]) -> str:
    if found["status"] == "unchecked":
        return f"not checked: {found['reason']}"
    verdict = (
        f"agrees with {found['correlation'].upper()}" if found["status"] == "agrees" else "DISAGREES with the model"
    )
    return f"{verdict} (their difference varies by {found['range']:.2g} over {found['rows']} rows)"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
