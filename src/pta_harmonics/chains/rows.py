"""Which of a table's rows are posterior samples: not hot, burnt, of another model, or non-finite."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError, listing, suggestion, warn
from ..montecarlo.precision import effective_size
from .accounts import Account
from .columns import WEIGHTS
from .hypermodel import rows_of_each_model
from .layout import Layout, find_layout
from .matching import Match
from .scanning import Scan, scan
from .settings import RowSettings
from .table import ChainTable

DEFAULT_BURN = 0.25


@dataclass(frozen=True, eq=False)
class Usable:
    """The `rows` that may be drawn, one chain after another, and the `lengths` of those chains.

    `weights` and `fingerprints` have an entry for each such row. The rows are `in_time` if they are the steps
    of Markov chains. `consumed` names the columns that served as weights or temperatures, in lower case.
    A hypermodel's chain has some rows of each of its models, the others included, in `by_model`.
    """

    rows: np.ndarray
    lengths: list[int]
    weights: np.ndarray
    fingerprints: np.ndarray
    in_time: bool
    account: Account
    consumed: set[str]
    by_model: dict[int, np.ndarray]

    @cached_property
    def distinct(self) -> float:
        """What the rows would be worth if those that differ were independent."""
        return effective_size(np.bincount(np.unique(self.fingerprints, return_inverse=True)[1], self.weights))

    @property
    def repeated(self) -> float:
        """The share of the rows that equal the one before them in their chain."""
        same = self.fingerprints[1:] == self.fingerprints[:-1]
        same = np.delete(same, np.cumsum(self.lengths)[:-1] - 1)
        return float(same.mean()) if len(same) else 0.0


def usable_rows(table: ChainTable, match: Match, settings: RowSettings) -> Usable:
    """Read the table once, and decide on each of its rows."""
    weight = _weight_column(table, match, settings)
    scanned = scan(table, match, weight)
    layout = find_layout(table, scanned)
    burns = [_burn(table, layout, len(chain), settings) for chain in layout.chains]
    _warn_of_burn(table, layout, sum(burns), weight is not None, settings)
    chains = [chain[burn :: settings.thin] for chain, burn in zip(layout.chains, burns, strict=True)]
    rows = np.concatenate(chains)

    weights = np.ones(len(scanned)) if scanned.weights is None else scanned.weights
    if settings.log_weight_column:
        weights = np.exp(weights - np.max(weights[rows], initial=-np.inf, where=weights[rows] < np.inf))
    nmodel = scanned.columns.get("nmodel")
    finite = scanned.finite & np.isfinite(weights)
    if nmodel is not None:
        finite &= np.isfinite(nmodel)
    bad = layout.cold & ~finite
    _warn_of_non_finite(table, scanned, bad, rows)
    rows = rows[~bad[rows]]
    by_model = {} if nmodel is None else rows_of_each_model(rows, nmodel[rows])
    rows = rows[_of_the_model(None if nmodel is None else nmodel[rows], table, settings)]
    if np.any(weights[rows] < 0) or not weights[rows].any():
        raise InputError(f"{table.label}: the weights are negative or all zero. For logarithms use log_weight_column.")
    rows = rows[weights[rows] > 0]

    kept = np.zeros(len(scanned), bool)
    kept[rows] = True
    lengths = [length for chain in chains if (length := int(kept[chain].sum()))]
    account = Account(
        source=table.label,
        rows=len(scanned),
        burn=sum(burns),
        non_finite=int(bad.sum()),
        kept=len(rows),
        model=None if nmodel is None else int(np.rint(nmodel[rows[0]])),
        used=0,
        walkers=len(lengths),
        hot=int(np.sum(~layout.cold)),
    )
    in_time = _in_time(table, layout, weights[rows], settings)
    consumed = {name.lower() for name in (settings.weight_column, settings.log_weight_column, layout.ladder) if name}
    return Usable(
        rows=rows,
        lengths=lengths,
        weights=weights[rows],
        fingerprints=scanned.fingerprints[rows],
        in_time=in_time,
        account=account,
        consumed=consumed,
        by_model=by_model,
    )


def _weight_column(table: ChainTable, match: Match, settings: RowSettings) -> int | None:
    name = settings.weight_column or settings.log_weight_column
    if name is None:
        if candidates := [other for other in match.unused if WEIGHTS.fullmatch(other.lower())]:
            key = "log_weight_column" if re.search("log|ln", candidates[0].lower()) else "weight_column"
            raise InputError(
                f"{table.label} has a column '{candidates[0]}', so its rows may be weighted. If they are, set"
                f" `{key}: {candidates[0]}` under `posterior`; if not, give the column another name with `rename`."
            )
        return None
    if name not in match.unused:
        raise InputError(f"{table.label} has no column '{name}' of weights.{suggestion(name, match.unused)}")
    return match.unused[name]


def _burn_setting(table: ChainTable, layout: Layout, settings: RowSettings) -> int | float:
    """A number of rows, or a float for a share of them."""
    if table.is_point:
        return 0
    if settings.burn is not None:
        return settings.burn
    if layout.sorted_by:  # la_forge gives every core a burn, even one of sorted samples.
        return 0
    if table.burn is not None:
        return table.burn
    return 0 if table.independent else DEFAULT_BURN


def _burn(table: ChainTable, layout: Layout, steps: int, settings: RowSettings) -> int:
    """How many of one chain's or walker's `steps` to drop."""
    burn = _burn_setting(table, layout, settings)
    dropped = int(burn * steps) if isinstance(burn, float) else math.ceil(burn / layout.rows_per_step)
    if dropped >= steps:
        if len(layout.chains) == 1:
            unit = "rows"
        elif table.walkers > 1:
            unit = "steps"
        else:
            unit = "rows of one of the chains"
        raise InputError(
            f"A burn of {dropped} leaves none of the {steps} {unit} of {table.label}. Lower posterior.burn."
        )
    return dropped


def _in_time(table: ChainTable, layout: Layout, weights: np.ndarray, settings: RowSettings) -> bool:
    """Whether the rows are a Markov chain's. Weighted ones may be a nested sampler's, whose order looks like drift."""
    first_tenth = weights[: len(weights) // 10 + 1]
    starts_in_prior = first_tenth.mean() < weights.mean() / 100
    if table.independent or layout.sorted_by or starts_in_prior:
        return False
    return layout.known_markov or bool(settings.burn) or np.array_equal(weights, np.rint(weights))


def _warn_of_burn(table: ChainTable, layout: Layout, burnt: int, weighted: bool, settings: RowSettings) -> None:
    if burnt and (layout.sorted_by or table.independent):
        kind = f"are sorted by {layout.sorted_by}" if layout.sorted_by else "are independent samples"
        warn(
            "sorted-rows-burnt",
            f"The rows of {table.label} {kind}, so they have no burn-in. Dropping the first {burnt} can cut away"
            " one part of the posterior, such as its tails. Set `burn: 0` under `posterior`.",
        )
    elif burnt and weighted and settings.burn is None:
        warn(
            "weighted-rows-burnt",
            f"The first {burnt} weighted rows of {table.label} were dropped as burn-in. Nested and importance"
            " samples have none: set `burn: 0` for those, or any value to confirm it.",
        )


def _warn_of_non_finite(table: ChainTable, scanned: Scan, bad: np.ndarray, rows: np.ndarray) -> None:
    if not bad.any():
        return
    where = f"rows {listing(np.flatnonzero(bad))}, in {listing(scanned.troubled) or 'the weight or nmodel'}"
    if table.is_point or bad[rows].mean() > 0.5:
        raise InputError(f"{table.label} has values that are not finite numbers ({where}). Correct them.")
    warn("non-finite-rows", f"{table.label}: {bad.sum()} non-finite or non-numeric row(s) were dropped ({where}).")


def _of_the_model(nmodel: np.ndarray | None, table: ChainTable, settings: RowSettings) -> np.ndarray | slice:
    """Which rows belong to the chosen model of a hypermodel."""
    if nmodel is None:
        if settings.model is not None:
            raise InputError(f"posterior.model is set, but {table.label} has no nmodel column. Remove it.")
        return slice(None)
    index = np.rint(nmodel).astype(int)
    counts = dict(np.transpose(np.unique(index, return_counts=True)).tolist())
    if settings.model is None and len(counts) == 1:
        return slice(None)
    if settings.model not in counts:
        present = listing(f"{model} ({rows} rows)" for model, rows in counts.items())
        raise InputError(
            f"{table.label} is a hypermodel chain of models {present}. Choose one of them with posterior.model."
        )
    return index == settings.model
