"""Parameters' names, taken apart into their pulsars, processes and roles."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..errors.names import PULSAR, owner_of, pulsar_in
from ..models.noise_dictionary import kind_of
from ..models.processes import DIP_ROLES, split_key
from ..models.spectra import SPECTRA

_SPECTRAL = {role for spectrum in SPECTRA.values() for role in spectrum.parameters}
_OF_DIPS = {*DIP_ROLES, "idx", "sign_param"}


class Named(NamedTuple):
    """A process's `name`, and how many numbers each of its `roles` has."""

    name: str
    roles: Counter[str]

    @property
    def spectrum(self) -> str:
        if "log10_rho" in self.roles:
            return "free_spectrum"
        return "broken_powerlaw" if "log10_fb" in self.roles else "powerlaw"


@dataclass(frozen=True)
class ByProcess:
    """`common` is by name, `own` by kind of noise and then by pulsar, and `dips` by pulsar and then by name.

    `strangers` are pulsars that the data lack, and `others` the names that a model block cannot describe.
    """

    common: dict[str, Named] = field(default_factory=dict)
    own: dict[str, dict[str, Named]] = field(default_factory=lambda: defaultdict(dict))
    dips: dict[str, dict[str, set[str]]] = field(default_factory=lambda: defaultdict(dict))
    strangers: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, names: Iterable[str], pulsars: Sequence[str], kinds: Mapping[str, str] | None = None) -> "ByProcess":
        """`kinds` gives the kind of noise of any process whose name does not."""
        taken = cls()
        for name in dict.fromkeys(names):
            taken.add(name, pulsars, kinds or {})
        return taken

    def add(self, name: str, pulsars: Sequence[str], kinds: Mapping[str, str]) -> None:
        pulsar = owner_of(name, pulsars)
        if not pulsar and PULSAR.match(name):
            pulsar = name.partition("_")[0]
            if pulsars:
                if pulsar not in self.strangers:
                    self.strangers.append(pulsar)
                return
        process, role = split_key(name.removeprefix(f"{pulsar}_"))
        kind = kind_of(process) or kinds.get(process)
        is_spectral = role in _SPECTRAL or (role == "idx" and kind == "chromatic_noise")
        if not pulsar and role in _SPECTRAL:
            self.common.setdefault(process, Named(process, Counter())).roles[role] += 1
        elif pulsar and role in _OF_DIPS and re.search("exp|dip", process) and "cusp" not in process:
            self.dips[pulsar].setdefault(process, set()).add(role)
        elif pulsar and is_spectral and kind and self._is_first(kind, pulsar, process):
            self.own[kind].setdefault(pulsar, Named(process, Counter())).roles[role] += 1
        else:
            self.others.append(name)

    def _is_first(self, kind: str, pulsar: str, process: str) -> bool:
        """A model block has one process of each kind in a pulsar."""
        return pulsar not in self.own[kind] or self.own[kind][pulsar].name == process


def in_our_order(name: str) -> str:
    """gw_log10_A for log10_A_gw, which is how NANOGrav's tutorials name the common process's parameters."""
    parts = re.fullmatch(rf"({'|'.join(_SPECTRAL)})_([A-Za-z]\w*?)(_\d+)?", name)
    return f"{parts[2]}_{parts[1]}{parts[3] or ''}" if parts and not pulsar_in(name) else name
