"""Which white-noise terms a pulsar has, and their values. None is ever invented."""

import math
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
    """Each pulsar's terms. A value comes from its backend's key, its pulsar's key, or model.white_noise."""
    noise = {_modern(key, settings, pulsars): value for key, value in noise.items() if value is not None}
    noise |= settings.fixed
    terms = [[term for signal in SIGNALS if (term := _term(signal, pulsar, settings, noise))] for pulsar in pulsars]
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
            warn(f"No {quantity.upper()} is given for {listing(bare)}, though other pulsars have one. None is applied.")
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


def _term(signal: str, pulsar: Pulsar, settings: ModelSettings, noise: Values) -> WhiteTerm | None:
    name, defaults = pulsar.name, settings.block(pulsar.name, "white_noise")
    backends = np.unique(pulsar.backend_flags).tolist()

    def shared(quantity: str) -> Any:
        return noise.get(f"{name}_{quantity}", getattr(defaults, quantity, None))

    own = [key for key in noise if key.startswith(f"{name}_") and key.endswith(SIGNALS[signal])]
    apart = any(key.removeprefix(f"{name}_") not in SIGNALS[signal] for key in own)
    quantities = [
        quantity
        for quantity in SIGNALS[signal]
        if quantity == "efac" or shared(quantity) is not None or any(key.endswith(quantity) for key in own)
    ]
    if not apart:
        values = {f"{name}_{quantity}": shared(quantity) for quantity in quantities}
        return WhiteTerm(signal, quantities, None, values) if quantities else None
    if signal == "ecorr":
        backends = [key for key in backends if _channelised(key) or f"{name}_{key}_log10_ecorr" in noise]
    keys = {
        "_".join(filter(None, (name, backend, quantity))): quantity for backend in backends for quantity in quantities
    }
    values = {key: noise.get(key, shared(quantity)) for key, quantity in keys.items()}
    return WhiteTerm(signal, quantities, backends, values) if backends else None
