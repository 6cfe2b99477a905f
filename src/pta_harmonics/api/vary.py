"""Run a config and its variants, and compare them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Unpack

from ..config import Config
from ..errors import InputError, RunError, counted, described
from ..inputs.paths import expanded
from ..keywords import OF_RUN, as_changes, showing
from ..report.comparison.comparison import Comparison
from ..report.comparison.files import NAMES, write_comparison
from ..report.comparison.rows import leading_estimator
from ..results.ownership import refuse_users_files
from ..results.results import Results
from ..runs.job import Inputs, open_inputs
from ..runs.loading import Loaded, load_model
from ..runs.progress import remark
from ..runs.reference import Reference
from ..runs.stages import Request, carry_out
from ..runs.variants import Variant, Variation, describe, plan_variants
from ..version import __version__
from .hints import RunKeywords
from .sample import Sampling
from .session import ConfigSource, Location, session


@showing(OF_RUN)
def vary(
    config: ConfigSource,
    output: Location,
    *,
    overwrite: bool = False,
    client: Any = None,
    progress: bool = False,
    **overrides: Unpack[RunKeywords],
) -> Comparison:
    """Run a config and each of its `variants`, with a new chain for those that change the data, model or sampler.

    What is finished is kept, and what was stopped resumes. If a variant fails, the others are still run and compared,
    and an error is raised at the end.

    Args:
        config: The path of a YAML config, or a mapping with the same content.
        output: The folder for the comparison, and for a folder of each run.
        overwrite: Whether to replace the chain and results of a variant that has changed, and files that the program
            did not write. The others are still kept.
        client: A Dask client to run on. Without one, this machine's cores are used.
        progress: Whether to say on stderr what will be done, and to show progress there.
        overrides: Changes to the config, as for `run`. A variant's own come on top of them.

    Returns:
        What `compare` returns.
    """
    variation = plan_variants(config, as_changes(overrides, OF_RUN, "vary()"), expanded(output))
    remark(progress, describe(variation))
    comparison, errors = Varying(variation, overwrite, client, progress).carry_out()
    refuse_failures(errors)
    assert comparison
    return comparison


@dataclass(frozen=True, eq=False)
class Varying:
    """The running of a `variation`, with the arguments of `vary`."""

    variation: Variation
    overwrite: bool
    client: Any
    progress: bool

    def carry_out(self) -> tuple[Comparison | None, dict[str, Exception]]:
        """The comparison of the runs that finished, if any did, and the error of each other."""
        variation = self.variation
        refuse_users_files(variation.folder, NAMES, self.overwrite)
        runs: dict[str, Results] = {}
        errors: dict[str, Exception] = dict(variation.refused)
        for number, variant in enumerate(variation.runs, 1):
            remark(self.progress, f"Run {number} of {len(variation.runs)}: {variant.name}")
            try:
                runs[variant.name] = self._run(variant, runs.get(variation.unchanged.name))
            except Exception as error:  # Whatever it is, the hours that the others take are not lost to it.
                errors[variant.name] = error
                remark(self.progress, f"{variant.name} failed: {_in_words(error)}")
        if not runs:
            return None, errors
        failures = {name: _in_words(error) for name, error in errors.items()}
        comparison = Comparison(runs, leading_estimator(list(runs.values())), "paper", failures)
        write_comparison(comparison, variation.folder, self.overwrite)
        return comparison, errors

    def _run(self, variant: Variant, unchanged: Results | None) -> Results:
        config = variant.config
        reference = None
        if unchanged or variant.chain == "new":
            with session():  # Its warnings are not this variant's.
                reference = Reference.of(self.variation.unchanged.config, unchanged)
        with session(config.accept_warnings) as warnings:
            loaded = None
            if variant.chain != "given":  # The model is built once, for the chain and for the run.
                loaded = load_model(config.data, config.model, reference.columns if reference else ())
                if reference and variant.chain == "new":
                    config, loaded = reference.for_sampling(config, loaded)
                self._sample(config, loaded, is_ours=variant.chain == "new")
            inputs = open_inputs(config, self.client is not None, loaded)
            if reference:
                reference.check_changes(variant, inputs.loaded.model.array.names)
            return self._analyse(inputs, Request(warnings, variant.folder, False, self.client, self.progress))

    def _sample(self, config: Config, loaded: Loaded, is_ours: bool) -> None:
        """`overwrite` replaces a chain only if it cannot be continued, and never the user's."""
        path = config.posterior.file_to_sample
        assert path
        try:
            Sampling(path, config, False, self.client, self.progress).carry_out(loaded)
        except InputError:
            if not (self.overwrite and is_ours):
                raise
            Sampling(path, config, True, self.client, self.progress).carry_out(loaded)

    def _analyse(self, inputs: Inputs, request: Request) -> Results:
        """`overwrite` replaces only what is in the way, or is another release's. `run` would compute all again."""
        if not self.overwrite:
            return carry_out(inputs, request)
        assert request.output
        with suppress(InputError):
            if Results.load(request.output).versions.get("pta-harmonics") == __version__:
                return carry_out(inputs, request)
        return carry_out(inputs, replace(request, overwrite=True))


def try_models(variation: Variation) -> dict[str, Exception]:
    """Build each run's model and print what data it has, for a dry run. Returns the error of each that fails."""
    errors: dict[str, Exception] = dict(variation.refused)
    print("Their data:", flush=True)
    for variant in variation.runs:
        config = variant.config
        try:
            with session(config.accept_warnings):
                loaded = load_model(config.data, config.model)
        except (InputError, RunError) as error:
            errors[variant.name] = error
            continue
        words = counted(len(loaded.model.array), "pulsar")
        if loaded.dates:
            words += f", and {loaded.toa_count:,} TOAs from MJD {loaded.dates[0]:.0f} to {loaded.dates[1]:.0f}"
        print(f"  {variant.name} has {words}.", flush=True)
    return errors


def _in_words(error: Exception) -> str:
    return str(error) if isinstance(error, InputError | RunError) else described(error)


def refuse_failures(errors: Mapping[str, Exception]) -> None:
    """One error for all the runs that failed. It is an InputError if all of theirs are."""
    if errors:
        kind = InputError if all(isinstance(error, InputError) for error in errors.values()) else RunError
        lines = [f"  {name}: {_in_words(error)}" for name, error in errors.items()]
        advice = "These runs failed. Mend them and run the same command, which keeps all that is finished."
        raise kind("\n".join([advice, *lines])) from next(iter(errors.values()))
