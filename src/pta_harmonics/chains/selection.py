"""Choose the draws: drop the burn-in, other models and non-finite rows, then space the rest evenly."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from ..errors import InputError, listing, suggestion, warn
from .columns import BOOKKEEPING, LIKELIHOODS, WEIGHTS
from .diagnostics import Diagnostics
from .matching import Match, match_columns
from .settings import RowSettings
from .table import Table

DEFAULT_BURN = 0.25
#: The checks look at this many rows, however many draws a run asks for.
SURVEYED_ROWS = 200


class Account(TypedDict):
    """What became of one table's rows: how many it has, and how many were burnt, not finite, kept and used as draws."""

    source: str
    rows: int
    burn: int
    non_finite: int
    kept: int
    #: Which model of a hypermodel the rows are of.
    model: int | None
    used: int
    #: A single point has none, and neither has a result of version 0.1.0.
    diagnostics: NotRequired[Diagnostics]


@dataclass(frozen=True, eq=False)
class Draws:
    """D draws of the model's K numbers.

    `values` (D, K); `chain` and `row` (D,), which table each came from and its 0-based row there;
    `weights` (D,), summing to one; `ln_likelihood` (D,) as stored, else NaN; `unused`, the other
    columns' values; and `accounts`, what became of each table's rows.
    """

    values: np.ndarray
    chain: np.ndarray
    row: np.ndarray
    weights: np.ndarray
    ln_likelihood: np.ndarray
    unused: dict[str, np.ndarray]
    accounts: list[Account]
    is_point: bool

    def __len__(self) -> int:
        return len(self.row)

    def part(self, chosen: slice) -> "Draws":
        """Some of the draws, with their weights as they are."""
        arrays = {key: getattr(self, key)[chosen] for key in ("values", "chain", "row", "weights", "ln_likelihood")}
        return replace(self, **arrays, unused={name: values[chosen] for name, values in self.unused.items()})


class Selection(NamedTuple):
    """The `draws` that a run computes, and a `survey` of the same rows for the checks.

    The survey is evenly spaced. It does not depend on the settings `draws` and `seed`, so neither does any check.
    """

    draws: Draws
    survey: Draws


def select_draws(
    tables: Sequence[Table], wanted: Mapping[str, int], defaults: Mapping[str, float], settings: RowSettings
) -> Selection:
    """Draws of the `wanted` parameters, whose lengths are given (0 for a scalar)."""
    matches = [match_columns(table.names, wanted, settings.rename, table.label, list(defaults)) for table in tables]
    usable = [_usable_rows(table, match, settings) for table, match in zip(tables, matches, strict=True)]
    if len({account["model"] for _, _, account in usable} - {None}) > 1:
        raise InputError("The chains are of different models of a hypermodel. List only those of one model.")
    # Each chain counts in proportion to its rows, however its own weights are normalised.
    pooled = np.concatenate([weights / weights.mean() for _, weights, _ in usable])
    asked, surveyed = _choose(pooled, settings), _choose(pooled, RowSettings(draws=SURVEYED_ROWS))
    chosen, weights = (np.concatenate(parts) for parts in zip(asked, surveyed, strict=True))
    count = len(asked[0])
    chain = np.repeat(np.arange(len(tables)), [len(rows) for rows, _, _ in usable])[chosen]
    row = np.concatenate([rows for rows, _, _ in usable])[chosen]

    names = [name for name, size in wanted.items() for _ in range(size or 1)]
    values, stored = np.empty((len(row), len(names))), np.full(len(row), np.nan)
    unused: dict[str, np.ndarray] = {}
    for index, (table, match) in enumerate(zip(tables, matches, strict=True)):
        own = np.flatnonzero(chain == index)
        usable[index][2]["used"] = int(np.count_nonzero(own < count))
        if not len(own):
            continue
        rows, order = np.unique(row[own], return_inverse=True)
        block = table.take(rows)[order]
        values[own] = block[:, [column or 0 for column in match.columns]]
        if absent := [place for place, column in enumerate(match.columns) if column is None]:
            values[own[:, None], absent] = [defaults[names[place]] for place in absent]
            assumed = listing(f"{names[place]} = {defaults[names[place]]}" for place in absent)
            warn(
                "assumed-value",
                f"{table.label} lacks a column, so {assumed}, as in Enterprise. Fix it in the model to say so.",
            )
        for name, place in match.unused.items():
            if name.lower() in LIKELIHOODS:
                stored[own] = block[:, place]
            elif name.lower() not in BOOKKEEPING and name not in (settings.weight_column, settings.log_weight_column):
                unused.setdefault(name, np.full(len(row), np.nan))[own] = block[:, place]
    is_point = len(tables) == 1 and tables[0].is_point
    both = Draws(values, chain, row, weights, stored, unused, [account for _, _, account in usable], is_point)
    return Selection(both.part(slice(count)), both.part(slice(count, None)))


def _usable_rows(table: Table, match: Match, settings: RowSettings) -> tuple[np.ndarray, np.ndarray, Account]:
    """The rows that may be drawn, one walker after another; their weights; and an account of the rest."""
    used = [column for column in match.columns if column is not None]
    weight, nmodel = _weight_column(table, match, settings), match.unused.get("nmodel")
    finite, special, troubled = [], [], np.zeros(len(used), bool)
    for block in table.blocks():
        good = np.isfinite(block[:, used])
        finite.append(good.all(axis=1))
        troubled |= ~good.all(axis=0)
        special.append(block[:, [weight or 0, nmodel or 0]])
    if not finite:
        raise InputError(f"{table.label} has no complete rows. If its sampler has only just started, wait for it.")
    good, (weights, models) = np.concatenate(finite), np.concatenate(special).T
    total, burn = len(good), _burn(table, len(good), settings)

    steps = np.arange(burn // table.walkers, total // table.walkers, settings.thin)
    rows = (steps * table.walkers + np.arange(table.walkers)[:, None]).ravel()
    if weight is not None and settings.burn is None and burn:
        warn(
            "weighted-rows-burnt",
            f"The first {burn} weighted rows of {table.label} were dropped as burn-in. Nested and importance"
            " samples have none: set `burn: 0` for those, or any value to confirm it.",
        )
    if weight is None:
        weights = np.ones(total)
    elif settings.log_weight_column:
        weights = np.exp(weights - np.max(weights[rows], initial=-np.inf, where=weights[rows] < np.inf))
    good &= np.isfinite(weights) & (np.isfinite(models) | (nmodel is None))
    if not good.all():
        columns = listing(table.names[column] for column, bad in zip(used, troubled, strict=True) if bad)
        where = f"rows {listing(np.flatnonzero(~good))}, in {columns or 'the weight or nmodel'}"
        if table.is_point or good[rows].mean() < 0.5:
            raise InputError(f"{table.label} has values that are not finite numbers ({where}). Correct them.")
        warn(
            "non-finite-rows",
            f"{table.label}: {np.sum(~good)} non-finite or non-numeric row(s) were dropped ({where}).",
        )
    rows = rows[good[rows]]
    rows = rows[_of_the_model(None if nmodel is None else models[rows], table, settings)]
    model = int(np.rint(models[rows[0]])) if nmodel is not None and len(rows) else None
    if np.any(weights[rows] < 0) or not weights[rows].any():
        raise InputError(f"{table.label}: the weights are negative or all zero. For logarithms use log_weight_column.")
    rows = rows[weights[rows] > 0]
    account = Account(
        source=table.label, rows=total, burn=burn, non_finite=int(np.sum(~good)), kept=len(rows), model=model, used=0
    )
    return rows, weights[rows], account


def _weight_column(table: Table, match: Match, settings: RowSettings) -> int | None:
    name = settings.weight_column or settings.log_weight_column
    if name is None:
        if found := [other for other in match.unused if WEIGHTS.fullmatch(other.lower())]:
            key = "log_weight_column" if re.search("log|ln", found[0].lower()) else "weight_column"
            raise InputError(
                f"{table.label} has a column '{found[0]}', so its rows may be weighted. If they are, set"
                f" `{key}: {found[0]}` under `posterior`; if not, give the column another name with `rename`."
            )
        return None
    if name not in match.unused:
        raise InputError(f"{table.label} has no column '{name}' of weights.{suggestion(name, match.unused)}")
    return match.unused[name]


def _burn(table: Table, total: int, settings: RowSettings) -> int:
    """The rows to drop. For an ensemble, a whole number in the settings counts steps."""
    burn = 0 if table.is_point else next(b for b in (settings.burn, table.burn, DEFAULT_BURN) if b is not None)
    steps = total // table.walkers
    dropped = int(burn * steps) if isinstance(burn, float) else burn
    if dropped >= steps:
        unit = "rows" if table.walkers == 1 else "steps"
        raise InputError(
            f"A burn of {dropped} leaves none of the {steps} {unit} of {table.label}. Lower posterior.burn."
        )
    return dropped * table.walkers


def _of_the_model(nmodel: np.ndarray | None, table: Table, settings: RowSettings) -> np.ndarray | slice:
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
        found = listing(f"{model} ({rows} rows)" for model, rows in counts.items())
        raise InputError(
            f"{table.label} is a hypermodel chain of models {found}. Choose one of them with posterior.model."
        )
    return index == settings.model


def _choose(weights: np.ndarray, settings: RowSettings) -> tuple[np.ndarray, np.ndarray]:
    """Distinct places among the usable rows, and the weight that each stands for."""
    count = len(weights) if settings.draws == "all" else settings.draws
    if count >= len(weights):
        return np.arange(len(weights)), weights / weights.sum()
    rng = None if settings.seed is None else np.random.default_rng(settings.seed)
    if np.ptp(weights) == 0:
        even = np.linspace(0, len(weights) - 1, count).round().astype(int)
        return even if rng is None else np.sort(rng.choice(len(weights), count, replace=False)), np.full(
            count, 1 / count
        )
    return evenly_by_weight(weights, count, 0.5 if rng is None else rng.random())


def evenly_by_weight(weights: np.ndarray, count: int, offset: float = 0.5) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` distinct draws, evenly spaced in cumulative weight, and the weight each stands for."""
    if count >= len(weights):
        return np.arange(len(weights)), weights / weights.sum()
    marks = (np.arange(count) + offset) / count * weights.sum()
    chosen, repeats = np.unique(np.searchsorted(np.cumsum(weights)[:-1], marks), return_counts=True)
    return chosen, repeats / count
