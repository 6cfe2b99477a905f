"""Until version 4 of results.h5, the joint posterior, the table and HD's Bayes factor each had a form of their own.

This makes fits of them. They were judged each time that they were read, so today's functions judge them here. The
arrays of the old forms stay where they were.
"""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from ..montecarlo.chains import effective_samples
from ..montecarlo.evidence import evidence, support
from ..montecarlo.samples import Samples
from ..montecarlo.verdicts import Grounds
from .record import grounds_of

Tree = dict[str, Any]

BUILT_IN = ("hd", "quadrupole", "monopole", "dipole", "scalar_transverse", "hd+monopole", "hd+dipole")
SECOND_PROCESSES = BUILT_IN[-2:]
#: The error of each ln R, the ln B below which a reweighted row was marked, and k_l over c_l.
RATIO_ERROR = 0.01
HOPELESS = -10
SHARE_OF_C = 1.5
#: A second process's cells of log10 A are cut anew, into this many that have equal parts of its posterior.
STRATA = 100


def add_fits(stored: Tree) -> None:
    """Where two of those had one model, the fit is the one that was shown."""
    draws = stored["draws"]
    analyses = stored["analyses"]
    grounds = grounds_of(stored["record"]["chains"], draws["parameters"])
    fits = stored["fits"] = {}

    hd_doubts = stored["record"].pop("hd_doubts")
    if stored["record"]["correlation"] == "curn" and "ln_hd_over_curn" in draws and len(draws["row"]) > 1:
        samples = _one_each(np.log(draws["chain_weight"]), draws["ln_hd_over_curn"])
        figures = _reweighted(samples, grounds, hd_doubts, hd_doubts)
        fits["hd"] = _group(_choice("unshifted", "reweight", "", ""), figures, samples, np.arange(len(draws["row"])))

    if table := analyses.get("correlations"):
        own = sorted(name for name in table["names"] if name not in BUILT_IN)
        table["fits"] = [f"own {own.index(name) + 1}" if name in own else name for name in table["names"]]
        for place, name in enumerate(table["fits"]):
            fits[name] = _of_row(table, place, _asked(stored, "correlations"), grounds)

    if joint := analyses.get("joint"):
        joint["fit"] = "quadrupole" if joint["l"].tolist() == [2] and not joint["held_hd"] else "joint"
        fits[joint["fit"]] = _of_joint(joint, _asked(stored, "joint"), grounds)
        _fill_joint(joint, fits[joint["fit"]], draws)


def _of_joint(joint: Tree, asked: str, grounds: Grounds) -> Tree:
    choice = _choice(asked, joint["method"], joint["reason"], joint["by_sampling"])
    shares = SHARE_OF_C * joint["c"]
    doubts = joint["doubts"]
    if joint["method"] == "sample":
        samples = Samples.of_chain(shares, int(joint["chains"]))
        figures = _climbed(joint["ladder"], doubts)
        figures["bands"]["effective_draws"] = float(effective_samples(np.split(shares, samples.chains)).min())
        origin = np.arange(0)
        moved = {"moved_columns": np.arange(joint["parameters"].shape[1]), "moved": joint["parameters"]}
    else:
        origin = joint["draw"]
        draws, places = np.unique(origin, return_inverse=True)
        samples = Samples(shares, places, joint["ln_terms"], joint["ln_base"])
        rough = ["rough-integral"] if samples.shortfall > 1 else []
        figures = _reweighted(samples, grounds.of(draws), rough + doubts, rough + joint["band_doubts"])
        figures["over_curn"]["ln_error"] = max(figures["over_curn"]["ln_error"], samples.ln_integration_error)
        moved = {key: joint[key] for key in ("moved_columns", "moved") if key in joint}

    in_hd = sum((2 * l + 1) / ((l + 2) * (l + 1) * l * (l - 1)) for l in joint["l"].tolist() if l > 1)
    room = 0.5 + SHARE_OF_C * in_hd if joint["held_hd"] else 1.0
    figures["ranges"] = {f"k_{l}": [0.0, room] for l in joint["l"]}
    return _group(choice, figures, samples, origin) | moved


def _fill_joint(joint: Tree, fit: Tree, draws: Tree) -> None:
    """Give each sample its own common parameters, which only a shifted or a sampled one had."""
    joint["moved_columns"] = fit["moved_columns"]
    joint["moved"] = fit["moved"]
    if joint["method"] == "sample":
        joint |= dict.fromkeys(("draw", "chain", "row"), np.arange(0))
    elif "moved_common" in joint:
        joint["common"] = joint["moved_common"]
    else:
        joint["common"] = joint["common"][fit["samples"]["draw"]]
        if "log10_A" in draws:
            joint["log10_A"] = draws["log10_A"][joint["draw"]]


def _of_row(table: Tree, place: int, asked: str, grounds: Grounds) -> Tree:
    """A quadrupole's share was integrated out, so it has no values."""
    sampled = table["sampled"].get(str(place))
    choice = _choice(asked, "sample" if sampled else "reweight", table["reasons"][place], table["by_sampling"])
    if sampled:
        return _group(choice, *_sampled_row(table, sampled), origin=np.arange(0))

    grounds = grounds.of(table["draw"])
    samples = _one_each(table["ln_base"], table["ln_ratios"][:, place])
    doubts = [doubt for doubt in table["doubts"][place].split() if doubt != "far-below"]
    far_below = ["far-below"] if len(table["draw"]) > 1 and samples.ln_bayes_factor < HOPELESS else []
    figures = _reweighted(samples, grounds, doubts + far_below, doubts + far_below)
    if (name := table["names"][place]) in SECOND_PROCESSES:
        gains = table["by_amplitude"][:, [other for other in table["names"] if other in SECOND_PROCESSES].index(name)]
        under_hd = table["ln_base"] + table["ln_hd"]
        mean_gains = logsumexp(gains, axis=1) - np.log(gains.shape[1])
        figures["ranges"] = {"log10_A": table["log10_A_edges"][[0, -1]].tolist()}
        figures["over_hd"] = evidence(under_hd, mean_gains, RATIO_ERROR, grounds, doubts)
        if name == "hd+monopole":
            figures["by_frequency"] = _by_frequency(table, under_hd, table["by_frequency"], grounds, doubts)
        samples = _in_strata(samples, under_hd, gains, table["log10_A_edges"])
    return _group(choice, figures, samples, table["draw"][samples.draw])


def _sampled_row(table: Tree, sampled: Tree) -> tuple[Tree, Samples]:
    figures = _climbed(sampled["over_curn"], [])
    if "over_hd" not in sampled:
        return figures, Samples.of_chain(np.empty((0, 0)))
    figures["ranges"] = {"log10_A": table["log10_A_edges"][[0, -1]].tolist()}
    figures["over_hd"] = _climbed(sampled["over_hd"], [])["over_curn"]
    if "by_frequency" in sampled:
        gains = sampled["by_frequency"]
        doubts = ["beyond-chain"] if sampled["pulls_away"] else []
        figures["by_frequency"] = _by_frequency(table, np.zeros(len(gains)), gains, Grounds(), doubts)
    return figures, Samples.of_chain(sampled["log10_A"][:, None])


def _in_strata(totals: Samples, under_hd: np.ndarray, gains: np.ndarray, edges: np.ndarray) -> Samples:
    """Each sample stands at the top of its stratum, so that whole percentiles are those that the cells gave."""

    def below_edges(cells: np.ndarray) -> np.ndarray:
        return np.append(0, np.cumsum(cells))

    overall = below_edges(softmax(under_hd[:, None] + gains).sum(axis=0))
    tops = np.interp(np.arange(1, STRATA + 1) / STRATA + 1e-9, overall, edges)
    below_tops = np.array([np.interp(tops, edges, below_edges(cells)) for cells in softmax(gains, axis=1)])
    parts = np.maximum(np.diff(below_tops, axis=1, prepend=0), 1e-300)
    ln_terms = (totals.ln_terms[:, None] + np.log(parts)).ravel()
    values = np.tile(tops, len(gains))[:, None]
    return Samples(values, np.repeat(totals.draw, STRATA), ln_terms, totals.ln_base, is_stratified=True)


def _by_frequency(table: Tree, under_hd: np.ndarray, gains: np.ndarray, grounds: Grounds, doubts: list[str]) -> list:
    figures = []
    for frequency, at_it in zip(table["frequencies"], gains.T, strict=True):
        is_wanted = logsumexp(under_hd + at_it) > logsumexp(under_hd)
        over_hd = evidence(under_hd, at_it, RATIO_ERROR, grounds, doubts if is_wanted else ())
        figures.append({"frequency": float(frequency), **over_hd})
    return figures


def _one_each(ln_base: np.ndarray, ln_ratios: np.ndarray) -> Samples:
    return Samples(np.empty((len(ln_base), 0)), np.arange(len(ln_base)), ln_ratios, ln_base)


def _reweighted(samples: Samples, grounds: Grounds, doubts: list[str], band_doubts: list[str]) -> Tree:
    return {
        "over_curn": evidence(samples.ln_base, samples.ln_ratios, RATIO_ERROR, grounds, doubts),
        "bands": support(samples.ln_base + samples.ln_ratios, grounds, band_doubts),
        "draws": len(samples.ln_base),
    }


def _climbed(ladder: Tree, band_doubts: list[str]) -> Tree:
    doubts = list(band_doubts)
    if not ladder["converged"] and "unconverged" not in doubts:
        doubts.append("unconverged")
    if ladder["is_bound"]:
        doubts.append("bound")
    behind = {"effective_draws": float(ladder["effective_draws"]), "pareto_k": None}
    figure = {"ln_bayes_factor": float(ladder["ln_bayes_factor"]), "ln_error": float(ladder["error"])}
    return {
        "over_curn": figure | behind | {"reliable": not doubts, "doubts": doubts},
        "bands": behind | {"reliable": not band_doubts, "doubts": band_doubts},
        "draws": int(ladder["draws"]),
    }


def _asked(stored: Tree, analysis: str) -> str:
    setting = stored["config"]["analyses"][analysis]
    return setting.get("method", "auto") if isinstance(setting, dict) else "auto"


def _choice(asked: str, method: str, reason: str, by_sampling: str) -> Tree:
    """Reasons were stored as sentences."""
    why, obstacle = ({"code": "quoted", "facts": {"text": text}} for text in (reason, by_sampling))
    return {"asked": asked, "method": method, "reason": why, "obstacle": obstacle, "shifted": False}


def _group(choice: Tree, figures: Tree, samples: Samples, origin: np.ndarray) -> Tree:
    return {
        "figures": json.dumps({"choice": choice, "ranges": {}, **figures}),
        "samples": asdict(samples),
        "origin": origin,
        "moved_columns": np.arange(0),
        "moved": np.empty((len(samples.draw), 0)),
    }
