"""Choose the draws: space them evenly over the usable rows of every chain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError, listing, warn
from ..montecarlo.weights import evenly_by_weight
from .accounts import Account
from .columns import BOOKKEEPING, DENSITIES, LIKELIHOODS, PRIORS, elements_of
from .hypermodel import Idle, idle_columns
from .matching import Match, match_columns
from .rows import Usable, usable_rows
from .settings import CHAIN_ONLY, RowSettings
from .table import ChainTable
from .traces import Trace, make_trace, rows_to_trace

#: The checks look at this many rows, however many draws a run asks for.
SURVEYED_ROWS = 200
#: Beyond this size, a number in single precision is too coarse for a prior to be taken from it.
LARGEST_SINGLE = 1e5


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


class _Source(NamedTuple):
    """A table, how its columns `match` the model's numbers, and which of its rows are `usable`."""

    table: ChainTable
    match: Match
    usable: Usable


class _Chosen(NamedTuple):
    """Some rows (D,): the table of each, its 0-based row there, and the weight that it stands for."""

    chain: np.ndarray
    row: np.ndarray
    weights: np.ndarray


class _Read(NamedTuple):
    """What one table holds at its chosen rows, as in `Draws`, and its `trace` if it has one."""

    values: np.ndarray
    ln_likelihood: np.ndarray | float
    ln_prior: np.ndarray | float
    unused: dict[str, np.ndarray]
    trace: Trace | None


def select_draws(
    tables: Sequence[ChainTable], wanted: Mapping[str, int], defaults: Mapping[str, float], settings: RowSettings
) -> Selection:
    """Draws of the `wanted` parameters, whose lengths are given (0 for a scalar)."""
    sources = _sources(tables, wanted, defaults, settings)

    asked = _choose_rows(sources, settings)
    surveyed = _choose_rows(sources, RowSettings(draws=SURVEYED_ROWS))
    widely = _choose_rows(sources, RowSettings(draws=2 * SURVEYED_ROWS))
    chosen = _joined([asked, surveyed, widely])  # So that one pass over each table serves all three.

    parts = []
    for index, source in enumerate(sources):
        source.usable.account["used"] = int(np.count_nonzero(asked.chain == index))
        parts.append(_read_table(source, chosen.row[chosen.chain == index], wanted, defaults, tables=len(tables)))
    every = _gathered(sources, parts, chosen)

    draws_end = len(asked.row)
    survey_end = draws_end + len(surveyed.row)
    return Selection(
        draws=every.part(slice(draws_end)),
        survey=every.part(slice(draws_end, survey_end)),
        wide_survey=every.part(slice(survey_end, None)),
        traces={index: part.trace for index, part in enumerate(parts) if part.trace is not None},
        priors=_recorded_priors(sources[0], wanted),
    )


def _sources(
    tables: Sequence[ChainTable], wanted: Mapping[str, int], defaults: Mapping[str, float], settings: RowSettings
) -> list[_Source]:
    """Every table's columns are matched before any is read, since reading is slow."""
    matches = [
        match_columns(table.names, wanted, settings.rename, table.with_names_file, list(defaults)) for table in tables
    ]
    if _is_one_point(tables):
        _warn_of_unused_settings(settings)
    sources = [
        _Source(table, match, usable_rows(table, match, settings)) for table, match in zip(tables, matches, strict=True)
    ]
    models = {source.usable.account["model"] for source in sources} - {None}
    if len(models) > 1:
        raise InputError("The chains are of different models of a hypermodel. List only those of one model.")
    return sources


def _is_one_point(tables: Sequence[ChainTable]) -> bool:
    return len(tables) == 1 and tables[0].is_point


def _choose_rows(sources: Sequence[_Source], settings: RowSettings) -> _Chosen:
    """Each chain counts in proportion to its rows, however its own weights are normalised."""
    usable = [source.usable for source in sources]
    pooled = np.concatenate([of_table.weights / of_table.weights.mean() for of_table in usable])
    chain = np.repeat(np.arange(len(usable)), [len(of_table.rows) for of_table in usable])
    row = np.concatenate([of_table.rows for of_table in usable])
    places, weights = _choose(pooled, settings)
    return _Chosen(chain[places], row[places], weights)


def _joined(several: Sequence[_Chosen]) -> _Chosen:
    return _Chosen(
        chain=np.concatenate([one.chain for one in several]),
        row=np.concatenate([one.row for one in several]),
        weights=np.concatenate([one.weights for one in several]),
    )


def _read_table(
    source: _Source, rows: np.ndarray, wanted: Mapping[str, int], defaults: Mapping[str, float], tables: int
) -> _Read:
    """One pass gives the `rows`, those to trace, and some of each model. So many `tables` share the traces' room."""
    table, match, usable = source
    # `sample` measured every row of the chains that it made, and the same rows must give the same figures.
    to_trace = rows_to_trace(usable, len(match.columns) * tables, whole=table.correlation is not None)
    block, *others = table.take_several([rows, *to_trace, *usable.by_model.values()])
    traced = others[: len(to_trace)]
    by_model = dict(zip(usable.by_model, others[len(to_trace) :], strict=True))

    idle = _idle(table, match, usable.account["model"], by_model)
    values = _values(source, block, wanted, defaults)
    ln_likelihood: np.ndarray | float = np.nan
    unused = {}
    for name, place in match.unused.items():
        if name.lower() in LIKELIHOODS:
            ln_likelihood = block[:, place]
        elif name.lower() not in BOOKKEEPING | usable.consumed and table.names[place] not in idle.columns:
            unused[name] = block[:, place]
    ln_prior: np.ndarray | float = np.nan
    if _have_flat_priors(idle, table):  # Otherwise the stored ln prior varies with them too.
        ln_prior = _ln_prior({name.lower(): block[:, place] for name, place in match.unused.items()})
    return _Read(values, ln_likelihood, ln_prior, unused, _trace(source, traced, wanted))


def _values(source: _Source, block: np.ndarray, wanted: Mapping[str, int], defaults: Mapping[str, float]) -> np.ndarray:
    """The model's numbers in a table's rows, with a default for each that has no column."""
    parameters = [name for name, size in wanted.items() for _ in range(size or 1)]
    values = np.empty((len(block), len(parameters)))
    assumed = []
    for place, (name, column) in enumerate(zip(parameters, source.match.columns, strict=True)):
        if column is None:
            values[:, place] = defaults[name]
            assumed.append(f"{name} = {defaults[name]}")
        else:
            values[:, place] = block[:, column]
    if assumed:
        warn(
            "assumed-value",
            f"{source.table.label} lacks a column, so {listing(assumed)}, as in Enterprise."
            " Fix it in the model to say so.",
        )
    return values


def _sampled_columns(match: Match, wanted: Mapping[str, int]) -> dict[str, int]:
    """The table's column for each of the model's numbers that has one."""
    elements = [element for name, size in wanted.items() for element in elements_of(name, size)]
    return {element: column for element, column in zip(elements, match.columns, strict=True) if column is not None}


def _trace(source: _Source, traced: list[np.ndarray], wanted: Mapping[str, int]) -> Trace | None:
    sampled = _sampled_columns(source.match, wanted)
    if not sampled or source.usable.account["rows"] <= 1:
        return None
    chains = [chain[:, list(sampled.values())] for chain in traced]
    return make_trace(source.table.label, list(sampled), chains, source.usable)


def _gathered(sources: Sequence[_Source], parts: Sequence[_Read], chosen: _Chosen) -> Draws:
    """What was read from each table, in the order in which the rows were chosen."""
    count = len(chosen.row)
    values = np.empty((count, parts[0].values.shape[1]))
    ln_likelihood = np.empty(count)
    ln_prior = np.empty(count)
    unused: dict[str, np.ndarray] = {}
    for index, part in enumerate(parts):
        in_table = chosen.chain == index
        values[in_table] = part.values
        ln_likelihood[in_table] = part.ln_likelihood
        ln_prior[in_table] = part.ln_prior
        for name, column in part.unused.items():
            unused.setdefault(name, np.full(count, np.nan))[in_table] = column
    return Draws(
        values=values,
        chain=chosen.chain,
        row=chosen.row,
        weights=chosen.weights,
        ln_likelihood=ln_likelihood,
        ln_prior=ln_prior,
        unused=unused,
        accounts=[source.usable.account for source in sources],
        is_point=_is_one_point([source.table for source in sources]),
    )


def _recorded_priors(source: _Source, wanted: Mapping[str, int]) -> dict[str, tuple[float, ...]]:
    recorded = source.table.record.priors
    priors = {}
    for element, column in _sampled_columns(source.match, wanted).items():
        title = source.table.names[column]
        if title in recorded:
            priors[element] = recorded[title]
    return priors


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
    prior = _first_of(PRIORS, columns)
    if prior is not None:
        return prior
    posterior = _first_of(DENSITIES, columns)
    likelihood = _first_of(LIKELIHOODS, columns)
    if posterior is None or likelihood is None or len(np.unique(posterior)) < 2:
        return np.nan
    with np.errstate(all="ignore"):
        is_single = np.array_equal(posterior, posterior.astype(np.float32))
        has_one_decimal = np.array_equal(posterior, posterior.round(1))
        if has_one_decimal or (is_single and abs(posterior).max() > LARGEST_SINGLE):
            return np.nan
        return posterior - likelihood


def _first_of(names: Sequence[str], columns: Mapping[str, np.ndarray]) -> np.ndarray | None:
    return next((columns[name] for name in names if name in columns), None)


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
