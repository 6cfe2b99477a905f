"""What a run would use, and how long it would take, without running it."""

import time

from ..config import Config
from ..errors.reasons import method_words
from ..execution.pool import worker_count
from ..inputs.sections import load
from ..results.outlook import Foresight, Outlook
from ..runs.costs import Rehearsed, costs
from ..runs.job import open_inputs, prepare
from .session import ConfigSource, session


def check(config: ConfigSource) -> Outlook:
    """Load a config as `run` would, with the same errors and warnings, and describe the run.

    Args:
        config: The path of a YAML config, or a mapping with the same content.

    Returns:
        A dictionary of what the run would use, its warnings, and its likely time and memory. It is what the
        command `check --json` prints.
    """
    settings = load(Config, config, "The config")
    with session(settings.accept_warnings) as said:
        start = time.perf_counter()
        job = prepare(open_inputs(settings))
        loading = time.perf_counter() - start
        rehearsed = Rehearsed(job, said)
    compute = job.options.compute
    likely = costs(job, rehearsed, 1 if compute.scheduler else worker_count(compute, job.memory), loading)
    if compute.scheduler:
        likely["workers"] = None
    warnings = [notice for notice in said if notice.code not in settings.accept_warnings]
    model = job.model
    common = job.model.common
    draws = job.draws
    return {
        "pulsars": list(model.array.names),
        "left_out": list(job.inputs.loaded.left_out),
        "common": common.name,
        "amplitudes": common.size,
        "frequencies": None if common.frequencies is None else common.frequencies.tolist(),
        "columns_used": model.parameters.columns,
        "columns_unused": list(draws.unused),
        "fixed": list(model.parameters.fixed),
        "chains": draws.accounts,
        "draws": len(draws),
        "correlation": job.setup.correlation,
        "correlation_assumed": job.correlation_assumed,
        "likelihood_check": job.likelihood,
        "sweep_check": job.sweeps,
        "estimator": job.options.stored()["estimator"],
        "methods": {
            name: Foresight(method=choice["method"], reason=method_words(choice, tense="future"))
            for name, choice in rehearsed.choices.items()
        },
        **likely,
        "memory_per_worker": job.memory,
        "warnings": [notice.message for notice in warnings],
        "warning_codes": [notice.code for notice in warnings],
    }
