"""A run's likely time and memory, from a few draws that are timed on this machine."""

import time
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from typing import cast

import numpy as np
import psutil

from ..analyses.base import Foresight
from ..context import Run
from ..errors import Notice
from ..estimators.draws import DrawArrays
from ..estimators.fast.driver import kept_share
from ..estimators.freedom import sky_geometry
from ..evidence.chains import CHAINS
from ..execution.loop import Loop, TooManyFailures
from ..execution.pool import WORTH_WORKERS_SECONDS, Pool
from ..execution.rehearsal import Rehearsal
from ..models.model import NUMERICAL, first_amplitudes
from ..results.outlook import Costs
from .estimates import MAIN, estimate_draws
from .job import Job

#: The report's time, and what each analysis adds to it; and the bytes of the plotting libraries and of a new worker.
REPORT_SECONDS, SECTION_SECONDS, REPORT_MEMORY, WORKER_MEMORY = 3.0, 0.5, 9e7, 8e7


def trials(job: Job, warnings: Sequence[Notice]) -> dict[str, dict[str, Foresight]]:
    """What each analysis that chooses a method would choose. One whose trial fails is left out."""
    source, foreseen = job.draws, {}
    weights = source.weights / source.weights.sum()
    draws = cast(
        DrawArrays, {"row": source.row, "chain": source.chain, "parameters": source.values, "chain_weight": weights}
    )
    here = job.options.compute.model_copy(update={"scheduler": None})
    with closing(Pool(job.work(), here, None, job.memory)) as pool:
        loop, grounds = Loop(pool, None, lambda *_: None), job.grounds(source.values, warnings)
        for analysis, setting in job.options.analyses.asked():
            with suppress(TooManyFailures, *NUMERICAL), np.errstate(all="ignore"):
                foreseen[analysis.name] = analysis.foresee(
                    setting, Run(job.setup, draws, loop, analysis.name, {}, grounds)
                )
    return {name: figures for name, figures in foreseen.items() if figures}


def costs(job: Job, most_workers: int, loading: float, foreseen: Mapping[str, Mapping[str, Foresight]]) -> Costs:
    """The costs on up to that many workers, of a job that took `loading` seconds to prepare."""
    draws, loaded = len(job.draws), psutil.Process().memory_info().rss
    by_stage, widths = {}, {}
    with suppress(TooManyFailures), closing(Pool(job.work(), job.options.compute, None, job.memory)) as pool:
        loop, start = Rehearsal(pool), time.process_time()
        geometry = sky_geometry(job.model.array.positions, np.array(job.options.estimator.fit.fitted))
        arrays = estimate_draws(loop, job, geometry)
        by_stage[MAIN.name], widths[MAIN.name] = time.process_time() - start + loop.spared, loop.widest
        for analysis, setting in job.options.analyses.asked():
            loop, start = Rehearsal(pool), time.process_time()
            if analysis.name not in foreseen:
                analysis.compute(
                    setting, Run(job.setup, arrays, loop, analysis.name, {}, job.grounds(arrays["parameters"], []))
                )
            by_stage[analysis.name], widths[analysis.name] = time.process_time() - start + loop.spared, loop.widest
    if not by_stage:
        workers, memory = min(most_workers, draws), loaded + job.memory
        return Costs(seconds_per_draw=None, seconds_by_stage={}, seconds=None, workers=workers, memory=memory)

    # A stage with one task has one worker. Unless they are asked for, workers start only if some stage is long.
    for name, figures in foreseen.items():
        by_stage[name] += sum(figure["seconds"] for figure in figures.values())
        widths[name] = CHAINS if any(figure["method"] == "sample" for figure in figures.values()) else draws
    long = job.options.compute.workers or max(by_stage.values()) > WORTH_WORKERS_SECONDS
    workers = min(most_workers, max(widths.values())) if long else 1
    computing = sum(seconds / max(min(workers, widths[name]), 1) for name, seconds in by_stage.items())
    whole = loading + computing + REPORT_SECONDS + SECTION_SECONDS * (len(by_stage) - 1)

    # The main stage's buffers stay while the analyses run.
    example = first_amplitudes(job.model, job.draws.values)
    assert example is not None
    likely = replace(job.setup, kept=kept_share(example, job.work().estimator.sky))
    main = likely.draw_memory(job.options.estimator.solver)
    largest = max((analysis.memory(setting, likely) for analysis, setting in job.options.analyses.asked()), default=0)
    a_draw = main + largest if job.options.estimator.solver == "fast" else max(main, largest)
    apart = workers * (WORKER_MEMORY + a_draw) if workers > 1 else a_draw
    each, memory = by_stage[MAIN.name] / draws, loaded + REPORT_MEMORY + apart
    return Costs(seconds_per_draw=each, seconds_by_stage=by_stage, seconds=whole, workers=workers, memory=memory)
