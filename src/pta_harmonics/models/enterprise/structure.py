"""What is in a PTA: its parameters, its common process, and which parts of each pulsar a draw changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError, listing
from ...sky.positions import PulsarArray, chosen
from ..directions import array_of
from ..model import Common, Parameters, Values
from ..pulsars import matched_by_name
from ..settings import Positions
from ..toas import scaled
from . import internals
from .common import describe_common, find_common, widest_last

#: The sets of parameter values at which the pulsars' common spectra are compared. A switch may hide in a few.
PROBES = 12


@dataclass(frozen=True, eq=False)
class Parts:
    """One pulsar's signals, sorted by what a draw does to them.

    `fixed` never change. `steady` change their phi only; the common process is the last of them.
    `moving` change their basis too. `common` are the signals that the common process sums. Only the last,
    whose basis holds the columns of the others, is among the `steady` ones.
    """

    collection: Any
    fixed: list[Any]
    steady: list[Any]
    moving: list[Any]
    common: list[Any]
    white_varies: bool
    delay_varies: bool

    def fixed_basis(self, values: Values) -> np.ndarray:
        """The bases of the fixed signals, each times the square root of its phi."""
        columns = [np.zeros((len(self.steady[-1].get_basis(values)), 0))]
        for signal in self.fixed:
            columns.append(scaled(signal.get_basis(values), internals.fresh_phi(signal, values)))
        return np.hstack(columns)


@dataclass(frozen=True, eq=False)
class Structure:
    """A PTA, taken apart. `probes` are two sets of parameter values from the priors."""

    array: PulsarArray
    pulsars: list[Any]
    parameters: Parameters
    common: Common
    parts: list[Parts]
    probes: list[Values]


def inspect_pta(
    pulsars: Any,
    pta: Any,
    common: str | Sequence[str] | None = None,
    fixed: Values | None = None,
    positions: Positions = "corrected",
    include: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
) -> Structure:
    """Take a PTA apart, or refuse it with the cause. Pulsars are matched to it by name."""
    if not hasattr(pta, "get_phiinv") or not hasattr(pta, "pulsars"):
        raise InputError(
            f"Expected (pulsars, pta) with an Enterprise PTA, a discovery likelihood or a CustomModel second,"
            f" not a {type(pta).__name__}."
        )
    kept = chosen(pta.pulsars, include, exclude)
    collections = [pta[index] for index in kept]
    pulsars = matched_by_name(pulsars, [pta.pulsars[index] for index in kept])
    array = array_of(pulsars, positions, "The PTA")
    signals = [signal for collection in collections for signal in collection.signals]
    internals.forget([*collections, *signals])
    parameters, probes = _parameters(signals, fixed or {})

    with_basis = [signal for signal in signals if signal.get_basis(probes[0]) is not None]
    processes = find_common(with_basis, len(collections), [common] if isinstance(common, str) else common or [])
    described = describe_common(pta, processes, with_basis, pulsars, parameters, probes)
    parts = [
        _parts(collection, widest_last(shared, probes[0]), parameters, probes[0])
        for collection, *shared in zip(collections, *processes, strict=True)
    ]
    return Structure(array, pulsars, parameters, described, parts, probes[:2])


def _parameters(signals: list[Any], fixed: Values) -> tuple[Parameters, list[Values]]:
    everything = [parameter for signal in signals for parameter in internals.all_parameters(signal)]
    sampled = {parameter.name: parameter for parameter in everything if hasattr(parameter, "sample")}
    constants = [(parameter.name, parameter.value) for parameter in everything if parameter.name not in sampled]
    if unset := sorted({name for name, value in constants if value is None and name not in fixed}):
        raise InputError(
            f"These Constants of the PTA have no value: {listing(unset, 200)}. Add them to the noise dictionary"
            " given to pta.set_default_params, or to model.fixed."
        )
    # Two signals may give one name to Constants of different values; those are left to Enterprise.
    last = dict(constants)
    clashing = {name for name, value in constants if not np.array_equal(value, last[name])}
    sizes = {name: sampled[name].size or 0 for name in sorted(sampled)}
    parameters = Parameters(sizes, {name: value for name, value in constants if name not in clashing}).fixing(fixed)

    with internals.seeded():
        sets = [{name: _sample(sampled[name]) for name in parameters.free} for _ in range(PROBES)]
    return parameters, [{**values, **parameters.fixed} for values in sets]


def _sample(parameter: Any) -> Any:
    try:
        return parameter.sample()
    except (AttributeError, TypeError):  # It has no sampler, or its prior has parameters of its own.
        return np.random.uniform(0.5, 1, parameter.size)


def _parts(collection: Any, common: list[Any], parameters: Parameters, values: Values) -> Parts:
    fixed: list[Any] = []
    steady, moving = [], []
    white_varies = delay_varies = False
    for signal in collection.signals:
        varies = any(parameter.name in parameters.free for parameter in signal.params)
        white_varies |= varies and signal.get_ndiag(values) is not None
        delay_varies |= varies and np.ndim(signal.get_delay(values)) > 0
        if signal in common or signal.get_basis(values) is None:
            continue
        if any(name in parameters.free for name in signal.basis_params):
            moving.append(signal)
        elif varies:
            steady.append(signal)
        else:
            fixed.append(signal)
    if any(getattr(signal, "basis_params", None) for signal in collection.signals):
        internals.check_columns(collection, values)
    if not hasattr(collection.get_ndiag(values), "solve"):
        raise InputError(f"The model of {collection.psrname} has no white noise. Add a MeasurementNoise signal.")
    return Parts(collection, fixed, [*steady, common[-1]], moving, common, white_varies, delay_varies)
