"""Match a chain's columns to a model's parameters, by name and never by position."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ..errors import InputError, listing, repeated, suggestion, warn
from ..errors.names import meaning
from .advice import missing_message
from .columns import BOOKKEEPING, elements_of, flat_name, renamed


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
    flat = [flat_name(name) for name in names]
    as_ours = our_names(names, rename, label)
    if twice := repeated(filter(None, as_ours)):
        raise InputError(f"{label}: several columns stand for {listing(twice)}. Keep one, or correct posterior.rename.")
    places = {name: place for place, name in enumerate(as_ours)}

    columns = []
    missing = []
    for name, size in wanted.items():
        elements = [other for other in places if re.fullmatch(rf"{re.escape(name)}_\d+", other)] if size else []
        if elements and len(elements) != size:
            raise InputError(
                f"{label} has {len(elements)} elements of {name}, but the model has {size}."
                " Give the model the chain's number of components."
            )
        its_columns = elements_of(name, size)
        if name not in optional and not all(element in places for element in its_columns):
            missing.append(name)
        columns += [places.pop(element, None) for element in its_columns]
    unused = {name: place for name, place in places.items() if name}
    if missing:
        spare = [name for name in unused if name.lower() not in BOOKKEEPING]
        used = [as_ours[place] for place in columns if place is not None]
        raise InputError(missing_message(missing, wanted, spare, used, label, has_rules=bool(rename)))
    _warn_of_changed_physics((flat[place], as_ours[place]) for place in columns if place is not None)
    return Match(columns, unused)


def our_names(columns: Sequence[str], rename: Mapping[str, str], label: str) -> list[str]:
    """A chain's columns as the model would name them. Rules apply in turn."""
    names = [flat_name(name) for name in columns]
    result = list(names)
    for old, new in {flat_name(old): flat_name(new) for old, new in rename.items()}.items():
        hits = {place: ours for place, name in enumerate(result) if (ours := renamed(name, old, new)) is not None}
        if not hits and not any(new == name or name.startswith(f"{new}_") for name in names):
            raise InputError(
                f"posterior.rename: {label} has no column '{old}'.{suggestion(old, names)}"
                " Write each rule as `name in the chain: name in the model`."
            )
        result = [hits.get(place, name) for place, name in enumerate(result)]
    return result


def _are_different_things(old: str, new: str) -> bool:
    """Whether each name has a pulsar, or each has a process, and those differ."""
    before = meaning(old)
    after = meaning(new)
    if before.pulsar and after.pulsar and before.pulsar != after.pulsar:
        return True
    return bool(before.process and after.process and before.process != after.process)


def _warn_of_changed_physics(pairs: Iterable[tuple[str, str]]) -> None:
    changed = [f"{old} as {new}" for old, new in pairs if old != new and _are_different_things(old, new)]
    if changed:
        warn(
            "renamed-process",
            f"posterior.rename uses {listing(changed, 4)}, but these name different pulsars or processes."
            " Unless the names mislead, remove the rule and give the model what the chain was sampled with.",
        )
