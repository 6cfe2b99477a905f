"""Write to a folder without replacing or deleting anything that is the user's.

A hidden list in the folder holds the checksum of each file that was written there. A file that is not on the
list, or has changed since, is the user's.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..errors import InputError, listing
from ..inputs.files import checksum, make_folder, replace_file, writing
from .signatures import looks_like_ours

LIST = ".pta-harmonics.json"
FORMAT_VERSION = 1


def refuse_users_files(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Stop if one of the names that are about to be written belongs to a file of the user's."""
    listed = _listed(folder)
    theirs = [name for name in names if os.path.lexists(folder / name) and not _is_ours(folder / name, listed)]
    if folders := [name for name in theirs if (folder / name).is_dir()]:
        raise InputError(f"{folder / folders[0]} is a folder, and an output has the same name. Choose another output.")
    if theirs and not overwrite:
        raise InputError(
            f"{folder} holds {listing(theirs, 30)}, which pta-harmonics did not write, or which changed after it did."
            " Choose another output, or pass --overwrite (overwrite=True in Python) to replace them."
        )


def write_files(folder: Path, files: Mapping[str, bytes], overwrite: bool, outdated: Iterable[str] = ()) -> None:
    """Write all of the files or, if a user's is in the way, none. Then delete the `outdated` ones that are ours."""
    make_folder(folder)
    refuse_users_files(folder, files, overwrite)
    listed, outdated = _listed(folder), set(outdated) - set(files)
    before = {name: [checksum(folder / name)] for name in [*files, *outdated] if _is_ours(folder / name, listed)}
    after = {name: [hashlib.sha256(content).hexdigest()] for name, content in files.items()}

    # Both versions are listed for a moment, so that a run which is killed here still knows its own files.
    _save(folder, listed | before | {name: before.get(name, []) + after[name] for name in files})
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
    if path.is_symlink() or not path.is_file():
        return False
    return checksum(path) in listed[path.name] if path.name in listed else looks_like_ours(path)


def _listed(folder: Path) -> dict[str, list[str]]:
    """The checksums that each of our files may have."""
    try:
        return dict(json.loads((folder / LIST).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _save(folder: Path, listed: Mapping[str, list[str]]) -> None:
    replace_file(folder / LIST, json.dumps({"format_version": FORMAT_VERSION, "files": listed}, indent=1) + "\n")
