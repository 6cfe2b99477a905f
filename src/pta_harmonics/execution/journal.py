"""Draws on disk as they finish, so that a stopped run resumes: one JSON object a line, only ever appended."""

import base64
import hashlib
import json
import os
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypedDict, cast

import numpy as np

from ..inputs.files import reading, writing
from ..version import __version__
from .work import Outcome

FORMAT_VERSION = 2
SYNC_SECONDS = 2.0


class Header(TypedDict):
    """Which run a journal is of: its fingerprint, priors and seed, its chains' rows, and the program's version."""

    format_version: int
    version: str
    identity: Any
    sampling: str
    rows: list[int]


class Journal:
    """The first line says which run this is. A line torn by a crash or a full disk is cut off on resuming."""

    def __init__(self, path: Path) -> None:
        self.path, self._synced = path, time.monotonic()
        #: Where each stage's lines start in the file.
        self._places: dict[str, list[int]] = defaultdict(list)

    def header(self) -> Header | None:
        """None if there is no such file, or if it is not a journal. Of another version's, read only the `version`."""
        first = next((record for record, _ in self._records()), {})
        return cast(Header, first) if first.keys() >= {"version", "identity"} else None

    def begun(self, identity: object, sampling: str, rows: list[int], resume: bool) -> bytes:
        """What the file must hold before it is used: a new header and, to `resume`, the whole lines that it has."""
        header = Header(
            format_version=FORMAT_VERSION, version=__version__, identity=identity, sampling=sampling, rows=rows
        )
        content = bytearray(_line(header))
        for record, line in islice(self._records(), 1, None) if resume else ():
            self._places[record["stage"]].append(len(content))
            content += line
        return bytes(content)

    def outcomes(self, stage: str) -> Iterator[Outcome]:
        for place in self._places[_short(stage)]:
            with reading(self.path, "a run's progress"), self.path.open("rb") as stream:
                stream.seek(place)
                record = json.loads(stream.readline())
                arrays = {key: _decoded(*encoded) for key, encoded in record["arrays"].items()}
            yield Outcome(record["draw"], arrays, record["failure"])

    def append(self, stage: str, outcomes: list[Outcome]) -> None:
        with writing(self.path), self.path.open("ab") as stream:
            for draw, arrays, failure in outcomes:
                self._places[_short(stage)].append(stream.tell())
                encoded = {key: _encoded(array) for key, array in arrays.items()}
                stream.write(_line({"stage": _short(stage), "draw": draw, "arrays": encoded, "failure": failure}))
            if time.monotonic() - self._synced > SYNC_SECONDS:
                stream.flush()
                os.fsync(stream.fileno())
                self._synced = time.monotonic()

    def _records(self) -> Iterator[tuple[dict[str, Any], bytes]]:
        """Each whole line's content and bytes, up to the first that is not."""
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
                yield record, line


def _line(record: object) -> bytes:
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"


def _short(stage: str) -> str:
    """A stage's key holds all its settings, and may be longer than a draw's numbers."""
    return hashlib.sha256(stage.encode()).hexdigest()[:20]


def _encoded(array: np.ndarray) -> tuple[str, tuple[int, ...], str]:
    """Its own bytes keep its type and shape, and take half the room of decimals."""
    return array.dtype.str, array.shape, base64.b64encode(array.tobytes()).decode()


def _decoded(dtype: str, shape: list[int], content: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(content), dtype).reshape(shape)
