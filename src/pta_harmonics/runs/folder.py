"""An output folder: what it holds of this run already, and never two runs' results mixed."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..analyses.registry import ANALYSES
from ..chains.table import ChainTable
from ..errors import InputError, Notice, listing, warn
from ..errors.codes import effect_of
from ..execution.journal import Header, Journal
from ..execution.loop import TooManyFailures
from ..inputs.files import writing
from ..results.ownership import JOURNAL, LOG, refuse_users_files, write_files
from ..results.results import Results
from ..version import __version__
from .identity import Identity, identify
from .job import Inputs, Job, prepare


class Folder:
    """It holds results.h5 once a run is finished, and a journal until then. `overwrite` replaces another run's."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path = path
        self._overwrite = overwrite
        self.results = path / "results.h5"
        self._journal = Journal(path / JOURNAL)

    def guard(self, outputs: Iterable[str]) -> None:
        """Refuse, before any computing, a folder in which these files, the log or the journal cannot be written."""
        header = self._journal.header()
        if header and header["version"] != __version__ and not self._overwrite:
            raise InputError(
                f"{self.path} holds a run that version {header['version']} of pta-harmonics left unfinished. Finish it"
                " with that version, or pass --overwrite (overwrite=True in Python) to start it again."
            )
        refuse_users_files(self.path, [*outputs, LOG, JOURNAL], self._overwrite)

    def job_as_started(self, inputs: Inputs, checksums: Mapping[str, str], warnings: list[Notice]) -> Job | None:
        """The job on only the rows that its chains had when it started, if it is the journal's unfinished one."""
        header = self._unfinished()
        said = len(warnings)
        if not header or len(header["rows"]) != len(inputs.tables):
            return None
        heads = [_Head(table, rows) for table, rows in zip(inputs.tables, header["rows"], strict=True)]
        try:
            job = prepare(replace(inputs, tables=[head.table for head in heads]))
        except InputError:  # Too few rows, perhaps. If it is anything else, the whole chains will raise it again.
            job = None
        if job and not any(head.has_grown for head in heads):
            return job
        if job and not identify(job, checksums).differences(header["identity"]):
            rows = listing(header["rows"])
            warn("chain-grown", f"The chain has grown since this run started. It resumes on the first {rows} rows.")
            return job
        del warnings[said:]
        return None

    def earlier_results(self, identity: Identity) -> Results | None:
        """This very run's results, perhaps with fewer analyses, if the folder has them. Any others are refused."""
        if self._overwrite or not os.path.lexists(self.results):
            return None
        try:
            results = Results.load(self.results)
        except InputError as error:
            raise InputError(f"{error} Pass --overwrite to replace it, or choose another output.") from error
        self._refuse_another("the results", identity.conflicts(results.record["fingerprint"], results.record["priors"]))
        if (version := results.versions.get("pta-harmonics")) != __version__:
            warn(
                "older-results",
                f"These results were computed by pta-harmonics {version}. Pass --overwrite to compute them again.",
            )
        return results

    @contextmanager
    def journalling(self, identity: Identity, rows: list[int]) -> Iterator[Journal]:
        """Resume the journal if its draws are this run's, even with `overwrite`, or else start it afresh."""
        refuse_users_files(self.path, [self.results.name], self._overwrite)
        before = self._unfinished()
        if before and not self._overwrite:
            self._refuse_another("the unfinished work", identity.conflicts(before["identity"], before["sampling"]))
        resumes = before is not None and not identity.differences(before["identity"])
        # The first line is written anew, since this start may ask for more analyses than the last did.
        content = self._journal.begun(identity.fingerprint, identity.sampling, rows, resumes)
        write_files(self.path, {JOURNAL: content}, self._overwrite)
        try:
            yield self._journal
        except TooManyFailures:
            self._journal.path.unlink()
            raise

    def save(self, results: Results) -> None:
        refuse_users_files(self.path, [self.results.name], self._overwrite)  # Hours may have passed.
        results.save(self.results, overwrite=True)

    def touch_results(self) -> None:
        """Make and Snakemake go by their time, which must not stay behind the config's."""
        with writing(self.results):
            self.results.touch()

    def drop_journal(self, identity: Identity) -> None:
        """One with work that this run has not finished is left to be resumed."""
        header = self._unfinished()
        if header and not identity.conflicts(header["identity"], header["sampling"]):
            self._journal.path.unlink()

    def _unfinished(self) -> Header | None:
        """Which run the journal is of, if this version began it."""
        header = self._journal.header()
        return header if header and header["version"] == __version__ else None

    def _refuse_another(self, what: str, different: list[str]) -> None:
        if different:
            raise InputError(
                f"{self.path} holds {what} of another run (different {listing(different)}). Choose another output, or"
                " pass --overwrite (overwrite=True in Python) to replace them."
            )


def adds_to(results: Results, job: Job, warnings: list[Notice]) -> bool:
    """Whether this run has an analysis, a kind of warning or a remark that its finished results lack."""
    theirs = results.record["fingerprint"]["analyses"]
    if len(still_valid(results, job)) < len(results.analyses):
        return True
    known = results.record["warning_codes"]
    new_codes = [code for code, _ in warnings if code not in known and effect_of(code).stamped]
    remarks = results.config["label"], results.config["accept_warnings"]
    if new_codes or remarks != (job.options.label, job.options.accept_warnings):
        return True
    if results.record["correlation_assumed"] != job.correlation_assumed:
        return True
    return any(theirs.get(analysis.name, False) is False for analysis, _ in job.options.analyses.asked())


def still_valid(results: Results, job: Job) -> list[str]:
    """The analyses that need not be computed again. Those that use priors must be, if they have new ones."""
    outdated = [analysis.name for analysis in ANALYSES if analysis.uses_priors and has_new_priors(results, job)]
    return [name for name in results.analyses if name not in outdated]


def has_new_priors(results: Results, job: Job) -> bool:
    """Whether these differ from the results' own, if those are recorded. At one point, no priors matter."""
    if len(job.draws) == 1 or not job.setup.sampling:
        return False
    return results.record["priors"] not in (None, job.setup.sampling)


def repeat_warnings(results: Results, warnings: list[Notice]) -> None:
    """Finished results are as doubtful now as when they were computed."""
    said = {notice.code for notice in warnings}
    for code, message in zip(results.record["warning_codes"], results.record["warnings"], strict=True):
        if code not in said and effect_of(code).stamped:
            warn(code, message)


class _Head:
    """A table cut to its first rows. Reading it shows whether there were more."""

    def __init__(self, whole: ChainTable, rows: int) -> None:
        self._whole = whole
        self._rows = rows
        self.has_grown = False
        self.table = replace(whole, blocks=self._blocks)

    def _blocks(self) -> Iterator[np.ndarray]:
        left = self._rows
        for block in self._whole.blocks():
            if left:
                yield block[:left]
            if len(block) > left:
                self.has_grown = True
                return
            left -= len(block)
