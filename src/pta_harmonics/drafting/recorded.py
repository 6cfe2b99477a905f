"""What a sampler's record of its signals says, in the terms of a `model` block."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..chains.records import Signal
from ..errors.names import owner_of
from ..models.enterprise.white_noise import WHITE
from ..models.processes import split_key
from .names import ByProcess, in_our_order

#: Enterprise's classes of white noise. EquadNoise is TNEquadNoise as it was called before Enterprise 3.3.
_WHITE_SIGNALS = ("MeasurementNoise", "TNEquadNoise", "EquadNoise", "EcorrKernelNoise", "EcorrBasisModel")
_FOURIER_SIGNALS = ("FourierBasisGP", "BasisGP", "FourierBasisCommonGP", "BasisCommonGP")


@dataclass
class Recorded:
    """It is empty if nothing was recorded.

    `pulsars` has each one's number of TOAs, where that is given. The constants are those of the `white` noise and the
    other `values`. `counts` are the numbers of frequencies, by pulsar and process; a common process has the pulsar ''.
    `kinds` has the processes that are known to be red noise. If any process correlates the pulsars, it `is_correlated`.
    `obstacles` are the signals that a model block cannot describe.
    """

    pulsars: dict[str, int | None] = field(default_factory=dict)
    white: dict[str, float] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    counts: dict[tuple[str, str], int] = field(default_factory=dict)
    kinds: dict[str, str] = field(default_factory=dict)
    is_correlated: bool = False
    obstacles: list[str] = field(default_factory=list)
    #: The constants that had no value yet, such as those that a noise dictionary was to give.
    unset: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, signals: Sequence[Signal], pulsars: Sequence[str]) -> "Recorded":
        """`pulsars` are those of the data, if any were read."""
        recorded = cls()
        common = defaultdict(list)
        pulsars = pulsars or [signal.name.partition("_")[0] for signal in signals]
        for signal in signals:
            pulsar = owner_of(signal.name, pulsars) or signal.name.partition("_")[0]
            recorded.pulsars[pulsar] = signal.toas or recorded.pulsars.get(pulsar)
            recorded.is_correlated |= signal.is_correlated
            if pulsar in pulsars:
                recorded.add_constants(signal)
                if name := recorded.add_process(signal, pulsar):
                    common[name].append(signal)
        for name, parts in common.items():
            if len(parts) < len(recorded.pulsars.keys() & set(pulsars)) or len({one.width for one in parts}) > 1:
                recorded.obstacles.append(f"{name}, which is not the same in every pulsar")
            if recorded.is_correlated and not parts[0].is_correlated:
                recorded.obstacles.append(f"{name}, which is uncorrelated beside a correlated process")
        return recorded

    def add_constants(self, signal: Signal) -> None:
        for name, value in signal.constants.items():
            if value is None:
                self.unset.append(in_our_order(name))
            elif signal.kind == "EquadNoise":
                self.white[name.replace("log10_equad", "log10_tnequad")] = value
            elif WHITE.search(name):
                self.white[name] = value
            else:
                self.values[in_our_order(name)] = value

    def add_process(self, signal: Signal, pulsar: str) -> str | None:
        """Returns its name, if it is a common one."""
        if signal.kind == "TimingModel" or (signal.kind in _WHITE_SIGNALS and not signal.columns):
            return None
        names = [in_our_order(name) for name in (*signal.columns, *signal.constants)]
        processes = {(owner_of(name, [pulsar]), split_key(name.removeprefix(f"{pulsar}_"))[0]) for name in names}
        if len(processes) == 1 and signal.selected == signal.toas:
            owner, process = processes.pop()
            if owner and signal.kind == "FourierBasisGP":
                self.kinds[process] = "red_noise"
            taken = ByProcess.of(names, [pulsar], self.kinds)
            expected_kinds = ("Deterministic",) if taken.dips else _FOURIER_SIGNALS
            if not taken.others and signal.kind in expected_kinds:
                if signal.width:
                    self.counts[owner, process] = signal.width // 2
                return None if owner else process
        self.obstacles.append(signal.name)
        return None
