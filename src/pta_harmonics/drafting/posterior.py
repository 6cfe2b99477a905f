"""Choose the chain or the point and, if it is a hypermodel's, one model and the columns that are its own."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from ..chains.columns import BOOKKEEPING, LIKELIHOODS, WEIGHTS, flat_name
from ..chains.hypermodel import FEWEST_ROWS, Idle, idle_columns, rows_of_each_model
from ..chains.points import point_table
from ..chains.records import Signal
from ..chains.rows import DEFAULT_BURN
from ..chains.table import ChainTable
from ..errors import InputError, counted, listing
from ..models.processes import split_key
from .draft import Draft, Note
from .finding import Found
from .kinds import chain_tables
from .names import ByProcess, in_our_order


@dataclass(frozen=True, eq=False)
class Posterior:
    """It has no `tables` if a chain is to be sampled. `signals` are those that its sampler recorded.

    A hypermodel has rows of so many `models`, some `idle` columns, and the `sample` of its chosen model's values in
    each column.
    """

    tables: list[ChainTable] = field(default_factory=list)
    signals: list[Signal] = field(default_factory=list)
    idle: Idle = field(default_factory=Idle)
    sample: dict[str, np.ndarray] = field(default_factory=dict)
    models: int = 1

    @property
    def names(self) -> list[str]:
        """The columns that are the model's parameters, as the model would name them."""
        return [our_name(name) for name in self._parameters]

    @property
    def _parameters(self) -> list[str]:
        columns = self.tables[0].names if self.tables else []
        return [name for name in columns if not is_samplers(name) and name not in self.idle.columns]

    @property
    def common(self) -> list[str]:
        """The names of the common processes."""
        return list(ByProcess.of(self.names, []).common)

    @property
    def is_unrecorded_hypermodel(self) -> bool:
        return self.models > 1 and not self.idle.is_recorded

    @property
    def stores_likelihood(self) -> bool:
        """Of a hypermodel's chain."""
        return any(np.isfinite(values).any() for name, values in self.sample.items() if name.lower() in LIKELIHOODS)

    def alternatives(self) -> list["Posterior"]:
        """If several common processes may each be another model's, one with each alone. The likeliest is first."""
        if not self.sample or self.idle.is_recorded or len(self.common) < 2:
            return []
        columns = {
            name: [one for one in self._parameters if split_key(our_name(one))[0] == name] for name in self.common
        }
        spread = {name: np.mean([np.std(self.sample[one]) for one in columns[name]]) for name in columns}
        alternatives = []
        for name in sorted(spread, key=spread.__getitem__):
            others = [column for other in columns if other != name for column in columns[other]]
            alternatives.append(replace(self, idle=Idle(self.idle.columns.union(others))))
        return alternatives


def our_name(column: str) -> str:
    return in_our_order(flat_name(column))


def is_samplers(column: str) -> bool:
    """Whether a column describes the rows, and is no parameter."""
    name = flat_name(column).lower()
    return name in BOOKKEEPING or bool(WEIGHTS.fullmatch(name))


def choose_posterior(draft: Draft, found: Found, model: int | None) -> Posterior:
    """A chain is preferred to a point, and with neither, one is to be sampled. The user may have chosen the `model`."""
    tables = _tables(draft, found)
    names = tables[0].names if tables else []
    for name in (name for name in names if WEIGHTS.fullmatch(name.lower())):
        key = "log_weight_column" if name.lower().startswith("l") else "weight_column"
        draft.set(("posterior", key), name, "guessed", "by its name, this column weights the rows")
    wholes = (re.sub(r"_\d+$", "", flat_name(name)) for name in names)
    if rename := {name: in_our_order(name) for name in wholes if in_our_order(name) != name}:
        draft.set(("posterior", "rename"), rename, "found", "the model has the process's name first")

    if "nmodel" in names and not tables[0].is_point:
        return _one_model(draft, tables, model)
    if model is not None:
        raise InputError("--model chooses one model of a hypermodel, but there is no chain with a column nmodel.")
    if "nmodel" in names:  # A point that was taken from a hypermodel's chain.
        return Posterior(tables, sample=dict(zip(names, next(tables[0].blocks()).T, strict=True)))
    return _with_record(draft, Posterior(tables), None) if tables else Posterior()


def _tables(draft: Draft, found: Found) -> list[ChainTable]:
    is_chain = found.named["chain"] or (found.of("chain") and not found.named["point"])
    files = found.of("chain" if is_chain else "point")
    if len(files) > 1 and not found.named["chain"]:
        kind = "chain" if is_chain else "point"
        raise InputError(f"There are several {kind}s: {listing(files, 6)}. Name the one to use too, after the folder.")
    if not files:
        draft.set(("posterior", "chain"), "chain.h5", "found", "no chain was read, so `sample` will make this one")
        return []
    if is_chain:
        tables = [table for path in files for table in chain_tables(path)]
        text = f"{listing((repr(path.name) for path in files), 3)}, with {counted(len(tables[0].names), 'column')}"
        draft.set(("posterior", "chain"), files if len(files) > 1 else files[0], "found", text)
    else:
        tables = [point_table(files[0])]
        draft.set(("posterior", "point"), files[0], "found", f"{files[0].name} has one value for each parameter")
    draft.used.update(files)
    for table in tables:
        draft.used.update(table.files, table.record.files)
    return tables


def _one_model(draft: Draft, tables: list[ChainTable], asked: int | None) -> Posterior:
    """Unless one is `asked` for, it is the first that has a common process and enough rows."""
    table = tables[0]
    nmodel = np.concatenate([block[:, table.names.index("nmodel")].copy() for block in table.blocks()])
    burn = int(DEFAULT_BURN * len(nmodel)) if table.burn is None else table.burn
    rows = np.arange(burn, len(nmodel))
    rows = rows[np.isfinite(nmodel[rows])]
    by_model = rows_of_each_model(rows, nmodel[rows])
    if asked not in (None, *by_model) or not by_model:
        raise InputError(
            f"After its burn-in, {table.label} has rows of the models {listing(by_model) or 'none'}. Choose one of"
            " those with --model, or sample for longer."
        )
    samples = dict(zip(by_model, table.take_several(list(by_model.values())), strict=True))
    choices = {}
    for model, sample in samples.items():
        values = dict(zip(table.names, sample.T, strict=True))
        choices[model] = Posterior(tables, idle=idle_columns(table, model, samples), sample=values, models=len(samples))

    key = ("posterior", "model")
    model = max(choices, key=lambda one: (bool(choices[one].common), len(by_model[one]) >= FEWEST_ROWS))
    shares = listing(f"{one} ({np.mean(np.rint(nmodel[rows]) == one):.0%} of the rows)" for one in choices)
    if asked is not None:
        model = asked
        draft.set(key, model, "found", f"as you asked. The hypermodel has the models {shares}")
    elif len(choices) > 1:
        draft.set(key, model, "guessed", f"the hypermodel has the models {shares}. For another, run init with --model")
    elif len(table.record.members) > 1:
        draft.set(key, model, "found", "the only one of the hypermodel's models that the chain has rows of")
    return _with_record(draft, choices[model], model)


def _with_record(draft: Draft, posterior: Posterior, model: int | None) -> Posterior:
    """A record is believed if it has the chain's columns. Another run may have left it in the folder."""
    table = posterior.tables[0]
    signals = table.record.signals_of(model)
    recorded = {our_name(name) for signal in signals for name in signal.columns}
    if not signals and table.record.constants(model):
        text = "The sampler's record of its signals is not believed: it is cut short, or is of several models."
        draft.notes["posterior",] = Note("guessed", text)
    elif signals and (odd := sorted(recorded.symmetric_difference(posterior.names))):
        text = f"The sampler's record of its signals is not believed: only it or the chain has {listing(odd, 3)}."
        draft.notes["posterior",] = Note("guessed", text)
        return posterior
    return replace(posterior, signals=signals)
