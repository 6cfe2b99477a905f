"""Write to a folder without replacing or deleting anything that is the user's.

A hidden list in the folder holds the checksum of each of our files there. A file that is not on the list, or has
changed since, is the user's. What is written for the user to keep, such as a config, is not put on the list.
"""

import hashlib
import io
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..errors import InputError, listing
from ..inputs.files import make_folder, reading, replace_file, writing
from .upgrade import upgraded_list

LIST = ".pta-harmonics.json"
FORMAT_VERSION = 2
#: A run adds to these two as it goes, so their checksums are those of their first lines.
LOG = "pta-harmonics.log"
JOURNAL = "progress.jsonl"


def refuse_users_files(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Stop if one of the names that are about to be written belongs to a file of the user's."""
    listed = _listed(folder)
    theirs = [name for name in names if os.path.lexists(folder / name) and not _is_ours(folder / name, listed)]
    if folders := [name for name in theirs if (folder / name).is_dir()]:
        raise InputError(f"{folder / folders[0]} is a folder, and an output has the same name. Choose another output.")
    if theirs and not overwrite:
        raise InputError(
            f"{folder.absolute()} holds {listing(theirs, 30)}, which pta-harmonics did not write, or no longer counts"
            " as its own. Choose another output, or pass --overwrite (overwrite=True in Python) to replace them."
        )


def write_files(folder: Path, files: Mapping[str, bytes], overwrite: bool, outdated: Iterable[str] = ()) -> None:
    """Write all of the files or, if a user's is in the way, none. Then delete the `outdated` ones that are ours."""
    make_folder(folder)
    refuse_users_files(folder, files, overwrite)
    listed = _listed(folder)
    outdated = set(outdated) - set(files)
    before = {name: [_checksum_of(folder / name)] for name in [*files, *outdated] if _is_ours(folder / name, listed)}
    after = {name: [_checksum(name, io.BytesIO(content))] for name, content in files.items()}

    # Both versions are listed for a moment, so that a run which is killed here still knows its own files.
    both = {name: before.get(name, []) + after[name] for name in files}
    _save(folder, listed | before | both)
    for name, content in files.items():
        replace_file(folder / name, content)
    for name in outdated & set(before):
        with writing(folder / name):
            (folder / name).unlink()
    _save(folder, listed | after)


def is_ours(path: Path) -> bool:
    """Whether we wrote the file, and it has not changed since."""
    return _is_ours(path, _listed(path.parent))


def _is_ours(path: Path, listed: Mapping[str, list[str]]) -> bool:
    if path.name not in listed or not path.is_file() or path.is_symlink():
        return False
    return _checksum_of(path) in listed[path.name]


def _checksum_of(path: Path) -> str:
    with reading(path, "a file"), path.open("rb") as stream:
        return _checksum(path.name, stream)


def _checksum(name: str, content: io.BufferedIOBase) -> str:
    return hashlib.sha256(content.readline() if name in (LOG, JOURNAL) else content.read()).hexdigest()


def _listed(folder: Path) -> dict[str, list[str]]:
    """The checksums that each of our files may have."""
    try:
        stored = json.loads((folder / LIST).read_bytes())
        return upgraded_list(dict(stored["files"]), stored["format_version"], folder)
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _save(folder: Path, listed: Mapping[str, list[str]]) -> None:
    replace_file(folder / LIST, json.dumps({"format_version": FORMAT_VERSION, "files": listed}, indent=1) + "\n")
