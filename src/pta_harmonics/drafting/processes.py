"""The processes of the `model` block, from a chain's columns, its sampler's record and the noise dictionary."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import mode

import numpy as np

from ..errors import counted, listing
from ..models.noise_dictionary import KINDS, Entry, count_key
from ..models.processes import is_number, number_of_frequencies, split_key
from ..models.spectra import SPECTRA
from .data import Data
from .draft import Draft, Key, Note, Standing
from .names import ByProcess, Named
from .recorded import Recorded

#: Customary values, with the likeliest first.
COMMON_COUNTS = [14, 30, 5, 9, 10, 20]
NOISE_COUNTS = [30, 10, 20, 50, 100]
CUSTOMARY = {"gamma": [13 / 3, 4.33, 4.333], "delta": [0.0], "kappa": [0.1]}
CHROMATIC_INDICES = [4.0, 4.4, 2.0]
DIP_INDICES = [2.0, 4.0, 1.0, 0.0]
#: DM amplitudes in TempoNest's convention are 1.64 higher than in Enterprise's, and mostly above this.
TEMPONEST_FROM = -12.8
RECORDED = "as the sampler recorded it"
FREE_SPECTRUM = "one for each column of the free spectrum"
_SPANS = {
    "array": "the frequencies come from the whole array's span, as is usual. `pulsar` takes each one's own",
    "pulsar": "each pulsar's own span is customary beside its own number of frequencies. The other is `array`",
}


@dataclass(frozen=True, eq=False)
class Describer:
    """Writes the processes of these `pulsars` into the `draft`. Without `columns`, they are to be sampled."""

    draft: Draft
    data: Data
    pulsars: Sequence[str]
    recorded: Recorded
    columns: Sequence[str] | None

    @cached_property
    def sampled(self) -> ByProcess:
        """The processes of the chain's model, with those that the sampler recorded as fixed."""
        names = [*(self.columns or ()), *self.recorded.values, *self.recorded.unset]
        return ByProcess.of((name for name in names if split_key(name)[1]), self.data.names, self.recorded.kinds)

    @cached_property
    def listed(self) -> ByProcess:
        """The processes that the noise dictionary has."""
        return ByProcess.of((entry.key for entry in self.data.noise.given() if split_key(entry.key)[1]), self.pulsars)

    def describe_chain(self) -> None:
        """The model of a chain or a point."""
        self._common(self.sampled.common)
        for kind in KINDS:
            if by_pulsar := self.sampled.own.get(kind):
                source = "the sampler's record" if self.recorded.pulsars else "the chain's columns"
                self._noise(kind, by_pulsar, source)
                self._fixed_noise(kind, by_pulsar)
            elif self.listed.own.get(kind) and not self.recorded.pulsars:
                self._noise_that_the_chain_lacks(kind, self.listed.own[kind])
        for pulsar, dips in self.sampled.dips.items():
            self._dips(pulsar, dips)
        if self.listed.dips and not (self.sampled.dips or self.recorded.pulsars):
            self.draft.set(("model", "dips"), {"values": "noise"}, "guessed", "fixed at the noise dictionary's values")

    def describe_new(self) -> None:
        """A model to be sampled: a common power law, and the noise that the files list, or else red noise."""
        draft = self.draft
        draft.set(("model", "common", "name"), "gw")
        text = "NANOGrav's number of frequencies. For EPTA's, change it to 9"
        draft.set(("model", "common", "components"), 14, "guessed", text)
        for kind, (usual_name, _) in KINDS.items():
            listed = self.listed.own.get(kind, {})
            counts = self._counts_in_files(kind)
            if kind == "red_noise" and not counts:
                draft.set(("model", kind, "components"), 30, "guessed", "red noise is sampled in every pulsar")
                continue
            # A number of frequencies says whether a pulsar has the noise. Without one, any may have red noise.
            having = [one for one in self.pulsars if counts.get(one, one in listed or kind == "red_noise")]
            usual = next(iter(listed.values()), Named(usual_name, Counter()))
            if having:
                self._noise(kind, {pulsar: listed.get(pulsar, usual) for pulsar in having}, "the noise files")
        if self.listed.dips:
            text = "the dictionary's exponential dips, fixed at its values"
            draft.set(("model", "dips"), {"values": "noise"}, "found", text)
        priors = {"gw_log10_A": [-18, -11], "*_log10_A": [-20, -10], "*_gamma": [0, 7]}
        draft.set(("sampler", "priors"), priors, "guessed", "uniform, over the customary ranges")
        draft.set(("sampler", "effective_samples"), 1000)

    def _common(self, processes: Mapping[str, Named]) -> None:
        draft = self.draft
        key = ("model", "common")
        if not processes:
            text = "no column is a common process's. Give its name, or `posterior.rename`"
            draft.set((*key, "name"), "gw", "open", text)
            draft.set((*key, "components"), COMMON_COUNTS[0])
            return

        def each(values: Sequence[object]) -> object:
            return list(values) if len(processes) > 1 else values[0]

        if len(processes) == 1:
            draft.set((*key, "name"), each(list(processes)), "found", "from the chain's columns")
        elif self.recorded.pulsars and not self.recorded.is_correlated:
            draft.set((*key, "name"), list(processes), "found", "the sampler recorded all of them, and they are summed")
        else:
            text = "they are summed, which is right only if they were sampled together, with one correlation"
            draft.set((*key, "name"), list(processes), "guessed", text)
        draft.set((*key, "spectrum"), each([process.spectrum for process in processes.values()]))
        counts = [self._known_count("", process) for process in processes.values()]
        if all(counts):
            draft.set((*key, "components"), each(counts), "found", RECORDED if self.recorded.counts else FREE_SPECTRUM)
        else:
            options: list[object] = list(COMMON_COUNTS)
            if any(counts):
                options = [each([count or usual for count in counts]) for usual in COMMON_COUNTS]
            draft.guess((*key, "components"), options, "a customary number of frequencies, since no file records it")

        for process in processes.values():
            for role, name in self._unsampled("", process).items():
                place = (*key, role) if len(processes) == 1 else ("model", "fixed", name)
                if name in self.recorded.values:
                    draft.set(place, self.recorded.values[name], "found", RECORDED)
                elif role in CUSTOMARY:
                    draft.guess(place, CUSTOMARY[role], "the chain lacks it, so it is fixed at the customary value")
                else:
                    draft.set(place, None, "open", "The chain lacks it. Give the value that it was fixed at.")

    def _known_count(self, pulsar: str, process: Named) -> int:
        """A number of frequencies that the chain or its record gives, or else 0."""
        return self.recorded.counts.get((pulsar, process.name)) or process.roles["log10_rho"]

    def _unsampled(self, pulsar: str, process: Named) -> dict[str, str]:
        """The names of a process's parameters that the chain has no column for, by their roles."""
        roles = [*SPECTRA[process.spectrum].parameters, *process.roles.keys() & {"idx"}]
        names = {role: "_".join(filter(None, (pulsar, process.name, role))) for role in roles}
        return {role: name for role, name in names.items() if not {name, f"{name}_0"} & set(self.columns or ())}

    def _noise(self, kind: str, by_pulsar: Mapping[str, Named], source: str) -> None:
        """One kind of noise, in the pulsars that have it."""
        draft = self.draft
        key = ("model", kind)
        forms = {pulsar: self._form(kind, process) for pulsar, process in by_pulsar.items()}
        usual = dict(mode(tuple(form.items()) for form in forms.values()))
        draft.set(key, usual)
        draft.set((*key, "name"), usual["name"], "found", f"in {counted(len(by_pulsar), 'pulsar')}, from {source}")
        for pulsar, form in forms.items():
            for word, value in form.items():
                if value != usual[word]:
                    draft.set(("model", "pulsars", pulsar, kind, word), value)
        self._components(kind, by_pulsar)

        counts = self._counts_in_files(kind)
        is_embedded = draft.get((*key, "components")) == "embedded"
        for pulsar in self.pulsars:
            if pulsar not in by_pulsar and not (is_embedded and not counts[pulsar]):
                draft.set(("model", "pulsars", pulsar, kind), {"components": 0})
                draft.remarks["model", "pulsars", pulsar, kind] = f"left out, since it is not in {source}"
        if not self.data.products:
            spans = ["pulsar", "array"] if counts else ["array", "pulsar"]
            draft.guess((*key, "tspan"), spans, _SPANS[spans[0]])
        if kind == "dm_noise":
            self._convention(str(usual["name"]))
        if kind == "chromatic_noise" and usual["index"] == CHROMATIC_INDICES[0] and "4" not in str(usual["name"]):
            draft.guess((*key, "index"), CHROMATIC_INDICES, "the customary one, since no file records it")

    def _form(self, kind: str, process: Named) -> dict[str, str | float]:
        """The keys of a process's block that its parameters' names give."""
        form: dict[str, str | float] = {"name": process.name, "spectrum": process.spectrum}
        if kind == "chromatic_noise" and "idx" in process.roles:
            form["index"] = "sampled"
        elif kind == "chromatic_noise":
            stated = re.search(r"_(\d+(\.\d+)?)", process.name)
            form["index"] = float(stated[1]) if stated else CHROMATIC_INDICES[0]
        return form

    def _components(self, kind: str, by_pulsar: Mapping[str, Named]) -> None:
        """The chain's or its record's number of frequencies, else that of the noise files, else a customary one."""
        draft = self.draft
        key = ("model", kind, "components")
        known = {pulsar: count for pulsar, one in by_pulsar.items() if (count := self._known_count(pulsar, one))}
        in_files = {pulsar: count for pulsar, count in self._counts_in_files(kind).items() if pulsar in by_pulsar}
        # The noise files need not be what a chain was sampled with.
        of_files: Standing = "found" if self.columns is None else "guessed"
        if not known and all(count_key(pulsar, kind) in self.data.noise for pulsar in self.pulsars or [""]):
            draft.set(key, "embedded", of_files, f"each pulsar's own number, from {self._files_of_counts(kind)}")
            draft.options[key] = ["embedded", *NOISE_COUNTS]
            return

        counts = {pulsar: count for pulsar, count in in_files.items() if count} | known
        for pulsar, entry in self._count_entries(kind).items():
            if counts.get(pulsar, 0) == number_of_frequencies(entry):
                draft.used.add(entry.file)
                draft.copied.add(entry.key)
        usual = mode(counts.values()) if len(counts) == len(by_pulsar) else None
        if usual is None:
            others = " for the pulsars that have none below" if counts else ""
            draft.guess(key, NOISE_COUNTS, f"a customary number of frequencies{others}, since no file records it")
        elif len(known) == len(by_pulsar):
            draft.set(key, usual, "found", RECORDED if self.recorded.counts else FREE_SPECTRUM)
        else:
            draft.set(key, usual, of_files, f"from {self._files_of_counts(kind)}. A pulsar that differs has its own")
        for pulsar, count in counts.items():
            if count != usual:
                draft.set(("model", "pulsars", pulsar, kind, "components"), count)

    def _count_entries(self, kind: str) -> dict[str, Entry]:
        """The noise files' numbers of frequencies, by pulsar."""
        entries = self.data.spare.entries | self.data.noise.entries
        keys = {pulsar: count_key(pulsar, kind) for pulsar in self.pulsars}
        return {pulsar: entries[key][0] for pulsar, key in keys.items() if key in entries}

    def _counts_in_files(self, kind: str) -> dict[str, int]:
        return {pulsar: number_of_frequencies(entry) for pulsar, entry in self._count_entries(kind).items()}

    def _files_of_counts(self, kind: str) -> str:
        return listing(dict.fromkeys(entry.file.name for entry in self._count_entries(kind).values()), 1)

    def _convention(self, name: str) -> None:
        entries = [entry for entry in self.data.noise.given() if entry.key.endswith(f"_{name}_log10_A")]
        amplitudes = [entry.value for entry in entries if is_number(entry.value)]
        conventions = ["enterprise", "temponest"]
        if amplitudes and np.median(amplitudes) > TEMPONEST_FROM:
            conventions.reverse()
        basis = "by the size of the dictionary's amplitudes" if amplitudes else "the usual one"
        text = f"{basis}. With `{conventions[1]}`, log10_A differs by 1.64"
        self.draft.guess(("model", "dm_noise", "convention"), conventions, text)

    def _fixed_noise(self, kind: str, by_pulsar: Mapping[str, Named]) -> None:
        for pulsar, process in by_pulsar.items():
            for role, name in self._unsampled(pulsar, process).items():
                self._fix(name, ("model", kind, role))

    def _fix(self, name: str, noted: Key) -> None:
        """Give a parameter that the chain lacks its value. The note, which many may share, is under that key."""
        draft = self.draft
        place = ("model", "fixed", name)
        if name in self.recorded.values:
            draft.set(place, self.recorded.values[name])
            draft.remarks[place] = RECORDED
        elif name in self.data.noise:
            draft.set(place, self.data.noise.entries[name][0].value)
            draft.copied.add(name)
            draft.set(noted, None, "guessed", "The chain lacks it, so model.fixed has the noise dictionary's value.")
        else:
            draft.set(noted, None, "open", f"The chain lacks {name}. Give the value that it was fixed at.")

    def _noise_that_the_chain_lacks(self, kind: str, by_pulsar: Mapping[str, Named]) -> None:
        """Many dictionaries have red noise that no model took from them. With numbers of frequencies, it is meant."""
        if kind == "red_noise" and not self._counts_in_files(kind):
            name = next(iter(by_pulsar.values())).name
            fixed = [{"name": name, "components": count, "values": "noise"} for count in NOISE_COUNTS]
            self.draft.guess(("model", kind), [None, *fixed], "The noise dictionary has it, but the chain does not.")
        else:
            self._noise(kind, by_pulsar, "the noise dictionary")
            self.draft.set(("model", kind, "values"), "noise", "guessed", "the chain lacks it, so it is fixed")
            self.doubt(kind, "the noise dictionary has it, but the chain's model need not have had it")

    def doubt(self, kind: str, reason: str) -> None:
        """Call a kind of noise a guess, and let the stored likelihood leave it out."""
        key = ("model", kind, "components")
        self.draft.notes["model", kind, "name"] = Note("guessed", reason)
        first, *others = self.draft.options.get(key, [self.draft.get(key)])
        self.draft.options[key] = [first, 0, *others]

    def _dips(self, pulsar: str, dips: Mapping[str, set[str]]) -> None:
        key = ("model", "pulsars", pulsar, "dips")
        self.draft.set(key, {"names": list(dips)}, "found", "from the names of the chain's parameters")
        for dip, roles in dips.items():
            prefix = f"{pulsar}_{dip}"
            for role in sorted(roles):
                if f"{prefix}_{role}" not in (self.columns or ()):
                    self._fix(f"{prefix}_{role}", (*key, role))
            for role, options in (("idx", DIP_INDICES), ("sign_param", [-1.0, 1.0])):
                name = f"{prefix}_{role}"
                if role not in roles and name not in self.data.noise and not (role == "idx" and "expd-" in dip):
                    self.draft.guess(("model", "fixed", name), options, "the customary value, since no file records it")
