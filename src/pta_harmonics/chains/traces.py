"""The rows on which a table's mixing is measured: few enough to hold in memory, however large the table."""

import math
from dataclasses import dataclass

import numpy as np

from .rows import Usable

#: The traces of all tables together hold about this many values, in at most MOST_ROWS rows each.
TRACED_VALUES = 400_000
MOST_ROWS = 10_000
#: No chain or walker is thinned to fewer rows than this.
FEWEST_ROWS = 40


@dataclass(frozen=True, eq=False)
class Trace:
    """`chains` has an array (rows, parameters) for each chain or walker of the table `label`."""

    label: str
    names: list[str]
    chains: list[np.ndarray]
    usable: Usable


def make_trace(label: str, names: list[str], chains: list[np.ndarray], usable: Usable) -> Trace:
    """Without the parameters that were held fixed while others were sampled.

    A person fixes a parameter at a round value, such as 4.33 or 13/3. A sampler sticks at an arbitrary one.
    """
    constant = np.ptp(np.concatenate(chains), axis=0) == 0
    value = chains[0][0]
    has_few_decimals = np.isclose(value, value.round(3), rtol=2e-7, atol=0)
    is_in_thirds = np.abs(value - np.rint(3 * value) / 3) < 1e-4
    held_fixed = constant & (has_few_decimals | is_in_thirds)
    sampled = np.flatnonzero(~held_fixed | constant.all())
    return Trace(label, [names[place] for place in sampled], [chain[:, sampled] for chain in chains], usable)


def rows_to_trace(usable: Usable, width: int, whole: bool) -> list[np.ndarray]:
    """Evenly spaced rows of each chain, where each row costs `width` values, or the `whole` of each chain."""
    affordable = min(TRACED_VALUES // max(width, 1), MOST_ROWS)
    most = len(usable.rows) if whole else max(affordable, FEWEST_ROWS)
    if not usable.in_time:
        # So few, drawn by weight, seldom repeat a row. Shuffled, they compare with other chains as a perfect one.
        count = min(int(np.ceil(usable.distinct / 2)), most)
        places = np.random.default_rng(0).choice(len(usable.rows), count, p=usable.weights / usable.weights.sum())
        return [usable.rows[places]]
    stride = math.ceil(len(usable.rows) / most)
    traced = []
    for chain in np.split(usable.rows, np.cumsum(usable.lengths)[:-1]):
        longest_stride = max(len(chain) // FEWEST_ROWS, 1)
        traced.append(chain[:: min(stride, longest_stride)])
    return traced
