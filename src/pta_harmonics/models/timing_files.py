"""A pulsar's par and tim files: which go together, reading them with a timing package, and the par file's noise."""

import contextlib
import glob
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import loky
import numpy as np

from ..errors import InputError, described
from ..inputs.extras import import_extra
from ..inputs.files import read_text

T = TypeVar("T")
#: The lines of white noise that are read, and the quantity of each. TNEQ is a log10 of seconds, and other times are µs.
_WHITE = {
    **dict.fromkeys(("EFAC", "T2EFAC", "TNEF"), "efac"),
    **dict.fromkeys(("EQUAD", "T2EQUAD"), "log10_t2equad"),
    "TNEQ": "log10_tnequad",
    **dict.fromkeys(("ECORR", "TNECORR"), "log10_ecorr"),
}
#: How the lines of other white noise start, and those of noise that is correlated in time.
_OTHER_WHITE = ("TNGLOBAL", "GLOBAL_EFAC", "T2GLOBAL", "TNSQ", "TNSECORR", "DMEFAC", "DMEQUAD")
_CORRELATED = ("RNAMP", "RNIDX", "TNRED", "TNDM", "TNCHROM", "TNBAND", "TNGROUP", "TNSW")
#: A backend with no line for an EQUAD or an ECORR has none, and this log10 of seconds stands for that.
NO_TIME = -20.0


class ParNoise(NamedTuple):
    """A par file's white noise, as the `values` of a noise dictionary.

    `unread` has the lines of white noise that no such dictionary can hold, and `correlated` the keywords of other
    noise.
    """

    values: dict[str, float]
    unread: list[str]
    correlated: list[str]


def tim_file(par: Path) -> Path:
    """The .tim file that has a .par file's name or else starts with its pulsar's, beside it or in a usual folder."""
    folders = [par.parent, *(root / name for root in (par.parent, par.parent.parent) for name in ("tim", "timfiles"))]
    if same_name := [path for folder in folders if (path := folder / f"{par.stem}.tim").exists()]:
        return same_name[0]
    pulsar = par.name.split(".")[0].split("_")[0]
    candidates = [path for folder in folders for path in folder.glob(f"{glob.escape(pulsar)}[._]*tim")]
    if len(candidates) != 1:
        raise InputError(f"{par} needs one .tim file, and has {len(candidates)}. Put {par.stem}.tim beside it.")
    return candidates[0]


def with_includes(tim: Path, including: tuple[Path, ...] = ()) -> Iterator[Path]:
    """A .tim file, and all that it includes. A line that is commented out includes nothing."""
    yield tim
    for number, words in enumerate(map(str.split, read_text(tim).splitlines()), 1):
        if len(words) > 1 and words[0].upper() == "INCLUDE":
            folders = [tim.parent, *(path.parent for path in including)]
            included = next((path for folder in folders if (path := folder / words[1]).is_file()), None)
            if included is None:
                raise InputError(f"{tim}, line {number}, includes {words[1]}, which does not exist. Correct the line.")
            if any(included.samefile(path) for path in (tim, *including)):
                raise InputError(f"{tim}, line {number}, includes {words[1]} within itself. Remove the line.")
            yield from with_includes(included, (*including, tim))


def read_apart(read: Callable[[Path], T], pars: Sequence[Path]) -> dict[Path, T]:
    """Read the .par files in a process of their own, since tempo2 may print to stdout, exit, or crash."""
    if not pars:
        return {}
    # tempo2 takes some of its memory for zeroed. With this setting, glibc always gives it fresh pages, which are.
    env = {"MALLOC_MMAP_THRESHOLD_": "131072", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
    results = {}
    with loky.ProcessPoolExecutor(1, initializer=os.dup2, initargs=(2, 1), env=env) as process:
        for par in pars:
            try:
                results[par] = process.submit(read, par).result()
            except loky.BrokenProcessPool as error:
                raise InputError(
                    f"The timing package stopped abruptly while it read {par}. See what it printed, and check that it"
                    " can read that file and its TOAs by itself."
                ) from error
    return results


def timed_pulsar(par: Path, ephemeris: str | None) -> Any:
    """Enterprise's object for a .par file and its TOAs."""
    tim = tim_file(par)
    lines = sum(len(read_text(path).splitlines()) for path in with_includes(tim))
    enterprise = import_extra("enterprise.pulsar", "enterprise", f"Reading {par}")
    if enterprise.pint is None and enterprise.t2 is None:
        raise InputError(f"Reading {par} needs a timing package: `pip install pint-pulsar`, or install libstempo.")
    try:
        if enterprise.t2 is None:
            return enterprise.Pulsar(str(par), str(tim), ephem=ephemeris)
        # tempo2 needs a bound on the number of TOAs. Enterprise's own count follows an INCLUDE even in a comment.
        relative = os.path.relpath(par.resolve(), tim.parent.resolve())
        with contextlib.chdir(tim.parent):
            return enterprise.Pulsar(enterprise.t2.tempopulsar(relative, tim.name, maxobs=lines + 100, ephem=ephemeris))
    except Exception as error:
        raise InputError(f"The timing package could not read {par} with {tim}: {described(error)}") from error


def par_noise(par: Path, pulsar: str, flags: Mapping[str, np.ndarray], backends: np.ndarray) -> ParNoise:
    """`flags` and `backends` have an entry for each TOA. A line can be used only if it selects whole backends."""
    by_quantity: dict[str, dict[str, float]] = {}
    unread = []
    correlated = []
    for words in filter(None, map(str.split, read_text(par).splitlines())):
        keyword = words[0].upper()
        if keyword.startswith(_CORRELATED):
            correlated.append(words[0])
        elif keyword.startswith(_OTHER_WHITE):
            unread.append(" ".join(words))
        elif keyword in _WHITE:
            by_backend = by_quantity.setdefault(_WHITE[keyword], {})
            try:
                chosen = _selected_backends(words, flags, backends)
                value = _value(keyword, words[3])
            except (ValueError, IndexError):
                unread.append(" ".join(words))
                continue
            if by_backend.keys() & chosen:  # The timing packages would apply both lines.
                unread.append(" ".join(words))
            by_backend.update(dict.fromkeys(chosen, value))

    by_quantity = {quantity: by_backend for quantity, by_backend in by_quantity.items() if by_backend}
    if by_quantity:
        by_quantity.setdefault("efac", {})
    values = {}
    for quantity, by_backend in by_quantity.items():
        for backend in np.unique(backends).tolist():
            key = "_".join(filter(None, (pulsar, backend, quantity)))
            values[key] = by_backend.get(backend, 1.0 if quantity == "efac" else NO_TIME)
    return ParNoise(values, unread, correlated)


def _selected_backends(words: list[str], flags: Mapping[str, np.ndarray], backends: np.ndarray) -> set[str]:
    """Those of a line such as `T2EFAC -f L-wide_PUPPI 1.1`."""
    if not words[1].startswith("-"):
        raise ValueError("The TOAs are not selected by a flag.")
    selected = np.asarray(flags.get(words[1][1:], np.full(len(backends), "")), str) == words[2]
    chosen = set(backends[selected].tolist())
    if chosen & set(backends[~selected].tolist()):
        raise ValueError("The line selects part of a backend.")
    return chosen


def _value(keyword: str, text: str) -> float:
    number = float(text.upper().replace("D", "E"))
    if keyword == "TNEQ" or _WHITE[keyword] == "efac":
        return number
    return math.log10(number * 1e-6) if number else NO_TIME
