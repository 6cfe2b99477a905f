"""Which families of correlations a run wants, for its analyses and for its own Bayes factor of HD."""

from collections.abc import Collection, Mapping

from ..estimators.draws import DrawArrays
from ..evidence.engine import Wanted
from ..evidence.second_process import HD
from .job import Job

#: The title of the stage that compares HD with its rivals.
RIVALS_STAGE = "monopole and dipole"


def wanted_by_analyses(job: Job) -> dict[str, dict[str, Wanted]]:
    """Under the name of each analysis that wants any."""
    wanted = {
        analysis.name: analysis.families(setting, job.setup) for analysis, setting in job.options.analyses.asked()
    }
    return {name: families for name, families in wanted.items() if families}


def wanted_by_run(job: Job, draws: DrawArrays) -> dict[str, Wanted]:
    """HD, where the estimators give its likelihood ratio at the draws of a CURN chain, so that it costs nothing."""
    if job.setup.correlation == "curn" and "ln_hd_over_curn" in draws and len(draws["row"]) > 1:
        return {HD: Wanted(job.setup.hd, "unshifted")}
    return {}


def needs_rivals(own: Mapping[str, Wanted], analyses: Collection[str]) -> bool:
    """Whether the run, or one of those analyses, may speak of HD's Bayes factor."""
    return bool(own) or "correlations" in analyses
