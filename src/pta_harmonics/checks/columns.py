"""Do the chain's columns fit the model's parameters?

fixed-but-sampled and implausible-amplitude spoil every figure. So do unused-columns, other-constants and
unreadable-likelihood, unless the chain's stored ln L agrees with the model's or the user accepts them.
"""

from collections.abc import Sequence

import numpy as np

from ..chains.columns import LIKELIHOODS
from ..chains.selection import Draws
from ..chains.table import ChainTable
from ..errors import listing, warn
from ..models.model import Model

#: The log10 of any background's strain lies between these.
LEAST_LOG10_A = -25
MOST_LOG10_A = -8


def check_columns(model: Model, tables: Sequence[ChainTable], draws: Draws, left_out: Sequence[str]) -> None:
    """Warn of sampled parameters that the model fixes or lacks, and of fixed ones that the sampler fixed otherwise."""
    fixed = model.parameters.fixed
    overridden = [
        name
        for name, values in draws.unused.items()
        if name in fixed and not np.allclose(values[~np.isnan(values)], fixed[name], rtol=1e-6)
    ]
    if overridden:
        given = listing(f"{name} = {fixed[name]}" for name in overridden)
        warn(
            "fixed-but-sampled",
            f"The model fixes {given}, but the chain has other values, which are ignored. Free it to use them.",
        )
    if extra := [name for name in draws.unused if name not in fixed and not any(psr in name for psr in left_out)]:
        message = (
            f"{len(extra)} column(s) are not parameters of the model, and are ignored: {listing(extra)}."
            " If the chain was sampled with them, the model lacks a pulsar or a process."
        )
        if draws.accounts[0]["model"] is not None and not tables[0].record.members:
            message += " If they are another model's, put the hypermodel's runtime_info.txt beside the chain to say so."
        warn("unused-columns", message)
    for index, table in enumerate(tables):
        _check_stored_likelihood(table, draws.ln_likelihood[draws.chain == index])
        changed = [
            f"{name} = {value} (here {fixed[name]})"
            for name, value in table.record.constants(draws.accounts[index]["model"]).items()
            if name in fixed and not np.allclose(value, fixed[name], rtol=1e-6, atol=0)
        ]
        if changed:
            warn(
                "other-constants",
                f"{table.label} was sampled with other fixed values than the model's: {listing(changed)}.",
            )


def _check_stored_likelihood(table: ChainTable, stored: np.ndarray) -> None:
    """Warn of a log-likelihood column that is there, but that the likelihood check can make little use of.

    One with no number at all stands in for a likelihood that was not kept, and is as good as no column.
    """
    column = next((name for name in table.names if name.lower() in LIKELIHOODS), None)
    if not column or np.isnan(stored).all():
        return
    bad = np.sum(~np.isfinite(stored))
    if 2 * bad > len(stored):
        warn(
            "unreadable-likelihood",
            f"The column '{column}' of {table.label} is not a finite number in {bad} of the {len(stored)} rows looked"
            " at, so they cannot show whether the chain was sampled from this model. Store plain numbers there, or"
            " remove the column.",
        )


def check_amplitude(model: Model, draws: Draws) -> None:
    """Warn of a common amplitude that cannot be the logarithm of a strain."""
    name = model.common.amplitude
    if not name:
        return
    typical = np.median(model.parameters.column(name, draws.values))
    if not LEAST_LOG10_A < typical < MOST_LOG10_A:
        warn(
            "implausible-amplitude",
            f"{name} is typically {typical:.3g}, where a background has about −15. Check that it is a logarithm,"
            " and that the chain's names are on the right columns.",
        )
