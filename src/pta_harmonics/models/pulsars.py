"""Pulsar files. Only the fields that a model uses are asked for, and never a particular class."""

import json
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError, described, listing, repeated
from ..inputs.files import first_bytes, reading, strings
from ..inputs.hdf5 import open_hdf5
from .timing_files import ParNoise, par_noise, read_apart, timed_pulsar

_PER_TOA = ("toas", "toaerrs", "residuals", "Mmat")
#: The flags that name a TOA's backend, in Enterprise's order of preference. Last comes fe_be.
_BACKEND = ("group", "g", "sys", "i", "f")
_HDF5 = {
    "name": "Name",
    "toas": "TOAs in seconds",
    "toaerrs": "TOA uncertainties",
    "residuals": "Residuals",
    "freqs": "Radio frequencies",
    "Mmat": "Design matrix",
    "pos": "Pulsar sky position",
    "pos_t": "Pulsar sky position as a function of time",
}


@dataclass(frozen=True, eq=False)
class Pulsar:
    """What Enterprise's signals read from a pulsar, under its names and in time order."""

    name: str
    pos: np.ndarray
    pos_t: np.ndarray | None
    toas: np.ndarray
    toaerrs: np.ndarray
    residuals: np.ndarray
    Mmat: np.ndarray
    freqs: np.ndarray | None
    backend_flags: np.ndarray
    noisedict: Mapping[str, Any]
    #: What its par file says of noise, if it was read from one. The white noise there is its `noisedict`.
    par_noise: ParNoise | None = None
    #: The backends that it had, if it has been cut since.
    backends_before_cut: frozenset[str] = frozenset()


#: A `Pulsar`'s fields as a file has them: in any order of time, and perhaps missing.
_Fields = Mapping[str, Any]


def read_pulsars(files: Sequence[Path], allow_pickle: bool = False, ephemeris: str | None = None) -> dict[Pulsar, Path]:
    """The pulsars in feather, HDF5, par (with a tim beside it) or, if allowed, pickle files, each with its file."""
    timed = read_apart(partial(_par_and_tim, ephemeris=ephemeris), [path for path in files if path.suffix == ".par"])
    pulsars: dict[Pulsar, Path] = {}
    for path in files:
        start = first_bytes(path)
        if path in timed:
            contents = [timed[path]]
        elif start.startswith(b"ARROW1"):
            contents = [_feather(path)]
        elif h5py.is_hdf5(path):
            contents = [_hdf5(path)]
        elif start.startswith(b"\x80") or path.suffix in (".pkl", ".pickle"):
            contents = [_attributes(pulsar) for pulsar in _unpickled(path, allow_pickle)]
        else:
            raise InputError(f"{path} is not a feather, HDF5, .par or pickle file of pulsars. Check data.pulsars.")
        pulsars |= {_pulsar(fields, path): path for fields in contents}
    return pulsars


def _feather(path: Path) -> _Fields:
    from pyarrow import feather

    with reading(path, "a pulsar's feather file"):
        table = feather.read_table(path)
        fields = json.loads((table.schema.metadata or {}).get(b"json", "{}"))
        for key in ("toas", "toaerrs", "residuals", "freqs", "backend_flags"):
            if key in table.column_names:
                fields[key] = table[key].to_numpy()
        for key in ("Mmat", "pos_t"):
            if columns := [table[name].to_numpy() for name in table.column_names if name.startswith(f"{key}_")]:
                fields[key] = np.column_stack(columns)
    return fields


def _hdf5(path: Path) -> _Fields:
    with reading(path, "a pulsar's HDF5 file"), open_hdf5(path) as file:
        fields = {key: file[name][()] for key, name in _HDF5.items() if name in file}
        flags = {key: strings(file[f"Flags/{key}"][()]) for key in (*_BACKEND, "fe", "be") if f"Flags/{key}" in file}
    ranked = [flags[key] for key in _BACKEND if key in flags]
    if "fe" in flags and "be" in flags:
        ranked.append([f"{fe}_{be}" if fe and be else "" for fe, be in zip(flags["fe"], flags["be"], strict=True)])
    if ranked:
        fields["backend_flags"] = [next(filter(None, choices), "") for choices in zip(*ranked, strict=True)]
    return fields


def _par_and_tim(path: Path, ephemeris: str | None) -> _Fields:
    pulsar = timed_pulsar(path, ephemeris)
    noise = par_noise(path, pulsar.name, attribute(pulsar, "flags") or {}, backends_of(pulsar))
    return {**_attributes(pulsar), "noisedict": noise.values, "par_noise": noise}


def _unpickled(path: Path, allowed: bool) -> list[Any]:
    if not allowed:
        raise InputError(
            f"{path} is a pickle, and opening one runs whatever code it holds. If you trust it, set"
            " `allow_pickle: true` under `data`; otherwise use feather files."
        )
    try:
        with path.open("rb") as stream:
            content = pickle.load(stream)
    except Exception as error:
        raise InputError(
            f"{path} could not be unpickled: {described(error)}. Save the pulsars as feather files."
        ) from error
    return list(content) if isinstance(content, list | tuple) else [content]


def _attributes(pulsar: Any) -> _Fields:
    return {key: attribute(pulsar, key) for key in Pulsar.__annotations__}


def attribute(pulsar: Any, key: str) -> Any:
    """A pulsar object's attribute, or None."""
    try:
        return getattr(pulsar, key, None)
    except (ValueError, TypeError, IndexError):  # Enterprise's properties fail with no flags, or no proper motion.
        return None


def backends_of(pulsar: Any) -> np.ndarray:
    """The backend of each TOA of a pulsar object. One with no flags has a single backend, with no name."""
    flags = attribute(pulsar, "backend_flags")
    return np.full(len(pulsar.toas), "") if flags is None else np.asarray(flags, str)


def _pulsar(fields: _Fields, path: Path) -> Pulsar:
    if missing := [key for key in ("name", "pos", *_PER_TOA) if fields.get(key) is None]:
        named = [f"{key} ('{_HDF5[key]}')" if h5py.is_hdf5(path) else key for key in missing]
        raise InputError(f"{path} lacks the pulsar field {listing(named)}. Save the pulsar again with it.")
    with reading(path, "a pulsar"):
        arrays = {
            key: np.asarray(fields.get(key), float) for key in (*_PER_TOA, "freqs") if fields.get(key) is not None
        }
    count = len(arrays["toas"])
    for key, values in arrays.items():
        if not count or len(values) != count or not (key == "freqs" or np.isfinite(values).all()):
            raise InputError(f"{path}: {key} should hold a finite value for each of the {count} TOAs. Correct it.")
    if not np.all(arrays["toaerrs"] > 0):
        raise InputError(f"{path}: some toaerrs are not positive. Remove those TOAs.")
    # A timing parameter that no TOA depends on, as a cut by hand leaves it, must absorb nothing.
    design = arrays["Mmat"].reshape(count, -1)
    arrays["Mmat"] = design[:, design.any(axis=0)]
    order = np.argsort(arrays["toas"], kind="stable")
    flags = fields.get("backend_flags")
    return Pulsar(
        name=strings(fields["name"])[0],
        pos=np.asarray(fields["pos"], float),
        pos_t=fields.get("pos_t"),
        freqs=arrays["freqs"][order] if "freqs" in arrays else None,
        backend_flags=np.array([""] * count if flags is None else strings(flags))[order],
        noisedict=fields.get("noisedict") or {},
        par_noise=fields.get("par_noise"),
        backends_before_cut=frozenset(),
        **{key: arrays[key][order] for key in _PER_TOA},
    )


def matched_by_name(pulsars: Any, names: Sequence[Any]) -> list[Any]:
    """The pulsar objects of a model that has pulsars of those names."""
    if not isinstance(pulsars, Sequence | np.ndarray) or not all(hasattr(pulsar, "name") for pulsar in pulsars):
        raise InputError("`pulsars` should be the list of pulsar objects that the PTA was built from.")
    if twice := repeated(pulsar.name for pulsar in pulsars):
        raise InputError(f"There are duplicate pulsars: {listing(twice)}. Keep one of each.")
    by_name = {pulsar.name: pulsar for pulsar in pulsars}
    if missing := [name for name in names if name not in by_name]:
        raise InputError(f"The PTA has {listing(missing)}, but the pulsars given do not. Pass all of its pulsars.")
    return [by_name[name] for name in names]
