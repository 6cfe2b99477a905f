"""Find a PTA's common process, which may be a sum of several, and make sure that it is one."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, listing, repeated, suggestion
from ..model import Common, Parameters, Values
from ..second_process import warn_of_correlated, warn_of_uncorrelated
from . import internals
from .correlation import PtaCorrelations
from .shared_basis import check_summable, is_achromatic, shared_basis

_HOW_TO_NAME = "model.common.name, or common= in Python"


class _Group(NamedTuple):
    """Signals of one name that have the same parameters."""

    name: str
    parameters: tuple[str, ...]
    signals: list[Any]


def find_common(signals: Sequence[Any], count: int, names: Sequence[str]) -> list[list[Any]]:
    """For each named process, or for the only one there is, its signal in each of the `count` pulsars.

    `signals` are all those that have a basis.
    """
    if twice := repeated(names):
        raise InputError(f"The common process {listing(twice)} is named twice. Name each one once.")
    return [_find(signals, count, name) for name in names or [""]]


def _all_names(signal: Any) -> list[str]:
    return [parameter.name for parameter in internals.all_parameters(signal)]


def _sampled_names(signal: Any) -> list[str]:
    """Each pulsar may have its own name for a Constant."""
    return [parameter.name for parameter in signal.params]


def _amplitude_names(signal: Any) -> list[str]:
    """In a dropout model the pulsars share these, and not their switches."""
    return [name for role, name in internals.roles(signal).items() if role in ("log10_A", "log10_rho")]


def _groups(signals: Sequence[Any], parameters: Callable[[Any], list[str]]) -> list[_Group]:
    by_name = defaultdict(list)
    for signal in signals:
        by_name[signal.signal_id, tuple(sorted(parameters(signal)))].append(signal)
    return [_Group(*key, members) for key, members in by_name.items()]


def _find(signals: Sequence[Any], count: int, name: str) -> list[Any]:
    for parameters in (_all_names, _sampled_names):
        everywhere = [group for group in _groups(signals, parameters) if len(group.signals) == count]
        matching = [group for group in everywhere if (group.name == name if name else group.parameters)]
        if matching:
            break
    if len(matching) == 1:
        return matching[0].signals

    candidates = listing(f"'{other.name}' ({listing(other.parameters, 4)})" for other in everywhere if other.parameters)
    present = dict.fromkeys(signal.signal_id for signal in signals)
    if matching:
        remedy = f"Name them as a list to sum their power, or name one to leave the rest as noise, with {_HOW_TO_NAME}."
        if repeated(group.name for group in matching):
            remedy = f"Give each its own name in the model. {remedy}"
        raise InputError(f"The PTA has several common processes: {candidates}. {remedy}")
    if name and name not in present:
        problem = f"The PTA has no signal '{name}'.{suggestion(name, present)}"
    elif name:
        problem = f"The signal '{name}' is not common: not every pulsar has it with the same parameters."
    else:
        problem = "The PTA has no common process: no signal has only parameters that all pulsars share."
    options = f"The candidates are {candidates}." if candidates else f"Its signals are {listing(present, 20)}."
    raise InputError(f"{problem} {options}")


def widest_last(signals: Sequence[Any], values: Values) -> list[Any]:
    """One pulsar's common signals, ending with the one whose basis holds all their columns."""
    return sorted(signals, key=lambda signal: signal.get_basis(values).shape[1])


def describe_common(
    pta: Any,
    processes: list[list[Any]],
    signals: Sequence[Any],
    pulsars: list[Any],
    parameters: Parameters,
    probes: list[Values],
) -> Common:
    """Check that the processes have one basis and one phi in all pulsars, and say how the PTA correlates them."""
    frequencies = {}
    for process in processes:
        frequencies[process[0]] = shared_basis(process, pulsars, parameters, probes[0])
        _check_spectrum(process, probes)
    *narrower, widest = widest_last(list(frequencies), probes[0])
    for signal in narrower:
        check_summable(widest, signal, probes[0])

    names = [process[0].signal_id for process in processes]
    correlations = PtaCorrelations(pta, pulsars, parameters, probes)
    correlation = correlations.of_sum(processes)
    correlations.warn_of_lone_orfs(signals)
    named = {signal for process in processes for signal in process}
    others = [signal for signal in signals if signal not in named]
    correlated = [signal for signal in others if correlations.correlates(signal)]
    _warn_of_correlated(correlated, names, correlations)
    _warn_of_uncorrelated([signal for signal in others if signal not in correlated], names, pulsars, probes[0])

    amplitude = None if narrower else internals.roles(widest).get("log10_A")
    size = widest.get_basis(probes[0]).shape[1]
    return Common("+".join(names), size, frequencies[widest], amplitude, "other" if correlated else correlation)


def _check_spectrum(process: list[Any], probes: list[Values]) -> None:
    name, need = process[0].signal_id, "The estimator needs one spectrum for all pulsars."
    if per_pulsar := sorted({argument for signal in process for argument in internals.pulsar_arguments(signal)}):
        raise InputError(
            f"The spectrum of the common process '{name}' depends on each pulsar's {listing(per_pulsar)}, as in a"
            f" dropout model. {need}"
        )
    for values in probes:
        first, *others = (internals.fresh_phi(signal, values) for signal in process)
        floor = 1e-9 * abs(first).max() * (first.ndim - 1)
        for signal, phi in zip(process[1:], others, strict=True):
            if phi.shape != first.shape or not np.allclose(phi, first, rtol=1e-6, atol=floor, equal_nan=True):
                raise InputError(
                    f"The common process '{name}' has different spectra in {process[0].psrname} and {signal.psrname}."
                    f" {need}"
                )


def _naming_all(names: list[str], others: list[str]) -> str:
    return f"name {[*names, *others]} with {_HOW_TO_NAME}"


def _warn_of_correlated(signals: list[Any], names: list[str], correlations: PtaCorrelations) -> None:
    others = sorted({signal.signal_id for signal in signals})
    has_power = not all(map(correlations.has_zero_diagonal, signals))
    warn_of_correlated(others, "+".join(names), _naming_all(names, others), has_power)


def _warn_of_uncorrelated(signals: list[Any], names: list[str], pulsars: list[Any], values: Values) -> None:
    """Name the achromatic processes that pulsars share."""
    by_name = {pulsar.name: pulsar for pulsar in pulsars}
    groups = _groups(signals, _all_names)
    groups += [
        group for key in (_sampled_names, _amplitude_names) for group in _groups(signals, key) if group.parameters
    ]
    others = sorted(
        {
            group.name
            for group in groups
            if len(group.signals) > 1
            and _may_be_a_background(group, values)
            and all(is_achromatic(signal, by_name[signal.psrname], values) for signal in group.signals)
        }
    )
    warn_of_uncorrelated(others, "+".join(names), _naming_all(names, others))


def _may_be_a_background(group: _Group, values: Values) -> bool:
    """A process whose spectrum is plain numbers counts if it has a name of its own and is the same everywhere."""
    if any(word in group.signals[0].signal_name for word in ("ecorr", "timing model")):
        return False
    if group.parameters:
        return True
    first, *others = (internals.fresh_phi(signal, values) for signal in group.signals)
    return group.name != "red_noise" and all(np.array_equal(phi, first) for phi in others)
