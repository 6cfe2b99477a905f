"""Which columns of a hypermodel's chain are idle in one of its models.

Only one model enters the likelihood in any row, and the other models' parameters then roam their priors. If the sampler
did not record which parameters each model has, that roaming shows it.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..errors.names import pulsar_in
from .table import ChainTable

#: This many rows of each model are looked at.
ROWS = 400
#: A model with fewer different ones shows nothing.
FEWEST_ROWS = 50
#: The most by which the cumulative distribution of a roaming parameter departs from a uniform one.
UNEVEN = 0.15
#: It also has more than this share of its values in the top tenth of its range.
TOP_SHARE = 0.04
#: A roaming amplitude is often this much louder, in log10, than it ever is in another model.
LOUDER = 0.2
#: A pulsar's own must be louder still, because there are many of them and their upper limits are nearly flat.
OWN_LOUDER = 1.0
#: An amplitude is measured if 90% of its values lie within this much in log10.
MEASURED = 1.0
_AMPLITUDE = re.compile(r"log10_(A|Amp|h|rho)(?![A-Za-z])")
#: What is left of a parameter's name without this is its process's. A free spectrum is a process of its own.
_ROLE = re.compile(r"log10_(?!rho)[A-Za-z]+|gamma|delta|kappa|idx|t0|sign_param|(?<=rho)(_\d+|\[\d+\])$")


class Idle(NamedTuple):
    """The `columns` that take no part in a model. Unless that `is_recorded`, there may be more."""

    columns: frozenset[str] = frozenset()
    is_recorded: bool = False


def rows_of_each_model(rows: np.ndarray, nmodel: np.ndarray) -> dict[int, np.ndarray]:
    """Some of these rows for each model, evenly spaced. `nmodel` has an entry for each row."""
    index = np.rint(nmodel).astype(int)
    chosen = {}
    for model in np.unique(index).tolist():
        its_rows = rows[index == model]
        chosen[model] = its_rows[np.linspace(0, len(its_rows) - 1, min(len(its_rows), ROWS)).astype(int)]
    return chosen


def idle_columns(table: ChainTable, model: int, samples: Mapping[int, np.ndarray]) -> Idle:
    """`samples` has the table's values at the `rows_of_each_model`."""
    members = table.record.members
    everyone = {name for names in members.values() for name in names}
    if model in members and everyone <= set(table.names):  # Otherwise the record is of another run.
        return Idle(frozenset(everyone - set(members[model])), is_recorded=True)

    visited = {number: rows for number, rows in samples.items() if len(np.unique(rows, axis=0)) >= FEWEST_ROWS}
    if model not in visited or len(samples) == 1:
        return Idle()
    ours = dict(zip(table.names, visited.pop(model).T, strict=True))
    roaming = set()
    measured = set()
    for place, (name, values) in enumerate(ours.items()):
        if not _AMPLITUDE.search(name):
            continue
        low, high = np.quantile(values, [0.05, 0.95])
        margin = OWN_LOUDER if pulsar_in(name) else LOUDER
        if _is_flat(values) and any(high > other[:, place].max() + margin for other in visited.values()):
            roaming.add(_process(name))
        elif high - low < MEASURED:
            measured.add(_process(name))
    idle = {name for name in ours if _process(name) in roaming - measured}
    # Data that measure an amplitude say something of its slope too, unless the model has that fixed.
    idle |= {name for name in ours if "gamma" in name and _process(name) in measured and _is_flat(ours[name])}
    return Idle(frozenset(idle))


def _process(name: str) -> str:
    return _ROLE.sub("", name)


def _is_flat(values: np.ndarray) -> bool:
    """Whether they could be uniform over their range, right up to its top."""
    if not np.ptp(values) > 0:
        return False
    scaled = np.sort(values - values.min()) / np.ptp(values)
    departure = abs(scaled - np.linspace(0, 1, len(scaled))).max()
    in_top_tenth = np.mean(scaled > 0.9)
    return bool(departure < UNEVEN and in_top_tenth > TOP_SHARE)
