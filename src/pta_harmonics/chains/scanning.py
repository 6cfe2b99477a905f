"""One pass over a table, which keeps a few numbers for each row and none of its parameters."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .columns import BETAS, COUNTERS, INDICES, LABELS, LIKELIHOODS, POSTERIORS, PRIORS, TEMPERATURES
from .matching import Match
from .table import ChainTable

_KEPT = {*LIKELIHOODS, *POSTERIORS, *PRIORS, *LABELS, *COUNTERS, *INDICES, *TEMPERATURES, *BETAS, "nmodel"}


@dataclass(frozen=True, eq=False)
class Scan:
    """For each row: whether its parameters are `finite`, a `fingerprint` that equal rows share, and its weight.

    `columns` are those that describe the rows, under their names in lower case. `troubled` names the
    parameters that are not finite somewhere.
    """

    finite: np.ndarray
    fingerprints: np.ndarray
    weights: np.ndarray | None
    columns: dict[str, np.ndarray]
    troubled: list[str]

    def __len__(self) -> int:
        return len(self.finite)

    def named(self, names: tuple[str, ...]) -> dict[str, np.ndarray]:
        """Those of these columns that the table has."""
        return {name: self.columns[name] for name in names if name in self.columns}


def scan(table: ChainTable, match: Match, weight: int | None) -> Scan:
    """`weight` is the place of the column of weights, if there is one."""
    used = [column for column in match.columns if column is not None]
    places = {name.lower(): place for name, place in match.unused.items() if name.lower() in _KEPT}
    if "" in table.names:
        places[""] = table.names.index("")
    multipliers = np.random.default_rng(0).integers(2**63, size=len(used), dtype=np.uint64) * 2 + 1
    finite = []
    fingerprints = []
    special = []
    troubled = np.zeros(len(used), bool)
    for block in table.blocks():
        values = np.asarray(block[:, used], dtype=float)
        good = np.isfinite(values)
        finite.append(good.all(axis=1))
        troubled |= ~good.all(axis=0)
        # Round numbers differ only in their highest bits, which a product alone would lose.
        bits = values.view(np.uint64)
        fingerprints.append((bits ^ (bits >> 32)) @ multipliers)
        special.append(block[:, [weight or 0, *places.values()]])
    if not sum(map(len, finite)):
        raise InputError(f"{table.label} has no complete rows. If its sampler has only just started, wait for it.")
    weights, *columns = np.concatenate(special).T
    return Scan(
        np.concatenate(finite),
        np.concatenate(fingerprints),
        None if weight is None else weights,
        dict(zip(places, columns, strict=True)),
        [table.names[column] for column, bad in zip(used, troubled, strict=True) if bad],
    )
