"""Carry the verdict of `sample` over to the runs that use its chain.

not-converged spoils every figure.
"""

from collections.abc import Sequence

import numpy as np

from ..chains.table import ChainTable
from ..errors import warn
from ..thresholds import CONVERGED_R_HAT
from .convergence import measure
from .ensemble import after_burn_in, autocorrelation_times, is_long_enough


def check_converged(tables: Sequence[ChainTable], rows: Sequence[int]) -> None:
    """Warn of each chain that `sample` made and has not found converged. `rows` says how many of each are read."""
    for table, count in zip(tables, rows, strict=True):
        if table.made is None:
            continue
        converged = table.made.converged
        if converged is None or count != table.made.rows:
            converged = _may_have_converged(table)
        if not converged:
            warn(
                "not-converged",
                f"{table.label} had not converged when `sample` last wrote to it. Run `sample` again, which continues"
                " the chain, or says how far to raise sampler.steps.",
            )


def _may_have_converged(table: ChainTable) -> bool:
    """For rows that have no verdict. It is false if `sample` would reject them, however few samples were asked for."""
    assert table.made is not None
    columns = [table.names.index(name) for name in table.record.priors]
    rows = np.concatenate([block[:, columns] for block in table.blocks()])
    chains = rows.reshape(-1, table.walkers, len(columns)).swapaxes(0, 1)
    if table.made.method == "emcee":
        if is_long_enough(chains.shape[1], autocorrelation_times(chains)):
            return True
        chains = after_burn_in(chains)
    _, r_hat = measure(chains)
    return bool(r_hat.max() < CONVERGED_R_HAT)
