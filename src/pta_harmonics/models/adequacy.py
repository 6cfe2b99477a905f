"""Does the model describe the data?"""

from collections.abc import Sequence

import numpy as np

from ..errors import listing, warn
from ..estimators.amplitudes import Amplitudes
from ..estimators.projection import pair_information
from .model import Model, first_amplitudes


def check_adequacy(model: Model, draws: np.ndarray, weights: np.ndarray) -> None:
    """Warn of pulsars that the model, at these posterior draws (D, K), does not describe or does not use."""
    if amplitudes := first_amplitudes(model, draws):
        _check_information(amplitudes, model.array.names)


def _check_information(amplitudes: Amplitudes, names: Sequence[str]) -> None:
    """Name the pulsars that carry no weight."""
    information = pair_information(amplitudes.z)
    np.fill_diagonal(information, 0)
    shares = information.sum(axis=1)
    if idle := [name for name, share in zip(names, shares, strict=True) if share <= 1e-12 * shares.sum()]:
        warn(
            "no-information", f"{listing(idle)}: no information on the common process, and so no weight in the result."
        )
