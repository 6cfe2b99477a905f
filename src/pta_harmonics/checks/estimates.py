"""Can the estimators' values be taken at face value?

uneven-weights spoils the estimates and the tests, and not-detected the estimates alone. singular-fit spoils nothing
itself, because each figure whose F is singular has that among its own doubts.
"""

import numpy as np

from ..errors import warn
from ..estimators.draws import DrawArrays
from ..montecarlo.mixture import spread
from ..montecarlo.precision import effective_size
from ..thresholds import FEW_EFFECTIVE_DRAWS

#: The common process is not detected if the errors of the c_l differ between draws by more than this factor.
MOST_ERROR_FACTOR = 10


def check_estimates(draws: DrawArrays, spare_rows: bool, reweighted: bool) -> None:
    """Warn of estimates that cannot be taken at face value."""
    count = len(draws["weight"])
    effective = effective_size(draws["weight"])
    are_few = effective < max(FEW_EFFECTIVE_DRAWS, count / 20)
    are_uneven = effective < count / 1.5
    if are_few and are_uneven:
        remedy = "Use more of the chain's rows, with `draws: all`" if spare_rows else "Sample a longer chain"
        if reweighted:
            remedy += ", or give a chain that was sampled under HD"
        warn(
            "uneven-weights",
            f"The weights are too uneven: {count} draws count as only {effective:.1f} effective ones."
            f" The bands are unreliable. {remedy}.",
        )
    errors = spread(np.sqrt(draws["hd_amplitude_var"]), draws["weight"])
    factor = errors["q84"] / errors["q16"]
    if factor > MOST_ERROR_FACTOR:
        instead = " You can quote A² c_l, from Results.band(scale='power')." if "log10_A" in draws else ""
        warn(
            "not-detected",
            f"The errors of the c_l differ by a factor of {factor:.0f} between draws, so the chain has not"
            " detected the common process. The c_l are fractions of its power, and grow without bound as it fades."
            f" Do not quote them.{instead}",
        )
    warn_if_singular(draws["rank"], draws["clean"])


def is_singular(ranks: np.ndarray, estimates: np.ndarray) -> bool:
    """Compare the rank of F at each draw with the number of estimates (D, ...) that it was inverted for."""
    return bool(ranks.min() < estimates[0].size)


def warn_if_singular(ranks: np.ndarray, estimates: np.ndarray, where: str = "") -> None:
    if is_singular(ranks, estimates):
        place = f" in {where}" if where else ""
        warn(
            "singular-fit",
            f"F is singular{place}: its rank is {ranks.min()} for {estimates[0].size}"
            " coefficients, so the array cannot tell them apart. The clean values come from the pseudo-inverse:"
            " they are biased towards zero and their bands are too narrow. Fit fewer of them, or add pulsars.",
        )
