"""The `model` block that a chain's columns and a noise dictionary imply."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..chains.columns import BOOKKEEPING, WEIGHTS, flat_name
from ..errors import counted, listing
from ..errors.names import PULSAR, owner_of
from ..models.enterprise.white_noise import WHITE
from ..models.noise_dictionary import NoiseDictionary
from ..models.processes import DIP_ROLES, KINDS, kind_of, split_key
from .draft import Draft

#: Customary numbers of frequencies, with the likeliest first.
COMMON_COUNTS, NOISE_COUNTS = [14, 30, 5, 9, 10, 20], [30, 10, 20, 50, 100]
#: DM amplitudes in TempoNest's convention are 1.64 higher than in Enterprise's, and mostly above this.
TEMPONEST_FROM = -12.8
_SPANS = {
    "array": "the frequencies come from the whole array's span, as is usual. `pulsar` takes each one's own",
    "pulsar": "each pulsar's own span is customary beside its own number of frequencies. The other is `array`",
}


@dataclass(frozen=True)
class ByProcess:
    """Parameters' names, taken apart. Each process has its roles, and how many columns each role has.

    `own` is by kind of noise and then by pulsar, and `dips` by pulsar and then by name.
    `strangers` are pulsars that the data lack.
    """

    common: dict[str, Counter[str]]
    own: dict[str, dict[str, tuple[str, Counter[str]]]]
    dips: dict[str, dict[str, set[str]]]
    strangers: list[str]
    others: list[str]

    @classmethod
    def of(cls, names: Iterable[str], pulsars: Sequence[str]) -> "ByProcess":
        taken = cls(defaultdict(Counter), defaultdict(dict), defaultdict(dict), [], [])
        for name in map(flat_name, names):
            if name.lower() not in BOOKKEEPING and not WEIGHTS.fullmatch(name.lower()):
                taken.add(name, pulsars)
        return taken

    def add(self, name: str, pulsars: Sequence[str]) -> None:
        pulsar = owner_of(name, pulsars)
        if not pulsar and PULSAR.match(name):
            pulsar = name.partition("_")[0]
            if pulsars:
                self.strangers.extend([pulsar] * (pulsar not in self.strangers))
                return
        process, role = split_key(name.removeprefix(f"{pulsar}_"))
        is_dip = re.search("exp|dip", process) and "cusp" not in process
        if pulsar and is_dip and role:
            self.dips[pulsar].setdefault(process, set()).add(role)
        elif pulsar and role and (kind := kind_of(process)):
            its_name, roles = self.own[kind].setdefault(pulsar, (process, Counter()))
            roles.update([role]) if its_name == process else self.others.append(name)
        elif not pulsar and role and role not in DIP_ROLES:
            self.common[process].update([role])
        else:
            self.others.append(name)


def describe_chain(
    draft: Draft, sampled: ByProcess, constants: Mapping[str, float], noise: NoiseDictionary, pulsars: Sequence[str]
) -> None:
    """The model of a chain or a point. `constants` are the values that its sampler recorded as fixed."""
    _common(draft, sampled, constants)
    listed = ByProcess.of(_spectral_keys(noise), pulsars)
    for kind in KINDS:
        if sampled.own.get(kind):
            _noise(draft, kind, sampled.own[kind], noise, pulsars, "the chain's columns")
            roles = next(iter(sampled.own[kind].values()))[1]
            if "log10_A" in roles and "gamma" not in roles:
                _fixed_slopes(draft, kind, sampled.own[kind], constants)
        elif listed.own.get(kind) and kind == "red_noise" and not _is_embedded(kind, noise, pulsars):
            name = next(iter(listed.own[kind].values()))[0]
            fixed = [{"name": name, "components": count, "values": "noise"} for count in NOISE_COUNTS]
            draft.guess(("model", kind), [None, *fixed], "The noise dictionary has it, but the chain does not.")
        elif listed.own.get(kind):
            _noise(draft, kind, listed.own[kind], noise, pulsars, "the noise dictionary")
            draft.set(("model", kind, "values"), "noise", "guessed", "the chain lacks it, so it is fixed")
    for pulsar, dips in sampled.dips.items():
        block: dict[str, Any] = {"names": [name for name, roles in dips.items() if "t0" in roles]}
        for key, role in (("index", "idx"), ("sign", "sign_param")):
            if all(role in roles for roles in dips.values()):
                block[key] = "sampled"
        draft.set(("model", "pulsars", pulsar, "dips"), block, "found", "from the chain's columns")
    if listed.dips and not sampled.dips:
        draft.set(("model", "dips"), {"values": "noise"}, "guessed", "fixed at the noise dictionary's values")
    if sampled.others:
        text = (
            f"The chain has {counted(len(sampled.others), 'column')} that a model block cannot describe"
            f" ({listing(sampled.others, 4)}). If they were sampled, build the PTA in a function, and name that here."
        )
        draft.set(("data", "factory"), None, "open", text)


def describe_new(draft: Draft, noise: NoiseDictionary, pulsars: Sequence[str]) -> None:
    """A model to be sampled: a common power law, and the noise that the dictionary lists, or else red noise."""
    listed = ByProcess.of(_spectral_keys(noise), pulsars)
    draft.set(("model", "common", "name"), "gw")
    draft.set(
        ("model", "common", "components"), 14, "guessed", "NANOGrav's number of frequencies. For EPTA's, change it to 9"
    )
    for kind in KINDS:
        if listed.own.get(kind) and (kind != "red_noise" or _is_embedded(kind, noise, pulsars)):
            # A dictionary may give a pulsar's number of frequencies, and no values.
            counted_too = dict.fromkeys(_with_counts(kind, noise, pulsars), next(iter(listed.own[kind].values())))
            _noise(draft, kind, counted_too | listed.own[kind], noise, pulsars, "the noise dictionary")
        elif kind == "red_noise":
            draft.set(("model", kind, "components"), 30, "guessed", "red noise is sampled in every pulsar")
    for key in (("model", kind, "components") for kind in KINDS):
        if draft.get(key) == "embedded":
            draft.notes[key] = draft.notes[key]._replace(standing="found")
    if listed.dips:
        draft.set(
            ("model", "dips"), {"values": "noise"}, "found", "the dictionary's exponential dips, fixed at its values"
        )
    priors = {"gw_log10_A": [-18, -11], "*_log10_A": [-20, -10], "*_gamma": [0, 7]}
    draft.set(("sampler", "priors"), priors, "guessed", "uniform, over the customary ranges")
    draft.set(("sampler", "effective_samples"), 1000)


def describe_white_noise(draft: Draft, constants: Mapping[str, float], noise: NoiseDictionary) -> None:
    recorded = {name: value for name, value in constants.items() if WHITE.search(name)}
    if any(key.endswith("efac") for key in noise):
        return
    if all(name.endswith("efac") for name in recorded) and len(set(recorded.values())) == 1:
        draft.set(("model", "white_noise"), {"efac": recorded.popitem()[1]}, "found", "as the sampler recorded it")
    elif recorded:
        draft.set(("model", "fixed"), recorded, "found", "the white noise that the sampler recorded")
    else:
        text = "no file gives any EFAC, so the TOAs' errors are taken as they are. Name a noise file if you have one"
        draft.guess(("model", "white_noise"), [{"efac": 1.0}], text)


def _spectral_keys(noise: NoiseDictionary) -> list[str]:
    return [entry.key for entry in noise.given() if split_key(entry.key)[1]]


def _spectrum(roles: Mapping[str, int]) -> str:
    return "free_spectrum" if "log10_rho" in roles else "broken_powerlaw" if "log10_fb" in roles else "powerlaw"


def _common(draft: Draft, sampled: ByProcess, constants: Mapping[str, float]) -> None:
    key, processes = ("model", "common"), sampled.common
    if not processes:
        draft.set((*key, "name"), "gw", "open", "no column is a common process's. Give its name, or `posterior.rename`")
        draft.set((*key, "components"), COMMON_COUNTS[0])
        return

    def each(values: list[Any]) -> Any:
        return values if len(processes) > 1 else values[0]

    summed = "; they are summed" * (len(processes) > 1)
    draft.set((*key, "name"), each(list(processes)), "found", f"from the chain's columns{summed}")
    draft.set((*key, "spectrum"), each([_spectrum(roles) for roles in processes.values()]))
    counts = [roles["log10_rho"] for roles in processes.values()]
    if all(counts):
        draft.set((*key, "components"), each(counts), "found", "one for each column of the free spectrum")
    else:
        options = [each([count or usual for count in counts]) if any(counts) else usual for usual in COMMON_COUNTS]
        draft.guess((*key, "components"), options, "a customary number of frequencies")
    for name, roles in processes.items():
        wanted = {"powerlaw": ["gamma"], "broken_powerlaw": ["gamma", "delta", "kappa"]}.get(_spectrum(roles), [])
        for role in (role for role in wanted if role not in roles):
            place = (*key, role) if len(processes) == 1 else ("model", "fixed", f"{name}_{role}")
            if f"{name}_{role}" in constants:
                draft.set(place, constants[f"{name}_{role}"], "found", "as the sampler recorded it")
            else:
                usual = {"gamma": [13 / 3, 4.33, 4.333], "delta": [0.0], "kappa": [0.1]}[role]
                draft.guess(place, usual, "the chain lacks it, so it is fixed at the customary value")


def _is_embedded(kind: str, noise: NoiseDictionary, pulsars: Sequence[str]) -> bool:
    return bool(pulsars) and all(f"{pulsar}_{KINDS[kind][1]}_components" in noise for pulsar in pulsars)


def _with_counts(kind: str, noise: NoiseDictionary, pulsars: Sequence[str]) -> list[str]:
    """The pulsars whose dictionaries give this kind of noise some frequencies."""
    counts = {entry.key for entry in noise.given() if entry.value}
    return [pulsar for pulsar in pulsars if f"{pulsar}_{KINDS[kind][1]}_components" in counts]


def _noise(
    draft: Draft,
    kind: str,
    by_pulsar: Mapping[str, tuple[str, Counter[str]]],
    noise: NoiseDictionary,
    pulsars: Sequence[str],
    source: str,
) -> None:
    """One kind of noise, in the pulsars that have it."""
    key, forms = ("model", kind), {pulsar: (name, _spectrum(roles)) for pulsar, (name, roles) in by_pulsar.items()}
    name, spectrum = Counter(forms.values()).most_common(1)[0][0]
    roles = next(by_pulsar[pulsar][1] for pulsar, form in forms.items() if form == (name, spectrum))
    draft.set((*key, "name"), name, "found", f"in {counted(len(by_pulsar), 'pulsar')}, from {source}")
    draft.set((*key, "spectrum"), spectrum)
    if "log10_rho" in roles:
        draft.set((*key, "components"), roles["log10_rho"], "found", "one for each column of the free spectrum")
    elif _is_embedded(kind, noise, pulsars):
        draft.guess((*key, "components"), ["embedded", *NOISE_COUNTS], "each pulsar's own number, from its dictionary")
    else:
        draft.guess((*key, "components"), NOISE_COUNTS, "a customary number of frequencies")
    if not draft.get(("data", "products")):
        spans = ["pulsar", "array"] if _is_embedded(kind, noise, pulsars) else ["array", "pulsar"]
        draft.guess((*key, "tspan"), spans, _SPANS[spans[0]])
    if kind == "dm_noise":
        amplitudes = [entry.value for entry in noise.given() if entry.key.endswith(f"_{name}_log10_A")]
        conventions = ["enterprise", "temponest"][:: -1 if amplitudes and np.median(amplitudes) > TEMPONEST_FROM else 1]
        basis = "by the size of the dictionary's amplitudes" if amplitudes else "the usual one"
        draft.guess((*key, "convention"), conventions, f"{basis}. With `{conventions[1]}`, log10_A differs by 1.64")
    if kind == "chromatic_noise" and "idx" in roles:
        draft.set((*key, "index"), "sampled")
    elif kind == "chromatic_noise" and (stated := re.search(r"_(\d+(\.\d+)?)", name)):
        draft.set((*key, "index"), float(stated[1]))

    is_embedded = draft.get((*key, "components")) == "embedded"
    would_have_it = _with_counts(kind, noise, pulsars) if is_embedded else pulsars
    for pulsar in pulsars:
        if pulsar not in forms and pulsar in would_have_it:
            draft.set(("model", "pulsars", pulsar, kind), {"components": 0})
            draft.remarks["model", "pulsars", pulsar, kind] = f"left out, since it is not in {source}"
        elif pulsar in forms and forms[pulsar] != (name, spectrum):
            own = {"name": forms[pulsar][0], "spectrum": forms[pulsar][1]}
            own_count = by_pulsar[pulsar][1]["log10_rho"]
            draft.set(("model", "pulsars", pulsar, kind), own | ({"components": own_count} if own_count else {}))


def _fixed_slopes(
    draft: Draft, kind: str, by_pulsar: Mapping[str, tuple[str, Counter[str]]], constants: Mapping[str, float]
) -> None:
    names = [f"{pulsar}_{name}_gamma" for pulsar, (name, roles) in by_pulsar.items() if "gamma" not in roles]
    if not all(name in constants for name in names):
        draft.set(("model", kind, "gamma"), None, "open", "The chain lacks it. Give the value that it was fixed at.")
    for name in names:
        draft.set(("model", "fixed", name), constants.get(name))
