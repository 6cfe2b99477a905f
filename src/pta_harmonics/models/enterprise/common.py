"""Find a PTA's common process, and make sure that it is one."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError, listing, suggestion, warn
from ...estimators.sky import ORF_SCALE, hd_curve
from ..model import Common, Correlation, Parameters, Values
from . import internals


def find_common(collections: Sequence[Any], name: str | None, values: Values) -> list[Any]:
    """Each pulsar's signal of the process that has the same parameters in all of them."""
    groups = defaultdict(list)
    for collection in collections:
        for signal in collection.signals:
            if signal.get_basis(values) is not None:
                names = tuple(sorted(parameter.name for parameter in internals.all_parameters(signal)))
                groups[signal.signal_id, names].append(signal)
    everywhere = {key: signals for key, signals in groups.items() if len(signals) == len(collections)}
    found = [signals for (signal_id, names), signals in everywhere.items() if (signal_id == name if name else names)]
    if len(found) == 1:
        return found[0]

    candidates = listing(f"'{signal_id}' ({listing(names, 4)})" for signal_id, names in everywhere if names)
    present = dict.fromkeys(signal_id for signal_id, _ in groups)
    if found:
        raise InputError(
            f"The PTA has several common processes: {candidates}. Give each its own name in the model, and choose"
            " one with model.common.name, or common= in Python."
        )
    if name and name not in present:
        problem = f"The PTA has no signal '{name}'.{suggestion(name, present)}"
    elif name:
        problem = f"The signal '{name}' is not common: not every pulsar has it with the same parameters."
    else:
        problem = "The PTA has no common process: no signal has only parameters that all pulsars share."
    options = f"The candidates are {candidates}." if candidates else f"Its signals are {listing(present, 20)}."
    raise InputError(f"{problem} {options}")


def describe_common(
    shared: list[Any], signals: list[Any], pulsars: list[Any], parameters: Parameters, probes: list[Values]
) -> Common:
    """Check that the pulsars' signals have one basis and one phi, and say how the PTA correlates them."""
    name = shared[0].signal_id
    if varying := [key for key in shared[0].basis_params if key in parameters.free]:
        raise InputError(f"The basis of the common process '{name}' varies with {listing(varying)}. Fix it.")
    if own := internals.pulsar_arguments(shared[0]):
        raise InputError(
            f"The spectrum of the common process '{name}' depends on each pulsar's {listing(own)}, as in a dropout"
            " model. The estimator needs one spectrum for all pulsars."
        )
    frequencies = _shared_basis(shared, pulsars, probes[0])
    for values in probes:
        first, *others = (internals.FreshPhi(signal)(values) for signal in shared)
        for pulsar, phi in zip(pulsars[1:], others, strict=True):
            if not np.allclose(phi, first, rtol=1e-6, atol=1e-9 * abs(first).max() * (first.ndim - 1)):
                raise InputError(
                    f"The common process '{name}' has different spectra in {pulsars[0].name} and {pulsar.name}."
                    " The estimator needs one spectrum for all pulsars."
                )

    correlation = _correlation(shared, pulsars, probes[0])
    others = sorted(
        {signal.signal_id for signal in signals if hasattr(signal, "get_phicross") and signal not in shared}
    )
    if others:
        warn(
            "second-correlated-process",
            f"The PTA has a second correlated process, {listing(others)}. Its power in each pulsar is counted as"
            f" noise and its correlations are assumed to be zero, so they add to the c_l of '{name}' and are missing"
            " from the bands. There is no Bayes factor, and the chain's likelihood is not checked.",
        )
    amplitude = internals.roles(shared[0]).get("log10_A")
    return Common(name, len(first), frequencies, amplitude, "other" if others else correlation)


def _shared_basis(shared: list[Any], pulsars: list[Any], values: Values) -> np.ndarray | None:
    """The frequencies of a Fourier basis, or None for another kind."""
    name, reference = shared[0].signal_id, internals.labels(shared[0])
    if len(reference) != 1:
        raise InputError(f"The common process '{name}' is split by a selection. It must span all of a pulsar's TOAs.")
    labels = reference[0]
    fourier = labels.ndim == 1 and len(labels) % 2 == 0 and np.array_equal(labels[::2], labels[1::2])
    phases = None
    for signal, pulsar in zip(shared, pulsars, strict=True):
        own, basis = internals.labels(signal), signal.get_basis(values)
        problem = None
        if len(own) != 1 or own[0].shape != labels.shape or not np.allclose(own[0], labels, rtol=1e-9, atol=0):
            problem = "frequencies or nodes. Build it with one Tspan (and start time) for the whole array"
        elif fourier:
            own_phases = _phases(basis, labels[::2], pulsar)
            phases = own_phases if phases is None else phases
            if not np.allclose(own_phases, phases, atol=1e-5):
                problem = "phases, or is not achromatic. Build it from plain sines and cosines, without pshift"
        if problem:
            raise InputError(
                f"The basis of the common process '{name}' differs between pulsars: in {pulsar.name} it has other"
                f" {problem}."
            )
    return labels[::2].astype(float) if fourier else None


def _phases(basis: np.ndarray, frequencies: np.ndarray, pulsar: Any) -> np.ndarray:
    """Each pair of columns as a mix (m, 2, 2) of the sine and cosine of its frequency; NaN if it is none."""
    toas = np.asarray(getattr(pulsar, "toas", []), dtype=float)
    if len(toas) != len(basis):
        raise InputError(
            f"{pulsar.name} has {len(toas)} `toas`, but {len(basis)} in the PTA. Pass the pulsars it was built from."
        )
    angles = 2 * np.pi * frequencies[:, None] * toas
    waves, columns = (
        np.stack([np.sin(angles), np.cos(angles)], axis=2),
        basis.reshape(len(toas), -1, 2).swapaxes(0, 1),
    )
    mix = np.linalg.pinv(waves) @ columns
    return mix if abs(waves @ mix - columns).max() <= 1e-6 * abs(columns).max() else mix * np.nan


def _correlation(shared: list[Any], pulsars: list[Any], values: Values) -> Correlation:
    first = shared[0]
    if not hasattr(first, "get_phicross"):
        return "curn"
    own = internals.FreshPhi(first)(values).sum()
    ratios = np.array([np.sum(first.get_phicross(first, other, values)) / own for other in shared[1:]])
    if not abs(ratios).max() < 1e3:
        raise InputError(
            f"The signal '{first.signal_id}' has a zero-diagonal ORF, so it holds no auto-power."
            " Name the uncorrelated process that does, with model.common.name."
        )
    hd = ORF_SCALE * hd_curve([np.dot(pulsars[0].pos, pulsar.pos) for pulsar in pulsars[1:]])
    return "curn" if not ratios.any() else "hd" if np.allclose(ratios, hd, atol=1e-6) else "other"
