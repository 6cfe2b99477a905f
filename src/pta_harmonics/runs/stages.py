"""A run from start to end. `carry_out` deals with its folder, and `compute` has its stages in order."""

from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..analyses.base import Facts
from ..analyses.rivals import rivals_over_hd
from ..checks.estimates import check_estimates
from ..checks.possible_values import check_possible
from ..context import Run
from ..errors import Notice, listing, warn
from ..estimators.freedom import sky_geometry
from ..execution.journal import Journal
from ..execution.loop import Loop, Progress, TooManyFailures
from ..execution.pool import Pool
from ..inputs.files import locked
from ..results.record import StoredConfig
from ..results.results import Results
from .estimates import estimate_draws
from .fitting import RIVALS_STAGE, fit_together, needs_rivals
from .folder import Folder, adds_to, has_new_priors, repeat_warnings, still_valid
from .identity import Identity, identify, settings_of
from .job import Inputs, Job, prepare
from .logbook import logging_to
from .progress import remark, showing_progress
from .recording import installed_versions, record_of


@dataclass(frozen=True, eq=False)
class Request:
    """How a run is to be carried out, in the arguments of `run`. `warnings` is the list that collects them."""

    warnings: list[Notice]
    output: Path | None = None
    overwrite: bool = False
    client: Any = None
    progress: bool = False


def carry_out(inputs: Inputs, request: Request) -> Results:
    """Prepare the job, compute what its folder does not hold already, and write the results and the report."""
    checksums = inputs.checksums()
    if request.output is None:
        job = prepare(inputs)
        with showing_progress(request.progress) as progress:
            return compute(job, identify(job, checksums), request, progress)

    from ..report.files import report_files, write_report  # These load matplotlib.

    folder = Folder(request.output, request.overwrite)
    folder.guard(report_files([analysis.name for analysis, _ in inputs.options.analyses.asked()]))
    job = folder.job_as_started(inputs, checksums, request.warnings) or prepare(inputs)
    identity = identify(job, checksums)
    with locked(folder.path), logging_to(folder.path, request.warnings, request.overwrite) as log:
        results = folder.earlier_results(identity)
        if results is None or adds_to(results, job, request.warnings):
            with folder.journalling(identity, job.rows) as journal, showing_progress(request.progress, log) as progress:
                results = compute(job, identity, request, progress, journal, results)
            folder.save(results)
        else:
            folder.touch_results()
            repeat_warnings(results, request.warnings)
        write_report(results, folder.path, overwrite=request.overwrite)
        folder.drop_journal(identity)
    return results


def compute(
    job: Job,
    identity: Identity,
    request: Request,
    progress: Progress,
    journal: Journal | None = None,
    earlier: Results | None = None,
) -> Results:
    """The stages of a run, but for those that the `earlier` results of this same run hold already."""
    array = job.model.array
    options = job.options
    geometry = sky_geometry(array.positions, np.array(options.estimator.fit.fitted))
    analyses = {name: earlier.analyses[name] for name in still_valid(earlier, job)} if earlier else {}

    with closing(Pool(job.work(), options.compute, request.client, job.memory)) as pool:
        loop = Loop(pool, journal, progress, partial(remark, request.progress))

        # 1. The paper's estimators at every draw.
        draws = earlier.draws if earlier else estimate_draws(loop, job, geometry)
        grounds = job.grounds(draws["parameters"], request.warnings)
        check_estimates(draws, grounds.spare_rows, options.posterior.reweight)
        check_possible(geometry.l, draws["clean"], draws["clean_cov"], draws["weight"])
        run = Run(job.setup, draws, loop, "", {}, grounds)
        if earlier and not has_new_priors(earlier, job):
            run.fits.update(earlier.fits)

        # 2. Whether HD beats a monopole and a dipole. The report says if this failed.
        rivals = earlier.record["rivals_over_hd"] if earlier else {}
        if not rivals and needs_rivals(job, draws, analyses if earlier else None):
            with suppress(TooManyFailures):
                rivals = rivals_over_hd(replace(run, title=RIVALS_STAGE))

        # 3. The families of correlations, in passes that they share.
        for name in fit_together(job, run, identity, finished=analyses):
            del analyses[name]

        # 4. The analyses that were asked for.
        facts = Facts(geometry.l, array.names, options.estimator.fiducial, replace(grounds, warnings=()), run.fits)
        for analysis, setting in options.analyses.asked():
            own = replace(run, title=analysis.name, settings=settings_of(analysis, identity.fingerprint["analyses"]))
            try:
                if analysis.name not in analyses:
                    analyses[analysis.name] = analysis.compute(setting, own)
            except TooManyFailures as error:
                warn("analysis-failed", f"The analysis {analysis.name} is left out: {error}")
            else:
                analysis.review(analyses[analysis.name], facts)

    # 5. The results, with their record.
    if failures := [*(earlier.record["failures"] if earlier else []), *loop.failures]:
        which = listing(f"row {failure['row']} ({failure['reason']})" for failure in failures)
        warn("failed-draws", f"{len(failures)} draw(s) failed numerically and are left out: {which}.")
    record = record_of(job, identity, request.warnings, failures, rivals)
    if earlier:
        record["date"] = earlier.record["date"]
    return Results(
        l=geometry.l,
        draws=draws,
        names=array.names,
        positions=array.positions,
        geometry=geometry,
        analyses=analyses,
        fits=run.fits,
        config=cast(StoredConfig, job.options.stored()),
        versions=earlier.versions if earlier else installed_versions(),
        checksums=identity.checksums,
        record=record,
    )
