"""The families of correlations that a run wants, for its analyses and for its own Bayes factor of HD."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from ..context import Run
from ..estimators.draws import DrawArrays
from ..evidence.engine import Wanted, fit, merged
from ..evidence.second_process import HD
from ..execution.loop import TooManyFailures
from .identity import Identity
from .job import Job

#: The title of the stage that compares HD with its rivals.
RIVALS_STAGE = "monopole and dipole"


def wanted_by_analyses(job: Job) -> dict[str, dict[str, Wanted]]:
    """Under the name of each analysis that wants any."""
    asked = job.options.analyses.asked()
    wanted = {analysis.name: analysis.families(setting, job.setup) for analysis, setting in asked}
    return {name: families for name, families in wanted.items() if families}


def fit_together(job: Job, run: Run, identity: Identity, finished: Collection[str]) -> list[str]:
    """Give the run the fits that its unfinished analyses will ask for. If that fails, each is left to try its own.

    Returns the `finished` analyses that are now out of date, since another asked more of a family that they read.
    """
    by_analysis = wanted_by_analyses(job)
    unfinished = [name for name in by_analysis if name not in finished]
    before = dict(run.fits)
    with suppress(TooManyFailures):
        settings = [identity.fingerprint["analyses"][name] for name in unfinished]
        shared = replace(run, title=" and ".join(unfinished), settings=settings)
        fit(shared, merged(by_analysis[name] for name in unfinished))
    if _has_own_bayes_factor(job, run.draws):
        fit(run, {HD: Wanted(job.setup.hd, "unshifted")})

    changed = {name for name, found in run.fits.items() if found is not before.get(name)}
    return [name for name, families in by_analysis.items() if name in finished and changed & families.keys()]


def needs_rivals(job: Job, draws: DrawArrays, finished: Collection[str] | None = None) -> bool:
    """Whether this start of the run gives a Bayes factor of HD. `finished` has the analyses of any earlier one."""
    has_table = "correlations" in wanted_by_analyses(job)
    if finished is None:
        return has_table or _has_own_bayes_factor(job, draws)
    return has_table and "correlations" not in finished


def _has_own_bayes_factor(job: Job, draws: DrawArrays) -> bool:
    """It costs nothing where the estimators give HD's likelihood ratio at the draws of a CURN chain."""
    return job.setup.correlation == "curn" and "ln_hd_over_curn" in draws and len(draws["row"]) > 1
