"""The settings of a run, and the plan of a forecast or a simulation.

A YAML file, a mapping, keyword arguments and --set all reach them through `load` of inputs/sections.py.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Discriminator, Field, NonNegativeInt, Tag, model_validator
from pydantic.json_schema import GenerateJsonSchema

from .analyses.registry import AnalysisSettings
from .chains.settings import PosteriorSettings, RowSettings
from .errors import listing, suggestion
from .errors.codes import EFFECTS
from .estimators.settings import EstimatorSettings
from .execution.settings import ComputeSettings
from .inputs.sections import Located, LocatedOrObject, Names, Section, as_block
from .models.campaign import Campaign, Years
from .models.settings import DataSettings, ModelSettings, PtaSettings
from .models.simulation import Correlated
from .results.record import Settings
from .sampler.settings import SamplerSettings

Label = Annotated[str, Field(max_length=200, coerce_numbers_to_str=True)]


def _known_codes(codes: list[str]) -> list[str]:
    for code in codes:
        if code not in EFFECTS:
            raise ValueError(f"'{code}' is not a warning's code.{suggestion(code, EFFECTS)} docs/warnings.md has them")
    return codes


class Options(Section):
    """What to do with a model and a chain, wherever those came from."""

    label: Label | None = None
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
    #: Each one's changes, under dotted keys. They are validated when `vary` applies them, and are no part of a run.
    variants: dict[Label, dict[str, Any]] | None = Field(None, exclude=True)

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


class ArrayOfRun(Section):
    """The pulsars, sampling and noise of a run's config."""

    config: LocatedOrObject

    @model_validator(mode="before")
    @classmethod
    def _alone(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and (others := [key for key in given if key != "config"]):
            raise ValueError(f"'config' gives the pulsars, their sampling and their noise; remove {listing(others)}")
        return given


def _kind_of_array(given: Any) -> str:
    return "of a run" if "config" in as_block(given) else "planned"


class PlannedBackground(Correlated):
    """A `Background`. With the array of a run, what is left out is that run's."""

    log10_A: float | None = None
    gamma: float | None = None
    components: int | None = None


class Plan(Section):
    array: Annotated[
        Annotated[PlannedArray, Tag("planned")] | Annotated[ArrayOfRun, Tag("of a run")], Discriminator(_kind_of_array)
    ]
    background: PlannedBackground = PlannedBackground()
    years: Annotated[list[Years], Field(min_length=1, max_length=100)] | None = None
    estimator: EstimatorSettings = EstimatorSettings()
    seed: NonNegativeInt = 0

    @model_validator(mode="after")
    def _spans_that_it_has(self) -> Self:
        if self.years and isinstance(self.array, ArrayOfRun):
            raise ValueError("the array of a config has only its own span; remove 'years', or plan the array in full")
        return self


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
