"""The two kinds of YAML file: a config for an analysis, and a plan for a forecast or a simulation."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import Field, NonNegativeInt

from .analyses.registry import AnalysisSettings
from .chains.settings import PosteriorSettings, RowSettings
from .errors import InputError, listing, suggestion
from .estimators.settings import EstimatorSettings
from .execution.settings import ComputeSettings
from .inputs.sections import Located, LocatedOrObject, Section, validated
from .models.settings import DataSettings, ModelSettings, PtaSettings
from .models.simulation import Background, Campaign, Years
from .results.record import Settings
from .sampling.settings import SamplerSettings


class Options(Section):
    """The blocks that say what to do with a model and a chain, wherever those came from."""

    posterior: RowSettings = RowSettings()
    estimator: EstimatorSettings = EstimatorSettings()
    analyses: AnalysisSettings = AnalysisSettings()
    compute: ComputeSettings = ComputeSettings()


class Config(Section):
    data: DataSettings
    model: ModelSettings = ModelSettings()
    posterior: PosteriorSettings | None = None
    estimator: EstimatorSettings = EstimatorSettings()
    analyses: AnalysisSettings = AnalysisSettings()
    compute: ComputeSettings = ComputeSettings()
    sampler: SamplerSettings | None = None
    output: Located | None = None


class PlannedArray(Campaign):
    positions: LocatedOrObject


class Plan(Section):
    array: PlannedArray
    background: Background
    years: Annotated[list[Years], Field(min_length=1, max_length=100)] | None = None
    estimator: EstimatorSettings = EstimatorSettings()
    seed: NonNegativeInt = 0


class PlainConfig(NamedTuple):
    """A run's settings as plain data, by block: all of them, and only those that differ from their defaults."""

    resolved: dict[str, Settings]
    stated: dict[str, Settings]


def plain_config(config: Config | Options, pta: PtaSettings | None = None) -> PlainConfig:
    """What results.h5 keeps of a config, or of the arguments of a call from Python."""
    resolved, stated = config.model_dump(mode="json"), config.model_dump(mode="json", exclude_defaults=True)
    if isinstance(config, Config):  # For a single pulsar, null removes a process, so only what was set is kept.
        resolved["model"] = config.model.model_dump(mode="json", exclude_none=True, exclude={"pulsars"})
        resolved["model"] |= config.model.model_dump(mode="json", exclude_unset=True, include={"pulsars"})
    elif pta:
        resolved["model"], stated["model"] = pta.model_dump(), pta.model_dump(exclude_defaults=True)
    return PlainConfig(resolved, {"estimator": {}, "analyses": {}} | stated)


def options_from(
    keywords: Mapping[str, Any], caller: str, blocks: tuple[str, ...] = tuple(Options.model_fields)
) -> Options:
    """Keyword arguments, each put in the block that has a key of its name."""
    homes = {key: block for block in blocks for key in type(getattr(Options(), block)).model_fields}
    nested: dict[str, dict[str, Any]] = {block: {} for block in blocks}
    for key, value in keywords.items():
        if key not in homes:
            raise InputError(f"{caller} has no option '{key}'.{suggestion(key, homes)} It has {listing(homes, 40)}.")
        nested[homes[key]][key] = value
    return validated(Options, nested, caller)
