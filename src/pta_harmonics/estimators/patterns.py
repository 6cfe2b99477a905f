"""Optimal weights for any patterns of pairs, such as angular bins."""

import numpy as np

from .amplitudes import Amplitudes
from .estimator import Estimator
from .exact import Filter
from .fast.ranking import strong_modes
from .modes import all_modes


def pattern_filter(amplitudes: Amplitudes, patterns: np.ndarray, estimator: Estimator) -> Filter:
    """The filter of `patterns`, of which the last is the HD curve, at the estimator's precision."""
    if estimator.precision == "exact":
        return Filter(all_modes(amplitudes), patterns)
    return Filter(strong_modes(amplitudes, patterns[:-1], loss=1e-5), patterns, tolerance=1e-4)
