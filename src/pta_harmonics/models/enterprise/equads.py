"""Which convention a noise dictionary's EQUADs are read in, and which copy counts if it has several.

A TOA with the error σ has the variance EFAC² (σ² + EQUAD²) under t2equad, and EFAC² σ² + EQUAD² under tnequad.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from ...errors import InputError
from ..noise_dictionary import Entry, NoiseDictionary
from ..settings import ModelSettings

#: The key of an EQUAD: whose it is, and its label. A bare `equad` does not say which convention it has.
EQUAD = re.compile(r"(?P<stem>.+_)log10_(?P<label>equad|t2equad|tnequad)")
#: Two copies of one EQUAD agree to this in log10, though a file may have rounded them.
SAME_EQUAD = 0.01


def read_equads(pulsar: str, settings: ModelSettings, given: NoiseDictionary) -> list[tuple[str, Entry]]:
    """A pulsar's EQUADs, each under the key that the model knows it by. Copies that are passed over count as used."""
    by_stem: dict[str, dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    for entry in given.given():
        if (parts := EQUAD.fullmatch(entry.key)) and entry.key.startswith(f"{pulsar}_"):
            by_stem[parts["stem"]][parts["label"]].append(entry)
    counts = Counter(label for copies in by_stem.values() for label in copies)
    commonest = max(("t2equad", "tnequad"), key=counts.__getitem__)

    equads = []
    for stem, copies in by_stem.items():
        if "equad" in copies and settings.equad is None:
            bare = copies["equad"][0]
            raise InputError(
                f"{bare.file} has '{bare.key}', and a bare log10_equad is ambiguous. Set model.equad: tnequad"
                " if it is added after EFAC (Enterprise before 3.3, TempoNest), or t2equad if EFAC scales it."
            )
        kept = list(copies)
        if settings.equad in copies:
            kept = [str(settings.equad)]
        elif _are_converted(copies, [f"{stem}efac", f"{pulsar}_efac"], given):
            kept = [commonest]
        for label, entries in copies.items():
            if label in kept:
                equads += [(f"{stem}log10_{settings.equad or label}", entry) for entry in entries]
            else:
                given.taken.add(entries[0].key)
    return equads


def _are_converted(copies: dict[str, list[Entry]], efac_keys: Sequence[str], given: NoiseDictionary) -> bool:
    """Whether these are one EQUAD written in both conventions."""
    efac_key = next((key for key in efac_keys if key in given), None)
    if copies.keys() != {"t2equad", "tnequad"} or efac_key is None:
        return False
    efac, scaled, added = given.entries[efac_key][0].value, copies["t2equad"][0].value, copies["tnequad"][0].value
    if not all(isinstance(value, int | float) for value in (efac, scaled, added)) or not efac > 0:
        return False
    return abs(scaled + math.log10(efac) - added) < SAME_EQUAD


def refuse_other_convention(settings: ModelSettings) -> None:
    """The EQUADs under `white_noise` must be spelt as `model.equad` says."""
    if settings.equad is None:
        return
    other = "log10_t2equad" if settings.equad == "tnequad" else "log10_tnequad"
    if any(getattr(block.white_noise, other, None) is not None for block in (settings, *settings.pulsars.values())):
        raise InputError(
            f"model.equad is {settings.equad}, but the config also has {other} in white_noise. Call that"
            f" log10_{settings.equad}, or remove model.equad."
        )


def refuse_two_equads(pulsar: str, keys: Sequence[str], noise: NoiseDictionary) -> None:
    """Refuse a pulsar whose white noise, with these keys, adds a dictionary's EQUAD to one of the other kind."""
    of_dictionary = [key for key in noise if key.startswith(f"{pulsar}_") and EQUAD.fullmatch(key)]
    if not of_dictionary:
        return
    sources = []
    for label in ("t2equad", "tnequad"):
        if not any(key.endswith(label) for key in keys):
            return
        entries = (str(noise.entries[key][0]) for key in of_dictionary if key.endswith(label))
        sources.append(next(entries, f"log10_{label} in the config"))
    raise InputError(
        f"{pulsar} has EQUADs of both conventions, which would be added together: {sources[0]}, and {sources[1]}."
        " Keep one, or say which counts with model.equad. If the chain's model did have both, use data.factory."
    )
