"""Draws on disk as they finish, so that a stopped run resumes: one JSON object a line, only ever appended."""

import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypedDict, cast

import numpy as np

from ..inputs.files import reading, replace_file, writing
from ..version import __version__
from .work import Outcome

FORMAT_VERSION = 1
SYNC_SECONDS = 2.0


class Header(TypedDict):
    """Which run a journal is of: its fingerprint, how many rows its chains had, and the program's version."""

    format_version: int
    version: str
    identity: Any
    rows: list[int]


class Journal:
    """The first line says which run this is. A line torn by a crash or a full disk is cut off on reopening."""

    def __init__(self, path: Path) -> None:
        self.path, self._synced = path, time.monotonic()

    def header(self) -> Header | None:
        """None if there is no such file, or if it is not a journal."""
        first = next((record for record, _ in self._records()), {})
        return cast(Header, first) if first.keys() >= Header.__required_keys__ else None

    def start(self, identity: object, rows: list[int]) -> None:
        header = Header(format_version=FORMAT_VERSION, version=__version__, identity=identity, rows=rows)
        replace_file(self.path, json.dumps(header) + "\n")

    def resume(self) -> None:
        with writing(self.path):
            os.truncate(self.path, sum(size for _, size in self._records()))

    def outcomes(self, stage: str) -> Iterator[Outcome]:
        for record, _ in self._records():
            if record.get("stage") == stage:
                arrays = {key: np.array(value) for key, value in record["arrays"].items()}
                yield Outcome(record["draw"], arrays, record["failure"])

    def append(self, stage: str, outcomes: list[Outcome]) -> None:
        records = ({"stage": stage, **outcome._asdict()} for outcome in outcomes)
        lines = "".join(json.dumps(record, default=np.ndarray.tolist) + "\n" for record in records)
        with writing(self.path), self.path.open("a") as stream:
            stream.write(lines)
            if time.monotonic() - self._synced > SYNC_SECONDS:
                stream.flush()
                os.fsync(stream.fileno())
                self._synced = time.monotonic()

    def _records(self) -> Iterator[tuple[dict[str, Any], int]]:
        """Each whole line's content and length, up to the first that is not."""
        if not self.path.is_file():
            return
        with reading(self.path, "a run's progress"), self.path.open("rb") as stream:
            for line in stream:
                try:
                    record = json.loads(line)
                except ValueError:
                    return
                if not (line.endswith(b"\n") and isinstance(record, dict)):
                    return
                yield record, len(line)
