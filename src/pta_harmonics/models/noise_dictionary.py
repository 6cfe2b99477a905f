"""Noise dictionaries from several files as one. It knows where each value came from, and which were used."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, listing
from ..inputs.parameter_values import flat_values

#: What a sampler notes beside the parameters, and what a pipeline notes of a pulsar.
SAMPLERS_NOTES = re.compile(
    r"(^|_)(nmodel|(ln|log)_?(l|like|likelihood|post|posterior|prior|prob|z|evidence)|(chain|pt_chain)_accept)$",
    re.IGNORECASE,
)
PULSARS_NOTES = re.compile(r"(^|_)(n_?toas?|tspan|components|n_?freqs?|n_?modes|n_?bins|chi2|w?rms)$", re.IGNORECASE)


class Entry(NamedTuple):
    """A key as its file spells it, and its value there."""

    key: str
    value: Any
    file: Path

    def __str__(self) -> str:
        return f"{self.key} in {self.file}"


class NoiseDictionary:
    """Files may disagree on a key until its value is taken: single-pulsar runs each have their own `nmodel`."""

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
