"""The result in plain sentences. Each says which fiducial its number assumes."""

import numpy as np

from ..averages.precision import FEW_EFFECTIVE_DRAWS
from ..errors import listing
from ..results.summary import BayesFactor, Summary
from .numbers import factor, interval
from .sections.registry import answered

FIDUCIALS = {
    "hd": "The errors assume that the correlation is Hellings-Downs (fiducial hd), so they include cosmic variance."
    " They say how well each c_l is measured, not whether it is zero.",
    "curn": "The errors assume that there is no correlation (fiducial curn), so they leave out cosmic variance."
    " They say whether a c_l is zero, and are too small for testing agreement with HD.",
}


def plain_words(summary: Summary) -> list[str]:
    sentences = ["These data are SIMULATED."] if summary["simulated"] else []
    sentences += [_basis(summary), *_held(summary)]
    singular = summary["rank"] < len(summary["l"])
    if singular:
        sentences.append("F is singular: this array cannot tell these multipoles apart. Do not quote the clean c_l.")
    else:
        sentences += [*_quadrupole(summary), _agreement(summary)]
    if "bayes_factor" in summary:
        sentences.append(_bayes_factor(summary["bayes_factor"]))
    for section, answer in answered(summary):
        if not (singular and section.needs_full_rank):
            sentences += section.sentences(answer, summary)
    return sentences


def _basis(summary: Summary) -> str:
    if summary["draws"] == 1:
        draws = "one set of parameter values, whose own uncertainty the bands leave out"
    else:
        kind = {"curn": "a CURN chain", "hd": "an HD chain", "other": "the chain"}[summary["correlation"]]
        draws = f"{summary['draws']} draws of {kind}"
        draws += f"{', reweighted to HD' * summary['reweighted']} ({summary['effective_draws']:.0f} effective)"
    failed = f" {summary['failed_draws']} more failed." if summary["failed_draws"] else ""
    weights = " The weights are the paper's symmetric ones." if summary["weights"] == "symmetric" else ""
    return f"{summary['pulsars']} pulsars, and {draws}.{failed}{weights} {FIDUCIALS[summary['fiducial']]}"


def _quadrupole(summary: Summary) -> list[str]:
    if 2 not in summary["l"]:
        return []
    index = summary["l"].index(2)
    found, expected = interval(summary["clean"], index), summary["expected"][index]
    return [f"The quadrupole is c_2 = {found}, where HD gives {expected:.3f}."]


def _held(summary: Summary) -> list[str]:
    if (held := summary["held"]) == "zero":
        return []
    values = "their HD values" if held == "hd" else listing(f"c_{l} = {own:g}" for l, own in held.items()) + " or zero"
    return [f"Only l = {listing(summary['l'], 20)} are measured. The others, in the curve too, are assumed: {values}."]


def _agreement(summary: Summary) -> str:
    amplitude = f"The best-fit multiple of the HD curve is {interval(summary['hd_amplitude'])}."
    if summary["fiducial"] != "hd":
        return amplitude
    columns = zip(summary["l"], summary["clean"]["q05"], summary["expected"], summary["clean"]["q95"], strict=True)
    outside = [l for l, low, expected, high in columns if not low <= expected <= high]
    where = "is inside the 90% band for every l"
    if outside:
        where = f"is outside the 90% band for l = {listing(outside)}; chance alone does that to one l in ten"
    return f"The HD value {where}. {amplitude}"


def _bayes_factor(found: BayesFactor) -> str:
    if not found["reliable"]:
        reason = "the warnings say that the chain is not a good sample of this model's posterior"
        if found["effective_draws"] < FEW_EFFECTIVE_DRAWS:
            reason = f"only {found['effective_draws']:.1f} effective draws carry it"
        power = found["ln_value"] / np.log(10)
        return f"The Bayes factor of HD over CURN is roughly 10^{power:.1f}, but {reason}. Do not quote it."
    value, error = found["value"], found["error"]
    shown = f"e^{found['ln_value']:.0f}" if value is None or error is None else factor(value, error)
    return f"The Bayes factor of HD over CURN is {shown}, from {found['effective_draws']:.0f} effective draws."
