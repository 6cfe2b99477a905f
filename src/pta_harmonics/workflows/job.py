"""A run, ready to start: the model, its draws and the options, checked against each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..chains.agreement import check_amplitude, check_columns
from ..chains.likelihood import check_likelihood
from ..chains.opening import open_chains
from ..chains.points import point_table
from ..chains.selection import Draws, select_draws
from ..chains.table import Table
from ..config import Config, Options
from ..errors import InputError, warn
from ..estimators.amplitudes import Amplitudes
from ..inputs import limits
from ..models.adequacy import check_adequacy
from ..models.loading import Loaded, load_model
from ..models.model import Correlation, Model, first_amplitudes

DEFAULT_BINS = 15


@dataclass(frozen=True, eq=False)
class Job:
    """`correlation` is that of the likelihood the chain sampled. `example` is the amplitudes of an early
    draw, and `config` is every setting as plain data."""

    loaded: Loaded
    draws: Draws
    options: Options
    config: dict[str, Any]
    tables: Sequence[Table]
    correlation: Correlation
    likelihood: dict[str, Any]
    example: Amplitudes | None

    @property
    def model(self) -> Model:
        return self.loaded.model

    @property
    def files(self) -> list[Path]:
        return [*self.loaded.files, *(path for table in self.tables for path in table.files)]

    @property
    def rows(self) -> list[int]:
        """How many rows each chain has."""
        return [account["rows"] for account in self.draws.accounts]


def job_from_config(config: Config) -> Job:
    posterior = config.posterior
    if posterior is None:
        raise InputError("The config has no `posterior` block. Add one, with `chain:` or `point:`.")
    options = Options.model_construct(**{key: getattr(config, key) for key in Options.model_fields})
    if config.sampler and posterior.chain and not posterior.chain[0].exists():
        raise InputError(f"posterior.chain: {posterior.chain[0]} does not exist yet. Run `pta-harmonics sample` first.")
    tables = (
        open_chains(posterior.chain, posterior.names) if posterior.point is None else [point_table(posterior.point)]
    )
    plain = config.model_dump(mode="json", exclude={"model"})
    plain["model"] = config.model.model_dump(mode="json", exclude_none=True, exclude={"pulsars"})
    plain["model"] |= config.model.model_dump(mode="json", exclude_unset=True, include={"pulsars"})
    return prepare(load_model(config.data, config.model), tables, options, plain)


def prepare(loaded: Loaded, tables: Sequence[Table], options: Options, config: dict[str, Any]) -> Job:
    model, rows = loaded.model, options.posterior
    check_size(len(model.array), model.common.size // 2, options)
    _check_analyses(model, options)
    draws, survey = select_draws(tables, model.parameters.free, model.parameters.defaults, rows)
    check_columns(model, tables, survey, loaded.left_out)
    check_amplitude(model, survey)

    if rows.correlation and model.common.correlation == "other":
        raise InputError(
            "The model's correlations are neither CURN nor HD, so posterior.correlation is wrong. Remove it."
        )
    correlation = rows.correlation or model.common.correlation
    likelihood = check_likelihood(model, survey, correlation, loaded.left_out)
    if (found := likelihood.get("correlation", correlation)) != correlation:
        said = "posterior.correlation says" if rows.correlation else "the model is"
        warn(
            "other-correlation",
            f"The chain's log-likelihood is that of {found.upper()}, though {said} {correlation.upper()}."
            f" It is treated as {found.upper()}; set `correlation: {found}` under `posterior` to say so.",
        )
        correlation = found
    if rows.reweight:
        _check_reweighting(correlation, draws, options)

    check_adequacy(model, survey.values, survey.weights)
    example = first_amplitudes(model, draws.values)
    return Job(loaded, draws, options, config, tables, correlation, likelihood, example)


def draw_memory(pulsars: int, frequencies: int, options: Options) -> float:
    """The bytes that the hungriest stage may need for one draw."""
    estimator, analyses = options.estimator, options.analyses
    multipoles = int(estimator.fit.multipoles.max()) + 1
    needs = [(multipoles, estimator.solver)]
    if analyses.consistency or (analyses.by_frequency and estimator.fiducial == "hd"):
        needs.append((multipoles, "exact"))
    if analyses.binned and estimator.fiducial == "hd":
        needs.append((bin_count(pulsars, options), "exact"))
    return max(limits.draw_memory(pulsars, frequencies, *need) for need in needs)


def check_size(pulsars: int, frequencies: int, options: Options) -> None:
    memory = draw_memory(pulsars, frequencies, options)
    limits.check_limit("The number of pulsars", pulsars, limits.MOST_PULSARS, memory)
    limits.check_limit("The number of common frequencies", frequencies, limits.MOST_FREQUENCIES, memory)
    limits.check_memory(
        f"One draw of {pulsars} pulsars and {frequencies} frequencies",
        memory,
        "Use fewer of either, fewer analyses, `precision: fast` with `weights: optimal`, or a larger machine.",
    )


def bin_count(pulsars: int, options: Options) -> int:
    asked = options.analyses.binned
    return min(DEFAULT_BINS, pulsars * (pulsars - 1) // 2) if asked is True else asked


def _check_analyses(model: Model, options: Options) -> None:
    pulsars, analyses = len(model.array), options.analyses
    for key in ("by_frequency", "significance"):
        if getattr(analyses, key) and model.common.frequencies is None:
            raise InputError(f"analyses.{key} needs a common process with a Fourier basis. Turn it off.")
    if analyses.leave_one_out and pulsars < 3:
        raise InputError("analyses.leave_one_out needs at least three pulsars. Turn it off.")
    if bin_count(pulsars, options) > pulsars * (pulsars - 1) // 2:
        raise InputError(f"analyses.binned asks for more bins than the {pulsars * (pulsars - 1) // 2} pairs. Lower it.")


def _check_reweighting(correlation: Correlation, draws: Draws, options: Options) -> None:
    if correlation != "curn":
        kind = "an HD chain" if correlation == "hd" else "from a model with other correlations"
        raise InputError(f"posterior.reweight turns a CURN chain into an HD one, and this is {kind}. Remove it.")
    if options.estimator.fiducial != "hd":
        raise InputError("posterior.reweight takes its weights from `fiducial: hd`. Use that, or remove it.")
    if len(draws) < 2:
        raise InputError("posterior.reweight needs a chain of draws, not one point. Remove it.")
