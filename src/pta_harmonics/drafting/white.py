"""The white noise: as the sampler recorded it, or else as the noise dictionary or the pulsars' own files give it."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ..errors import listing
from ..errors.names import owner_of
from ..models.enterprise.equads import EQUAD
from ..models.enterprise.white_noise import WHITE
from ..models.noise_dictionary import NoiseDictionary, files_of
from .data import NOISE, Data, same_key
from .draft import Draft
from .recorded import Recorded

WHITE_NOISE = ("model", "white_noise")
FIXED = ("model", "fixed")


def is_recorded(recorded: Recorded) -> bool:
    """Whether the record has all the values of the white noise."""
    return any(key.endswith("efac") for key in recorded.white) and not any(map(WHITE.search, recorded.unset))


def describe_white_noise(draft: Draft, data: Data, recorded: Recorded) -> Data:
    """Returns the data, without their dictionary if the record contradicts it."""
    if is_recorded(recorded):
        return _as_recorded(draft, data, recorded)
    if not any(key.endswith("efac") for key in data.noise):
        _without_dictionary(draft, data)
    return data


def _as_recorded(draft: Draft, data: Data, recorded: Recorded) -> Data:
    entries = [one for one in data.noise.given() if WHITE.search(one.key) and owner_of(one.key, recorded.pulsars)]
    given = {entry.key: entry.value for entry in entries if owner_of(entry.key, data.names)}
    labels = {parts["label"] for key in recorded.white if (parts := EQUAD.fullmatch(key))}
    if len(labels) < 2 and _are_same(given, recorded.white):
        files = listing(dict.fromkeys(entry.file.name for entry in entries), 3)
        text = f"the white noise in {files} is what the sampler recorded"
        draft.set(NOISE, draft.get(NOISE), "found", text)
        if labels:
            draft.set(("model", "equad"), labels.pop(), "found", "as the sampler recorded it")
        return data

    text = "as the sampler recorded it"
    if given:
        text += f". It differs from that in {files_of(entries)}"
        draft.set(NOISE, None)
        del draft.notes[NOISE]
        spare = [(key, one) for source in (data.noise, data.spare) for key in source for one in source.entries[key]]
        data = replace(data, noise=NoiseDictionary(), spare=NoiseDictionary(spare))
    if all(key.endswith("efac") for key in recorded.white) and len(values := set(recorded.white.values())) == 1:
        draft.set(WHITE_NOISE, {"efac": values.pop()}, "found", text)
    else:
        draft.set(FIXED, dict(recorded.white), "found", f"the white noise, {text}")
    return data


def _are_same(given: Mapping[str, object], recorded: Mapping[str, float]) -> bool:
    by_key = {same_key(key): value for key, value in given.items()}
    if not len(given) == len(by_key) == len(recorded):
        return False
    pairs = ((by_key.get(same_key(key)), value) for key, value in recorded.items())
    return all(isinstance(ours, int | float) and math.isclose(ours, theirs) for ours, theirs in pairs)


def _without_dictionary(draft: Draft, data: Data) -> None:
    """Some of the pulsars' own files may still have white noise."""
    unread = {path.name: one.par_noise.unread for one, path in data.sources.items() if one.par_noise}
    if lines := [f"'{line}' in {name}" for name, its_lines in unread.items() for line in its_lines]:
        text = (
            "The par files have white noise that is not one value for each backend, so none is read:"
            f" {listing(lines, 3)}. Name a noise dictionary, or use data.factory."
        )
        draft.set(WHITE_NOISE, {"efac": 1.0}, "open", text)
        return
    own = NoiseDictionary.of((path, pulsar.noisedict) for pulsar, path in data.sources.items())
    white = {entry.key: entry.value for entry in own.given() if WHITE.search(entry.key)}
    text = "no file that was read gives any EFAC, so the TOAs' errors are taken as they are"
    if white:
        draft.set(FIXED, white, "found", "the white noise that some of the pulsars' own files have")
        draft.copied.update(white)
        bare = [name for name in data.names if not any(owner_of(key, [name]) for key in white)]
        text = f"the files of {listing(bare, 4)} give no EFAC, so their TOAs' errors are taken as they are"
    draft.guess(WHITE_NOISE, [{"efac": 1.0}], f"{text}. Name a noise file if you have one")
