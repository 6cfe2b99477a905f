"""Opening, fingerprinting, locking and safely replacing files."""

import bz2
import csv
import glob
import gzip
import hashlib
import io
import lzma
import math
import os
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import charset_normalizer
import numpy as np

from ..errors import InputError, RunError, suggestion, warn
from ..errors.characters import odd_character

_COMPRESSED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_COMPLAINTS = (OSError, EOFError, ValueError, KeyError, csv.Error, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
#: The encodings that are tried, and their ranks. Of those that can decode a file, the lowest in rank is taken.
#: The library's own choice goes by how likely the text looks, and takes the UTF-8 of "γ=13/3 ℓ≤5" for Windows-1252.
_ENCODINGS = {"utf_8": 0, "utf_16": 1, "cp1252": 2, "latin_1": 3, "utf_16_le": 4, "utf_16_be": 4}


class UnreadableError(InputError):
    """The file at `path` is damaged, or is not of the format that it should be."""

    def __init__(self, message: str, path: Path | None = None) -> None:
        super().__init__(message)
        self.path = path


def existing(path: Path, what: str) -> Path:
    """The path, or an error that names `what` it was meant to be."""
    if not path.exists():
        missing = next(part for part in (path, *path.parents) if part.parent.exists())
        siblings = [entry.name for entry in missing.parent.iterdir()] if missing.parent.is_dir() else []
        raise InputError(
            f"{what}: {path} does not exist.{suggestion(missing.name, siblings)}"
            " Check the path; one in a config is relative to the config."
        )
    return path


def matching_files(patterns: Iterable[Path], key: str, folders: bool = False) -> list[Path]:
    """The files that paths or glob patterns name."""
    files = []
    for pattern in patterns:
        # The config's own folder may have brackets in its name, so only what does not exist is a pattern.
        root = next(folder for folder in (pattern, *pattern.parents) if folder.exists())
        names = [""] if root == pattern else glob.glob(str(pattern.relative_to(root)), root_dir=root)
        matches = sorted(root / name for name in names)
        if pattern.is_dir() and not folders:
            raise InputError(f"{key}: {pattern} is a folder. Name its files, as in {pattern.name}/*.feather.")
        if not matches and any(sign in pattern.name for sign in "*?["):
            hint = odd_character(str(pattern.relative_to(root)))
            raise InputError(f"{key}: no file matches {pattern}.{hint} Paths are relative to the config's folder.")
        files += matches or [existing(pattern, key)]
    return files


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn a library's complaint about a damaged or unreadable file into an InputError."""
    try:
        yield
    except InputError:
        raise
    except _COMPLAINTS as error:
        raise UnreadableError(
            f"{path} cannot be read as {kind}: {error}. Check that it is one, and whole.", path
        ) from error


def first_bytes(path: Path) -> bytes:
    """Enough of a file to tell its format."""
    with reading(path, "a file"), path.open("rb") as stream:
        return stream.read(8)


@contextmanager
def open_text(path: Path) -> Iterator[IO[str]]:
    """A text file, compressed or not, in any usual encoding and with any line ending."""
    start = first_bytes(path)
    opener = next((opener for magic, opener in _COMPRESSED.items() if start.startswith(magic)), open)
    with reading(path, "text"):
        with opener(path, "rb") as stream:
            encoding = _encoding(stream, path)
        with io.TextIOWrapper(opener(path, "rb"), encoding, errors="replace") as text:
            yield text


def _encoding(stream: IO[bytes], path: Path) -> str:
    head = stream.read(1 << 16)
    while not head[-1:].isascii() and (more := stream.read(2)):  # The head must not end inside a character.
        head += more
    decodings = charset_normalizer.from_bytes(head, cp_isolation=list(_ENCODINGS), threshold=math.inf)
    texts = list(filter(_is_text, decodings))
    if not texts:
        raise UnreadableError(
            f"{path} is not a text file: it holds NUL bytes. Save it as plain text, CSV, JSON or YAML.",
            path,
        )
    best = min(texts, key=lambda decoding: _ENCODINGS[decoding.encoding])
    return "utf_8_sig" if best.encoding == "utf_8" else best.encoding


def _is_text(decoding: charset_normalizer.CharsetMatch) -> bool:
    """Nearly any bytes can be decoded as UTF-16, but not into lines."""
    text = str(decoding)
    if decoding.encoding in ("utf_16_le", "utf_16_be") and not ("\n" in text or "\r" in text or text.isascii()):
        return False
    return "\0" not in text[:1024]


def read_text(path: Path) -> str:
    """The whole of `open_text`."""
    with open_text(path) as stream:
        return stream.read()


def read_npz(path: Path) -> dict[str, np.ndarray]:
    """The arrays of an .npz file. Pickled ones are refused."""
    if not first_bytes(path).startswith(b"PK"):
        raise InputError(f"{path} is not an .npz archive. Write it with numpy.savez.")
    with reading(path, "an .npz archive of plain arrays"), np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
        if not all(isinstance(value, np.ndarray) for value in arrays.values()):
            raise InputError(
                f"{path} is a workbook or a zip of other files. Save a table as CSV, or arrays with numpy.savez."
            )
        return arrays


def strings(values: Any) -> list[str]:
    """Text from an array of bytes or strings."""
    return [item.decode() if isinstance(item, bytes) else str(item) for item in np.ravel(values).tolist()]


def checksum(path: Path) -> str:
    """A file's SHA-256."""
    with reading(path, "a file"), path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def make_folder(folder: Path) -> None:
    """Create an output folder, or say why not."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}. Choose another.") from error


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failed write into a RunError."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Could not write {path}: {error.strerror or error}. Make room or fix the permissions, then run"
            " the same command: what was finished is kept."
        ) from error


def replace_file(path: Path, content: bytes | str) -> None:
    """Write a file so that it is never seen, or left, half written."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.draft")
    with writing(path):
        try:
            with draft.open("xb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path, name: str = ".lock") -> Iterator[None]:
    """Keep other commands from writing to a folder. The system frees the lock when its process ends, however it ends.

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
