"""Which white-noise terms a pulsar has, and their values. None is ever invented."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, listing, warn
from ..model import Values
from ..pulsars import Pulsar
from ..settings import ModelSettings

#: The quantities of each of Enterprise's white-noise signals.
SIGNALS = {"measurement": ("efac", "log10_t2equad"), "tnequad": ("log10_tnequad",), "ecorr": ("log10_ecorr",)}
#: Backends whose TOAs come in simultaneous channels, and so need an ECORR where any backend has one.
CHANNELISED = ("ASP", "GUPPI", "PUPPI", "YUPPI", "CHIME", "VEGAS")


class WhiteTerm(NamedTuple):
    """One signal: the backends that it treats apart (None: all TOAs together), and its Constants."""

    signal: str
    quantities: list[str]
    backends: list[str] | None
    values: dict[str, Any]


def white_terms(pulsars: Sequence[Pulsar], settings: ModelSettings, noise: Values) -> list[list[WhiteTerm]]:
    """Each pulsar's terms. docs/models.md gives the order in which a value is looked for."""
    noise = {_modern(key, settings, pulsars): value for key, value in noise.items() if value is not None}
    noise |= settings.fixed
    read: set[str] = set()
    terms = [
        [term for signal in SIGNALS if (term := _term(signal, pulsar, settings, noise, read))] for pulsar in pulsars
    ]
    _warn_of_unread(pulsars, noise, read)
    values = {key: value for own in terms for term in own for key, value in term.values.items()}
    if missing := [key for key, value in values.items() if value is None]:
        raise InputError(
            f"The white noise has no value for {listing(missing, 200)}. Name a noise dictionary with data.noise"
            " (a file, or 'embedded'), add the keys to model.fixed, or give model.white_noise: {efac: 1.0}."
        )
    for key, value in values.items():
        number = isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
        if not number or (key.endswith("efac") and value <= 0) or (not key.endswith("efac") and value > 0):
            wanted = "a positive number" if key.endswith("efac") else "the log10 of a time in seconds"
            raise InputError(f"The white-noise value {key} is {value!r}. It should be {wanted}.")

    for quantity in ("equad", "ecorr"):
        has = [any(key.endswith(quantity) for term in own for key in term.values) for own in terms]
        bare = [
            pulsar.name
            for pulsar, found in zip(pulsars, has, strict=True)
            if not found and (quantity == "equad" or any(map(_channelised, set(pulsar.backend_flags))))
        ]
        if bare and any(has):
            warn(
                "missing-white-noise",
                f"No {quantity.upper()} is given for {listing(bare)}, though other pulsars have one. None is applied.",
            )
    return terms


def _channelised(backend: str) -> bool:
    return any(name in backend for name in CHANNELISED)


def _modern(key: str, settings: ModelSettings, pulsars: Sequence[Pulsar]) -> str:
    """A key as today's kernel signals spell it."""
    if key.endswith("_log10_equad") and key.startswith(tuple(pulsar.name for pulsar in pulsars)):
        if settings.equad is None:
            raise InputError(
                f"The noise dictionary has '{key}', and a bare log10_equad is ambiguous. Set model.equad: tnequad"
                " if it is added after EFAC (Enterprise before 3.3, TempoNest), or t2equad if EFAC scales it."
            )
        return key.removesuffix("equad") + settings.equad
    return key.replace("_basis_ecorr_", "_")


def _term(signal: str, pulsar: Pulsar, settings: ModelSettings, noise: Values, read: set[str]) -> WhiteTerm | None:
    """Adds to `read` the keys of `noise` that it takes into account."""
    name, backends = pulsar.name, np.unique(pulsar.backend_flags).tolist()
    defaults = settings.block(name, "white_noise")
    overrides = settings.pulsars[name].white_noise if name in settings.pulsars else None

    def value(key: str, quantity: str) -> Any:
        found = next((own for own in (key, f"{name}_{quantity}") if own in noise), key)
        read.add(found)
        if found not in settings.fixed and getattr(overrides, quantity, None) is not None:
            return getattr(overrides, quantity)
        return noise.get(found, getattr(defaults, quantity, None))

    own = [
        key for key in noise if key.startswith(f"{name}_") and key.endswith(tuple(f"_{end}" for end in SIGNALS[signal]))
    ]
    apart = any(key.removeprefix(f"{name}_") not in SIGNALS[signal] for key in own)
    quantities = [
        quantity
        for quantity in SIGNALS[signal]
        if quantity == "efac"
        or getattr(defaults, quantity, None) is not None
        or any(key.endswith(quantity) for key in own)
    ]
    if signal == "ecorr":
        backends = [key for key in backends if _channelised(key) or f"{name}_{key}_log10_ecorr" in noise]
    groups = backends if apart else [""]
    keys = {"_".join(filter(None, (name, group, quantity))): quantity for group in groups for quantity in quantities}
    values = {key: value(key, quantity) for key, quantity in keys.items()}
    return WhiteTerm(signal, quantities, backends if apart else None, values) if values else None


def _warn_of_unread(pulsars: Sequence[Pulsar], noise: Values, read: set[str]) -> None:
    """A misspelt key would otherwise leave out its noise, or fall back on a default, unnoticed."""
    white = [key for key in noise if re.search("(efac|equad|ecorr|dmjump)$", key, re.IGNORECASE)]
    owners = {key: pulsar for pulsar in pulsars for key in white if key.startswith(f"{pulsar.name}_")}
    if white and not owners:
        warn(
            "unused-noise-keys",
            f"No white-noise key is for these pulsars ({listing(white, 3)}), so the noise dictionary has no effect.",
        )
    if unread := [key for key in owners if key not in read]:
        first = owners[unread[0]]
        warn(
            "unused-noise-keys",
            f"{len(unread)} white-noise key(s) have NO EFFECT: {listing(unread)}. A key is <pulsar>_<backend>_ and then"
            f" efac, log10_t2equad, log10_tnequad or log10_ecorr, and the backends of {first.name} are"
            f" {listing(np.unique(first.backend_flags), 20)}. For any other white noise, use data.factory.",
        )
