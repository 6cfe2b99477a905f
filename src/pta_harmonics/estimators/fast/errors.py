"""The error that remains after the weak modes' share has been added to d, F and ln det S.

Each correction is right to leading order, so what is left is a part of its size. Those parts were measured against
the exact solver on hard cases, and given a margin. See "The error gauge" in docs/method.md.
"""

import numpy as np

from .gauge import Gauge
from .screening import Missing

#: The errors of this many directions partly cancel. Where fewer hold the weak modes, a large error is likelier.
MANY_DIRECTIONS = 14


def fisher_error(gauge: Gauge, missing: Missing) -> float:
    """What the error of F does to the worst estimator, in its σ."""
    screened_away = missing.unscreened - missing.fisher
    screening, whole, remainder = gauge.each_moved(np.array([screened_away, missing.fisher, missing.remainder]))
    likely = np.hypot(screening / 8 + whole / 100, remainder)
    # Those are sums that may be small by chance, so a part of the most that each could be stands in.
    worst_case = gauge.bounded(np.sqrt(abs(screened_away.diagonal()))) / 40
    worst_in_u = gauge.bounded(np.sqrt(abs(missing.fisher.diagonal())), matched_only=True) / 3 / missing.pairs**0.5
    return float(max(likely * _chance(missing), worst_case, worst_in_u))


def dirty_error(gauge: Gauge, missing: Missing, shifts: np.ndarray) -> float:
    """The same for d, to which the lots of pulsars added `shifts` (P, lots)."""
    total = gauge.scattered(shifts.sum(axis=1, keepdims=True))
    return 0.6 * _coupling(missing) * _chance(missing) * max(gauge.scattered(shifts), total / 2.5)


def ratio_error(missing: Missing) -> float:
    """The error of ln L(HD) − ln L(CURN), which holds half of ln det S."""
    screened_away = abs(missing.ln_det + missing.unscreened[-1, -1])
    return 0.8 * _coupling(missing) * screened_away / 2


def _chance(missing: Missing) -> float:
    return max(MANY_DIRECTIONS / missing.directions, 1) ** 0.5


def _coupling(missing: Missing) -> float:
    """The size of the terms beyond leading order, from how much the weak modes are screened."""
    passed = missing.fisher[-1, -1] / (missing.unscreened[-1, -1] or 1)
    return float(min(max((1 - passed) ** 2, 0.15), 1))
