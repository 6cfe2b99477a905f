"""emcee's HDF5 backend. Row step × walkers + walker is that walker's position at that step."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import InputError, listing
from ..inputs.files import reading, strings
from ..inputs.hdf5 import open_hdf5
from .table import Table, array_blocks, fitted_names

FORMAT_VERSION = 1


def emcee_file(path: Path, names: list[str] | None) -> Table:
    """`names` serve a file that `sample` did not write. Named blobs become columns."""
    with open_hdf5(path) as file:
        runs = [key for key, group in file.items() if "nwalkers" in group.attrs]
        if len(runs) != 1:
            problem = (
                f"holds several emcee runs ({listing(runs)})" if runs else "is neither a la_forge core nor emcee's"
            )
            raise InputError(f"{path} {problem}. Give a file with one chain.")
        run = file[runs[0]]
        if run.attrs.get("pta_harmonics_format_version", 1) > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer pta-harmonics. Upgrade to read it.")
        # An interrupted run leaves rows of zeros after its last step.
        steps, (_, walkers, width) = int(run.attrs["iteration"]), run["chain"].shape
        stored = strings(run["names"][()]) if "names" in run else None
        blobs = (
            [key for key in run["blobs"].dtype.names or () if not run["blobs"].dtype[key].shape]
            if "blobs" in run
            else []
        )

    def blocks() -> Iterator[np.ndarray]:
        with reading(path, "an emcee chain"), open_hdf5(path) as file:
            start = 0
            for block in array_blocks(file[runs[0]]["chain"], steps):
                extra = [file[runs[0]]["blobs"].fields(key)[start : start + len(block)] for key in blobs]
                yield np.dstack([block, *extra]).reshape(-1, width + len(blobs))
                start += len(block)

    names = fitted_names(stored or names, width, str(path), trailing=0)
    return Table(str(path), names + blobs, blocks, files=[path], walkers=walkers)
