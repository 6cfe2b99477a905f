"""The settings in which runs differ."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence

from ...results.results import Results

#: These say where and under what name a run was made, and change no number.
IMMATERIAL = ("compute", "output", "label", "accept_warnings")
#: Only the end of a longer value is shown.
WIDEST_VALUE = 50


def differences(settings: Sequence[Mapping[str, object]]) -> dict[str, list[object]]:
    """The dotted keys in which some configs differ, with each one's value."""
    flat = [dict(_flat({key: value for key, value in own.items() if key not in IMMATERIAL})) for own in settings]
    different = {}
    for key in dict.fromkeys(key for own in flat for key in own):
        values = [own.get(key) for own in flat]
        all_equal = all(value == values[0] for value in values)
        if not all_equal and not all(map(_is_off, values)):
            different[key] = values
    return different


def _is_off(value: object) -> bool:
    """A key that a run lacks, as it does those of a block that it has not got, counts as off. A zero does not."""
    is_number = type(value) in (int, float)
    return not value and not is_number


def _flat(block: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in block.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is None and prefix.startswith("model.pulsars."):  # There, null is not the same as no key.
            yield f"{prefix}{key}", "removed"
        else:
            yield f"{prefix}{key}", value


def settings_and_inputs(run: Results) -> dict[str, object]:
    """Its config, and checksums of the inputs, which can differ under one path."""
    fingerprint = run.record["fingerprint"]
    of_data_files = hashlib.sha256("".join(fingerprint["data files"]).encode()).hexdigest()
    return {
        **run.config,
        "number of pulsars": len(run.names),
        "checksum of the data files": of_data_files[:8],
        "checksum of the draws": fingerprint["draws"][:8],
        "version": run.versions.get("pta-harmonics"),
    }


def short(value: object) -> str:
    """A setting's value, for a table."""
    if value is None:
        return "–"
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    if len(text) <= WIDEST_VALUE:
        return text
    return "…" + text[-(WIDEST_VALUE - 1) :]
