"""The log in a run's folder, to which every start of the run adds its stages, its warnings and how it ended."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import Notice
from ..execution.loop import Progress
from ..results.ownership import LOG, is_ours, write_files
from ..version import __version__

HEADING = b"# The log of pta-harmonics. Each start of the run adds to it.\n"


@contextmanager
def logging_to(folder: Path, warnings: list[Notice], overwrite: bool) -> Iterator[Progress]:
    """Yield a progress function that logs. A line that cannot be written never stops a run."""
    path = folder / LOG
    logged = 0
    stages = set()
    if not is_ours(path):
        write_files(folder, {LOG: HEADING}, overwrite)

    def write(text: str) -> None:
        nonlocal logged
        lines = [*(f"warning [{notice.code}]: {notice.message}" for notice in warnings[logged:]), text]
        logged = len(warnings)
        with suppress(OSError), path.open("ab") as stream:
            if not stream.tell():
                stream.write(HEADING)
            stream.writelines(
                f"{time.strftime('%Y-%m-%d %H:%M:%S')} {line}\n".encode(errors="replace") for line in lines
            )

    def advance(stage: str, done: int, total: int) -> None:
        if stage not in stages or done == total:
            write(f"{stage}: {done}/{total}")
        stages.add(stage)

    write(f"started, with version {__version__}")
    try:
        yield advance
    except BaseException as error:
        write(f"failed: {error}" if isinstance(error, Exception) else "stopped")
        raise
    write("finished")
