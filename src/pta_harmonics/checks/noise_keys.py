"""Does the model use what the noise files say?

unmodelled-noise spoils every figure until the user accepts it. So does unused-noise-keys, unless the chain's stored
ln L agrees with the model's. unused-file spoils none.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ..errors import listing, warn
from ..errors.names import owner_of
from ..models.enterprise.white_noise import WHITE
from ..models.noise_dictionary import (
    KINDS,
    PULSARS_NOTES,
    SAMPLERS_NOTES,
    Entry,
    NoiseDictionary,
    count_key,
    files_of,
    kind_of,
)
from ..models.processes import Process, Processes, is_number, split_key

#: A single-pulsar run's stand-in for the background.
_BACKGROUND = re.compile("(gwb?|cu?rn)(_|$)", re.IGNORECASE)
#: Other signals than Fourier noise, by the words that their keys start with.
_SIGNALS = {
    "exponential dips": r"(dm_?|chrom_?)?(exp|dip)",
    "cusps or other events": r"(dm_?|chrom_?)?(cusp|dual_cusp|gauss|bump|event)",
    "annual variations": r"(dm_?|chrom_?)?(s?1yr|annual|yearly)",
    "solar wind": r"n_?earth|ne_sw|(gp_)?sw(_|$)|solar",
    "band noise": r"band|(low|mid|high)_band",
    "group or system noise": r"group|sys",
    "ephemeris corrections": r"d_(jupiter|saturn|uranus|neptune)_mass|(jup|sat)_orb|frame_drift",
}
_OWN_BLOCK = {
    "red_noise": "red noise",
    "dm_noise": "DM noise",
    "chromatic_noise": "chromatic noise",
    "dips": "exponential dips",
}


def check_unmodelled(noise: NoiseDictionary, pulsars: Sequence[str], processes: Processes) -> None:
    """One warning that names them, by the kind of signal."""
    by_pulsar = dict(zip(pulsars, processes.own, strict=True))
    common = [process.name for process in processes.common]
    by_signal: dict[str, list[Entry]] = defaultdict(list)
    for entry in noise.given():
        if entry.key in noise.taken or WHITE.search(entry.key):
            continue
        pulsar = owner_of(entry.key, pulsars)
        what = _left_out(entry, pulsar, by_pulsar[pulsar], common, noise) if pulsar else _signal(entry.key)
        if what:
            by_signal[what].append(entry)
    if not by_signal:
        return

    lists = (f"{what} ({listing(dict.fromkeys(one.key for one in entries), 6)})" for what, entries in by_signal.items())
    blocks = [f"model.{kind}" for kind, words in _OWN_BLOCK.items() if words in by_signal]
    remedies = [f"add {listing(blocks)} (under model.pulsars, for one pulsar)"] if blocks else []
    if len(blocks) < len(by_signal):
        remedies.append("build the model with data.factory")
    files = files_of(entry for entries in by_signal.values() for entry in entries)
    warn(
        "unmodelled-noise",
        f"Keys in {files} describe signals that the model"
        f" leaves out, and have NO EFFECT: {'; '.join(lists)}. Their power stays in the residuals and can bias the c_l."
        f" If the chain's model had them, {', or '.join(remedies)}. If not, remove the keys.",
    )


def _signal(words: str) -> str | None:
    return next((what for what, start in _SIGNALS.items() if re.match(start, words, re.IGNORECASE)), None)


def _left_out(
    entry: Entry, pulsar: str, its_processes: list[Process], common: list[str], noise: NoiseDictionary
) -> str | None:
    """The kind of signal that a pulsar's key describes, or None if the model has it or it is no signal."""
    words = entry.key.removeprefix(f"{pulsar}_")
    for kind in KINDS:
        has_frequencies = entry.key == count_key(pulsar, kind) and is_number(entry.value) and entry.value
        if has_frequencies and all(process.kind != kind for process in its_processes):
            return _OWN_BLOCK[kind]
    if SAMPLERS_NOTES.search(words) or PULSARS_NOTES.search(words) or isinstance(entry.value, str | bool):
        return None
    name, role = split_key(words)
    if name in common or _BACKGROUND.match(words):
        return None
    for process in its_processes:
        if process.name == name:
            # Fixed at the dictionary's values, it must take all of them. Sampled, it needs none.
            unused = role not in process.names and not (role == "idx" and entry.value == process.index)
            return "another form of a process" if process.from_noise and unused else None
    described_kind = kind_of(name) if role else None
    if described_kind is None:
        return _signal(words) or "other signals"
    # The chain may know the process by another name, unless the dictionary has that name too.
    for process in its_processes:
        if process.kind == described_kind and not any(key in noise for key in process.names.values()):
            return None
    has_that_kind = any(process.kind == described_kind for process in its_processes)
    return "other signals" if has_that_kind else _OWN_BLOCK[described_kind]


def check_files_used(files: list[Path], noise: NoiseDictionary, left_out: set[str]) -> None:
    """A file for a pulsar that the config leaves out is expected to go unused."""
    theirs = {entry.file for entry in noise.given() if entry.key.startswith(tuple(f"{name}_" for name in left_out))}
    used = noise.files_used()
    # EPTA has a file of nulls for the numbers of frequencies of a kind of noise that no pulsar has.
    counting = {entry.file for key in noise if key.endswith("_components") for entry in noise.entries[key]}
    theirs |= counting - {entry.file for entry in noise.given()}
    if unused := [path for path in files if path not in used and not (used and path in theirs)]:
        warn(
            "unused-file" if used else "unused-noise-keys",
            f"Nothing in {listing(unused, 4)} is used. The model takes white noise from data.noise, under keys such as"
            " <pulsar>_<backend>_efac or in a block for each pulsar, and other noise only with `values: noise`."
            " Correct the keys, or leave the file out.",
        )
