"""Was this chain sampled from this model? Each check warns of a mismatch that would bias the result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..chains.selection import Draws
from ..chains.table import Table
from ..errors import listing, warn
from ..estimators.amplitudes import Amplitudes
from ..estimators.exact import ModeCovariance
from ..estimators.modes import all_modes
from ..estimators.projection import pair_information
from ..estimators.sky import Sky
from ..models.model import Correlation, Model
from .work import NUMERICAL

CHECKED_ROWS = 12
#: The range of ln L (stored less ours) over those rows that counts as agreement, beside the file's rounding.
LIKELIHOOD_TOLERANCE = 0.05


def check_columns(model: Model, tables: Sequence[Table], draws: Draws, left_out: Sequence[str]) -> None:
    """Warn of sampled parameters that the model fixes or lacks, and of fixed ones that the sampler fixed otherwise."""
    fixed = model.parameters.fixed
    overridden = [
        name
        for name, values in draws.unused.items()
        if name in fixed and not np.allclose(values, fixed[name], rtol=1e-6)
    ]
    if overridden:
        given = listing(f"{name} = {fixed[name]}" for name in overridden)
        warn(
            "fixed-but-sampled",
            f"The model fixes {given}, but the chain has other values, which are ignored. Free it to use them.",
        )
    if extra := [name for name in draws.unused if name not in fixed and not any(psr in name for psr in left_out)]:
        warn(
            "unused-columns",
            f"{len(extra)} column(s) are not parameters of the model, and are ignored: {listing(extra)}."
            " If the chain was sampled with them, the model lacks a pulsar or a process.",
        )
    for table in tables:
        changed = [
            f"{name} = {value} (here {fixed[name]})"
            for name, value in table.constants.items()
            if name in fixed and not np.allclose(value, fixed[name], rtol=1e-6, atol=0)
        ]
        if changed:
            warn(
                "other-constants",
                f"{table.label} was sampled with other fixed values than the model's: {listing(changed)}.",
            )


def check_amplitude(model: Model, draws: Draws) -> None:
    """Warn of a common amplitude that cannot be the logarithm of a strain."""
    name = model.common.amplitude
    if name and not -25 < (typical := np.median(model.parameters.column(name, draws.values))) < -8:
        warn(
            "implausible-amplitude",
            f"{name} is typically {typical:.3g}, where a background has about −15. Check that it is a logarithm,"
            " and that the chain's names are on the right columns.",
        )


def check_information(amplitudes: Amplitudes, names: Sequence[str]) -> None:
    """Name the pulsars that carry no weight."""
    information = pair_information(amplitudes.z)
    np.fill_diagonal(information, 0)
    shares = information.sum(axis=1)
    if idle := [name for name, share in zip(names, shares, strict=True) if share <= 1e-12 * shares.sum()]:
        warn(
            "no-information", f"{listing(idle)}: no information on the common process, and so no weight in the result."
        )


def check_likelihood(model: Model, draws: Draws, assumed: Correlation, left_out: Sequence[str]) -> dict[str, Any]:
    """Compare the stored ln L with ours, up to a constant for each chain.

    The answer's `status` is agrees, disagrees or unchecked; with agrees, `correlation` says with which likelihood.
    """
    stored = np.flatnonzero(np.isfinite(draws.ln_likelihood))
    stored = stored[np.sort(np.unique(draws.values[stored], axis=0, return_index=True)[1])] if len(stored) else stored
    rows = stored[np.unique(np.linspace(0, len(stored) - 1, min(CHECKED_ROWS, len(stored))).astype(int))]
    if len(rows) - len(set(draws.chain[rows])) < 1:
        return {
            "status": "unchecked",
            "reason": "it needs two different rows with a stored log-likelihood that is a number",
        }
    if assumed == "other":
        return {"status": "unchecked", "reason": "the model's correlations are neither CURN nor HD"}

    theirs = draws.ln_likelihood[rows]
    tolerance = LIKELIHOOD_TOLERANCE + _resolution(theirs)
    ranges = {}
    for correlation in (assumed, "hd" if assumed == "curn" else "curn"):
        excess = theirs - [_ln_likelihood(model, draw, correlation) for draw in draws.values[rows]]
        groups = [excess[(draws.chain[rows] == chain) & np.isfinite(excess)] for chain in set(draws.chain[rows])]
        if max(map(len, groups)) < 2:
            return {"status": "unchecked", "reason": "the model failed at those rows"}
        ranges[correlation] = max(float(np.ptp(group)) for group in groups if len(group))
        if ranges[correlation] <= tolerance:
            return {"status": "agrees", "correlation": correlation, "range": ranges[correlation], "rows": len(rows)}
    cause = f" Leaving out {listing(left_out, 3)} is enough to cause this." if left_out else ""
    warn(
        "likelihood-disagrees",
        f"THE CHAIN'S LOG-LIKELIHOOD DISAGREES WITH THE MODEL. Over {len(rows)} rows their difference varies by"
        f" {ranges['curn']:.3g} (CURN) and {ranges['hd']:.3g} (HD), where {tolerance:.2g} is allowed. The chain was"
        f" sampled from another model: check the components, tspan, noise file, pulsars and column names.{cause}",
    )
    return {"status": "disagrees", "range": min(ranges.values()), "rows": len(rows)}


def _ln_likelihood(model: Model, draw: np.ndarray, correlation: str) -> float:
    try:
        with np.errstate(all="ignore"):
            evaluation = model.evaluate(model.parameters.named(draw))
            if correlation == "curn":
                return evaluation.ln_likelihood
            modes = all_modes(evaluation.amplitudes())
            hd = Sky(model.array.positions, np.arange(0)).hd
            return evaluation.ln_likelihood + ModeCovariance(modes, hd).ln_ratio(modes.y)
    except NUMERICAL:
        return np.nan


def _resolution(values: np.ndarray) -> float:
    """The step to which values were rounded: by float32, or to a few decimals."""
    single = values.astype(np.float32)
    steps = [float(np.spacing(abs(single).max()))] if np.array_equal(single, values) else [0.0]
    return max(steps + [10.0**-digits for digits in range(3) if np.array_equal(values.round(digits), values)])
