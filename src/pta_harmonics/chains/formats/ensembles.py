"""The backends of emcee and Eryn. Row step × walkers + walker is that walker's position at that step."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...errors import InputError, listing
from ...inputs.files import strings
from ..records import Record
from ..table import ChainTable, Made, array_blocks, recorded_correlation, recorded_verdict
from .failures import HotChain
from .live import StepReader, finished_steps, step_blocks
from .names import GivenNames, NamesSource, fitted_names, given_names

FORMAT_VERSION = 1


def ensemble_runs(file: h5py.File) -> list[str]:
    """The groups of a file that hold a run."""
    return [key for key in file if "nwalkers" in file[key].attrs]


def ensemble_file(path: Path, file: h5py.File, runs: list[str], names: NamesSource) -> ChainTable:
    """`names` serve a file that does not name its parameters."""
    if len(runs) > 1:
        raise InputError(
            f"{path} holds several emcee runs ({listing(runs)}), which may be of different models. Give a file with"
            " one, or in Python pass HDFBackend(path, name=...) for each that you want."
        )
    group = runs[0]
    label = str(path)
    run = file[group]
    if run.attrs.get("pta_harmonics_format_version", 1) > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer pta-harmonics. Upgrade to read it.")
    if isinstance(run["chain"], h5py.Group):
        columns, read = _eryn(run, label, names)
    else:
        columns, read = _emcee(run, label, names)
    steps = finished_steps(run, read, label)
    walkers = int(run.attrs["nwalkers"])
    blocks = partial(step_blocks, path, group, read, (steps, walkers, len(columns)))
    record = Record()
    made = None
    is_ours = "pta_harmonics_format_version" in run.attrs and "priors" in run
    if is_ours:
        record = Record(priors=dict(zip(columns, map(tuple, run["priors"][()]), strict=False)))
        made = Made("emcee", steps * walkers, recorded_verdict(file.attrs))
    correlation = recorded_correlation(run.attrs)
    return ChainTable(label, columns, blocks, walkers=walkers, correlation=correlation, record=record, made=made)


def eryn_object(backend: Any, names: NamesSource) -> ChainTable:
    """Eryn's backend in memory, whose attributes are named as the file's datasets are."""
    label = "The Eryn sampler"
    run = vars(backend)
    columns, read = _eryn_columns(run, list(backend.branch_names), backend.rj, backend.iteration, label, names)
    rows = read(run, slice(0, backend.iteration)).reshape(-1, len(columns))
    return ChainTable(label, columns, lambda: array_blocks(rows), walkers=backend.nwalkers)


def _emcee(run: h5py.Group, label: str, names: NamesSource) -> tuple[list[str], StepReader]:
    """Named blobs become columns. `log_prob` includes the prior, so it is not passed on."""
    given = GivenNames(strings(run["names"][()]), label) if "names" in run else given_names(names)
    fields = run["blobs"].dtype.fields if "blobs" in run else None
    blobs = [key for key, (dtype, *_) in (fields or {}).items() if dtype.kind in "fiub"]

    def read(run: h5py.Group, steps: slice) -> np.ndarray:
        return np.dstack([run["chain"][steps], *(run["blobs"].fields(key)[steps] for key in blobs)]).astype(float)

    return fitted_names(given, run["chain"].shape[2], label, trailing=0) + blobs, read


def _eryn(run: h5py.Group, label: str, names: NamesSource) -> tuple[list[str], StepReader]:
    branches = strings(run.attrs.get("branch_names", list(run["chain"])))
    return _eryn_columns(run, branches, run.attrs.get("rj", False), int(run.attrs["iteration"]), label, names)


def _eryn_columns(
    run: Mapping[str, Any], branches: Sequence[str], jumps: bool, steps: int, label: str, names: NamesSource
) -> tuple[list[str], StepReader]:
    """Each branch is (steps, temperatures, walkers, leaves, parameters). Columns go by branch, then by leaf."""
    if jumps or (steps and "inds" in run and not all(run["inds"][branch][0].all() for branch in branches)):
        raise InputError(
            f"{label} is a reversible-jump run of Eryn, whose draws differ in their parameters. Export the draws at"
            " temperature 1 that have this model's leaves, as CSV with a header of parameter names."
        )
    cold = _cold_place(run["betas"][0], label) if steps and "betas" in run else 0
    stored = ["log_like"] if "log_like" in run else []

    def read(run: Mapping[str, Any], steps: slice) -> np.ndarray:
        parts = [run["chain"][branch][steps, cold] for branch in branches] + [run[key][steps, cold] for key in stored]
        return np.dstack([part.reshape(*part.shape[:2], int(np.prod(part.shape[2:]))) for part in parts]).astype(float)

    width = sum(int(np.prod(run["chain"][branch].shape[3:])) for branch in branches)
    columns = fitted_names(given_names(names), width, label, trailing=0)
    if stored:
        columns = [*columns, "lnlike"]
    return columns, read


def _cold_place(betas: np.ndarray, label: str) -> int:
    """Eryn never adapts the coldest temperature, and stores zeros for a run without tempering."""
    if betas.any() and 1 not in betas:
        raise HotChain(
            f"{label} has no chain at temperature 1 (its coldest is at {1 / betas.max():.4g}), and no other samples"
            " the posterior. Run Eryn with betas that start at 1."
        )
    return int(np.argmax(betas == 1))
