"""A run, ready to start: the model, its draws and the options, checked against each other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..chains.matching import our_names
from ..chains.opening import open_chains
from ..chains.points import point_table
from ..chains.selection import Draws, select_draws
from ..chains.settings import PosteriorSettings, RowSettings
from ..chains.table import ChainTable
from ..checks.columns import check_amplitude, check_columns
from ..checks.mixing import check_mixing
from ..checks.model_fit import check_model_fit
from ..checks.positions import at_our_positions
from ..checks.priors import check_given, find_priors
from ..checks.stationarity import SweepCheck, check_stationarity, is_undecided
from ..checks.stored_likelihood import LikelihoodCheck, check_likelihood
from ..checks.white_noise import check_white_noise
from ..config import Config, Options
from ..context import Setup
from ..errors import InputError, Notice, accepting, listing, warn
from ..execution.work import Work
from ..inputs import limits
from ..inputs.files import checksum, matching_files
from ..inputs.sections import load
from ..models.model import Correlation, Model
from ..models.priors import Priors
from ..models.processes import lacks_dip_columns
from ..montecarlo.verdicts import Grounds, standing_warnings
from ..results.record import grounds_of
from ..sampler.verdict import check_converged
from .loading import Loaded, load_model


@dataclass(frozen=True, eq=False)
class Inputs:
    """A model, its chains, which are opened but not yet read, and the options.

    With `remote`, the draws run on other machines.
    """

    loaded: Loaded
    tables: Sequence[ChainTable]
    options: Options
    remote: bool = False

    def checksums(self) -> dict[str, str]:
        """That of each file, under its path."""
        files = [*self.loaded.files, *(path for table in self.tables for path in table.files)]
        return {str(path): checksum(path) for path in files}


@dataclass(frozen=True, eq=False)
class Job:
    """The `inputs`, and what `prepare` found of them. `memory` is the bytes that a stage may need for one draw.

    `sweeps` is None unless the chain's likelihood went unchecked. With `correlation_assumed`, nothing but the model
    says which correlation the chain was sampled with.
    """

    inputs: Inputs
    draws: Draws
    setup: Setup
    likelihood: LikelihoodCheck
    sweeps: SweepCheck | None
    memory: float
    correlation_assumed: bool
    #: Those of the chain, as far as they are known. The `setup` has them only if an analysis uses them.
    priors: Priors

    @property
    def model(self) -> Model:
        return self.inputs.loaded.model

    @property
    def options(self) -> Options:
        return self.inputs.options

    def work(self) -> Work:
        """What each worker holds."""
        return Work(self.model, self.options.estimator.build(self.model.array.positions), self.setup.priors.priors)

    def grounds(self, parameters: np.ndarray, warnings: Sequence[Notice]) -> Grounds:
        """Those of draws with these parameters, with the warnings that stand even if the user accepts them."""
        codes = [notice.code for notice in warnings]
        agrees = self.likelihood["status"] == "agrees"
        return grounds_of(self.draws.accounts, parameters, standing_warnings(codes, codes, agrees, self.draws.is_point))

    @property
    def rows(self) -> list[int]:
        """How many rows each chain has."""
        return [account["rows"] for account in self.draws.accounts]


def open_inputs(config: Config, remote: bool = False, loaded: Loaded | None = None) -> Inputs:
    """The config's model may be `loaded` already."""
    if not config.has("posterior"):
        raise InputError("The config has no `posterior` block. Add one, with `chain:` or `point:`.")
    posterior = config.posterior
    _refuse_unmade_chain(posterior)
    loaded = loaded or load_model(config.data, config.model)
    if posterior.point is None:
        tables = open_chains(posterior.chain, posterior.names, loaded.model.parameters.free, posterior.rename)
    else:
        tables = [point_table(posterior.point)]
    if config.data.pulsars:
        columns = our_names(tables[0].names, posterior.rename, tables[0].with_names_file)
        if lacks_dip_columns(loaded.model.parameters, columns):
            loaded = load_model(config.data, config.model, columns)
    return Inputs(loaded, tables, config, remote)


def _refuse_unmade_chain(posterior: PosteriorSettings) -> None:
    """A missing chain that `sample` could write is refused before the model is built, with a word on that command."""
    if path := posterior.file_to_sample:
        try:
            matching_files([path], "posterior.chain", folders=True)
        except InputError as error:
            raise InputError(f"{error} If the chain is yet to be made, run `pta-harmonics sample` first.") from None


def prepare(inputs: Inputs) -> Job:
    """Choose the draws, and make every check that needs no more than a few of them."""
    loaded = inputs.loaded
    options = inputs.options
    model = loaded.model
    rows = options.posterior
    limits.check_array(len(model.array), model.common.size // 2)
    if rows.correlation and model.common.correlation == "other":
        raise InputError(
            "The model's correlations are neither CURN nor HD, so posterior.correlation is wrong. Remove it."
        )
    said = rows.correlation or _recorded_correlation(inputs.tables)
    assumed = Setup(model, said or model.common.correlation, options.estimator, options.analyses)
    memory = _check_analyses(assumed, inputs)

    selection = select_draws(inputs.tables, model.parameters.free, model.parameters.defaults, rows)
    draws = selection.draws
    survey = selection.survey
    check_converged(inputs.tables, [account["rows"] for account in draws.accounts])
    check_mixing(selection)
    check_columns(model, inputs.tables, survey, loaded.left_out)
    check_amplitude(model, survey)
    likelihood = check_likelihood(model, survey, assumed.correlation, loaded.left_out)
    check_model_fit(model, survey.values, survey.weights)
    if loaded.toas:
        check_white_noise(model, loaded.toas, survey.values, survey.weights)

    setup = assumed
    sweeps = None
    known = setup.priors
    if not draws.is_point:
        known = find_priors(model, selection, options.sampler.priors, loaded.priors)
        needs_sweeps = likelihood["status"] == "unchecked"
        uses_priors = any(analysis.uses_priors for analysis, _ in options.analyses.asked())
        if needs_sweeps or uses_priors:
            check_given(known, options.sampler.priors)
        if uses_priors:
            setup = replace(setup, known=known, seed=options.sampler.seed)
        if needs_sweeps:
            sweeps = check_stationarity(
                model, selection.wide_survey, known.priors, assumed.correlation, is_stated=bool(said)
            )

    found = (sweeps or likelihood).get("correlation")
    if found:
        _warn_if_other(assumed.correlation, found, rows, by_sweeps=sweeps is not None)
        setup = replace(setup, correlation=found)
    elif sweeps and not said and is_undecided(sweeps):
        _withhold_bayes_factors(sweeps, options)
    if rows.reweight:
        _check_reweighting(setup, draws)
    if setup.correlation == "hd" and _has_stored_positions(inputs, likelihood):
        draws = at_our_positions(model, draws)
    is_assumed = not (said or found or draws.is_point or setup.correlation == "other")
    return Job(inputs, draws, setup, likelihood, sweeps, memory, is_assumed, known.priors)


def prepare_alone(config: Config) -> Job:
    """The job of a config without its analyses, for what its model and chain alone say."""
    bare = load(Config, config, "The config", {"analyses": None, "posterior.reweight": False})
    with accepting(config.accept_warnings):
        return prepare(open_inputs(bare))


def _check_analyses(setup: Setup, inputs: Inputs) -> float:
    """Refuse what cannot be computed, or not in this job's memory. Returns the bytes that a draw may need."""
    memory = setup.draw_memory(setup.estimator.solver)
    for analysis, setting in inputs.options.analyses.asked():
        if analysis.needs_known_chain:
            setup.require_known_chain(analysis.name)
        analysis.check(setting, setup)
        memory = max(memory, analysis.memory(setting, setup))
    if not (inputs.remote or inputs.options.compute.scheduler):
        savings = _savings(setup, memory)
        limits.check_draw_memory(len(setup.model.array), setup.model.common.size // 2, memory, savings)
    return memory


def _savings(setup: Setup, memory: float) -> list[str]:
    """What would make a draw need less than that memory."""
    savings = []
    if memory > setup.draw_memory(setup.estimator.solver):
        savings.append("fewer analyses")
    if setup.estimator.precision == "exact":
        savings.append("`precision: fast`")
    if setup.estimator.weights == "symmetric":
        savings.append("`weights: optimal`")
    return savings


def _recorded_correlation(tables: Sequence[ChainTable]) -> Correlation | None:
    """The likelihood that `sample` recorded in the chains."""
    labels = {table.correlation: table.label for table in tables if table.correlation}
    if len(labels) > 1:
        raise InputError(
            f"{labels['curn']} was sampled under CURN and {labels['hd']} under HD, so they are different posteriors."
            " List chains of one kind."
        )
    return next(iter(labels), None)


def _warn_if_other(assumed: Correlation, sampled: Correlation, rows: RowSettings, by_sweeps: bool) -> None:
    if sampled != assumed:
        evidence = "draws are those" if by_sweeps else "log-likelihood is that"
        said = "posterior.correlation says" if rows.correlation else "the model is"
        warn(
            "other-correlation",
            f"The chain's {evidence} of {sampled.upper()}, though {said} {assumed.upper()}."
            f" It is treated as {sampled.upper()}; set `correlation: {sampled}` under `posterior` to say so.",
        )


def _withhold_bayes_factors(sweeps: SweepCheck, options: Options) -> None:
    """Refuse whatever was asked for that divides by the chain's likelihood, or say why there is no Bayes factor."""
    problem = (
        "The chain stores no log-likelihood, and its draws do not show whether it was sampled under CURN or HD."
        f" A mistake would move ln B by about {sweeps['cost']:.1f}"
    )
    remedy = "Set posterior.correlation to `curn` or `hd`."
    asked = [f"analyses.{analysis.name}" for analysis, _ in options.analyses.asked() if analysis.needs_known_chain]
    if options.posterior.reweight:
        asked.append("posterior.reweight")
    if asked:
        raise InputError(f"{problem}, so {listing(asked)} cannot be computed. {remedy}")
    if options.estimator.fiducial == "hd":
        warn("unknown-correlation", f"{problem}, so no Bayes factor is given. {remedy}")


def _has_stored_positions(inputs: Inputs, likelihood: LikelihoodCheck) -> bool:
    """Whether an HD chain was sampled with positions that we correct. One that stores no ln L is taken to be."""
    if inputs.loaded.model.array.stored is None:
        return False
    return likelihood["status"] == "unchecked" or likelihood.get("stored_positions", False)


def _check_reweighting(setup: Setup, draws: Draws) -> None:
    if setup.correlation != "curn":
        kind = "an HD chain" if setup.correlation == "hd" else "from a model with other correlations"
        raise InputError(f"posterior.reweight turns a CURN chain into an HD one, and this is {kind}. Remove it.")
    if setup.estimator.fiducial != "hd":
        raise InputError("posterior.reweight takes its weights from `fiducial: hd`. Use that, or remove it.")
    if len(draws) < 2:
        raise InputError("posterior.reweight needs a chain of draws, not one point. Remove it.")
