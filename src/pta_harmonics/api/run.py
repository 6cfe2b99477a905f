"""Run a config."""

from typing import Any, Unpack

from ..config import Config
from ..inputs.paths import expanded
from ..inputs.sections import load
from ..keywords import OF_RUN, as_changes, showing
from ..results.results import Results
from ..runs.job import open_inputs
from ..runs.stages import Request, carry_out
from .hints import RunKeywords
from .session import ConfigSource, Location, session


@showing(OF_RUN)
def run(
    config: ConfigSource,
    output: Location | None = None,
    *,
    overwrite: bool = False,
    client: Any = None,
    progress: bool = False,
    **overrides: Unpack[RunKeywords],
) -> Results:
    """Run a config, from its model and chain to the c_l and every analysis that it asks for.

    Args:
        config: The path of a YAML config, or a mapping with the same content.
        output: A folder, in place of the config's `output`. With one, the run saves its draws as they finish,
            resumes if it was stopped, and writes results.h5, the summaries, the plots and report.html.
        overwrite: Whether to replace another run's results, and files of the same names that the program did not
            write.
        client: A Dask client to run on. Without one, this machine's cores are used.
        progress: Whether to show progress on stderr.
        overrides: Each replaces the key of that name in the config's posterior, estimator, analyses or compute
            block, as in `lmax=3`. So do `label` and `accept_warnings`. `priors` and `sampler_seed` replace
            sampler.priors and sampler.seed.

    Returns:
        The `Results`.
    """
    settings = load(Config, config, "The config", as_changes(overrides, OF_RUN, "run()"))
    folder = settings.output if output is None else expanded(output)
    with session(settings.accept_warnings) as warnings:
        inputs = open_inputs(settings, remote=client is not None)
        return carry_out(inputs, Request(warnings, folder, overwrite, client, progress))
