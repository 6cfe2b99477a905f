"""What a model is made of, as plain data that the results keep for a paper's methods."""

from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np

from .enterprise import internals
from .enterprise.structure import Structure
from .processes import Processes


class FourierProcess(TypedDict):
    """The names of its `parameters`, that of its `spectrum`'s function, and its number of frequencies."""

    parameters: list[str]
    spectrum: str
    components: int


def of_block(processes: Processes) -> list[FourierProcess]:
    """Those of a `model` block that has no dips."""
    everyone = [*processes.common, *(process for own in processes.own for process in own)]
    return [
        FourierProcess(
            parameters=list(process.names.values()), spectrum=process.settings.spectrum, components=process.components
        )
        for process in everyone
    ]


def of_pta(structure: Structure) -> list[FourierProcess]:
    """The common ones are listed once, and first."""
    own = [
        signal
        for parts in structure.parts
        for signal in (*parts.fixed, *parts.steady, *parts.moving)
        if signal not in parts.common
    ]
    processes = []
    for signal in [*structure.parts[0].common, *own]:
        parameters = [parameter.name for parameter in internals.all_parameters(signal)]
        labels = internals.labels(signal)
        if parameters and labels and _are_frequencies(labels[0]):
            spectrum = internals.spectrum_name(signal)
            processes.append(FourierProcess(parameters=parameters, spectrum=spectrum, components=len(labels[0]) // 2))
    return processes


def _are_frequencies(labels: np.ndarray) -> bool:
    """A Fourier basis has each of its rising frequencies twice, for a sine and a cosine."""
    if labels.ndim != 1 or not labels.size or labels.dtype.kind != "f":
        return False
    return np.array_equal(labels[::2], labels[1::2]) and bool(np.all(np.diff(labels[::2], prepend=0) > 0))


def dates_of(pulsars: Sequence[Any]) -> list[float]:
    """The MJDs of the first and the last of their TOAs."""
    toas = np.concatenate([pulsar.toas for pulsar in pulsars])
    return [float(toas.min() / 86400), float(toas.max() / 86400)]


def count_toas(pulsars: Sequence[Any]) -> int:
    return sum(len(pulsar.toas) for pulsar in pulsars)
