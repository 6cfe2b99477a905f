"""The Fourier processes that a `model` block describes, and their parameters' names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, listing, suggestion
from .model import Parameters, Values
from .settings import ModelSettings
from .spectra import SPECTRA

#: Each kind of noise: its usual name in parameters, and in a noise dictionary's component counts.
KINDS = {"red_noise": ("red_noise", "red"), "dm_noise": ("dm_gp", "dm_gp"), "chromatic_noise": ("chrom_gp", "chrom")}


@dataclass(frozen=True, eq=False)
class Process:
    """One process. `names` gives the parameter for each argument of its spectrum."""

    kind: str
    name: str
    components: int
    names: dict[str, str]
    settings: Any


@dataclass(frozen=True, eq=False)
class Processes:
    """The common process, each pulsar's own, and all their parameters."""

    common: Process
    own: list[list[Process]]
    parameters: Parameters


def resolve_processes(settings: ModelSettings, pulsars: Sequence[str], noise: Values) -> Processes:
    """Apply the overrides, and the noise dictionary's component counts and values where asked."""
    common = _process("common", None, settings.common.name or "gw", settings.common, noise)
    assert common is not None
    own = []
    for pulsar in pulsars:
        blocks = {kind: block for kind in KINDS if (block := settings.block(pulsar, kind))}
        found = [_process(kind, pulsar, block.name or KINDS[kind][0], block, noise) for kind, block in blocks.items()]
        own.append([process for process in found if process])

    free: dict[str, int] = {}
    fixed, defaults = {}, {}
    for process in [*(process for processes in own for process in processes), common]:
        for role, name in process.names.items():
            if name in free:
                raise InputError(f"Two processes have the parameter '{name}'. Give each its own `name`.")
            free[name] = process.components if role == "log10_rho" else 0
            value = getattr(process.settings, role, None)
            if value is None and getattr(process.settings, "values", "") == "noise" and name not in settings.fixed:
                value = _from_noise(name, noise, f"model.{process.kind}.values")
            if value is not None and settings.fixed.get(name, value) != value:
                raise InputError(f"model.{process.kind} and model.fixed give {name} different values. Keep one.")
            if value is not None:
                fixed[name] = value
            elif role == "kappa":
                defaults[name] = 0.1
    return Processes(common, own, Parameters(free, {}, defaults).fixing(fixed))


def _process(kind: str, pulsar: str | None, name: str, block: Any, noise: Values) -> Process | None:
    components = block.components
    if components is None:
        raise InputError(f"model.{kind}.components is required: the number of frequencies that the chain's model had.")
    if components == "embedded":
        key = f"{pulsar}_{KINDS[kind][1]}_components"
        components = _from_noise(key, noise, f"model.{kind}.components") if noise.get(key, 0) is not None else None
        if not components:
            return None
        if components != int(components) or not 0 < components <= 1000:
            raise InputError(f"The noise dictionary's {key} should be a whole number up to 1000, not {components}.")
    roles = SPECTRA[block.spectrum].parameters
    given = {role for spectrum in SPECTRA.values() for role in spectrum.parameters if getattr(block, role) is not None}
    if stray := sorted(given - set(roles)):
        raise InputError(
            f"model.{kind} fixes {listing(stray)}, which a {block.spectrum} does not have. It has {listing(roles)}."
        )
    prefix = f"{pulsar}_{name}" if pulsar else name
    names = {role: f"{prefix}_{role}" for role in roles}
    if getattr(block, "index", None) == "sampled":
        names["idx"] = f"{prefix}_idx"
    return Process(kind, name, int(components), names, block)


def _from_noise(key: str, noise: Values, asked_by: str) -> Any:
    value = noise.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float | list):
        raise InputError(
            f"{asked_by} asks for '{key}' from the noise dictionary (data.noise), which has no such number."
            f"{suggestion(key, set(noise) - {key})} Add it, or override this pulsar under model.pulsars."
        )
    return value
