"""Each analysis's per-draw arrays, averaged over the posterior into what summary.json holds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..estimators.mixture import mean_ratio, mixture_covariance, mixture_quantiles
from ..estimators.nulls import exceedance

Arrays = Mapping[str, np.ndarray]
QUANTILES = {"q05": 0.05, "q16": 0.16, "q50": 0.5, "q84": 0.84, "q95": 0.95}
#: With fewer effective draws than this, a reweighted average is not to be trusted.
FEW_EFFECTIVE_DRAWS = 30


def bands(means: np.ndarray, variances: np.ndarray, weights: np.ndarray) -> dict[str, Any]:
    found = mixture_quantiles(means, variances, weights, list(QUANTILES.values())) + 0.0  # No −0.
    return dict(zip(QUANTILES, found.tolist(), strict=True))


def spread(values: np.ndarray, weights: np.ndarray) -> dict[str, Any]:
    """Quantiles over the draws of something that has no error of its own."""
    found = np.quantile(values, list(QUANTILES.values()), axis=0, weights=weights, method="inverted_cdf")
    return dict(zip(QUANTILES, found.tolist(), strict=True))


def bayes_factor(draws: Arrays) -> dict[str, Any]:
    """HD over CURN. Past the range of a float, `value` and `error` are None and `ln_value` remains."""
    mean = mean_ratio(draws["chain_weight"], draws["ln_hd_over_curn"])
    value = float(np.exp(mean.ln_value)) if mean.ln_value < 700 else None
    return {
        "value": value,
        "error": None if value is None else value * mean.relative_error,
        "effective_draws": mean.effective_draws,
        "ln_value": mean.ln_value,
        "reliable": mean.effective_draws >= FEW_EFFECTIVE_DRAWS,
    }


def consistency(found: Arrays) -> dict[str, Any]:
    weights = found["weight"]
    return {
        "fiducial": "hd",
        "chi2": spread(found["chi2"], weights),
        "dof": int(found["dof"].min()),
        "trials": int(found["trials"][0]),
        "p_value": float(np.average(found["p_simulated"], weights=weights)),
        "p_value_chi2": float(np.average(chdtrc(found["dof"], found["chi2"]), weights=weights)),
    }


def significance(found: Arrays, l: np.ndarray) -> dict[str, Any]:
    """Moving pulsars on the sky leaves a monopole as it is, so l = 0 has no sky-scramble p-value."""
    snr, shifts, scrambles = (
        np.average(found[key], axis=0, weights=found["weight"]) for key in ("snr", "phase_shifts", "sky_scrambles")
    )
    return {
        "fiducial": "curn",
        "snr": snr.tolist(),
        "p_phase_shifts": exceedance(snr, shifts).tolist(),
        "p_sky_scrambles": [p if own else None for own, p in zip(l, exceedance(snr, scrambles).tolist(), strict=True)],
        "trials": len(shifts),
    }


def by_frequency(found: Arrays) -> dict[str, Any]:
    return {"frequencies": found["frequencies"].tolist(), **bands(found["clean"], found["clean_var"], found["weight"])}


def binned(found: Arrays) -> dict[str, Any]:
    weights = found["weight"] / found["weight"].sum()
    return {
        **{key: found[key].tolist() for key in ("angle_deg", "angle_low_deg", "angle_high_deg", "pairs")},
        **bands(found["mu"], np.einsum("dbb->db", found["cov"]), weights),
        "expected": (weights @ found["expected"]).tolist(),
        "covariance": mixture_covariance(found["mu"], found["cov"], weights).tolist(),
    }


def leave_one_out(found: Arrays, names: Sequence[str]) -> dict[str, Any]:
    """`shift` is ĉ_l without the pulsar less ĉ_l with it, in the whole array's σ; `scatter` is its size by chance."""
    variance = np.where(found["all_var"] > 0, found["all_var"], 1)
    return {
        "row": int(found["row"]),
        "pulsars": [names[index] for index in found["pulsar"]],
        "clean": found["clean"].tolist(),
        "sigma": np.sqrt(found["clean_var"]).tolist(),
        "shift": ((found["clean"] - found["all"]) / np.sqrt(variance)).tolist(),
        "scatter": np.sqrt(np.maximum(found["clean_var"] / variance - 1, 0)).tolist(),
    }
