"""What a run would use, and how long it would take, without running it."""

import time

import numpy as np

from ..config import Config
from ..execution.loop import worker_count
from ..inputs.sections import load
from ..models.model import NUMERICAL, amplitudes_at
from ..results.outlook import Outlook
from .job import Job, open_inputs, prepare
from .running import ConfigSource, session

#: The most amplitudes that each solver is timed on. A larger array is timed in part, and scaled.
TIMED_SIZE = {"curn": 10**6, "fast": 2500, "exact": 900, "symmetric": 500}


def check(config: ConfigSource) -> Outlook:
    """Load a config as `run` would, with the same errors and warnings, and describe the run."""
    with session() as warnings:
        job = prepare(open_inputs(load(Config, config, "The config")))
        seconds = _seconds_a_draw(job)
    model, common, draws = job.model, job.model.common, job.draws
    workers = None if job.options.compute.scheduler else min(worker_count(job.options.compute, job.memory), len(draws))
    return {
        "pulsars": list(model.array.names),
        "left_out": list(job.loaded.left_out),
        "common": common.name,
        "amplitudes": common.size,
        "frequencies": None if common.frequencies is None else common.frequencies.tolist(),
        "columns_used": model.parameters.columns,
        "columns_unused": list(draws.unused),
        "fixed": list(model.parameters.fixed),
        "chains": draws.accounts,
        "draws": len(draws),
        "correlation": job.setup.correlation,
        "likelihood_check": job.likelihood,
        "estimator": job.config.resolved["estimator"],
        "seconds_per_draw": seconds,
        "workers": workers,
        "memory_per_worker": job.memory,
        "warnings": [notice.message for notice in warnings],
        "warning_codes": [notice.code for notice in warnings],
    }


def _seconds_a_draw(job: Job) -> float | None:
    """The quicker of two draws, or None if they fail."""
    model, settings = job.model, job.options.estimator
    count = min(len(model.array), max(TIMED_SIZE[settings.solver] // model.common.size, 8))
    some = np.linspace(0, len(model.array) - 1, count).astype(int)
    estimator, times = settings.build(model.array.positions[some]), []
    for draw in job.draws.values[[0, -1]]:
        try:
            start = time.perf_counter()
            amplitudes = amplitudes_at(model, draw)
            middle = time.perf_counter()
            estimator(amplitudes.take(some))
        except NUMERICAL:
            continue
        times.append(middle - start + (time.perf_counter() - middle) * (len(model.array) / count) ** 2.5)
    return min(times, default=None)
