"""Make sure that a signal's basis is the same function of time, and of nothing else, in every pulsar."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError, listing, warn
from ..model import Parameters, Values
from . import internals

#: How far two bases may differ, relative to their largest element.
TOLERANCE = 1e-5
#: TOAs closer than this many seconds have the same row in a basis that depends on time alone.
SIMULTANEOUS = 1.0


def shared_basis(
    signals: Sequence[Any], pulsars: Sequence[Any], parameters: Parameters, values: Values
) -> np.ndarray | None:
    """The frequencies of a Fourier basis, or None for another kind. `signals` has one for each pulsar."""
    name = signals[0].signal_id
    if varying := sorted({key for signal in signals for key in signal.basis_params if key in parameters.free}):
        raise InputError(f"The basis of the common process '{name}' varies with {listing(varying)}. Fix it.")
    for signal, pulsar in zip(signals, pulsars, strict=True):
        if not internals.spans_all_toas(signal):
            raise InputError(
                f"The common process '{name}' is split by a selection in {pulsar.name}."
                " It must span all of a pulsar's TOAs."
            )
    labels = internals.labels(signals[0])[0]
    for signal, pulsar in zip(signals, pulsars, strict=True):
        if not _same_labels(internals.labels(signal)[0], labels):
            raise _differs(name, pulsar, "frequencies or nodes", "with one Tspan (and start time) for the whole array")

    bases = [signal.get_basis(values) for signal in signals]
    times = [_toas(pulsar, basis) for pulsar, basis in zip(pulsars, bases, strict=True)]
    if not _in_pairs(labels):
        _check_other_basis(signals[0], pulsars, times, bases, values)
        return None
    phases = [_phases(basis, labels[::2], toas) for basis, toas in zip(bases, times, strict=True)]
    for pulsar, its_phases in zip(pulsars, phases, strict=True):
        if not _close(its_phases, phases[0]):
            raise _differs(name, pulsar, "phases, or is chromatic", "from plain sines and cosines, without pshift")
    return labels[::2].astype(float)


def check_summable(widest: Any, other: Any, values: Values) -> None:
    """Refuse two of a pulsar's signals unless the columns of the second are the first ones of the first."""
    whole, part = widest.get_basis(values), other.get_basis(values)
    alike = internals.fresh_phi(widest, values).ndim == internals.fresh_phi(other, values).ndim
    if not (alike and _close(part, whole[:, : part.shape[1]])):
        raise InputError(
            f"The common processes '{widest.signal_id}' and '{other.signal_id}' cannot be summed, because their bases"
            " differ. Give them one Tspan (their numbers of frequencies may differ) or the same nodes, or name only"
            " one."
        )


def is_achromatic(signal: Any, pulsar: Any, values: Values) -> bool:
    """Whether a signal's basis depends on the pulsar's TOAs, and not on their radio frequencies or backends."""
    basis = signal.get_basis(values)
    if not internals.spans_all_toas(signal):
        return False
    toas = _toas(pulsar, basis)
    again = internals.basis_at(signal, toas, values)
    return not jumps(toas, basis) if again is None else _close(again, basis)


def _check_other_basis(
    first: Any, pulsars: Sequence[Any], times: list[np.ndarray], bases: list[np.ndarray], values: Values
) -> None:
    """Given two pulsars' TOAs and nothing else of them, the first one's signal must give both their bases."""
    name, unchecked = first.signal_id, False
    remedy = "from the TOAs alone, with one Tspan and start time for the whole array"
    for pulsar, toas, basis in zip(pulsars, times, bases, strict=True):
        both, stacked = np.concatenate([times[0], toas]), np.vstack([bases[0], basis])
        order = np.argsort(both, kind="stable")
        again = internals.basis_at(first, both[order], values)
        if again is not None:
            same = _close(again, stacked[order])
        elif _interpolates(stacked, internals.labels(first)[0], both):
            same = _close(stacked.sum(axis=1), np.full(len(both), stacked[0].sum()))
        else:
            same, unchecked = not jumps(both, stacked), True
        if not same:
            raise _differs(name, pulsar, "functions of time, or is chromatic", remedy)
    if unchecked:
        warn(
            "unchecked-common-basis",
            f"The basis of the common process '{name}' cannot be evaluated at other times, so it was not checked."
            " The c_l are right only if it is the same function of time in every pulsar. Build it from `toas`.",
        )


def _differs(name: str, pulsar: Any, what: str, remedy: str) -> InputError:
    return InputError(
        f"The basis of the common process '{name}' differs between pulsars: in {pulsar.name} it has other {what}."
        f" Build it {remedy}."
    )


def _close(actual: np.ndarray, wanted: np.ndarray) -> bool:
    return actual.shape == wanted.shape and bool(abs(actual - wanted).max() <= TOLERANCE * abs(wanted).max())


def _same_labels(actual: np.ndarray, wanted: np.ndarray) -> bool:
    if actual.shape != wanted.shape or wanted.dtype.kind != "f":
        return np.array_equal(actual, wanted)
    return np.allclose(actual, wanted, rtol=1e-9, atol=0)


def _in_pairs(labels: np.ndarray) -> bool:
    """Whether they are frequencies, each given for a sine and a cosine. Weights, all 0 or all 1, are not."""
    if labels.ndim != 1 or labels.dtype.kind != "f":
        return False
    return np.array_equal(labels[::2], labels[1::2]) and 0 < labels.max() < 1


def _toas(pulsar: Any, basis: np.ndarray) -> np.ndarray:
    toas = np.asarray(getattr(pulsar, "toas", []), dtype=float)
    if len(toas) != len(basis):
        raise InputError(
            f"{pulsar.name} has {len(toas)} `toas`, but {len(basis)} in the PTA. Pass the pulsars it was built from."
        )
    return toas


def _phases(basis: np.ndarray, frequencies: np.ndarray, toas: np.ndarray) -> np.ndarray:
    """Each pair of columns as a mix (m, 2, 2) of the sine and cosine of its frequency; NaN if it is none."""
    angles = 2 * np.pi * frequencies[:, None] * toas
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=2)
    columns = basis.reshape(len(toas), -1, 2).swapaxes(0, 1)
    mix = np.linalg.pinv(waves) @ columns
    return mix if abs(waves @ mix - columns).max() <= 1e-6 * abs(columns).max() else mix * np.nan


def _interpolates(basis: np.ndarray, nodes: np.ndarray, toas: np.ndarray) -> bool:
    """Whether each row is a multiple of weights that average the nodes to its TOA."""
    if nodes.shape != basis.shape[1:] or nodes.dtype.kind != "f":
        return False
    return _close(basis @ (nodes - toas[0]), basis.sum(axis=1) * (toas - toas[0]))


def jumps(toas: np.ndarray, basis: np.ndarray) -> bool:
    """Whether simultaneous TOAs have different rows."""
    order = np.argsort(toas)
    steps = np.diff(basis[order], axis=0)[np.diff(toas[order]) < SIMULTANEOUS]
    return bool(abs(steps).max(initial=0) > 1e-3 * abs(basis).max())
