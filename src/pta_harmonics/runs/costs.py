"""A run's likely time and memory, from a rehearsal of its real stages on a few draws."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import psutil

from ..analyses.rivals import rivals_over_hd
from ..context import Run
from ..errors import Notice
from ..estimators.draws import DrawArrays
from ..estimators.fast.driver import kept_share
from ..estimators.freedom import sky_geometry
from ..evidence.engine import choose, merged
from ..evidence.reweighted import reweighted
from ..evidence.rounds import usual_samples
from ..execution.loop import TooManyFailures
from ..execution.pool import WORTH_WORKERS_SECONDS, Pool
from ..execution.rehearsal import Rehearsal
from ..execution.settings import ComputeSettings
from ..models.model import NUMERICAL, first_amplitudes
from ..montecarlo.fit import Choice
from ..results.outlook import Costs
from .estimates import MAIN, estimate_draws
from .fitting import RIVALS_STAGE, needs_rivals, wanted_by_analyses
from .job import Job

#: The report's time, and what each analysis adds to it.
REPORT_SECONDS = 3.0
SECTION_SECONDS = 0.5
#: The bytes of the plotting libraries, and of a new worker.
REPORT_MEMORY = 9e7
WORKER_MEMORY = 8e7


class Timed(NamedTuple):
    """One worker's `seconds` for a stage, and the most workers that could share it."""

    seconds: float
    width: int


class Rehearsed:
    """The time of each of the `stages`, and the `choices` of method. Sampling is left out, since nobody can foretell
    how well chains will mix. So is a stage that fails, and every stage if the main one does.
    """

    def __init__(self, job: Job, warnings: Sequence[Notice]) -> None:
        self._job = job
        self._warnings = warnings
        self.stages: dict[str, Timed] = {}
        self.choices: dict[str, Choice] = {}
        #: The bytes that this process held before it began.
        self.loaded = psutil.Process().memory_info().rss
        with closing(Pool(job.work(), ComputeSettings(workers=1), None, job.memory)) as self._pool:
            with self._timing(MAIN.name) as loop:
                geometry = sky_geometry(job.model.array.positions, np.array(job.options.estimator.fit.fitted))
                draws = estimate_draws(loop, job, geometry)
            if self.stages:
                self._after_the_main_stage(draws)

    def _after_the_main_stage(self, draws: DrawArrays) -> None:
        """Each analysis is timed alone, though in a run those that want families share their passes."""
        job = self._job
        grounds = job.grounds(draws["parameters"], self._warnings)
        by_analysis = wanted_by_analyses(job)
        everything = merged(by_analysis.values())
        if needs_rivals(job, draws):
            with self._timing(RIVALS_STAGE) as loop:
                rivals_over_hd(Run(job.setup, draws, loop, RIVALS_STAGE, {}, grounds))

        for analysis, setting in job.options.analyses.asked():
            with self._timing(analysis.name) as loop:
                run = Run(job.setup, draws, loop, analysis.name, {}, grounds)
                if analysis.name not in by_analysis:
                    analysis.compute(setting, run)
                    continue
                trials, choices = choose(run, merged([{name: everything[name] for name in by_analysis[analysis.name]}]))
                for name in by_analysis[analysis.name]:
                    if figure := analysis.figure_name(setting, name):
                        self.choices[figure] = choices[name]
                # A rehearsal's weights are made up, so their errors may never meet the targets.
                reweighted(run, trials, choices, most=usual_samples(len(draws["row"])))
                analysis.rehearse(setting, run)

    @contextmanager
    def _timing(self, name: str) -> Iterator[Rehearsal]:
        loop = Rehearsal(self._pool)
        start = time.process_time()
        with suppress(TooManyFailures, *NUMERICAL), np.errstate(all="ignore"):
            yield loop
            self.stages[name] = Timed(time.process_time() - start + loop.spared, loop.widest)


def costs(job: Job, rehearsed: Rehearsed, most_workers: int, loading: float) -> Costs:
    """The costs on up to that many workers, of a job that took `loading` seconds to prepare."""
    stages = rehearsed.stages
    if not stages:
        workers = min(most_workers, len(job.draws))
        memory = rehearsed.loaded + job.memory
        return Costs(seconds_per_draw=None, seconds_by_stage={}, seconds=None, workers=workers, memory=memory)

    workers = 1
    if job.options.compute.workers or max(stage.seconds for stage in stages.values()) > WORTH_WORKERS_SECONDS:
        workers = min(most_workers, max(stage.width for stage in stages.values()))
    computing = sum(stage.seconds / min(workers, stage.width) for stage in stages.values())
    report = REPORT_SECONDS + SECTION_SECONDS * len(list(job.options.analyses.asked()))
    for_draws = _draw_memory(job) if workers == 1 else workers * (WORKER_MEMORY + _draw_memory(job))
    return Costs(
        seconds_per_draw=stages[MAIN.name].seconds / len(job.draws),
        seconds_by_stage={name: stage.seconds for name, stage in stages.items()},
        seconds=loading + computing + report,
        workers=workers,
        memory=rehearsed.loaded + REPORT_MEMORY + for_draws,
    )


def _draw_memory(job: Job) -> float:
    """The bytes that a worker is likely to need for its draws, given how many modes the fast path keeps of one."""
    likely = job.setup
    if example := first_amplitudes(job.model, job.draws.values):
        likely = replace(likely, kept=kept_share(example, job.work().estimator.sky))
    solver = job.options.estimator.solver
    main = likely.draw_memory(solver)
    largest = max((analysis.memory(setting, likely) for analysis, setting in job.options.analyses.asked()), default=0)
    return main + largest if solver == "fast" else max(main, largest)  # The fast path's buffers stay.
