"""Is the log-likelihood stored in a chain that of this model?"""

from collections.abc import Sequence
from typing import Literal, NotRequired, TypedDict

import numpy as np

from ..errors import listing, warn
from ..estimators.exact import ModeCovariance
from ..estimators.modes import all_modes
from ..estimators.sky import Sky
from ..models.model import NUMERICAL, Correlation, Model
from .selection import Draws

CHECKED_ROWS = 12
#: The range of ln L (stored less ours) over those rows that counts as agreement, beside the file's rounding.
LIKELIHOOD_TOLERANCE = 0.05


class LikelihoodCheck(TypedDict):
    """What the check found, as it is stored in JSON.

    An unchecked chain has a `reason`. Otherwise stored less recomputed ln L varies by `range` over `rows` rows, and
    `correlation` says which likelihood was sampled, if that is known.
    """

    status: Literal["agrees", "disagrees", "unchecked"]
    reason: NotRequired[str]
    correlation: NotRequired[Correlation]
    range: NotRequired[float]
    rows: NotRequired[int]


def describe_likelihood(found: LikelihoodCheck) -> str:
    """The verdict in one line."""
    if found["status"] == "unchecked":
        return f"not checked: {found['reason']}"
    verdict = (
        f"agrees with {found['correlation'].upper()}" if found["status"] == "agrees" else "DISAGREES with the model"
    )
    return f"{verdict} (their difference varies by {found['range']:.2g} over {found['rows']} rows)"


def check_likelihood(model: Model, draws: Draws, assumed: Correlation, left_out: Sequence[str]) -> LikelihoodCheck:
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
    order: list[Correlation] = [assumed, "hd" if assumed == "curn" else "curn"]
    for correlation in order:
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
