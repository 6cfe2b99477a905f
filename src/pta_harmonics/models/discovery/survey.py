"""Which processes the pulsars share, found from how the variances of their columns follow the parameters.

discovery keeps no record of which columns are a process's, and may fold one into the red noise. So a process is found
by what changes when its amplitude is *silenced*, which is to set it so low that it has no power.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..enterprise.shared_basis import jumps
from ..model import Values

SILENT = -40.0
#: A silenced process's variances are below this, in s².
NEGLIGIBLE = 1e-40
#: Those of a flat prior are above this.
IMPROPER = 1e20


def silenced(values: Values, amplitudes: Collection[str]) -> dict[str, Any]:
    return {name: 0 * value + SILENT if name in amplitudes else value for name, value in values.items()}


def process_of(amplitude: str) -> str:
    return amplitude.rpartition("log10_")[0].removesuffix("_")


def is_shared(name: str, value: Any, pulsars: Sequence[Any]) -> bool:
    """Whether a parameter belongs to no pulsar. A vector other than a free spectrum may have a value for each."""
    return not any(pulsar.name in name for pulsar in pulsars) and (name.endswith("rho") or not np.ndim(value))


class Power(NamedTuple):
    """The variances of each pulsar's `own` columns, and the covariances (m, N, N) of each of the globalgp's columns."""

    own: list[np.ndarray]
    between: np.ndarray

    def variances(self) -> list[np.ndarray]:
        """Those of each pulsar's columns, with the globalgp's last."""
        return [np.concatenate([own, self.between[:, index, index]]) for index, own in enumerate(self.own)]

    def correlated(self) -> np.ndarray:
        """Which of the globalgp's columns are correlated between pulsars."""
        return np.any(abs(np.triu(self.between, 1)) > NEGLIGIBLE, axis=(1, 2))

    def less(self, other: "Power") -> "Power":
        own = [ours - theirs for ours, theirs in zip(self.own, other.own, strict=True)]
        return Power(own, self.between - other.between)


@dataclass(frozen=True, eq=False)
class Survey:
    """A model's processes. At the `values` each one is loud, and `power` takes such values.

    Each pulsar has `bases`, with the globalgp's last, and `labels`: the name of the process that holds each column.
    """

    pulsars: Sequence[Any]
    bases: Sequence[Sequence[np.ndarray]]
    labels: Sequence[np.ndarray]
    values: Values
    amplitudes: Sequence[str]
    power: Callable[[Values], Power]

    @property
    def shared_amplitudes(self) -> list[str]:
        return [name for name in self.amplitudes if is_shared(name, self.values[name], self.pulsars)]

    def power_of(self, amplitude: str) -> Power:
        alone = self.power(silenced(self.values, set(self.amplitudes) - {amplitude}))
        return alone.less(self.power(silenced(self.values, self.amplitudes)))

    def columns_of(self, amplitude: str) -> list[np.ndarray]:
        """The places, in each pulsar's bases, of the columns that have that amplitude's power and no fixed power."""
        quiet = self.power(silenced(self.values, self.amplitudes)).variances()
        loud = self.power_of(amplitude).variances()
        return [np.flatnonzero(ours > 1e6 * rest) for ours, rest in zip(loud, quiet, strict=True)]

    def correlated_besides(self, common: str) -> dict[str, bool]:
        """The other processes that are correlated between pulsars, and whether each has power in a pulsar."""
        found = {}
        for amplitude in self.shared_amplitudes:
            if amplitude != common and (power := self.power_of(amplitude)).correlated().any():
                found[process_of(amplitude) or amplitude] = bool(np.einsum("iaa->", power.between) > NEGLIGIBLE)
        rest = self.power(silenced(self.values, self.shared_amplitudes))
        labels = self.labels[0][len(rest.own[0]) :]
        return found | {str(label): True for label in labels[rest.correlated()]}

    def shared_besides(self, common: str) -> list[str]:
        """The other achromatic processes that several pulsars share."""
        found = list(self._of_unknown_amplitudes().items())
        for amplitude in self.shared_amplitudes:
            power = self.power_of(amplitude)
            if amplitude != common:
                found.append((process_of(amplitude) or amplitude, [ours > NEGLIGIBLE for ours in power.variances()]))
            elif np.any(power.between > NEGLIGIBLE):  # The globalgp's amplitude may be another process's too.
                own = Power(power.own, 0 * power.between).variances()
                found += self._by_label([ours > NEGLIGIBLE for ours in own]).items()
        return sorted({name for name, chosen in found if self._may_be_a_background(chosen)})

    def _of_unknown_amplitudes(self) -> dict[str, list[np.ndarray]]:
        """The columns of each process that no pulsar's parameter changes, and that has no shared amplitude.

        One whose spectrum is plain numbers counts if it has a name of its own and is the same everywhere.
        """
        values = silenced(self.values, self.shared_amplitudes)
        shared = {name for name, value in values.items() if is_shared(name, value, self.pulsars)}

        def nudged(names: Collection[str]) -> list[np.ndarray]:
            return self.power({**values, **{name: values[name] + 0.1 for name in names}}).variances()

        before = nudged([])
        by_own = nudged(set(values) - shared)
        by_shared = nudged(shared)
        unowned = [
            (ours == moved) & (ours > NEGLIGIBLE) & (ours < IMPROPER)
            for ours, moved in zip(before, by_own, strict=True)
        ]
        found = {}
        for label, chosen in self._by_label(unowned).items():
            spectra = [
                (ours[its], moved[its]) for ours, moved, its in zip(before, by_shared, chosen, strict=True) if its.any()
            ]
            is_sampled = any(not np.array_equal(ours, moved) for ours, moved in spectra)
            is_alike = all(np.array_equal(ours, spectra[0][0]) for ours, _ in spectra)
            is_process = not any(word in label.lower() for word in ("ecorr", "timing"))
            if is_process and (is_sampled or (is_alike and label != "red_noise")):
                found[label] = chosen
        return found

    def _by_label(self, chosen: list[np.ndarray]) -> dict[str, list[np.ndarray]]:
        """Each pulsar's chosen columns, split among the processes that hold them."""
        pairs = list(zip(self.labels, chosen, strict=True))
        names = {str(label) for labels, its in pairs for label in labels[its]}
        return {name: [its & (labels == name) for labels, its in pairs] for name in names}

    def _may_be_a_background(self, chosen: list[np.ndarray]) -> bool:
        members = [index for index, its in enumerate(chosen) if its.any()]
        return len(members) > 1 and all(
            is_achromatic(self.pulsars[index], np.hstack(self.bases[index])[:, chosen[index]]) for index in members
        )


def is_achromatic(pulsar: Any, basis: np.ndarray) -> bool:
    """Whether a basis depends on the pulsar's TOAs, and not on their radio frequencies or backends.

    Where no TOAs are simultaneous, a chromatic basis still shows by rows whose size follows the radio frequency.
    """
    sizes = np.linalg.norm(basis, axis=1)
    if not sizes.all() or jumps(np.asarray(pulsar.toas), basis):
        return False
    radio = np.asarray(getattr(pulsar, "freqs", [0.0]), float)
    if np.ptp(sizes) < 1e-6 * sizes.max() or not 0 < radio.min() < radio.max() < np.inf:
        return True
    return bool(abs(np.corrcoef(np.log(sizes), np.log(radio))[0, 1]) < 0.5)
