"""Noise dictionaries: the files of `data.noise`, and `model.fixed`, which takes whatever those do."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, listing, suggestion, warn
from ..errors.names import PULSAR, owner_of
from ..inputs.documents import read_dictionary
from ..inputs.parameter_values import flat_values

#: Each kind of noise: its usual name in parameters, and in a noise dictionary's component counts.
KINDS = {"red_noise": ("red_noise", "red"), "dm_noise": ("dm_gp", "dm_gp"), "chromatic_noise": ("chrom_gp", "chrom")}
#: The names that each kind goes by in published noise dictionaries.
_NAMES = {
    "red_noise": r"(achrom(atic)?_?)?(red|spin)(_?noise|_gp)?|rn|sn|tn",
    "dm_noise": r"dm(_?gp|_?noise|n)?",
    "chromatic_noise": r"(chrom(atic)?|cn|scat(tering)?|sv)(_[\d.]+)?(_?gp|_?noise)?",
}
#: What a sampler notes beside the parameters, and what a pipeline notes of a pulsar.
SAMPLERS_NOTES = re.compile(
    r"(^|_)(nmodel|(ln|log)_?(l|like|likelihood|post|posterior|prior|prob|z|evidence)|(chain|pt_chain)_accept)$",
    re.IGNORECASE,
)
PULSARS_NOTES = re.compile(r"(^|_)(n_?toas?|tspan|components|n_?freqs?|n_?modes|n_?bins|chi2|w?rms)$", re.IGNORECASE)
#: What a message calls `model.fixed`, where it would name a noise file.
FIXED = Path("model.fixed")


class Entry(NamedTuple):
    """A key as its file spells it, and its value there."""

    key: str
    value: Any
    file: Path

    def __str__(self) -> str:
        return f"{self.key} in {self.file}"


class NoiseDictionary:
    """Several files as one. It knows where each value came from, and which were used.

    Files may disagree on a key until its value is taken: single-pulsar runs each have their own `nmodel`.
    """

    def __init__(self, entries: Iterable[tuple[str, Entry]] = ()) -> None:
        self.entries: dict[str, list[Entry]] = {}
        for key, entry in entries:
            self.entries.setdefault(key, []).append(entry)
        self.taken: set[str] = set()

    @classmethod
    def of(cls, contents: Iterable[tuple[Path, Mapping[str, Any]]]) -> "NoiseDictionary":
        flat = ((file, flat_values(content, file)) for file, content in contents)
        return cls((key, Entry(key, value, file)) for file, content in flat for key, value in content.items())

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def take(self, key: str) -> Entry:
        """The entry of a key that the model uses."""
        first, *others = self.entries[key]
        for other in others:
            if other.value != first.value:
                raise InputError(
                    f"{first} is {first.value!r}, but {other} is {other.value!r}. The model uses this key, so keep one"
                    " value, or narrow data.noise to one file a pulsar."
                )
        self.taken.add(key)
        return first

    def files_used(self) -> set[Path]:
        """Those that gave a value which the model took."""
        return {entry.file for key in self.taken for entry in self.entries[key]}

    def given(self) -> list[Entry]:
        """Every entry that is not null."""
        return [entry for entries in self.entries.values() for entry in entries if entry.value is not None]

    def where(self, pulsar: str) -> str:
        """For a message about a missing key: the files that have the pulsar's other keys, or else all of them."""
        everything = [entry for entries in self.entries.values() for entry in entries]
        of_pulsar = [entry for entry in everything if entry.key.startswith(f"{pulsar}_")]
        return files_of(of_pulsar or everything) or "data.noise"


def files_of(entries: Iterable[Entry]) -> str:
    return listing(dict.fromkeys(entry.file for entry in entries), 3)


def kind_of(name: str) -> str | None:
    """The kind of noise that a process's name customarily stands for."""
    return next((kind for kind, names in _NAMES.items() if re.fullmatch(names, name, re.IGNORECASE)), None)


def count_key(pulsar: str, kind: str) -> str:
    """The key under which a noise dictionary gives the number of frequencies of a pulsar's noise."""
    return f"{pulsar}_{KINDS[kind][1]}_components"


def read_noise_file(path: Path) -> dict[str, Any]:
    """A noise dictionary, or a list of each pulsar's number of frequencies.

    EPTA's red_dict.json and its like map each pulsar to a number or null, and only their names say of what noise.
    Those numbers get the keys that they have in a noise dictionary.
    """
    content = read_dictionary(path)
    kinds = set(filter(None, map(kind_of, re.findall("[A-Za-z]+", path.stem))))
    odd = [value for value in content.values() if value is not None and not _is_whole(value)]
    # One odd value is refused later, for what it is. Many show that the file has something else, such as amplitudes.
    are_counts = 2 * len(odd) <= len(content) and not any(isinstance(value, dict) for value in odd)
    if len(kinds) == 1 and are_counts and all(map(PULSAR.fullmatch, content)):
        return {count_key(pulsar, *kinds): count for pulsar, count in content.items()}
    return content


def _is_whole(value: object) -> bool:
    """NaN stands for a null."""
    return isinstance(value, int | float) and (math.isnan(value) or value % 1 == 0)


def flattened(given: Any) -> Any:
    """`model.fixed` without blocks or nulls. A null number of frequencies is zero, and any other null says nothing."""
    if not isinstance(given, Mapping):
        return given
    flat = {}
    for name, value in flat_values(given, FIXED).items():
        if value is not None:
            flat[name] = value
        elif str(name).endswith("_components"):
            flat[name] = 0
    return flat


def of_pulsars_kept(fixed: Mapping[str, Any], kept: Sequence[str], everyone: Sequence[str]) -> dict[str, Any]:
    """`model.fixed` without the values of other pulsars. A slip for one that is kept stays, to be refused later."""
    ours = {}
    strangers = []
    for name, value in fixed.items():
        pulsar = owner_of(name, everyone)
        stranger = name.partition("_")[0]
        if pulsar in kept:
            ours[name] = value
        elif not pulsar and PULSAR.fullmatch(stranger) and not suggestion(stranger, kept):
            strangers.append(stranger)
        elif not pulsar:
            ours[name] = value
    if strangers:
        warn(
            "unused-setting",
            "model.fixed has values of pulsars that the data lack, which do nothing:"
            f" {listing(dict.fromkeys(strangers))}. Remove them, or correct the names.",
        )
    return ours
