"""How a PTA's likelihood correlates its pulsars.

Enterprise correlates two signals only if they are of one class, whatever their ORFs say.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ...errors import InputError, listing, warn
from ...sky.multipoles import ORF_SCALE, hd_curve
from ..model import Correlation, Parameters, Values
from ..spectra import padded_sum
from . import internals

#: An ORF whose self-term is below this has a zero diagonal. Within this of 1, it is 1.
SELF_TERM = 1e-3


class PtaCorrelations:
    """The correlations of a PTA. A process is a list of signals, one for each of the `pulsars`."""

    def __init__(self, pta: Any, pulsars: Sequence[Any], parameters: Parameters, probes: Sequence[Values]) -> None:
        self._classes = internals.correlated_classes(pta)
        self._positions = np.array([pulsar.pos for pulsar in pulsars], float)
        self._free, self._probes = parameters.free, probes

    def of_sum(self, processes: Sequence[list[Any]]) -> Correlation:
        """The correlation of the processes that make up the common one."""
        names = [process[0].signal_id for process in processes]
        if all(self.has_zero_diagonal(process[0]) for process in processes):
            raise InputError(
                f"The signal '{names[0]}' has a zero-diagonal ORF, so it holds no auto-power."
                " Name the uncorrelated process that does, with model.common.name."
            )
        # Processes with the same parameters are judged together: CURN and a zero-diagonal HD make HD.
        together = defaultdict(list)
        for process in processes:
            self._warn_of_self_term(process[0])
            self._warn_of_classes(process)
            sampled = frozenset(parameter.name for parameter in process[0].params if parameter.name in self._free)
            together[sampled].append(process)
        kinds = {self._classify(group) for group in together.values()}
        if len(kinds) == 1:
            return kinds.pop()
        warn(
            "mixed-correlations",
            f"The summed processes {listing(names)} are correlated in different ways. The c_l are relative to their"
            " total power, so they reach the HD values only if all of it is HD. There is no Bayes factor, and the"
            " chain's likelihood is not checked.",
        )
        return "other"

    def correlates(self, signal: Any) -> bool:
        """Whether Enterprise gives a signal any covariance with another pulsar's."""
        partners = [other for other in self._classes.get(type(signal), ()) if other is not signal]
        crosses = (signal.get_phicross(signal, other, values) for other in partners for values in self._probes)
        return bool(partners) and (self._has_sampled_orf(signal) or any(np.any(cross) for cross in crosses))

    def has_zero_diagonal(self, signal: Any) -> bool:
        return all(abs(internals.self_term(signal, values)).max() < SELF_TERM for values in self._probes)

    def warn_of_lone_orfs(self, signals: Sequence[Any]) -> None:
        """Name the signals that have an ORF, which Enterprise never applies to two pulsars."""
        paired = {signal.signal_id for signal in signals if type(signal) in self._classes}
        if lone := sorted({signal.signal_id for signal in signals if hasattr(signal, "get_phicross")} - paired):
            warn(
                "orf-not-applied",
                f"Enterprise correlates no two pulsars through {listing(lone)}, in spite of the ORF: it only correlates"
                " signals of one class, and here no two pulsars share one. It is treated as uncorrelated, as it was in"
                " any chain of this PTA. To correlate it, make the signal once, outside the loop over pulsars, and"
                " sample again.",
            )

    def _has_sampled_orf(self, signal: Any) -> bool:
        return any(name in self._free for name in internals.orf_parameters(signal))

    def _classify(self, processes: list[list[Any]]) -> Correlation:
        linked = [signal for process in processes for signal in process if type(signal) in self._classes]
        if not linked:
            return "curn"
        if any(map(self._has_sampled_orf, linked)):
            return "other"
        curn = hd = True
        for cross, expected, auto in self._pairs(processes):
            curn &= not cross.any()
            hd &= bool(np.all(abs(cross - expected * auto) <= 1e-6 * abs(auto)))
            if not (curn or hd):
                return "other"
        return "curn" if curn else "hd"

    def _pairs(self, processes: list[list[Any]]) -> Iterator[tuple[np.ndarray, float, np.ndarray]]:
        """For every pair of pulsars: Enterprise's covariance, the HD value, and a pulsar's own phi."""
        for values in self._probes:  # The first at which there is any power.
            auto = padded_sum([internals.fresh_phi(process[0], values) for process in processes])
            if auto.any() and np.isfinite(auto).all():
                break
        expected = ORF_SCALE * hd_curve(self._positions @ self._positions.T)
        for a, b in combinations(range(len(expected)), 2):
            crosses = [
                process[a].get_phicross(process[a], process[b], values)
                for process in processes
                if type(process[a]) is type(process[b]) and type(process[a]) in self._classes
            ]
            yield padded_sum([np.zeros_like(auto), *crosses]), expected[a, b], auto

    def _warn_of_self_term(self, signal: Any) -> None:
        term = internals.self_term(signal, self._probes[0])
        if abs(term - 1).max() > SELF_TERM and not self.has_zero_diagonal(signal):
            value = "a sampled value" if self._has_sampled_orf(signal) else f"{term.flat[abs(term - 1).argmax()]:.3g}"
            warn(
                "orf-self-term",
                f"The ORF of '{signal.signal_id}' gives a pulsar with itself {value}, not 1. The c_l are relative to"
                " the power in one pulsar, which is the spectrum times that value.",
            )

    def _warn_of_classes(self, process: list[Any]) -> None:
        classes = {type(signal) for signal in process}
        if len(classes) > 1 and classes & set(self._classes):
            warn(
                "partly-correlated",
                f"Enterprise correlates only some pairs of pulsars through '{process[0].signal_id}', because its"
                f" signals are of {len(classes)} classes. There is no Bayes factor, and the chain's likelihood is not"
                " checked. To correlate every pair, make the signal once, give it to all pulsars, and sample again.",
            )
