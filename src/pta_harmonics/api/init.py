"""Write a first config for the user's files, and say what was found, what was guessed and what is left."""

import os
import shlex
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..chains.columns import WEIGHTS
from ..chains.points import point_table
from ..chains.table import ChainTable
from ..config import Config
from ..drafting.draft import Draft, Note
from ..drafting.equads import choose_equad
from ..drafting.finding import Found, as_pattern, chain_tables, find
from ..drafting.matching import Matcher, Models
from ..drafting.reading import ByProcess, describe_chain, describe_new, describe_white_noise
from ..drafting.sweeping import sweep_draft
from ..errors import HarmonicsWarning, InputError, counted, listing
from ..errors.names import pulsar_in
from ..inputs.files import make_folder, replace_file
from ..inputs.paths import expanded
from ..inputs.sections import load
from ..models.noise_dictionary import NoiseDictionary
from ..models.products import Products
from ..models.pulsars import Pulsar
from ..results.ownership import refuse_users_files
from ..runs.loading import noise_dictionary, pulsar_sources
from .session import session


class _Data(NamedTuple):
    """The pulsars' `names`, and either their `products` or the pulsars themselves with their `noise` dictionary."""

    names: list[str]
    products: Products | None
    sources: dict[Pulsar, Path]
    noise: NoiseDictionary


def init(paths: Sequence[Path], output: Path, overwrite: bool, allow_pickle: bool) -> str:
    """Write the config, and return what to tell the user."""
    output = expanded(output)
    refuse_users_files(output.parent, [output.name], overwrite)
    draft = Draft({"data": {}, "model": {}, "posterior": {}})
    with session(), warnings.catch_warnings():
        warnings.simplefilter("ignore", HarmonicsWarning)  # They would be those of models that are only being tried.
        found = find([Path(os.path.abspath(expanded(path))) for path in paths])
        tables = _posterior(draft, found)
        data = _data(draft, found, tables, allow_pickle)
        _model(draft, tables, data)
        choose_equad(draft, data.sources, data.noise, tables)
        if data.names:
            _match(draft, tables, data)
    if found.unread:
        is_matched = any(note.standing == "matched" for note in draft.notes.values())
        more = f" {counted(len(found.unread) - 3, 'more file')} could not be read." * (len(found.unread) > 3)
        draft.notes["unread",] = Note("found" if is_matched else "open", " ".join(found.unread[:3]) + more)
    _analyses(draft, len(data.names))
    make_folder(output.parent)
    replace_file(output, draft.as_yaml(output.parent))

    is_open = any(note.standing == "open" for note in draft.notes.values())
    commands = [f"pta-harmonics {name} {shlex.quote(str(output))}" for name in ("check" if tables else "sample", "run")]
    then = "Complete it, and then run:" if is_open else "Read it, and then run:"
    return "\n".join([draft.as_words(), f"\nWrote {output}. {then}", *(f"  {command}" for command in commands)])


def _posterior(draft: Draft, found: Found) -> list[ChainTable]:
    """A chain is preferred to a point. With neither, one is to be sampled."""
    kind = "chain" if found.named["chain"] or (found.of("chain") and not found.named["point"]) else "point"
    files = found.of("chain") if kind == "chain" else found.of("point")
    if len(files) > 1 and (kind == "point" or not found.named["chain"]):
        raise InputError(f"There are several {kind}s: {listing(files, 6)}. Name the one to use too, after the folder.")
    if not files:
        draft.set(("posterior", "chain"), "chain.h5", "found", "there is no chain, so `sample` will make this one")
        return []
    if kind == "point":
        draft.set(("posterior", "point"), files[0], "found", f"{files[0].name} has one value for each parameter")
        return [point_table(files[0])]
    tables = [table for path in files for table in chain_tables(path)]
    text = f"{listing((repr(path.name) for path in files), 3)}, with {counted(len(tables[0].names), 'column')}"
    draft.set(("posterior", "chain"), files if len(files) > 1 else files[0], "found", text)
    if "nmodel" in tables[0].names:
        column = tables[0].names.index("nmodel")
        indices = np.unique(np.concatenate([np.rint(block[:, column]) for block in tables[0].blocks()]))
        if len(models := indices[np.isfinite(indices)].astype(int).tolist()) > 1:
            draft.set(("posterior", "model"), models[0], "guessed", f"a hypermodel of the models {listing(models)}")
    for name in (name for name in tables[0].names if WEIGHTS.fullmatch(name.lower())):
        key = "log_weight_column" if name.lower().startswith("l") else "weight_column"
        draft.set(("posterior", key), name, "guessed", "by its name, this column weights the rows")
    return tables


def _data(draft: Draft, found: Found, tables: list[ChainTable], allow_pickle: bool) -> _Data:
    nothing = _Data([], None, {}, NoiseDictionary())
    if not (sets := found.data_sets):
        draft.set(("data", "pulsars"), "pulsars/*.feather", "open", "no pulsar files were given, so name yours")
        draft.set(("data", "noise"), as_pattern(found.of("noise")) if found.of("noise") else None)
        return nothing
    sampled = {pulsar_in(name) for table in tables for name in table.names}
    files, products = max(sets, key=lambda one: (len(sampled & one.pulsars), len(one.pulsars)))
    unused = [others[0] if len(others) == 1 else others[0].parent for others, _ in sets if others != files]
    unused += found.passed_over("noise") + found.of("noise") * bool(products)
    beside = f". Not used: {listing((path.name for path in unused), 4)}" * bool(unused)
    if products:
        names = list(products.array.names)
        draft.set(("data", "products"), files[0], "found", f"{len(names)} pulsars, with their white noise{beside}")
        return _Data(names, products, {}, NoiseDictionary())

    draft.set(("data", "pulsars"), as_pattern(files), "found", f"{counted(len(files), 'file')}{beside}")
    is_pickled = any(path.suffix in (".pkl", ".pickle") for path in files)
    draft.set(("data", "allow_pickle"), (allow_pickle and is_pickled) or None)
    if noise_files := found.of("noise"):
        draft.set(("data", "noise"), as_pattern(noise_files), "found", listing((path.name for path in noise_files), 3))
    if is_pickled and not allow_pickle:
        text = "A pickle can run any code, so it was not opened. If you trust it, run init again with --allow-pickle."
        draft.set(("data", "allow_pickle"), None, "open", text)
        return nothing
    sources = pulsar_sources(load(Config, {"data": draft.content["data"]}, "").data)
    if not noise_files and all(pulsar.noisedict for pulsar in sources):
        draft.set(("data", "noise"), "embedded", "found", "each file holds its own noise dictionary")
    noise, _ = noise_dictionary(load(Config, {"data": draft.content["data"]}, "").data, sources)
    return _Data([pulsar.name for pulsar in sources], None, sources, noise)


def _model(draft: Draft, tables: list[ChainTable], data: _Data) -> None:
    constants, names, noise = tables[0].record.constants(None) if tables else {}, data.names, data.noise
    if data.sources:
        describe_white_noise(
            draft, {key: value for key, value in constants.items() if key.startswith(tuple(names))}, noise
        )
    if not tables:
        return describe_new(draft, noise, names)
    sampled = ByProcess.of(tables[0].names, names)
    describe_chain(draft, sampled, constants, noise, names)
    if sampled.strangers:
        text = (
            f"The chain also has {counted(len(sampled.strangers), 'pulsar')} that the data lack"
            f" ({listing(sampled.strangers, 3)}). Add their files, or give the span in seconds of the whole array."
        )
        draft.set(("model", "tspan"), None, "open", text)
    has_noise = {pulsar for by_pulsar in sampled.own.values() for pulsar in by_pulsar}
    if has_noise and (quiet := [name for name in names if name not in has_noise]):
        text = f"The chain has no column of {listing(quiet, 3)}. They are kept; list them here if they were left out."
        draft.guess(("data", "exclude"), [None, quiet], text)


def _match(draft: Draft, tables: list[ChainTable], data: _Data) -> None:
    """Build the model once, to see that it can be, and then ask the stored likelihood, or else the draws."""
    models = Models(draft, data.sources, data.products, tables[0].names if tables else [])
    if data.products:
        most = len(data.products.frequencies)
        for key in (("model", "common", "components"), ("model", "red_noise", "components")):
            if isinstance(count := draft.get(key), int) and count > most:
                draft.guess(key, [most, *draft.options.get(key, ())], "all the frequencies that the products have")
    try:
        model = models(draft)
        matcher = Matcher(draft, models, model, tables) if tables else None
    except InputError as error:
        draft.notes["model",] = Note("open", str(error))
        return
    if not matcher or tables[0].is_point or ("model", "tspan") in draft.notes:
        return
    if not len(matcher.rows):
        sweep_draft(draft, model, matcher.selection)
    elif matcher.settle():
        draft.notes.pop(("data", "factory"), None)  # Its other columns cannot have been part of the likelihood.
    elif ("data", "factory") not in draft.notes:
        draft.notes["model",] = Note(
            "open",
            "No model that was tried reproduces the chain's stored log-likelihood. Compare the components, the span,"
            " the white noise and the pulsars with your sampler's, until `pta-harmonics check` agrees.",
        )


def _analyses(draft: Draft, pulsars: int) -> None:
    draft.set(("estimator", "lmax"), min(5, max(pulsars - 2, 0)) if pulsars else 5)
    draft.set(("analyses",), {"joint": {"multipoles": [2, 3]}, "detection": True, "correlations": ["hd"]})
    draft.set(("output",), "results")
    draft.remarks |= {
        ("estimator", "lmax"): "the paper's estimators fit l = 0 to this",
        ("analyses",): "also consistency, significance, by_frequency, binned, leave_one_out, dropout and pairs",
        ("analyses", "joint"): "the posterior of the c_l; today's data measure few of them",
        ("analyses", "detection"): "the optimal statistic and its p-value",
        (
            "analyses",
            "correlations",
        ): "Bayes factors; write `correlations: true` to add a monopole, a dipole and others",
    }
