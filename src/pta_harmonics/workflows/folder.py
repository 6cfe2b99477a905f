"""An output folder: one run at a time, and never two runs' results mixed."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from .. import __version__
from ..errors import InputError, listing, warn
from ..execution.journal import Journal
from ..inputs.files import make_folder, writing
from ..results.results import Results
from .job import Job, prepare

RESULTS, JOURNAL = "results.h5", "progress.jsonl"


@contextmanager
def locked(folder: Path, name: str = ".lock") -> Iterator[None]:
    """Hold a folder. The system frees the lock when its process ends, however it ends."""
    make_folder(folder)
    lock = FileLock(folder / name, timeout=0)
    with writing(folder / name):
        try:
            lock.acquire()
        except Timeout:
            raise InputError(f"Another run is writing to {folder}. Wait for it, or choose another output.") from None
    try:
        yield
    finally:
        lock.release()


def fingerprint(job: Job, checksums: dict[str, str]) -> dict[str, Any]:
    """Everything that the numbers depend on, and nothing else: not paths, and not the workers.

    A PTA in memory has no checksum, so the model also answers for itself, at one draw.
    """
    draws, example = job.draws, job.example
    digest = hashlib.sha256(b"".join(array.tobytes() for array in (draws.values, draws.row, draws.weights)))
    response = []
    if example:  # Each pulsar with itself and with the next, which no choice of basis changes.
        x = example.x
        response = [np.vecdot(x, x), np.vecdot(x, np.roll(x, 1, axis=0)), np.einsum("aii->a", example.z)]
    identity = {
        **{key: job.config.get(key) for key in ("model", "estimator", "analyses")},
        "weighting": [job.correlation, job.options.posterior.reweight],
        "data files": [checksums[str(path)] for path in job.loaded.files],
        "pulsars": job.model.array.names,
        "draws": digest.hexdigest(),
        "data": np.concatenate([job.model.array.positions.ravel(), *response]).tolist(),
    }
    return json.loads(json.dumps(identity))


def differences(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    """The parts in which two fingerprints differ. The model's response may differ by another machine's rounding."""

    def same(key: str) -> bool:
        if key == "data" and len(ours[key]) == len(theirs.get(key, ())):
            return np.allclose(ours[key], theirs[key], rtol=1e-6, atol=1e-9 * max(map(abs, ours[key])))
        return ours[key] == theirs.get(key)

    return [key for key in ours if not same(key)]


def finished_before(folder: Path, identity: dict[str, Any]) -> Results | None:
    """This very run's results, if the folder has them. Any others are refused."""
    if not (folder / RESULTS).exists():
        return None
    try:
        results = Results.load(folder / RESULTS)
    except InputError as error:
        raise InputError(f"{error} Pass --overwrite to replace it, or choose another output.") from error
    _refuse_another(folder, "the results", differences(identity, results.record["fingerprint"]))
    if (version := results.versions.get("pta-harmonics")) != __version__:
        warn(
            "older-results",
            f"These results were computed by pta-harmonics {version}. Pass --overwrite to compute them again.",
        )
    return results


def as_started(folder: Path, job: Job, checksums: dict[str, str]) -> Job:
    """If the folder has this job unfinished, from when its chains were shorter, the job as it was then."""
    header = Journal(folder / JOURNAL).header()
    then, now = header.get("rows", []), job.rows
    if then == now or len(then) != len(now) or any(old > new for old, new in zip(then, now, strict=True)):
        return job
    tables = [table.head(rows) for table, rows in zip(job.tables, then, strict=True)]
    earlier = prepare(job.loaded, tables, job.options, job.config)
    if differences(fingerprint(earlier, checksums), header["identity"]):
        return job
    warn("chain-grown", f"The chain has grown since this run started. It resumes on the first {listing(then)} rows.")
    return earlier


def open_journal(folder: Path, job: Job, identity: dict[str, Any], overwrite: bool) -> Journal:
    """The journal of this run: resumed if it is there, even with `overwrite`."""
    journal = Journal(folder / JOURNAL)
    header = journal.header()
    different = differences(identity, header.get("identity", {}))
    if not different and header["version"] == __version__:
        journal.resume()
        return journal
    if journal.path.exists() and not overwrite:
        _refuse_another(folder, "the unfinished draws", different or ["version of pta-harmonics"])
    journal.start(identity, job.rows)
    return journal


def _refuse_another(folder: Path, what: str, different: list[str]) -> None:
    if different:
        raise InputError(
            f"{folder} holds {what} of another run (different {listing(different)}). Choose another output, or pass"
            " --overwrite (overwrite=True in Python) to replace them."
        )


def close_journal(folder: Path, identity: dict[str, Any]) -> None:
    """Delete the journal of a run whose results are written. Another run's is left to be resumed."""
    journal = Journal(folder / JOURNAL)
    if not differences(identity, journal.header().get("identity", {})):
        journal.path.unlink()
