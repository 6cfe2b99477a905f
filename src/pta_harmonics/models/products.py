"""Fourier products: all that the estimators need of data whose white noise is fixed, and their file."""

import io
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, listing
from ..inputs.files import existing, read_npz, replace_file, strings
from ..sky.positions import PulsarArray, checked_array

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Products:
    """Fᵀ D⁻¹ F (N, 2m, 2m) and Fᵀ D⁻¹ r (N, 2m), in seconds, at m frequencies (Hz).

    D is the fixed noise with the timing model marginalised. Columns alternate sine and cosine.
    """

    array: PulsarArray
    frequencies: np.ndarray
    FNF: np.ndarray
    FNr: np.ndarray
    simulated: bool = False

    def take(self, pulsars: list[int], source: str) -> "Products":
        """The products of some of the pulsars."""
        array = checked_array([self.array.names[i] for i in pulsars], self.array.positions[pulsars], source)
        if self.array.stored is not None:
            array = replace(array, stored=self.array.stored[pulsars])
        return replace(self, array=array, FNF=self.FNF[pulsars], FNr=self.FNr[pulsars])

    def save(self, path: Path) -> None:
        buffer = io.BytesIO()
        optional: dict[str, Any] = {} if self.array.stored is None else {"stored_positions": self.array.stored}
        np.savez(
            buffer,
            format_version=FORMAT_VERSION,
            names=np.array(self.array.names),
            positions=self.array.positions,
            frequencies=self.frequencies,
            FNF=self.FNF,
            FNr=self.FNr,
            simulated=self.simulated,
            **optional,
        )
        replace_file(path, buffer.getvalue())


def read_products(path: Path) -> Products:
    """A products file, checked. One with no `format_version` is version 1."""
    arrays = read_npz(existing(path, "data.products"))
    if missing := [key for key in ("names", "positions", "frequencies", "FNF", "FNr") if key not in arrays]:
        raise InputError(f"{path} is not a products file: it lacks {listing(missing)}. See docs/formats.md.")
    if strings(arrays.get("format_version", 1)) != [str(FORMAT_VERSION)]:
        raise InputError(f"{path} has format version {arrays['format_version']}. Upgrade pta-harmonics to read it.")
    array = checked_array(strings(arrays["names"]), arrays["positions"], str(path))
    if "stored_positions" in arrays:
        stored = checked_array(array.names, arrays["stored_positions"], f"{path}, in stored_positions")
        array = replace(array, stored=stored.positions)
    count = len(array)
    size = 2 * arrays["frequencies"].size
    for key, shape in (("frequencies", (size // 2,)), ("FNF", (count, size, size)), ("FNr", (count, size))):
        if arrays[key].shape != shape or arrays[key].dtype.kind not in "fiu":
            raise InputError(
                f"{path}: {key} should be real numbers of shape {shape}, for {count} pulsars and"
                f" {size // 2} frequencies. It is {arrays[key].dtype} of shape {arrays[key].shape}."
            )
    frequencies = arrays["frequencies"].astype(float)
    FNF = arrays["FNF"].astype(float)
    FNr = arrays["FNr"].astype(float)
    if not (size and np.all(np.diff(frequencies, prepend=0) > 0) and np.isfinite(frequencies).all()):
        raise InputError(f"{path}: the frequencies should be positive and increasing, in Hz.")
    for name, matrix, vector in zip(array.names, FNF, FNr, strict=True):
        if not (np.isfinite(matrix).all() and np.isfinite(vector).all()):
            raise InputError(f"{path}: FNF or FNr of {name} is not finite. Rebuild the file, or leave it out.")
        rounding = 1e-6 * abs(matrix).max()
        if abs(matrix - matrix.T).max() > rounding or np.linalg.eigvalsh(matrix)[0] < -rounding:
            raise InputError(f"{path}: FNF of {name} is not symmetric and positive semi-definite. Rebuild the file.")
    simulated = "simulated" in arrays and bool(np.any(arrays["simulated"]))
    return Products(array, frequencies, (FNF + FNF.mT) / 2, FNr, simulated=simulated)
