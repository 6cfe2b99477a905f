"""Tell what a file is from its content. Nothing is unpickled or run."""

import mmap
import re
import zipfile
from pathlib import Path
from typing import Literal

import h5py

from ..chains.columns import flat_name
from ..chains.opening import open_chains
from ..chains.table import ChainTable
from ..errors import InputError, listing
from ..errors.names import pulsar_in
from ..inputs.documents import read_dictionary
from ..inputs.files import first_bytes, open_text, reading
from ..inputs.hdf5 import open_hdf5
from ..inputs.parameter_values import flat_values
from ..models.enterprise.white_noise import WHITE
from ..models.noise_dictionary import read_noise_file
from ..models.processes import split_key
from ..models.timing_files import tim_file
from .names import in_our_order

Kind = Literal["products", "pulsars", "noise", "chain", "point"]
PICKLES = (".pkl", ".pickle")
YAML = (".yaml", ".yml")
DICTIONARIES = (".json", *YAML)
_OF_PULSARS = (".feather", ".hdf5", ".par", *PICKLES)
#: A line of a noise file in text, as in NANOGrav's older releases: `efac-430_ASP 1.1`.
_WHITE_LINE = re.compile(r"^\S*(efac|equad|ecorr|jitter)\S*[\s:=,]+[-+]?[\d.]+(e[-+]?\d+)?\s*$", re.I | re.MULTILINE)


class Unrelated(InputError):
    """A file can be read, but is of no kind that a config names."""


class TextNoise(InputError):
    """A file has white noise, as lines of text."""


def kind_of_file(path: Path) -> Kind:
    """A sampler's folder counts as its chain."""
    if path.is_file() and path.suffix in _OF_PULSARS and not path.stat().st_size:
        raise InputError(f"{path} is empty. Save it again, or leave it out.")
    if path.is_file() and (kind := _kind_of_data(path)):
        return kind
    if path.suffix.lower() in DICTIONARIES and (kind := _kind_of_values(path)):
        return kind
    if path.suffix.lower() in YAML:
        raise Unrelated(f"{path} is YAML, but neither a noise dictionary nor a point. Leave it out.")
    try:
        table = chain_tables(path)[0]
    except InputError as error:
        if _is_text_noise(path):
            raise TextNoise(
                f"{path} gives noise as lines of text, which are not read. A noise dictionary must be JSON or YAML,"
                ' with keys as in {"J0030+0451_430_ASP_efac": 1.1}. Convert it to one.'
            ) from error
        raise
    if table.is_point or not any(split_key(flat_name(name))[1] or "log10" in name for name in table.names):
        raise Unrelated(
            f"{path} is not pulsars, products, a noise dictionary, or a chain with a column such as gw_log10_A. It has"
            f" {listing(filter(None, table.names), 4) or 'no names'}. Leave it out."
        )
    return "chain"


def chain_tables(path: Path) -> list[ChainTable]:
    """In JSON, a list of numbers is taken for a parameter's draws unless it is a free spectrum."""
    keys = read_dictionary(path) if path.suffix == ".json" else ()
    return open_chains(path, sizes={key: 0 for key in keys if "rho" not in key})


def _kind_of_data(path: Path) -> Kind | None:
    start = first_bytes(path)
    if start.startswith(b"ARROW1"):
        from pyarrow import ipc

        with reading(path, "a feather file"):
            return "pulsars" if "toas" in ipc.open_file(path).schema.names else None
    if start.startswith(b"PK"):
        with reading(path, "an .npz archive"), zipfile.ZipFile(path) as archive:
            return "products" if "FNF.npy" in archive.namelist() else None
    if h5py.is_hdf5(path):
        with reading(path, "an HDF5 file"), open_hdf5(path) as file:
            return "pulsars" if "Residuals" in file else None
    if path.suffix == ".par":
        tim_file(path)
        return "pulsars"
    if path.suffix in PICKLES:
        if not _mentions_toas(path):
            raise Unrelated(f"{path} is a pickle with no TOAs in it, and only pulsars are unpickled. Leave it out.")
        return "pulsars"
    return None


def _mentions_toas(path: Path) -> bool:
    """A pickle holds its objects' attributes' names as they are."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(b"toaerrs") >= 0


def _kind_of_values(path: Path) -> Kind | None:
    content = read_noise_file(path)
    if {"data", "array", "format_version"} & content.keys():
        raise Unrelated(f"{path} is a config, a plan or a result. Name the data and the chain themselves.")
    values = flat_values(content, path)
    spectral = [key for key in values if split_key(in_our_order(flat_name(key)))[1]]
    if any(isinstance(values[key], list) for key in spectral if "rho" not in key):
        return None
    if any(WHITE.search(key) for key in values):
        return "noise"
    if not all(map(pulsar_in, spectral)):
        return "point"
    has_counts = any(key.endswith("_components") and pulsar_in(key) for key in values)
    return "noise" if spectral or has_counts else None


def _is_text_noise(path: Path) -> bool:
    try:
        with open_text(path) as stream:
            return bool(_WHITE_LINE.search(stream.read(4096)))
    except InputError:
        return False
