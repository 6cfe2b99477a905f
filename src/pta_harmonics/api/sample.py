"""Make a chain: the one that a config names, or that of a PTA."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Unpack, cast

import numpy as np

from ..chains.settings import SAMPLED_SUFFIXES
from ..config import Config, Options, PtaConfig
from ..errors import InputError, warn
from ..execution.pool import Pool
from ..execution.settings import ComputeSettings
from ..inputs.files import locked, writing
from ..inputs.limits import check_array, check_memory
from ..inputs.paths import expanded
from ..inputs.sections import load
from ..keywords import OF_SAMPLE, as_changes, showing
from ..models.enterprise.internals import borrowed
from ..models.priors import Priors
from ..models.separable import Separable
from ..runs.loading import Loaded, load_model, load_users_model
from ..runs.progress import showing_progress
from ..sampler.chain_files import is_this_requests, method_of, restore, save, verdict_in
from ..sampler.convergence import Convergence, Goal, Status
from ..sampler.driver import CHAINS
from ..sampler.ensemble import Ensemble
from ..sampler.gibbs import Gibbs
from ..sampler.settings import MOST_STEPS, Sampled, SamplerSettings
from ..sampler.target import Target
from ..thresholds import CONVERGED_AUTOCORRELATION_TIMES, CONVERGED_R_HAT, CONVERGED_SAMPLES
from .hints import SampleKeywords
from .session import ConfigSource, Location, session

SAVE_SECONDS = 10.0
#: A long chain is saved less often, so that saving takes no more than this share of the time.
SAVING_SHARE = 0.05


@showing(OF_SAMPLE)
def sample(
    config: ConfigSource | tuple[Any, Any],
    output: Location | None = None,
    *,
    overwrite: bool = False,
    client: Any = None,
    progress: bool = False,
    **options: Unpack[SampleKeywords],
) -> Convergence:
    """Make a chain, under CURN or HD.

    An unfinished chain of the same model and priors is continued, as is a finished one when more is asked of it.

    Args:
        config: A config as for `run`, whose `posterior.chain` names the file to write; or the pair (pulsars, pta).
        output: The .h5 file to write, for a PTA.
        overwrite: Whether to replace a file that is not this chain.
        client: A Dask client to run on. Without one, this machine's cores are used.
        progress: Whether to show progress on stderr.
        options: For a PTA, the keys of a config's sampler and compute blocks, and `common`, `fixed` and `positions`
            as for `analyze`.

    Returns:
        An object with the chain's `method`, `correlation`, `steps`, `walkers`, `acceptance` and `converged`. For
        each of its `names` it has the `autocorrelation`, `effective_samples` and `r_hat`.
    """
    if isinstance(config, tuple):
        of_pta, path = _for_a_pta(config, output, options)
        pulsars, pta = config
        with session(), borrowed(pta):
            loaded = load_users_model(pulsars, pta, of_pta.model)
            return Sampling(path, of_pta, overwrite, client, progress).carry_out(loaded)
    settings, path = _for_a_config(config, output, options)
    with session(settings.accept_warnings):
        loaded = load_model(settings.data, settings.model)
        return Sampling(path, settings, overwrite, client, progress).carry_out(loaded)


def _for_a_pta(pair: tuple[Any, ...], output: Location | None, options: Mapping[str, object]) -> tuple[PtaConfig, Path]:
    """The settings, and the file to write."""
    if len(pair) != 2 or output is None or expanded(output).suffix not in SAMPLED_SUFFIXES:
        raise InputError('For a PTA, give the .h5 file to write too: sample((pulsars, pta), "chain.h5").')
    settings = load(PtaConfig, {}, "sample()", as_changes(options, OF_SAMPLE, "sample()"))
    return settings, expanded(output)


def _for_a_config(config: ConfigSource, output: Location | None, options: Mapping[str, object]) -> tuple[Config, Path]:
    """The settings, and the file to write."""
    if output is not None or options:
        key = next(iter(options), "output")
        raise InputError(
            f"sample() takes `{key}` only with (pulsars, pta). With a config, put everything in the config."
        )
    settings = load(Config, config, "The config")
    if not (settings.has("sampler") or settings.data.factory):
        raise InputError("The config has no `sampler` block. Add one, with `priors`.")
    path = settings.posterior.file_to_sample
    if path is None:
        raise InputError("Sampling writes to posterior.chain, which should be one .h5 file, such as chain.h5.")
    return settings, path


@dataclass(frozen=True, eq=False)
class Sampling:
    """The making of one chain, in the file at `path`."""

    path: Path
    options: Options
    overwrite: bool
    client: Any
    progress: bool

    @property
    def settings(self) -> SamplerSettings:
        return self.options.sampler

    @property
    def compute(self) -> ComputeSettings:
        return self.options.compute

    def carry_out(self, loaded: Loaded) -> Convergence:
        model = cast(Separable, loaded.model)
        path = self.path
        check_array(len(model.array), model.common.size // 2)
        if not model.parameters.columns:
            raise InputError("The model has no free parameters to sample. Use posterior.point: {}.")
        if not model.wiring.has_likelihood:
            raise InputError(
                "Sampling needs ln L. Have the model's function return ln_likelihood, one for each pulsar."
            )
        priors = Priors(self.settings.priors, model.parameters, loaded.priors)
        priors.refuse_missing()
        with locked(path.parent, f".{path.name}.lock"):
            begun = method_of(path) if path.exists() and not self.overwrite else None
            method = self.settings.method_for(begun)
            correlation = self._correlation(model)
            memory = _hd_memory(model) if correlation == "hd" else 0.0
            check_memory("The HD likelihood", memory, "Sample under CURN, or ask for more memory.")
            target = Target(model, priors, correlation)
            with closing(Pool(target, self.compute, self.client, memory, self.settings.chains or CHAINS)) as pool:
                if method == "gibbs":
                    sampler = self._sampler(partial(Gibbs, target, self.settings, pool.map))
                else:
                    sampler = self._sampler(partial(Ensemble, target, self.settings))
                convergence = self._follow(sampler)
            with writing(path):  # A chain that was already finished must still look up to date to Make.
                path.touch()
        if not convergence.converged:
            warn("not-converged", _shortfall(convergence, sampler.goal))
        return convergence

    def _correlation(self, model: Separable) -> Sampled:
        """The likelihood to sample."""
        asked = self.settings.correlation
        stated = self.options.posterior.correlation
        if asked and stated and asked != stated:
            raise InputError(
                f"sampler.correlation is {asked}, but posterior.correlation says that the chain is {stated}."
                " Remove posterior.correlation: the chain records its own."
            )
        correlation = asked or stated or model.common.correlation
        if correlation == "other":
            raise InputError(
                "The PTA's correlations are neither CURN nor HD, which are all that `sample` can evaluate. Set"
                " sampler.correlation to `curn` to drop them, or to `hd` to give the common process HD's instead."
            )
        return correlation

    def _sampler(self, fresh: Callable[[], Gibbs | Ensemble]) -> Gibbs | Ensemble:
        """One that holds the file's chain, if that is to be continued.

        A scheduler starts a stopped job again with the same flags, so `overwrite` does not discard that job's chain.
        """
        sampler = fresh()
        if self.path.exists() and (not self.overwrite or is_this_requests(self.path, self.settings)):
            try:
                restore(self.path, sampler)
            except InputError:
                if not self.overwrite:
                    raise
                return fresh()
        return sampler

    def _follow(self, sampler: Gibbs | Ensemble) -> Convergence:
        """Show the sampler's progress, and save its chain now and then, and with its verdict at the end."""
        saved = sampler.length
        due = time.monotonic() + SAVE_SECONDS

        def report(status: Status) -> None:
            nonlocal saved, due
            advance(*status)
            began = time.monotonic()
            if began > due and sampler.length > saved:
                save(self.path, sampler, converged=False)
                saved = sampler.length
                now = time.monotonic()
                due = now + max(SAVE_SECONDS, (now - began) / SAVING_SHARE)

        with showing_progress(self.progress) as advance:
            sampler.run(report)
        convergence = sampler.convergence()
        if sampler.length > saved or verdict_in(self.path) != convergence.converged:
            save(self.path, sampler, convergence.converged)
        return convergence


def _hd_memory(model: Separable) -> float:
    """The bytes of two dense matrices over every pulsar's amplitudes."""
    amplitudes = len(model.array) * model.common.size
    return 2 * 8.0 * amplitudes**2


def _shortfall(chain: Convergence, goal: Goal) -> str:
    """What an unconverged chain lacks, and how many steps should supply it."""
    if chain.method == "emcee" and not goal.samples:
        slowest = int(np.argmax(chain.autocorrelation))
        steps = chain.autocorrelation[slowest] * CONVERGED_AUTOCORRELATION_TIMES / 0.75
        problem = (
            f"the autocorrelation time of {chain.names[slowest]} is at least {chain.autocorrelation[slowest]:.0f}"
            f" steps, and there should be {CONVERGED_AUTOCORRELATION_TIMES} of those after the burn-in"
        )
    else:
        wanted = goal.samples or CONVERGED_SAMPLES
        fewest = chain.effective_samples.argmin()
        widest = chain.r_hat.argmax()
        steps = chain.steps * np.clip(wanted / chain.effective_samples[fewest], 1.5, 100)
        problem = (
            f"it stopped at its limit of {goal.limit} steps, where {chain.names[fewest]} has"
            f" {chain.effective_samples[fewest]:.0f} effective samples and {chain.names[widest]} has an R-hat of"
            f" {chain.r_hat[widest]:.3f}. There should be {wanted} samples, and R-hat should be under {CONVERGED_R_HAT}"
        )
    return (
        f"The chain has not converged: {problem}. Raise sampler.steps to {min(1.2 * steps, MOST_STEPS):.0f} or"
        " more and run the same command, which continues the chain."
    )
