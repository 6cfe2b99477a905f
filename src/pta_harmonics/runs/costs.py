"""A run's likely time and memory, from a few draws that are timed on this machine."""

from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import psutil

from ..analyses.base import Foresight, Run, Workload
from ..analyses.methods.chains import CHAINS
from ..analyses.methods.foresight import cpu_seconds
from ..errors import Notice
from ..estimators.draws import DrawArrays
from ..estimators.fast.driver import kept_share
from ..execution.loop import Loop, TooManyFailures
from ..execution.pool import WORTH_WORKERS_SECONDS, Pool
from ..inputs.limits import Solver
from ..likelihood.amplitudes import Amplitudes
from ..models.model import NUMERICAL, amplitudes_at
from ..results.outlook import Costs
from .estimates import MAIN, estimate_one
from .job import Job


class Growth(NamedTuple):
    """The most `amplitudes` that a solver is timed on, and the `power` of the pulsars that scales it to more."""

    amplitudes: int
    power: float


GROWTH: dict[Solver, Growth] = {
    "curn": Growth(10**6, 2),
    "fast": Growth(3000, 2.2),
    "patterns": Growth(2500, 2.5),
    "bands": Growth(2000, 2.0),
    "ratio": Growth(3000, 2.0),
    "exact": Growth(900, 2.8),
    "exact bands": Growth(600, 2.2),
    "symmetric": Growth(500, 2.5),
}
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
    stages = {MAIN.name: [Workload(estimate_one, draws, draws, job.options.estimator.solver)]}
    stages |= {
        analysis.name: analysis.workloads(setting, job.setup, draws)
        for analysis, setting in job.options.analyses.asked()
    }
    for draw in job.draws.values[[0, -1]]:
        with suppress(*NUMERICAL), np.errstate(all="ignore"):
            by_stage, kept = _timed(job, draw, stages)
            break
    else:
        workers, memory = min(most_workers, draws), loaded + job.memory
        return Costs(seconds_per_draw=None, seconds_by_stage={}, seconds=None, workers=workers, memory=memory)

    # A stage with one task has one worker. Unless they are asked for, workers start only if some stage is long.
    widths = {name: max((int(load.draws) for load in loads), default=1) for name, loads in stages.items()}
    for name, figures in foreseen.items():
        by_stage[name] += sum(figure["seconds"] for figure in figures.values())
        widths[name] = CHAINS if any(figure["method"] == "sample" for figure in figures.values()) else draws
    long = job.options.compute.workers or max(by_stage.values()) > WORTH_WORKERS_SECONDS
    workers = min(most_workers, max(widths.values())) if long else 1
    computing = sum(seconds / max(min(workers, widths[name]), 1) for name, seconds in by_stage.items())
    whole = loading + computing + REPORT_SECONDS + SECTION_SECONDS * (len(stages) - 1)

    # The main stage's buffers stay while the analyses run.
    likely = replace(job.setup, kept=kept)
    main = likely.draw_memory(job.options.estimator.solver)
    largest = max((analysis.memory(setting, likely) for analysis, setting in job.options.analyses.asked()), default=0)
    a_draw = main + largest if job.options.estimator.solver == "fast" else max(main, largest)
    apart = workers * (WORKER_MEMORY + a_draw) if workers > 1 else a_draw
    each, memory = by_stage[MAIN.name] / draws, loaded + REPORT_MEMORY + apart
    return Costs(seconds_per_draw=each, seconds_by_stage=by_stage, seconds=whole, workers=workers, memory=memory)


def _timed(job: Job, draw: np.ndarray, stages: dict[str, list[Workload]]) -> tuple[dict[str, float], float]:
    """One worker's seconds for each stage, if all draws are like this one; and the share of modes that are kept."""
    amplitudes, model_seconds = amplitudes_at(job.model, draw), cpu_seconds(lambda: amplitudes_at(job.model, draw))
    by_stage = {
        name: sum(load.calls * _task_seconds(job, amplitudes, load) + load.draws * model_seconds for load in loads)
        for name, loads in stages.items()
    }
    return by_stage, kept_share(amplitudes, job.options.estimator.build(job.model.array.positions).sky)


def _task_seconds(job: Job, amplitudes: Amplitudes, load: Workload) -> float:
    """One call of the task. A large array is timed on pulsars that span its range of sensitivities."""
    (pulsars, size), growth = amplitudes.x.shape, GROWTH[load.solver]
    count = min(pulsars, max(growth.amplitudes // size, 8))
    by_sensitivity = np.argsort(np.einsum("aii->a", amplitudes.Q), kind="stable")
    some = by_sensitivity[((np.arange(count) + 0.5) * pulsars / count).astype(int)]
    estimator, part = job.options.estimator.build(job.model.array.positions[some]), amplitudes.take(some)
    return cpu_seconds(lambda: load.task(part, estimator, 0)) * (pulsars / count) ** growth.power
