"""Match a chain's columns to a model's parameters, by name and never by position."""

import difflib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..errors import InputError, listing, repeated, suggestion
from .columns import BOOKKEEPING


@dataclass(frozen=True, eq=False)
class Match:
    """`columns` has the chain's column for each of the model's numbers, or None where a default serves.

    `unused` maps the other columns' names, after renaming, to their places.
    """

    columns: list[int | None]
    unused: dict[str, int]


def match_columns(
    names: Sequence[str], wanted: Mapping[str, int], rename: Mapping[str, str], label: str, optional: Sequence[str] = ()
) -> Match:
    """`wanted` gives each parameter's length, 0 for a scalar."""
    plain = [_flat(name) for name in names]
    renamed = _renamed(plain, {_flat(old): _flat(new) for old, new in rename.items()}, label)
    if twice := repeated(filter(None, renamed)):
        raise InputError(f"{label}: several columns stand for {listing(twice)}. Keep one, or correct posterior.rename.")
    places = {name: place for place, name in enumerate(renamed)}

    columns, missing = [], []
    for name, size in wanted.items():
        elements = [other for other in places if re.fullmatch(rf"{re.escape(name)}_\d+", other)] if size else []
        if elements and len(elements) != size:
            raise InputError(
                f"{label} has {len(elements)} elements of {name}, but the model has {size}."
                " Give the model the chain's number of components."
            )
        own = [f"{name}_{index}" for index in range(size)] or [name]
        if name not in optional and not all(element in places for element in own):
            missing.append(name)
        columns += [places.pop(element, None) for element in own]
    unused = {name: place for name, place in places.items() if name}
    if missing:
        spare = [plain[place] for name, place in unused.items() if name.lower() not in BOOKKEEPING]
        raise InputError(_missing_message(missing, wanted, spare, label))
    return Match(columns, unused)


def _flat(name: str) -> str:
    """Enterprise's spelling of discovery's rho[3] and rho(30)[3]."""
    return re.sub(r"\[(\d+)\]$", r"_\1", re.sub(r"\(\d+\)(?=$|\[|_\d+$)", "", name.strip()))


def _renamed(names: list[str], rename: dict[str, str], label: str) -> list[str]:
    """Rules apply in turn. One covers a vector's elements too, and a * in it stands for any text."""
    result = list(names)
    for old, new in rename.items():
        rule = re.compile("(.*)".join(map(re.escape, old.split("*", 1))) + r"(_\d+)?")
        hits = [(place, found) for place, name in enumerate(result) if (found := rule.fullmatch(name))]
        if not hits and not any(new == name or name.startswith(f"{new}_") for name in names):
            raise InputError(
                f"posterior.rename: {label} has no column '{old}'.{suggestion(old, names)}"
                " Write each rule as `name in the chain: name in the model`."
            )
        for place, found in hits:
            result[place] = new.replace("*", found[1] if "*" in old else "*") + (found.groups()[-1] or "")
    return result


def _missing_message(missing: list[str], wanted: Mapping[str, int], spare: list[str], label: str) -> str:
    message = f"{label} lacks {len(missing)} of the model's parameters: {listing(missing, 400)}."
    rules: dict[str, str] = {}
    for name in missing:
        options = {re.sub(r"_\d+$", "", other) if wanted[name] else other for other in spare} - set(rules)
        alike = sorted(other for other in options if _traits(other) == _traits(name))
        if alike:
            rules[max(alike, key=lambda other: difflib.SequenceMatcher(None, other, name).ratio())] = name
    if rules:
        block = f"  rename: {json.dumps(_merged(rules))}"
        return f"{message}\nIf these are the same parameters, add under `posterior`:\n{block}"
    unused = f" Its other columns are {listing(spare)}." if spare else ""
    return (
        f"{message}{unused} Fix a parameter that was not sampled by giving it a number in the model"
        " (as in `gamma: 4.33`), or map other names with posterior.rename."
    )


def _traits(name: str) -> tuple[str, str]:
    """A parameter's pulsar, if any, and its role."""
    pulsar = re.search(r"[JB]\d{4}[+-]\d{2,4}[A-Z]?|pulsar\d+", name)
    role = re.search(r"log10_(a|rho|fb)(?![a-z])|gamma|delta|kappa|idx|efac|equad|ecorr", name.lower())
    return pulsar[0] if pulsar else "", role[0] if role else name.lower().rsplit("_", 1)[-1]


def _merged(rules: dict[str, str]) -> dict[str, str]:
    """One rule with a * in place of the same rule for many pulsars."""
    general = {
        old: (old.replace(_traits(old)[0], "*"), new.replace(_traits(old)[0], "*"))
        for old, new in rules.items()
        if _traits(old)[0]
    }
    common = set(repeated(pair[0] for pair in general.values()))
    return dict(
        general[old] if old in general and general[old][0] in common else (old, new) for old, new in rules.items()
    )
