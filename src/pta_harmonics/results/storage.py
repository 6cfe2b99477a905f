"""results.h5, as nested mappings of arrays and of JSON documents. docs/formats.md gives the layout."""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from ..inputs.files import existing, reading
from ..inputs.hdf5 import open_hdf5
from .upgrade import upgraded

FORMAT_VERSION = 5
#: Stored as JSON text, each in a dataset of its own.
DOCUMENTS = ("config", "versions", "checksums", "record")


def as_hdf5(tree: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()  # HDF5 does not survive a full disk; a plain write does.
    with h5py.File(buffer, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        _write(file, {key: json.dumps(value) if key in DOCUMENTS else value for key, value in tree.items()})
    return buffer.getvalue()


def _write(group: h5py.Group, tree: Mapping[str, Any]) -> None:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            _write(group.create_group(key, track_order=True), value)
        else:
            group[key] = np.array(value, h5py.string_dtype()) if isinstance(value, list | tuple) else value


def read_tree(path: Path) -> dict[str, Any]:
    """What `as_hdf5` was given, in today's form whichever release wrote it."""
    with reading(existing(path, "The results file"), "pta-harmonics results"), open_hdf5(path) as file:
        if (version := file.attrs["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}. Upgrade pta-harmonics to read it.")
        tree = _read(file)
        return upgraded(tree | {key: json.loads(tree[key]) for key in DOCUMENTS}, version)


def _read(node: h5py.Group | h5py.Dataset) -> Any:
    if isinstance(node, h5py.Group):
        return {key: _read(child) for key, child in node.items()}
    if h5py.check_string_dtype(node.dtype):
        text = node.asstr()[()]
        return text.tolist() if node.shape else text
    return node[()]
