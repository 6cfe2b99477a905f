"""The settings of a run, and the plan of a forecast or a simulation.

A YAML file, a mapping, keyword arguments and --set all reach them through `load` of inputs/sections.py.
"""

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


class Options(Section):
    """What to do with a model and a chain, wherever those came from."""

    label: Annotated[str, Field(max_length=200, coerce_numbers_to_str=True)] | None = None
    accept_warnings: Annotated[Names, AfterValidator(_known_codes)] = Field(default_factory=list)
    posterior: RowSettings = RowSettings()
    estimator: EstimatorSettings = EstimatorSettings()
    analyses: AnalysisSettings = AnalysisSettings()
    compute: ComputeSettings = ComputeSettings()
    sampler: SamplerSettings = SamplerSettings()

    def has(self, block: str) -> bool:
        """Whether the user gave that block."""
        return block in self.model_fields_set

    def stored(self) -> Settings:
        """What results.h5 keeps of them."""
        plain = self.model_dump(mode="json")
        if not self.has("sampler"):
            plain["sampler"] = None
        return plain


class PtaConfig(Options):
    """The options, for a model and a chain that are passed in from Python."""

    model: PtaSettings = PtaSettings()


class Config(Options):
    """The options, and the files that hold the model and the chain."""

    data: DataSettings
    model: ModelSettings = ModelSettings()
    # The default has neither a chain nor a point. Each command that needs one says so.
    posterior: PosteriorSettings = PosteriorSettings.model_construct()
    output: Located | None = None

    def stored(self) -> Settings:
        plain = super().stored()
        model = self.model.model_dump(mode="json", exclude_none=True, exclude={"pulsars"})
        # For a single pulsar, null removes a process, so only what was set is kept.
        model |= self.model.model_dump(mode="json", exclude_unset=True, include={"pulsars"})
        plain["model"] = model
        # The report shows the keys in this order.
        first = {key: plain[key] for key in ("label", "accept_warnings", "data", "model")}
        return first | plain


class PlannedArray(Campaign):
    positions: LocatedOrObject


class Plan(Section):
    array: PlannedArray
    background: Background
    years: Annotated[list[Years], Field(min_length=1, max_length=100)] | None = None
    estimator: EstimatorSettings = EstimatorSettings()
    seed: NonNegativeInt = 0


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
