"""Keep two commands from writing the same output at once."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..errors import InputError, warn
from ..inputs.files import make_folder, writing


@contextmanager
def locked(folder: Path, name: str = ".lock") -> Iterator[None]:
    """Hold a folder. The system frees the lock when its process ends, however it ends.

    filelock's "soft" marker file would not do, since one that a killed job left behind would block the folder for ever.
    """
    from filelock import FileLock, Timeout

    make_folder(folder)
    with ExitStack() as held:
        with writing(folder / name):
            try:
                held.enter_context(FileLock(folder / name, timeout=0, fallback_to_soft=False))
            except Timeout:
                raise InputError(
                    f"Another run is writing to {folder}. Wait for it, or choose another output."
                ) from None
            except OSError as error:
                if error.filename:  # It is the opening of the file that failed, and not the locking.
                    raise
                warn(
                    "not-locked",
                    f"The folder {folder} is not locked, because its file system has no locks ({error})."
                    " The results are not affected, as long as no second run writes to it at the same time.",
                )
        yield
