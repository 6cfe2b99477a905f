"""Sort the user's files by their content. Nothing is unpickled or run."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

from ..chains.columns import flat_name
from ..chains.opening import open_chains
from ..chains.table import ChainTable
from ..errors import InputError, listing
from ..errors.names import pulsar_in
from ..inputs.documents import read_dictionary
from ..inputs.files import first_bytes, matching_files
from ..inputs.hdf5 import open_hdf5
from ..inputs.parameter_values import flat_values
from ..models.enterprise.white_noise import WHITE
from ..models.processes import split_key
from ..models.products import Products, read_products

Kind = Literal["products", "pulsars", "noise", "chain", "point"]
#: A folder is searched to this depth, for files with these endings.
DEPTH = 3
SUFFIXES = {
    *(".feather", ".hdf5", ".h5", ".par", ".pkl", ".pickle", ".npz", ".json", ".core"),
    *(".txt", ".csv", ".parquet", ".nc", ".fits", ".npy", ".gz", ".yaml", ".yml"),
}


class DataSet(NamedTuple):
    """Files that could be the whole array: one of `products`, or else those of pulsars."""

    files: list[Path]
    products: Products | None

    @property
    def pulsars(self) -> set[str]:
        """As far as they are known without reading their TOAs."""
        names = self.products.array.names if self.products else [path.stem for path in self.files]
        return {pulsar_in(name) or name for name in names}


@dataclass
class Found:
    """The files of each kind that were `named` themselves, and those that were only `inside` a named folder."""

    named: dict[Kind, list[Path]] = field(default_factory=lambda: defaultdict(list))
    inside: dict[Kind, list[Path]] = field(default_factory=lambda: defaultdict(list))
    #: Why each file in a folder could not be read, of those that look like a chain or a noise file.
    unread: list[str] = field(default_factory=list)

    def of(self, kind: Kind) -> list[Path]:
        return list(dict.fromkeys(self.named[kind] or self.inside[kind]))

    def passed_over(self, kind: Kind) -> list[Path]:
        """Those in a folder, when others of the kind were named."""
        return [path for path in self.inside[kind] if path not in self.of(kind)]

    @cached_property
    def data_sets(self) -> list[DataSet]:
        if self.named["products"] or self.named["pulsars"]:
            products, groups = self.named["products"], [self.of("pulsars")] * bool(self.named["pulsars"])
        else:
            products, groups = self.inside["products"], _grouped(self.of("pulsars"))
        return [DataSet([path], read_products(path)) for path in products] + [DataSet(files, None) for files in groups]


def find(paths: Sequence[Path]) -> Found:
    found = Found()
    for path in matching_files(paths, "init", folders=True):
        if not path.is_dir():
            found.named[_kind(path)].append(path)
            continue
        for entry in _entries(path, DEPTH):
            try:
                (found.named if entry == path else found.inside)[_kind(entry)].append(entry)
            except (InputError, OSError) as error:
                if entry.is_dir() or entry.suffix == ".core" or re.search("chain|noise", entry.name.lower()):
                    found.unread.append(str(error))
    if not found.data_sets and not found.of("chain"):
        if found.unread:
            raise InputError(found.unread[0])
        raise InputError(
            f"There are no pulsar files, products or chains in {listing(paths, 4)}. Name such a file itself to see why"
            " it cannot be read."
        )
    return found


def chain_tables(path: Path) -> list[ChainTable]:
    """In JSON, a list of numbers is taken for a parameter's draws unless it is a free spectrum."""
    keys = read_dictionary(path) if path.suffix == ".json" else ()
    return open_chains(path, sizes={key: 0 for key in keys if "rho" not in key})


def as_pattern(files: list[Path]) -> Path | list[Path]:
    """One pattern that matches just these files, if there is one."""
    first = files[0]
    for pattern in (first, first.parent / f"*{first.suffix}", first.parent.parent / "*" / f"*{first.suffix}"):
        with suppress(InputError):
            if set(matching_files([pattern], "init", folders=True)) == set(files):
                return pattern
    return files


def _entries(folder: Path, depth: int) -> Iterator[Path]:
    """The files in a folder. A sampler's folder stands for its own chain files."""
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    chain_files = [entry for entry in entries if entry.name.startswith("chain_") and entry.stem[6:7].isdigit()]
    yield from [folder] if any(map(Path.is_file, chain_files)) else []
    for entry in entries:
        if entry.is_dir() and depth > 1:
            with suppress(OSError):
                yield from _entries(entry, depth - 1)
        elif entry.suffix in SUFFIXES and entry not in chain_files and entry.is_file():
            yield entry


def _grouped(files: list[Path]) -> list[list[Path]]:
    """By folder and ending. Pulsars that each have a folder of their own are one group."""
    by_folder: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    groups: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    for path in files:
        by_folder[path.parent, path.suffix].append(path)
    for (folder, suffix), members in by_folder.items():
        groups[folder.parent / "*" if pulsar_in(folder.name) else folder, suffix] += members
    return list(groups.values())


def _kind(path: Path) -> Kind:
    if path.is_file() and (kind := _kind_of_data(path)):
        return kind
    if path.suffix in (".json", ".yaml", ".yml") and (kind := _kind_of_values(path)):
        return kind
    table = chain_tables(path)[0]
    if table.is_point or not any(split_key(flat_name(name))[1] or "log10" in name for name in table.names):
        raise InputError(
            f"{path} is not pulsars, products, a noise dictionary, or a chain with a column such as gw_log10_A. It has"
            f" {listing(filter(None, table.names), 4) or 'no names'}. Leave it out."
        )
    return "chain"


def _kind_of_data(path: Path) -> Kind | None:
    start = first_bytes(path)
    with suppress(OSError, ValueError, zipfile.BadZipFile):
        if start.startswith(b"ARROW1"):
            from pyarrow import ipc

            return "pulsars" if "toas" in ipc.open_file(path).schema.names else None
        if start.startswith(b"\x89HDF"):
            with open_hdf5(path) as file:
                return "pulsars" if "Residuals" in file else None
        if start.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                return "products" if "FNF.npy" in archive.namelist() else None
    return "pulsars" if path.suffix in (".par", ".pkl", ".pickle") else None


def _kind_of_values(path: Path) -> Kind | None:
    content = read_dictionary(path)
    if {"data", "array", "format_version"} & content.keys():
        raise InputError(f"{path} is a config, a plan or a result. Name the data and the chain themselves.")
    values = flat_values(content, path)
    if any(isinstance(value, list) for key, value in values.items() if "rho" not in key and split_key(key)[1]):
        return None
    if any(WHITE.search(key) for key in values):
        return "noise"
    spectral = [key for key in values if split_key(flat_name(key))[1]]
    return None if not spectral else "noise" if all(map(pulsar_in, spectral)) else "point"
