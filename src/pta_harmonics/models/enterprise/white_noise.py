"""Which white-noise terms a pulsar has, and their values. None is ever invented."""

import re
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, listing, warn
from ..noise_dictionary import FIXED, NoiseDictionary, files_of
from ..processes import is_number
from ..pulsars import Pulsar
from ..settings import ModelSettings
from .equads import EQUAD, read_equads, refuse_other_convention, refuse_two_equads

#: The quantities of each of Enterprise's white-noise signals.
SIGNALS = {"measurement": ("efac", "log10_t2equad"), "tnequad": ("log10_tnequad",), "ecorr": ("log10_ecorr",)}
#: Backends whose TOAs come in simultaneous channels, and so need an ECORR where any backend has one.
#: They are whole words: Parkes's CASPSR is not ASP.
CHANNELISED = re.compile("(?<![A-Za-z])(ASP|GASP|GUPPI|PUPPI|YUPPI|CHIME|VEGAS)(?![A-Za-z])")

#: The edges in MHz of the bands in which PPTA has an ECORR.
BANDS = {"40CM": (0, 960), "20CM": (960, 2048), "10CM": (2048, 4032)}
#: The ECORRs that are not a backend's: by band, and over all bands. Each is for the UWL receiver, or for the others.
_ACROSS = re.compile(rf"(.+)_basis_ecorr_((?:{'|'.join(BANDS)})(?:_uwl)?|all(?:_uwl|_dr2)?)_log10_ecorr")

#: The keys of white noise.
WHITE = re.compile("(efac|equad|ecorr|dmjump)$", re.IGNORECASE)


class WhiteTerm(NamedTuple):
    """One signal: the backends that it treats apart (None: all TOAs together), and its Constants.

    One of PPTA's ECORRs has the `masks` of its TOAs instead, and its name as its `signal`.
    """

    signal: str
    quantities: list[str]
    backends: list[str] | None
    values: dict[str, float]
    masks: dict[str, np.ndarray] | None = None


def white_terms(pulsars: Sequence[Pulsar], settings: ModelSettings, given: NoiseDictionary) -> list[list[WhiteTerm]]:
    """Each pulsar's terms. docs/inputs.md gives the order in which a value is looked for."""
    refuse_other_convention(settings)
    stated = NoiseDictionary.of([(FIXED, settings.fixed)])
    across = {pulsar: _across_backends(pulsar, stated, given) for pulsar in pulsars}
    theirs = {key for terms in across.values() for term in terms for key in term.values}
    fixed, noise = (_as_the_kernel_spells(source, pulsars, settings, theirs) for source in (stated, given))
    read: set[str] = set()
    terms = [
        [term for signal in SIGNALS if (term := _term(signal, pulsar, settings, fixed, noise, read))] + across[pulsar]
        for pulsar in pulsars
    ]
    for pulsar, its_terms in zip(pulsars, terms, strict=True):
        refuse_two_equads(pulsar.name, [key for term in its_terms for key in term.values], noise)
    _warn_of_unread(pulsars, fixed, read)
    _warn_of_unread(pulsars, noise, read)
    given.taken |= {entry.key for key in noise.taken for entry in noise.entries[key]}
    missing = {
        key: pulsar.name
        for pulsar, its_terms in zip(pulsars, terms, strict=True)
        for term in its_terms
        for key, value in term.values.items()
        if value is None
    }
    if missing:
        files = listing(dict.fromkeys(map(given.where, dict.fromkeys(missing.values()))), 3)
        raise InputError(
            f"The white noise has no value for {listing(missing, 200)} in {files}. Name a noise dictionary with"
            " data.noise (a file, or 'embedded'), add the keys to model.fixed, or give model.white_noise: {efac: 1.0}."
        )

    for quantity in ("equad", "ecorr"):
        has = [any(key.endswith(quantity) for term in its_terms for key in term.values) for its_terms in terms]
        bare = [
            pulsar.name
            for pulsar, has_it in zip(pulsars, has, strict=True)
            if not has_it and (quantity == "equad" or any(map(CHANNELISED.search, set(pulsar.backend_flags))))
        ]
        if bare and any(has):
            warn(
                "missing-white-noise",
                f"No {quantity.upper()} is given for {listing(bare)}, though other pulsars have one. None is applied.",
            )
    return terms


def _as_the_kernel_spells(
    source: NoiseDictionary, pulsars: Sequence[Pulsar], settings: ModelSettings, apart: set[str]
) -> NoiseDictionary:
    """The entries under the keys of Enterprise's white-noise signals, without those that are kept `apart`."""
    prefixes = tuple(f"{pulsar.name}_" for pulsar in pulsars)
    entries = [pair for pulsar in pulsars for pair in read_equads(pulsar.name, settings, source)]
    for entry in source.given():
        is_equad = entry.key.startswith(prefixes) and EQUAD.fullmatch(entry.key)
        if not is_equad and entry.key not in apart:
            entries.append((kernel_key(entry.key), entry))
    return NoiseDictionary(entries)


def _across_backends(pulsar: Pulsar, fixed: NoiseDictionary, given: NoiseDictionary) -> list[WhiteTerm]:
    """PPTA's ECORRs, each a term of its own. They overlap, so they cannot be part of the white noise's kernel."""
    is_uwl, terms = np.char.find(np.asarray(pulsar.backend_flags, str), "UWL") >= 0, []
    keys = dict.fromkeys([*(entry.key for entry in given.given()), *fixed])
    for key, group in (
        (key, parts[2]) for key in keys if (parts := _ACROSS.fullmatch(key)) and parts[1] == pulsar.name
    ):
        band, _, receiver = group.partition("_")
        if group in pulsar.backend_flags or (band in BANDS and pulsar.freqs is None):
            continue
        mask = np.ones(len(is_uwl), bool) if group == "all" else is_uwl == (receiver == "uwl")
        if band in BANDS and pulsar.freqs is not None:
            mask &= (pulsar.freqs > BANDS[band][0]) & (pulsar.freqs < BANDS[band][1])
        if group == "all" and any(key.replace("_all_", f"_all_{other}_") in keys for other in ("uwl", "dr2")):
            continue  # PPTA's scripts rename it to one of those, and leave the old key behind.
        value = (fixed if key in fixed else given).take(key).value
        if np.any(np.diff(np.sort(pulsar.toas[mask])) < 1):  # An epoch needs two TOAs within a second.
            values = {key: _checked(value, "log10_ecorr", key)}
            terms.append(WhiteTerm(f"basis_ecorr_{group}", ["log10_ecorr"], None, values, {"": mask}))
    return terms


def kernel_key(key: str) -> str:
    """A backend's ECORR as the kernel spells it. As a basis it has more words, and PPTA's has `group` too."""
    return re.sub("_basis_ecorr_(group_)?", "_", key)


def _checked(value: Any, quantity: str, source: object) -> Any:
    """A value that is possible, or None."""
    if value is not None and (not is_number(value) or (value > 0) != (quantity == "efac")):
        wanted = "a positive number" if quantity == "efac" else "the log10 of a time in seconds"
        raise InputError(f"The white-noise value {source} is {value!r}. It should be {wanted}.")
    return value


def _term(
    signal: str, pulsar: Pulsar, settings: ModelSettings, fixed: NoiseDictionary, noise: NoiseDictionary, read: set[str]
) -> WhiteTerm | None:
    """Adds to `read` the keys of `fixed` and `noise` that it takes into account."""
    name, backends = pulsar.name, np.unique(pulsar.backend_flags).tolist()
    defaults = settings.block(name, "white_noise")
    overrides = settings.pulsars[name].white_noise if name in settings.pulsars else None
    known = {*noise, *fixed}

    def value(key: str, quantity: str) -> Any:
        sources = [fixed, noise] if getattr(overrides, quantity, None) is None else [fixed]
        spellings = [key, f"{name}_{quantity}"]
        read.update(next((spelling for spelling in spellings if spelling in source), key) for source in (fixed, noise))
        for source, spelling in product(sources, spellings):
            if spelling in source:
                entry = source.take(spelling)
                return _checked(entry.value, quantity, entry)
        return _checked(getattr(defaults, quantity, None), quantity, f"{key} in white_noise")

    keys_of_pulsar = [
        key for key in known if key.startswith(f"{name}_") and key.endswith(tuple(f"_{end}" for end in SIGNALS[signal]))
    ]
    apart = any(key.removeprefix(f"{name}_") not in SIGNALS[signal] for key in keys_of_pulsar)
    quantities = [
        quantity
        for quantity in SIGNALS[signal]
        if quantity == "efac"
        or getattr(defaults, quantity, None) is not None
        or any(key.endswith(quantity) for key in keys_of_pulsar)
    ]
    if signal == "ecorr":
        backends = [key for key in backends if CHANNELISED.search(key) or f"{name}_{key}_log10_ecorr" in known]
    groups = backends if apart else [""]
    keys = {"_".join(filter(None, (name, group, quantity))): quantity for group in groups for quantity in quantities}
    values = {key: value(key, quantity) for key, quantity in keys.items()}
    return WhiteTerm(signal, quantities, backends if apart else None, values) if values else None


def _lost_its_toas(key: str, pulsar: Pulsar) -> bool:
    """Whether a cut is why the key has no effect."""
    if not pulsar.backends_before_cut:
        return False
    if _ACROSS.fullmatch(key):
        return True
    backend = re.sub("_(efac|(log10_)?(t2|tn)?equad|log10_ecorr)$", "", kernel_key(key).removeprefix(f"{pulsar.name}_"))
    return backend in pulsar.backends_before_cut.difference(pulsar.backend_flags)


def _warn_of_unread(pulsars: Sequence[Pulsar], noise: NoiseDictionary, read: set[str]) -> None:
    """A misspelt key would otherwise leave out its noise, or fall back on a default, unnoticed."""
    white = {key: entries[0] for key, entries in noise.entries.items() if WHITE.search(key)}
    owners = {key: pulsar for pulsar in pulsars for key in white if key.startswith(f"{pulsar.name}_")}
    if white and not owners:
        warn(
            "unused-noise-keys",
            f"No white-noise key in {files_of(white.values())} is for these pulsars ({listing(white, 3)}), so the noise"
            " dictionary has no effect. Each key should start with its pulsar's name.",
        )
    if unread := [key for key in owners if key not in read and not _lost_its_toas(white[key].key, owners[key])]:
        first, entries = owners[unread[0]], [white[key] for key in unread]
        warn(
            "unused-noise-keys",
            f"{len(unread)} white-noise key(s) in {files_of(entries)} have NO EFFECT:"
            f" {listing(entry.key for entry in entries)}. A key is <pulsar>_<backend>_ and then"
            f" efac, log10_t2equad, log10_tnequad or log10_ecorr, and the backends of {first.name} are"
            f" {listing(np.unique(first.backend_flags), 20)}. PPTA's ECORR by band needs simultaneous TOAs in that"
            " band. For any other white noise, use data.factory.",
        )
