"""What to tell someone whose chain lacks some of the model's parameters."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ..errors import listing
from ..errors.characters import odd_character
from ..errors.names import PULSAR, WHITE, Meaning, meaning


def missing_message(
    missing: Sequence[str],
    wanted: Mapping[str, int],
    spare: Sequence[str],
    used: Sequence[str],
    label: str,
    has_rules: bool,
) -> str:
    """`spare` and `used` are the chain's columns that the model does not take, and those that it does.

    `has_rules` says whether the config renames some columns already.
    """
    theirs = {name: meaning(name) for name in spare}
    vectors = {stem: meaning(stem) for stem in dict.fromkeys(map(_stem, spare))}
    ours = {name: meaning(name) for name in missing}
    doubled = _doubled([meaning(stem) for stem in {*vectors, *map(_stem, used)}]) | _doubled(list(ours.values()))

    rules: dict[str, str] = {}
    remarks: dict[str, list[str]] = defaultdict(list)
    for name, our_meaning in ours.items():
        candidates = vectors if wanted[name] else theirs
        same = [other for other, their_meaning in candidates.items() if our_meaning.is_same(their_meaning)]
        sure = same
        if our_meaning.owner in doubled:
            sure = [other for other in same if meaning(other).spelling == our_meaning.spelling]
        if len(sure) == 1 and sure[0] not in rules:
            rules[sure[0]] = name
        elif same:
            remarks["There are several candidates ({}), and only you know which process is meant."] += same
        elif not wanted[name] and f"{name}_0" in theirs:
            remarks["The chain has many numbers a row for {}, where the model has one. Flatten its chains."] += [name]
    strangers = {
        name: their_meaning for name, their_meaning in vectors.items() if name not in rules and name not in ours
    }
    for our_meaning in (unmatched for name, unmatched in ours.items() if name not in rules.values()):
        for other, stranger in strangers.items():
            if remark := _difference(our_meaning, stranger):
                remarks[remark].append(other)

    lines = [f"{label} lacks {len(missing)} of the model's parameters: {listing(missing, 400)}."]
    lines[0] += odd_character(" ".join([*missing, *spare]))
    lines += [remark.format(listing(dict.fromkeys(columns), 4)) for remark, columns in remarks.items()]
    if len(rules) < len(missing):
        others = [name for name in spare if name not in rules and _stem(name) not in rules]
        if others:
            lines[-1] += f" The chain's other columns are {listing(others)}."
        lines[-1] += (
            " Fix a parameter that was not sampled by giving it a number in the model (as in `gamma: 4.33`)."
            " Use posterior.rename only for another name of the same parameter."
        )
    if rules:
        lines += ["If these are the same parameters, add under `posterior`:"]
        lines += [f"  rename: {json.dumps(_merged(rules, spare, used))}"]
        if has_rules:
            lines += ["  # Put these after the rules that you have."]
    return "\n".join(lines)


def _stem(name: str) -> str:
    return re.sub(r"_\d+$", "", name)


def _doubled(meanings: list[Meaning]) -> set[tuple]:
    """The pulsars and processes that have one quantity under two names, as with `gw` beside `crn`."""
    spellings = defaultdict(set)
    for read_as in meanings:
        spellings[read_as.parameter].add(read_as.spelling)
    return {read_as.owner for read_as in meanings if len(spellings[read_as.parameter]) > 1}


def _difference(ours: Meaning, theirs: Meaning) -> str | None:
    """How a column differs from the parameter that it might be taken for, with {} for the column."""
    if ours.pulsar != theirs.pulsar or not (ours.quantity and theirs.quantity) or ours.is_same(theirs):
        return None
    remedy = "Give the model what the chain was sampled with; a rename would give wrong results."
    white = [bool(WHITE & set(side.quantity)) for side in (ours, theirs)]
    if ours.quantity == theirs.quantity and not any(white):
        if ours.process and theirs.process and ours.process != theirs.process:
            return (
                f"The chain has {theirs.process} ({{}}) where the model has {ours.process}."
                f" These are different processes. {remedy}"
            )
        return "The chain has a process ({}) that may be another than the model's. Check what it was sampled with."
    if (ours.process, ours.rest) == (theirs.process, theirs.rest) and white[0] == white[1]:
        return f"The chain has other quantities ({{}}) than the model, from another spectrum or convention. {remedy}"
    return None


def _merged(rules: dict[str, str], spare: Sequence[str], used: Sequence[str]) -> dict[str, str]:
    """One rule with a * in place of the same rule for many pulsars, if it would catch no other kind of column."""
    groups = defaultdict(list)
    for old, new in rules.items():
        pulsar = PULSAR.search(old)
        shared = pulsar[0] if pulsar and pulsar[0] in new else "*"
        groups[old.replace(shared, "*"), new.replace(shared, "*")].append(old)
    merged = {}
    for (old, new), members in groups.items():
        rule = re.compile("(.*)".join(map(re.escape, old.split("*", 1))) + r"(_\d+)?")
        caught = [matched for name in (*spare, *used) if (matched := rule.fullmatch(name))]
        others = {*used, *rules} - set(members)
        catches_only_pulsars = len(members) > 1 and all(PULSAR.fullmatch(hit[1]) for hit in caught)
        catches_others = any(hit[0] in others or _stem(hit[0]) in others for hit in caught)
        if catches_only_pulsars and not catches_others:
            merged[old] = new
        else:
            merged |= {member: rules[member] for member in members}
    return merged
