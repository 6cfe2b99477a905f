"""What a planned array will measure."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Forecast:
    """For each of the `years` (Y,) and the multipoles `l` (L,), with HD values `expected` (L,).

    `sigma`, `n_freq` (Y, L) and `two_l_eff_plus_one` (L,) each map clean and matched to an array.
    The last is the whole array's, from its positions alone.
    """

    years: np.ndarray
    l: np.ndarray
    expected: np.ndarray
    sigma: dict[str, np.ndarray]
    n_freq: dict[str, np.ndarray]
    two_l_eff_plus_one: dict[str, np.ndarray]
    fiducial: str
