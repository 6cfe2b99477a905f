"""The warnings for a second process that the pulsars share, whichever code the model is from.

Each takes the `others` that are counted as noise, the name of the `common` process, and the `remedy` in that code.
"""

from collections.abc import Sequence

from ..errors import listing, warn


def warn_of_correlated(others: Sequence[str], common: str, remedy: str, has_power: bool) -> None:
    """Unless one of them `has_power`, they are only correlations between pulsars."""
    if not others:
        return
    power = "Its power in each pulsar is counted as noise" if has_power else "It has no power in any one pulsar,"
    warn(
        "second-correlated-process",
        f"The PTA has a second correlated process, {listing(others)}. {power} and its correlations are assumed to be"
        f" zero, so they add to the c_l of '{common}' and are missing from the bands. There is no Bayes"
        f" factor, and the chain's likelihood is not checked. If it is part of the background, {remedy}.",
    )


def warn_of_uncorrelated(others: Sequence[str], common: str, remedy: str) -> None:
    """Whatever correlation they hold inflates the c_l."""
    if not others:
        return
    warn(
        "common-process-as-noise",
        f"The pulsars share another process, {listing(others)}, which is counted as noise. The c_l are all of the"
        f" correlation in the data divided by the power of '{common}' alone, so they are too large if the"
        f" other is correlated too. To sum their power, {remedy}.",
    )
