"""Tell a chain file's format from its content, and hand it to its reader."""

import json
from dataclasses import replace
from pathlib import Path

import h5py

from ...errors import InputError, listing
from ...inputs.documents import read_dictionary
from ...inputs.files import existing, first_bytes, open_text, read_text
from ...inputs.hdf5 import read_hdf5
from ..points import is_point, point_table
from ..table import ChainTable
from . import arviz, bilby, ptmcmc
from .arrays import npy_file, npz_file
from .cores import core_file, is_core
from .ensembles import ensemble_file, ensemble_runs
from .failures import EXPORT, foreign, guarded
from .frames import arrow_file, fits_file
from .mappings import Sizes, mapping_tables
from .names import NamesSource, names_beside
from .sampled import is_sampled, sampled_table
from .text import text_file


def file_tables(path: Path, names: NamesSource, sizes: Sizes, group: str | None = None) -> list[ChainTable]:
    """The chains of a file or a sampler's folder. `group` picks one run of an emcee or Eryn file."""
    with foreign(str(path)):
        is_folder = existing(path, "posterior.chain").is_dir()
        path = ptmcmc.cold_chain(path) if is_folder else path
    with foreign(str(path)):
        first, *others = _read(path, names, sizes, group)
        if is_folder:
            ptmcmc.refuse_numbered_runs(path, first)
    # Only one of a file's tables lists it, so that it is fingerprinted once.
    first = replace(first, files=[path, *(file for file in first.files if file != path)])
    return [guarded(table, str(path)) for table in (first, *others)]


def _read(path: Path, names: NamesSource, sizes: Sizes, group: str | None) -> list[ChainTable]:
    start = first_bytes(path)
    ptmcmc.refuse_hot_name(path)
    beside = names if names is not None else names_beside(path)
    if start.startswith((b"ARROW1", b"PAR1")):
        return [arrow_file(path, parquet=start.startswith(b"PAR1"))]
    if start.startswith(b"SIMPLE  "):
        return [ptmcmc.at_temperature_one(fits_file(path))]
    if not start.startswith((b"PK", b"\x93NUMPY", b"\x80")) and h5py.is_hdf5(path):
        return read_hdf5(path, lambda file: _hdf5(path, file, beside, group))
    if start.startswith(b"\x80") or path.suffix in (".core", ".pkl", ".pickle"):
        raise InputError(
            f"{path} is not HDF5 and may be a pickle, which is never opened because it can run code. If you trust it,"
            " load it in Python and pass the object, or save it again: a core with la_forge's Core.save, a bilby"
            f" result as JSON. {EXPORT}"
        )
    if start.startswith(b"PK"):
        tables = npz_file(path, beside, sizes)
    elif start.startswith(b"\x93NUMPY"):
        tables = [npy_file(path, beside)]
    elif _is_json(path):
        return _json(path, sizes)
    else:
        tables = text_file(path, beside, chosen=names is not None)
    record = ptmcmc.record_beside(path)
    tables = [replace(ptmcmc.at_temperature_one(table, path), record=record) for table in tables]
    return [replace(tables[0], files=[beside] if isinstance(beside, Path) else []), *tables[1:]]


def _hdf5(path: Path, file: h5py.File, names: NamesSource, group: str | None) -> list[ChainTable]:
    if is_sampled(file):
        return [sampled_table(path, file)]
    if is_core(file):
        return [core_file(path, file)]
    if bilby.is_bilby(file):
        return [bilby.bilby_hdf5(file, str(path))]
    if arviz.is_netcdf_posterior(file):
        return arviz.netcdf_tables(file, str(path))
    if runs := [group] if group else ensemble_runs(file):
        return [ensemble_file(path, file, runs, names)]
    raise InputError(
        f"{path} is neither a la_forge core nor the posterior of emcee, Eryn, bilby or ArviZ. It holds"
        f" {listing(file) or 'nothing'}. {EXPORT}"
    )


def _is_json(path: Path) -> bool:
    with open_text(path) as stream:
        return path.suffix == ".json" or stream.read(100).lstrip().startswith("{")


def _json(path: Path, sizes: Sizes) -> list[ChainTable]:
    content = json.loads(read_text(path))
    if not isinstance(content, dict):
        raise InputError(f"{path} is JSON, but does not map names to values. {EXPORT}")
    if bilby.is_bilby(content):
        return [bilby.bilby_json(content, str(path))]
    if arviz.is_arviz_dictionary(content):
        return arviz.dictionary_tables(content, str(path))
    known = any(sizes.axes(key) is not None for key in content)
    if known and not is_point(content, sizes.lengths, sizes.rename):
        return mapping_tables(read_dictionary(path), str(path), sizes)
    return [point_table(path)]
