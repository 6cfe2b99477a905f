"""Search the user's folders, and sort every file in them by its kind or by why it has none."""

import re
from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..chains.formats.ptmcmc import named_temperature
from ..errors import InputError, described
from ..errors.names import pulsar_in
from ..inputs.files import matching_files
from .kinds import DICTIONARIES, PICKLES, Kind, TextNoise, Unrelated, kind_of_file

#: The search goes a level at a time, and enters no more folders once it has seen this many files.
MOST_FILES = 50_000
#: Files with these endings are opened. Those of the second kind are so general that most are of no concern.
PARTICULAR = {".feather", ".hdf5", ".h5", ".par", ".core", ".csv", ".parquet", ".nc", ".fits", *PICKLES, *DICTIONARIES}
GENERAL = {".txt", ".dat", ".tsv", ".npy", ".npz", ".gz", ".bz2", ".xz"}
UNRELATED = "not pulsars, products, a noise dictionary, a chain or a point"


@dataclass
class Found:
    """The files of each kind that were `named` themselves, and those that were only `inside` one of the `folders`.

    `seen` has every file in those, and every folder that was not entered. `reasons` says why one is of no kind, where
    there is more to say than `UNRELATED`. Those that `look_like` a kind may be what the user meant.
    """

    named: dict[Kind, list[Path]] = field(default_factory=lambda: defaultdict(list))
    inside: dict[Kind, list[Path]] = field(default_factory=lambda: defaultdict(list))
    folders: list[Path] = field(default_factory=list)
    seen: list[Path] = field(default_factory=list)
    reasons: dict[Path, str] = field(default_factory=dict)
    look_like: dict[Path, Kind] = field(default_factory=dict)
    #: The folders that the search had not reached when it stopped.
    unreached: list[Path] = field(default_factory=list)

    def of(self, kind: Kind) -> list[Path]:
        return list(dict.fromkeys(self.named[kind] or self.inside[kind]))

    def unread(self, kind: Kind) -> list[Path]:
        """Those that look like this kind, but could not be read."""
        return [path for path, likely in self.look_like.items() if likely == kind]

    @property
    def stopped_short(self) -> str:
        """A sentence on the search's limit, if it was reached."""
        if not self.unreached:
            return ""
        return (
            f"The search stopped after {MOST_FILES} files, before it reached {len(self.unreached)} folder(s) such as"
            f" {self.unreached[0]}. If your files are there, name their own folders."
        )


def find(paths: Sequence[Path]) -> Found:
    found = Found()
    for path in dict.fromkeys(matching_files(paths, "init", folders=True)):
        if path.is_dir():
            found.folders.append(path)
        else:
            found.named[kind_of_file(path)].append(path)
    _search(found)
    return found


def as_pattern(files: list[Path]) -> Path | list[Path]:
    """One pattern that matches just these files, if there is one."""
    first = files[0]
    for pattern in (first, first.parent / f"*{first.suffix}", first.parent.parent / "*" / f"*{first.suffix}"):
        with suppress(InputError):
            if set(matching_files([pattern], "init", folders=True)) == set(files):
                return pattern
    return files


def _search(found: Found) -> None:
    """Hidden files are left alone, and a folder that is reached twice, by a link, is searched once."""
    waiting = deque(found.folders)
    entered = set()
    while waiting and len(found.seen) < MOST_FILES:
        folder = waiting.popleft()
        if folder.resolve() in entered:
            continue
        entered.add(folder.resolve())
        try:
            entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
            if {"pyvenv.cfg", "conda-meta"} & {entry.name for entry in entries}:
                _pass_over(found, folder, "a Python environment, which is not searched")
                continue
            folders = [entry for entry in entries if entry.is_dir()]
        except OSError as error:
            _pass_over(found, folder, f"a folder that cannot be read ({error.strerror})")
            continue
        waiting += folders
        _sort_files(found, folder, [entry for entry in entries if entry not in folders])
    found.unreached += waiting
    for folder in waiting:
        _pass_over(found, folder, "not reached by the search")


def _pass_over(found: Found, folder: Path, reason: str) -> None:
    found.seen.append(folder)
    found.reasons[folder] = reason


def _sort_files(found: Found, folder: Path, files: list[Path]) -> None:
    found.seen += files
    if any(named_temperature(path) is not None for path in files):
        _sort(found, folder)
        samplers = [path for path in files if path.suffix in (".txt", ".npy") or named_temperature(path) is not None]
        found.reasons |= dict.fromkeys(samplers, "in a sampler's folder, but not the chain that is used")
        files = [path for path in files if path not in samplers]
    for path in files:
        if path.suffix.lower() in PARTICULAR | GENERAL or _likely_kind(path) == "noise":
            _sort(found, path)


def _sort(found: Found, path: Path) -> None:
    try:
        if not (path.is_file() or path.is_dir()):
            raise InputError(f"{path} is not an ordinary file. If it is a link, its target is gone.")
        kind = kind_of_file(path)
    except Unrelated:
        return
    except (InputError, OSError) as error:
        likely = "noise" if isinstance(error, TextNoise) else _likely_kind(path)
        if likely and (path.is_dir() or path.suffix.lower() in PARTICULAR | GENERAL or isinstance(error, TextNoise)):
            found.look_like[path] = likely
        if path in found.look_like or path.suffix.lower() in PARTICULAR:
            found.reasons[path] = str(error) if isinstance(error, InputError) else described(error)
        return
    if path in found.folders:
        found.named[kind].append(path)
    else:
        found.inside[kind].append(path)


def _likely_kind(path: Path) -> Kind | None:
    """What a file's name suggests."""
    if path.is_dir() or path.suffix == ".core" or re.search("chain", path.name, re.IGNORECASE):
        return "chain"
    if re.search("noise", path.name, re.IGNORECASE):
        return "noise"
    return "pulsars" if path.suffix in (".feather", ".hdf5", ".par") and pulsar_in(path.name) else None
