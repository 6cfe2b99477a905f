"""The steps of an ensemble in an HDF5 file that its sampler may still be writing."""

from collections.abc import Callable, Iterator
from pathlib import Path

import h5py
import numpy as np

from ...errors import InputError
from ...inputs.hdf5 import MOST_TRIES, may_be_live, read_hdf5
from ..table import BLOCK_VALUES

#: Reads these steps of a run, as (steps, walkers, columns).
StepReader = Callable[[h5py.Group, slice], np.ndarray]


def finished_steps(run: h5py.Group, read: StepReader, label: str) -> int:
    """The steps that are wholly on the disk. Room for later ones is filled with zeros.

    A save can put the count of steps on the disk before the last step itself.
    """
    steps = int(run.attrs["iteration"])
    if steps > 1:
        before, last = read(run, slice(steps - 2, steps))
        # A parameter that is sometimes exactly zero is no sign of that.
        never_zero = before.all(axis=0)
        if np.any((last == 0) & never_zero):
            steps -= 1
    elif steps:
        has_values = read(run, slice(0, 1)).any(axis=1)
        if not has_values.all():
            steps -= 1
    if steps < 1:
        raise InputError(f"{label} has no complete rows. If its sampler has only just started, wait for it.")
    return steps


def step_blocks(path: Path, group: str, read: StepReader, shape: tuple[int, int, int]) -> Iterator[np.ndarray]:
    """The rows of a run of `shape` (steps, walkers, columns). The file is open only while a block is read."""
    steps, walkers, width = shape
    stride = max(BLOCK_VALUES // (walkers * width), 1)
    for start in range(0, steps, stride):
        part = slice(start, min(start + stride, steps))
        yield _steady_block(path, group, read, part).reshape(-1, width)


def _steady_block(path: Path, group: str, read: StepReader, part: slice) -> np.ndarray:
    """Old steps never change, but a save moves the index to them, so a live file is read until two reads agree."""

    def once(file: h5py.File) -> np.ndarray:
        run = file[group]
        if run.attrs["iteration"] < part.stop:
            raise InputError(f"{path} was started afresh while it was being read. Run the command again.")
        return read(run, part)

    block = read_hdf5(path, once)
    for _ in range(MOST_TRIES):
        if not may_be_live(path):
            return block
        earlier = block
        block = read_hdf5(path, once)
        if np.array_equal(earlier, block, equal_nan=True):
            return block
    raise InputError(f"{path} keeps changing while it is read. Stop its sampler, or give a copy of the file.")
