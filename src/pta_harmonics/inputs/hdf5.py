"""The one way in which an HDF5 file on disk is opened."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import h5py

from ..errors import InputError

T = TypeVar("T")

#: A file that changed within this many seconds may still have a writer.
RECENT_SECONDS = 60.0
#: A failed read is tried again after each pause, until the file has lain still through STILL_PAUSES of them.
PAUSE_SECONDS = 0.05
STILL_PAUSES = 10
MOST_TRIES = 200


class _Unlocked(h5py.File):
    """HDF5 sees only a stream of bytes, so it can neither lock the file nor know it for one that is open already."""

    def __init__(self, path: Path) -> None:
        self._stream = path.open("rb")
        try:
            super().__init__(self._stream, "r")
        except BaseException:
            self._stream.close()
            raise

    def close(self) -> None:
        super().close()
        self._stream.close()


def open_hdf5(path: Path) -> h5py.File:
    """A file for reading, without HDF5's lock.

    That lock would make a sampler that is writing the file fail at its next save, and some clusters' file
    systems do not have it at all. `locking=False` is not enough: within one process, HDF5 refuses to open
    a file twice with different flags, which would stop us or a sampler in another thread.
    """
    for handle in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
        # What this process has written may not be on the disk yet.
        with suppress(OSError, ValueError, RuntimeError):
            if handle.get_intent() != h5py.h5f.ACC_RDONLY and path.samefile(handle.name.decode()):
                h5py.h5f.flush(handle)
    return _Unlocked(Path(path))


def may_be_live(path: Path) -> bool:
    """Whether a file has changed so lately that it may change again."""
    return time.time() - path.stat().st_mtime < RECENT_SECONDS


def read_hdf5(path: Path, read: Callable[[h5py.File], T]) -> T:
    """`read(file)`, tried again if it fails while a writer may be half way through a save."""
    still_tries = 0  # The latest failures in a row through which the file did not change.
    for _ in range(MOST_TRIES - 1):
        before = _stamp(path)
        try:
            return _read_once(path, read)
        except Exception as error:  # Half-written metadata can raise nearly anything.
            if _stamp(path) == before:
                still_tries += 1
                if _is_final(error, path, still_tries):
                    raise
            else:
                still_tries = 0
        time.sleep(PAUSE_SECONDS)
        if _stamp(path) != before:
            still_tries = 0
    return _read_once(path, read)


def _read_once(path: Path, read: Callable[[h5py.File], T]) -> T:
    with open_hdf5(path) as file:
        return read(file)


def _is_final(error: Exception, path: Path, still_tries: int) -> bool:
    """Whether a read that failed on an unchanging file would only fail again."""
    if isinstance(error, InputError):  # The file was read, and refused for what it holds.
        return True
    if not may_be_live(path):
        return True
    return still_tries > STILL_PAUSES  # A writer that paused in a save would have gone on by now.


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size
