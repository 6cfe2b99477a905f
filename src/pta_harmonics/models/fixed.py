"""`model.fixed` takes whatever a noise dictionary does, so that one can be pasted there."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import listing, suggestion, warn
from ..errors.names import PULSAR, owner_of
from ..inputs.parameter_values import flat_values

#: What a message calls it, where it would name a noise file.
FIXED = Path("model.fixed")


def flattened(given: Any) -> Any:
    """Without blocks or nulls. A null number of frequencies is zero, and any other null says nothing."""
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
    """Without the values of other pulsars. A slip for one that is kept stays, to be refused later."""
    ours, strangers = {}, []
    for name, value in fixed.items():
        pulsar, stranger = owner_of(name, everyone), name.partition("_")[0]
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
