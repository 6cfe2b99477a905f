"""The two kinds of YAML file: a config for an analysis, and a plan for a forecast or a simulation."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, NonNegativeInt
from pydantic.json_schema import GenerateJsonSchema

from .analyses.registry import AnalysisSettings
from .chains.settings import PosteriorSettings, RowSettings
from .errors import suggestion
from .errors.codes import EFFECTS
from .estimators.settings import EstimatorSettings
from .execution.settings import ComputeSettings
from .inputs.sections import Located, LocatedOrObject, Names, Section
from .models.settings import DataSettings, ModelSettings, PtaSettings
from .models.simulation import Background, Campaign, Years
from .results.record import Settings
from .sampler.settings import SamplerSettings


def _known_codes(codes: list[str]) -> list[str]:
    for code in codes:
        if code not in EFFECTS:
            raise ValueError(f"'{code}' is not a warning's code.{suggestion(code, EFFECTS)} docs/warnings.md has them")
    return codes


class Remarks(Section):
    """What the user says of a run. It changes no number."""

    label: Annotated[str, Field(max_length=200, coerce_numbers_to_str=True)] | None = None
    accept_warnings: Annotated[Names, AfterValidator(_known_codes)] = Field(default_factory=list)


class Options(Remarks):
    """The blocks that say what to do with a model and a chain, wherever those came from."""

    posterior: RowSettings = RowSettings()
    estimator: EstimatorSettings = EstimatorSettings()
    analyses: AnalysisSettings = AnalysisSettings()
    compute: ComputeSettings = ComputeSettings()


class Config(Remarks):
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


def plain_config(config: Config | Options, pta: PtaSettings | None = None) -> Settings:
    """What results.h5 keeps of a config, or of the arguments of a call from Python."""
    plain = config.model_dump(mode="json")
    if isinstance(config, Config):  # For a single pulsar, null removes a process, so only what was set is kept.
        plain["model"] = config.model.model_dump(mode="json", exclude_none=True, exclude={"pulsars"})
        plain["model"] |= config.model.model_dump(mode="json", exclude_unset=True, include={"pulsars"})
    elif pta:
        plain["model"] = pta.model_dump()
    return plain


class _WithFractions(GenerateJsonSchema):
    def float_schema(self, schema: Any) -> dict[str, Any]:
        """Any number may be written as a fraction, such as 13/3."""
        return {**super().float_schema(schema), "type": ["number", "string"], "pattern": r"^[-+.\d ]+/[.\d ]+$"}


def schema() -> dict[str, object]:
    """The JSON schema of a config, for an editor to complete and check it with."""
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **Config.model_json_schema(schema_generator=_WithFractions),
        "title": "pta-harmonics config",
    }
