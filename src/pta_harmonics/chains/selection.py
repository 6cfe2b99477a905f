"""Choose the draws: space them evenly over the usable rows of every chain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError, listing, warn
from ..montecarlo.weights import evenly_by_weight
from .accounts import Account
from .columns import BOOKKEEPING, DENSITIES, LIKELIHOODS, PRIORS
from .hypermodel import Idle, idle_columns
from .matching import Match, match_columns
from .rows import usable_rows
from .settings import CHAIN_ONLY, RowSettings
from .table import ChainTable
from .traces import Trace, make_trace, rows_to_trace

#: The checks look at this many rows, however many draws a run asks for.
SURVEYED_ROWS = 200


@dataclass(frozen=True, eq=False)
class Draws:
    """D draws of the model's K numbers.

    `values` (D, K); `chain` and `row` (D,), which table each came from and its 0-based row there;
    `weights` (D,), summing to one; `ln_likelihood` and `ln_prior` (D,) as stored, else NaN; `unused`, the
    other columns' values, but for those that are idle in a hypermodel; and `accounts`, what became of each
    table's rows.
    """

    values: np.ndarray
    chain: np.ndarray
    row: np.ndarray
    weights: np.ndarray
    ln_likelihood: np.ndarray
    ln_prior: np.ndarray
    unused: dict[str, np.ndarray]
    accounts: list[Account]
    is_point: bool

    def __len__(self) -> int:
        return len(self.row)

    @property
    def ignored(self) -> list[str]:
        """The unused columns whose values vary, and so could have entered the chain's likelihood."""
        return [name for name, values in self.unused.items() if len(np.unique(values[np.isfinite(values)])) > 1]

    def part(self, chosen: slice) -> "Draws":
        """Some of the draws, with their weights as they are."""
        keys = ("values", "chain", "row", "weights", "ln_likelihood", "ln_prior")
        arrays = {key: getattr(self, key)[chosen] for key in keys}
        return replace(self, **arrays, unused={name: values[chosen] for name, values in self.unused.items()})


class Selection(NamedTuple):
    """The `draws` that a run computes, and a `survey` of the same rows for the checks.

    The survey is evenly spaced. It does not depend on the settings `draws` and `seed`, so neither does any check.
    `wide_survey` has twice as many rows, for a check that may need a second look.
    `traces` has the rows on which each table's mixing is measured, under the table's index. A point has none.
    `priors` has those that the first table recorded, under the model's names for its columns.
    """

    draws: Draws
    survey: Draws
    wide_survey: Draws
    traces: dict[int, Trace]
    priors: dict[str, tuple[float, ...]]


def select_draws(
    tables: Sequence[ChainTable], wanted: Mapping[str, int], defaults: Mapping[str, float], settings: RowSettings
) -> Selection:
    """Draws of the `wanted` parameters, whose lengths are given (0 for a scalar)."""
    matches = [
        match_columns(table.names, wanted, settings.rename, table.with_names_file, list(defaults)) for table in tables
    ]
    is_point = len(tables) == 1 and tables[0].is_point
    if is_point:
        _warn_of_unused_settings(settings)
    usable = [usable_rows(table, match, settings) for table, match in zip(tables, matches, strict=True)]
    if len({of_table.account["model"] for of_table in usable} - {None}) > 1:
        raise InputError("The chains are of different models of a hypermodel. List only those of one model.")
    # Each chain counts in proportion to its rows, however its own weights are normalised.
    pooled = np.concatenate([of_table.weights / of_table.weights.mean() for of_table in usable])
    asked, surveyed = _choose(pooled, settings), _choose(pooled, RowSettings(draws=SURVEYED_ROWS))
    widely = _choose(pooled, RowSettings(draws=2 * SURVEYED_ROWS))
    chosen, weights = (np.concatenate(parts) for parts in zip(asked, surveyed, widely, strict=True))
    count, survey_end = len(asked[0]), len(asked[0]) + len(surveyed[0])
    chain = np.repeat(np.arange(len(tables)), [len(of_table.rows) for of_table in usable])[chosen]
    row = np.concatenate([of_table.rows for of_table in usable])[chosen]

    names = [name for name, size in wanted.items() for _ in range(size or 1)]
    values, stored = np.empty((len(row), len(names))), np.full(len(row), np.nan)
    unused: dict[str, np.ndarray] = {}
    elements = [f"{name}_{index}" if size else name for name, size in wanted.items() for index in range(size or 1)]
    accounts, traces, ln_prior = [of_table.account for of_table in usable], {}, np.full(len(row), np.nan)
    for index, (table, match, kept) in enumerate(zip(tables, matches, usable, strict=True)):
        in_table = np.flatnonzero(chain == index)
        kept.account["used"] = int(np.count_nonzero(in_table < count))
        # `sample` measured every row of the chains that it made, and the same rows must give the same figures.
        to_trace = rows_to_trace(kept, len(names) * len(tables), whole=table.correlation is not None)
        block, *others = table.take_several([row[in_table], *to_trace, *kept.by_model.values()])
        traced, samples = others[: len(to_trace)], dict(zip(kept.by_model, others[len(to_trace) :], strict=True))
        idle = _idle(table, match, kept.account["model"], samples)
        sampled = {name: column for name, column in zip(elements, match.columns, strict=True) if column is not None}
        if sampled and kept.account["rows"] > 1:
            chains = [part[:, list(sampled.values())] for part in traced]
            traces[index] = make_trace(table.label, list(sampled), chains, kept)
        values[in_table] = block[:, [column or 0 for column in match.columns]]
        if absent := [place for place, column in enumerate(match.columns) if column is None]:
            values[in_table[:, None], absent] = [defaults[names[place]] for place in absent]
            assumed = listing(f"{names[place]} = {defaults[names[place]]}" for place in absent)
            warn(
                "assumed-value",
                f"{table.label} lacks a column, so {assumed}, as in Enterprise. Fix it in the model to say so.",
            )
        for name, place in match.unused.items():
            if name.lower() in LIKELIHOODS:
                stored[in_table] = block[:, place]
            elif name.lower() not in BOOKKEEPING | kept.consumed and table.names[place] not in idle.columns:
                unused.setdefault(name, np.full(len(row), np.nan))[in_table] = block[:, place]
        if _have_flat_priors(idle, table):  # Otherwise the stored ln prior varies with them too.
            ln_prior[in_table] = _ln_prior({name.lower(): block[:, place] for name, place in match.unused.items()})
    places = zip(elements, matches[0].columns, strict=True)
    titles = {element: tables[0].names[column] for element, column in places if column is not None}
    recorded = tables[0].record.priors
    priors = {element: recorded[title] for element, title in titles.items() if title in recorded}
    every = Draws(values, chain, row, weights, stored, ln_prior, unused, accounts, is_point)
    survey, wide_survey = every.part(slice(count, survey_end)), every.part(slice(survey_end, None))
    return Selection(every.part(slice(count)), survey, wide_survey, traces, priors)


def _idle(table: ChainTable, match: Match, model: int | None, samples: Mapping[int, np.ndarray]) -> Idle:
    """The columns that only a hypermodel's other models have. The config's model must use none of them."""
    if model is None:
        return Idle()
    idle = idle_columns(table, model, samples)
    used = [table.names[column] for column in match.columns if column is not None]
    if wrong := listing([name for name in used if name in idle.columns], 4):
        remedy = "Leave them out of the model or fix them, or choose another posterior.model."
        if idle.is_recorded:
            raise InputError(
                f"{table.label} is a hypermodel's chain, and its sampler recorded that model {model} does not have"
                f" {wrong}. In that model's rows they only roam their priors. {remedy}"
            )
        warn(
            "idle-columns",
            f"In the rows of model {model} of {table.label}, {wrong} only roam their priors, so they seem to belong to"
            f" another model of the hypermodel. {remedy}",
        )
    return idle


def _have_flat_priors(idle: Idle, table: ChainTable) -> bool:
    """Those with no recorded prior are taken to."""
    recorded = (table.record.priors[name] for name in idle.columns if name in table.record.priors)
    return all(sigma == np.inf and slope == 0 for *_, sigma, slope in recorded)


def _ln_prior(columns: Mapping[str, np.ndarray]) -> np.ndarray | float:
    """The stored ln prior, or the stored ln posterior less ln L. NaN if neither is there, or is too rounded to use."""
    prior, posterior, likelihood = (
        next((columns[name] for name in names if name in columns), None) for names in (PRIORS, DENSITIES, LIKELIHOODS)
    )
    if prior is not None:
        return prior
    if posterior is None or likelihood is None or len(np.unique(posterior)) < 2:
        return np.nan
    with np.errstate(all="ignore"):
        coarse = np.array_equal(posterior, posterior.astype(np.float32)) and abs(posterior).max() > 1e5
        return np.nan if coarse or np.array_equal(posterior, posterior.round(1)) else posterior - likelihood


def _warn_of_unused_settings(settings: RowSettings) -> None:
    given = [key for key in CHAIN_ONLY if key in settings.model_fields_set and getattr(settings, key) is not None]
    if given:
        warn(
            "unused-setting",
            "The posterior is a single point, which has no rows to choose from, so these settings do nothing:"
            f" {listing(given)}. Remove them, or give a chain.",
        )


def _choose(weights: np.ndarray, settings: RowSettings) -> tuple[np.ndarray, np.ndarray]:
    """Distinct places among the usable rows, and the weight that each stands for."""
    count = len(weights) if settings.draws == "all" else settings.draws
    if count >= len(weights):
        return np.arange(len(weights)), weights / weights.sum()
    rng = None if settings.seed is None else np.random.default_rng(settings.seed)
    if np.ptp(weights) == 0:
        even = np.linspace(0, len(weights) - 1, count).round().astype(int)
        places = even if rng is None else np.sort(rng.choice(len(weights), count, replace=False))
        return places, np.full(count, 1 / count)
    return evenly_by_weight(weights, count, 0.5 if rng is None else rng.random())
