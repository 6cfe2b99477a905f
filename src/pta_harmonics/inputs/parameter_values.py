"""A mapping of parameters' names to their values, flat or with a block for each pulsar."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from ..errors import InputError, repeated
from ..errors.names import PULSAR

#: What IPTA's second Mock Data Challenge calls things, and what Enterprise does.
_SPELLINGS = {"equad": "log10_equad", "ecorr": "log10_ecorr", "spec_ind": "gamma"}
_WHITE = ("efac", "equad", "ecorr")
_FRACTION = re.compile(r"([-+]?\d+\.?\d*) ?/ ?(\d+\.?\d*)")


def flat_values(given: Mapping[str, Any], source: object) -> dict[str, Any]:
    """Each value under its whole name, as in J0030+0451_efac, and each fraction or quoted number as a number."""
    pairs = []
    for key, value in given.items():
        if isinstance(value, Mapping) and PULSAR.fullmatch(str(key)):
            pairs += [(name if name.startswith(key) else f"{key}_{name}", inner) for name, inner in _in_block(value)]
        else:
            pairs.append((key, value))
    if twice := repeated(name for name, _ in pairs):
        raise InputError(f"{source} gives {twice[0]} twice, in its pulsar's block and elsewhere. Keep one.")
    return {name: _number(value) for name, value in pairs}


def _in_block(block: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """A block may hold one for each backend or process, or one for each white-noise quantity."""
    for key, value in block.items():
        if not isinstance(value, Mapping):
            yield _spelt(str(key)), value
        elif str(key).endswith(_WHITE):
            yield from ((_spelt(f"{backend}_{key}"), inner) for backend, inner in value.items())
        else:
            yield from ((f"{key}_{name}", inner) for name, inner in _in_block(value))


def _spelt(key: str) -> str:
    for theirs, ours in _SPELLINGS.items():
        if f"_{key}".endswith(f"_{theirs}") and not key.endswith(ours):
            return key.removesuffix(theirs) + ours
    return key


def _number(value: Any) -> Any:
    if isinstance(value, list):
        return [_number(item) for item in value]
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return fraction_as_number(value)


def fraction_as_number(value: Any) -> Any:
    """The number that text such as 13/3 stands for. Any other value is returned as it is."""
    if not isinstance(value, str):
        return value
    parts = _FRACTION.fullmatch(value.strip())
    if parts is None or float(parts[2]) == 0:
        return value
    return float(parts[1]) / float(parts[2])
