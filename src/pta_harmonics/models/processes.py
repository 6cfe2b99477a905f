"""The Fourier processes and dips that a `model` block describes, and their parameters' names."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, listing, repeated, warn
from .model import Parameters, Values
from .noise_dictionary import FIXED, KINDS, Entry, NoiseDictionary, count_key, kind_of
from .settings import ModelSettings
from .spectra import SPECTRA

#: What every dip has: its depth in seconds, its decay time in days, and its MJD.
DIP_ROLES = ("log10_Amp", "log10_tau", "t0")
_ROLES = "|".join(
    ["idx", "alpha", "sign_param", *DIP_ROLES, *(role for spectrum in SPECTRA.values() for role in spectrum.parameters)]
)


@dataclass(frozen=True, eq=False)
class Process:
    """One process. `names` gives the parameter for each argument of its spectrum, or of a dip's shape."""

    kind: str
    name: str
    components: int
    names: dict[str, str]
    settings: Any

    @property
    def from_noise(self) -> bool:
        """Whether it is fixed at the noise dictionary's values."""
        return getattr(self.settings, "values", "") == "noise"

    @property
    def index(self) -> float | str:
        """The power of the radio frequency that it falls with, or "sampled"."""
        return getattr(self.settings, "index", 2 if self.kind == "dm_noise" else 0)


@dataclass(frozen=True, eq=False)
class Processes:
    """Those that sum to the common process, each pulsar's own, and all their parameters."""

    common: list[Process]
    own: list[list[Process]]
    parameters: Parameters


def split_key(words: str) -> tuple[str, str]:
    """The process and the spectrum's argument in a key without its pulsar. The second is empty if there is none."""
    parts = re.fullmatch(rf"(.+?)_({_ROLES})(_\d+)?", words)
    return (parts[1], parts[2]) if parts else (words, "")


def number_of_frequencies(entry: Entry) -> int:
    """The value of a `count_key`. A null is 0, and so is the NaN that pandas writes for one."""
    count = entry.value
    if count is None or (isinstance(count, float) and math.isnan(count)):
        return 0
    if not (is_number(count) and count == int(count) and 0 <= count <= 1000):
        raise InputError(f"{entry} should be a whole number up to 1000, not {count!r}.")
    return int(count)


def lacks_dip_columns(parameters: Parameters, columns: Collection[str]) -> bool:
    """Whether a chain with these columns samples the index or the sign of a dip that the model has without it."""
    dips = [name.removesuffix("_t0") for name in parameters.free if name.endswith("_t0")]
    names = [f"{dip}_{role}" for dip in dips for role in ("idx", "sign_param")]
    return any(name in columns and name not in parameters.free for name in names)


def resolve_processes(
    settings: ModelSettings, pulsars: Sequence[str], noise: NoiseDictionary, columns: Collection[str] = ()
) -> Processes:
    """Apply the overrides, and the noise dictionary's counts and values where asked. `columns` are the chain's."""
    summed = [_process("common", "", str(block.name or "gw"), block, noise, {}) for block in settings.common.each()]
    common = [process for process in summed if process]
    if twice := repeated(process.name for process in common):
        raise InputError(f"model.common.name has {listing(twice)} twice. Name each process once.")
    by_pulsar = []
    for pulsar in pulsars:
        blocks = {kind: block for kind in KINDS if (block := settings.block(pulsar, kind))}
        its_processes = [
            _process(kind, pulsar, block.name or KINDS[kind][0], block, noise, settings.fixed)
            for kind, block in blocks.items()
        ]
        by_pulsar.append([*filter(None, its_processes), *_dips(pulsar, settings, noise, columns)])

    asks_for_dips = settings.dips or any(changes.dips for changes in settings.pulsars.values())
    if asks_for_dips and not any(process.kind == "dips" for processes in by_pulsar for process in processes):
        warn(
            "unused-setting",
            "model.dips does nothing, because the noise dictionary has no exponential dip of these pulsars. Name one"
            " under model.pulsars, as in `J1713+0747: {dips: {names: [dmexp_1]}}`, or remove it.",
        )

    free: dict[str, int] = {}
    fixed = {}
    defaults = {}
    owners = [*zip(pulsars, by_pulsar, strict=True), ("", common)]
    owned = [(pulsar, process) for pulsar, processes in owners for process in processes]
    for pulsar, process in owned:
        for role, name in process.names.items():
            if name in free:
                raise InputError(f"Two processes have the parameter '{name}'. Give each its own `name`.")
            free[name] = process.components if role == "log10_rho" else 0
            value = getattr(process.settings, role, None)
            if value is None and process.from_noise and name not in settings.fixed:
                value = _value_from_noise(name, pulsar, process, noise)
            if value is not None and settings.fixed.get(name, value) != value:
                raise InputError(f"model.{process.kind} and model.fixed give {name} different values. Keep one.")
            if value is not None:
                fixed[name] = value
            elif role == "kappa":
                defaults[name] = 0.1
    _warn_of_negative_slopes(by_pulsar, noise)
    return Processes(common, by_pulsar, Parameters(free, {}, defaults).fixing(fixed))


def _process(kind: str, pulsar: str, name: str, block: Any, noise: NoiseDictionary, fixed: Values) -> Process | None:
    components = block.components
    if components is None:
        raise InputError(f"model.{kind}.components is required: the number of frequencies that the chain's model had.")
    if components == 0:
        return None
    if components == "embedded":
        key = count_key(pulsar, kind)
        asked_by = f"model.{kind}.components"
        entry = Entry(key, fixed[key], FIXED) if key in fixed else _entry(key, pulsar, noise, asked_by)
        components = number_of_frequencies(entry)
        if components == 0:
            return None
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


def _dips(pulsar: str, settings: ModelSettings, noise: NoiseDictionary, columns: Collection[str]) -> list[Process]:
    """A pulsar's dips. A cusp has the same parameters, but another shape."""
    block = settings.block(pulsar, "dips")
    if block is None:
        return []
    has_values = {*noise, *settings.fixed}
    if block.values == "chain":
        has_values.update(columns)
    dips = []
    dip_names = block.names
    if dip_names is None:
        dip_names = _dips_named_in([*noise, *settings.fixed], pulsar)
    for name in dip_names:
        prefix = f"{pulsar}_{name}"
        stated = re.match(r"expd-(\d+(?:\.\d+)?)_", name)
        index = block.index
        if index is None and f"{prefix}_idx" in has_values:
            index = "sampled"
        elif index is None and (stated or name.lower().startswith("dm")):
            index = float(stated[1]) if stated else 2.0
        elif index is None:
            raise InputError(
                f"Nothing says how the dip {prefix} falls with the radio frequency. Give model.dips.index: a number, or"
                " `sampled`."
            )
        roles = list(DIP_ROLES)
        if index == "sampled":
            roles.append("idx")
        if block.sign == "sampled" or (block.sign is None and f"{prefix}_sign_param" in has_values):
            roles.append("sign_param")
        names = {role: f"{prefix}_{role}" for role in roles}
        dips.append(Process("dips", name, 0, names, block.model_copy(update={"index": index})))
    return dips


def _dips_named_in(keys: Sequence[str], pulsar: str) -> list[str]:
    """Those of which the keys give the pulsar a time."""
    times = (re.fullmatch(rf"{re.escape(pulsar)}_(.*(?:exp|dip).*)_t0", key) for key in dict.fromkeys(keys))
    return [time[1] for time in times if time and "cusp" not in time[1]]


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _entry(key: str, pulsar: str, noise: NoiseDictionary, asked_by: str, hint: str = "") -> Entry:
    if key not in noise:
        raise InputError(
            f"{asked_by} asks for '{key}' from the noise dictionary ({noise.where(pulsar)}), which has no such number."
            f"{hint} Add it, or override this pulsar under model.pulsars."
        )
    return noise.take(key)


def _value_from_noise(key: str, pulsar: str, process: Process, noise: NoiseDictionary) -> float | list[float]:
    hint = ""
    if key not in noise:  # Only the same pulsar's noise of the same kind is worth pointing to.
        names = {
            split_key(noise_key.removeprefix(f"{pulsar}_")) for noise_key in noise if noise_key.startswith(f"{pulsar}_")
        }
        if others := sorted({name for name, role in names if role and kind_of(name) == process.kind} - {process.name}):
            hint = f" It has this kind of noise as '{others[0]}', which model.{process.kind}.name can be set to."
    entry = _entry(key, pulsar, noise, f"model.{process.kind}.values", hint)
    vector = key == process.names.get("log10_rho")
    numbers = entry.value if vector and isinstance(entry.value, list) else [entry.value]
    if not all(map(is_number, numbers)) or (vector and len(numbers) != process.components):
        wanted = f"a list of {process.components} numbers" if vector else "a number"
        raise InputError(
            f"{entry} should be {wanted}, not {entry.value!r:.60}. Correct it, or override this pulsar under"
            " model.pulsars."
        )
    return numbers if vector else entry.value


def _warn_of_negative_slopes(by_pulsar: list[list[Process]], noise: NoiseDictionary) -> None:
    """The dictionaries in NANOGrav's feather files have the par file's RNIDX, which is −γ."""
    keys = [
        process.names.get("gamma") for processes in by_pulsar for process in processes if process.kind == "red_noise"
    ]
    entries = [noise.take(key) for key in keys if key in noise.taken]
    if negative := [entry for entry in entries if entry.value < 0]:
        warn(
            "negative-gamma",
            f"The red noise is fixed at a negative gamma, so its power rises with frequency: {listing(negative, 3)}."
            " A par file's RNIDX is minus Enterprise's gamma. Change the signs, or take the values from the chain.",
        )
