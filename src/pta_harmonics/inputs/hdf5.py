"""The one way in which an HDF5 file on disk is opened."""

from pathlib import Path

import h5py


def open_hdf5(path: Path) -> h5py.File:
    """A file for reading, without HDF5's lock.

    That lock would make a sampler that is writing the file fail at its next save, and some
    clusters' file systems do not have it at all.
    """
    return h5py.File(path, "r", locking=False)
