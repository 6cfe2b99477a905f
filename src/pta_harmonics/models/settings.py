"""The `data` and `model` blocks of a config."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    Tag,
    WithJsonSchema,
    model_validator,
)

from ..inputs import limits
from ..inputs.sections import Located, Names, Paths, Section
from .noise_dictionary import flattened

CommonComponents = Annotated[PositiveInt, limits.at_most(limits.MOST_FREQUENCIES, "use fewer frequencies")]
#: Zero leaves the process out, as it does in a noise dictionary.
NoiseComponents = Annotated[NonNegativeInt, limits.at_most(limits.MOST_NOISE_FREQUENCIES, "use fewer frequencies")]
SpectrumName = Annotated[
    Literal["powerlaw", "broken_powerlaw", "free_spectrum"],
    BeforeValidator(lambda name: "free_spectrum" if name in ("spectrum", "free") else name),
]

Positions = Literal["corrected", "stored", "pos_t"]

#: Values under their parameters' names, in any form that a noise dictionary may have.
Fixed = Annotated[dict[str, float | list[float]], BeforeValidator(flattened), WithJsonSchema({"type": "object"})]

T = TypeVar("T")
#: One value, or a list with one for each of the common processes that are summed.
PerProcess = Annotated[
    Annotated[T, Tag("one")] | Annotated[list[T], Field(min_length=1), Tag("several")],
    Discriminator(lambda value: "several" if isinstance(value, list | tuple) else "one"),
]


def _two_dates(dates: Any) -> Any:
    if not isinstance(dates, list | tuple) or len(dates) != 2:
        raise ValueError("should be [first, last] in MJD, as in [53216, 56868], with null for an open end")
    return dates


Dates = Annotated[tuple[float | None, float | None], BeforeValidator(_two_dates)]


class DataSettings(Section):
    products: Located | None = None
    pulsars: Paths | None = None
    factory: Located | None = None
    noise: Literal["embedded"] | Paths | None = Field(None, union_mode="left_to_right")
    include: Names | None = None
    exclude: Names = Field(default_factory=list)
    mjd: Dates | None = None
    exclude_backends: Names = Field(default_factory=list)
    positions: Positions = "corrected"
    ephemeris: str | None = None
    allow_pickle: bool = False

    @model_validator(mode="after")
    def _one_route(self) -> Self:
        self._one_of("products", "pulsars", "factory")
        for key in ("noise", "ephemeris", "allow_pickle"):
            if getattr(self, key) and not self.pulsars:
                raise ValueError(
                    f"'{key}' goes with 'pulsars', not with '{'products' if self.products else 'factory'}'; remove it"
                )
        if self.products and self.positions == "pos_t":
            raise ValueError("a products file has no pos_t; remove 'positions'")
        return self

    @model_validator(mode="after")
    def _possible_cuts(self) -> Self:
        for key in ("mjd", "exclude_backends"):
            if getattr(self, key) and self.products:
                raise ValueError(f"'{key}' cuts TOAs, which a products file does not have; use 'pulsars', or remove it")
            if getattr(self, key) and self.factory:
                raise ValueError(f"'{key}' goes with 'pulsars'; have the factory cut its own TOAs, and remove it")
        first, last = self.mjd or (None, None)
        if first is not None and last is not None and first >= last:
            raise ValueError("'mjd' should be [first, last], with the earlier date first")
        return self


class SpectrumSettings(Section):
    """A spectrum. A number fixes a parameter; the others come from the chain."""

    name: str | None = None
    spectrum: SpectrumName = "powerlaw"
    log10_A: float | None = None
    gamma: float | None = None
    delta: float | None = None
    log10_fb: float | None = None
    kappa: PositiveFloat | None = None
    log10_rho: list[float] | None = None


class CommonSettings(SpectrumSettings):
    """The common process. With a list of names it is the sum of several, each with its own parameters."""

    name: PerProcess[str] | None = None  # type: ignore[assignment]
    spectrum: PerProcess[SpectrumName] = "powerlaw"  # type: ignore[assignment]
    components: PerProcess[CommonComponents] | None = None

    @model_validator(mode="after")
    def _one_for_each_name(self) -> Self:
        count = len(self.name) if isinstance(self.name, list) else 1
        for key in ("spectrum", "components"):
            if isinstance(value := getattr(self, key), list) and len(value) != count:
                raise ValueError(f"'{key}' lists {len(value)} and 'name' {count}; give one value, or one for each name")
        return self

    def each(self) -> list["CommonSettings"]:
        """The settings of each process in the sum, with no lists of names, spectra or components."""
        lists = {
            key: listed for key in ("name", "spectrum", "components") if isinstance(listed := getattr(self, key), list)
        }
        rows = zip(*lists.values(), strict=True)
        return [self.model_copy(update=dict(zip(lists, row, strict=True))) for row in rows] or [self]


class NoiseSettings(SpectrumSettings):
    components: NoiseComponents | Literal["embedded"] | None = None
    tspan: PositiveFloat | Literal["array", "pulsar"] = "array"
    values: Literal["chain", "noise"] = "chain"


class DmSettings(NoiseSettings):
    convention: Literal["enterprise", "temponest"] = "enterprise"


class ChromaticSettings(NoiseSettings):
    index: float | Literal["sampled"] = 4.0


class DipSettings(Section):
    """Exponential dips. By default they are the noise dictionary's. It or the chain may give `index` and `sign`."""

    names: Names | None = None
    values: Literal["chain", "noise"] = "chain"
    index: float | Literal["sampled"] | None = None
    sign: Literal["negative", "positive", "sampled"] | None = None


class WhiteSettings(Section):
    efac: PositiveFloat | None = None
    log10_t2equad: float | None = None
    log10_tnequad: float | None = None
    log10_ecorr: float | None = None


class PulsarSettings(Section):
    """The noise of every pulsar or, under `pulsars`, how one differs. There, null removes a process."""

    white_noise: WhiteSettings | None = None
    red_noise: NoiseSettings | None = None
    dm_noise: DmSettings | None = None
    chromatic_noise: ChromaticSettings | None = None
    dips: DipSettings | None = None


class ModelSettings(PulsarSettings):
    tspan: PositiveFloat | None = None
    equad: Literal["t2equad", "tnequad"] | None = None
    common: CommonSettings = CommonSettings()
    pulsars: dict[str, PulsarSettings] = Field(default_factory=dict)
    fixed: Fixed = Field(default_factory=dict)

    def block(self, pulsar: str, key: str) -> Any:
        """One of `PulsarSettings`' blocks for a pulsar, with its overrides applied."""
        shared = getattr(self, key)
        override = self.pulsars.get(pulsar)
        if override is None or key not in override.model_fields_set:
            return shared
        changes = getattr(override, key)
        if shared is None or changes is None:
            return changes
        return shared.model_copy(update=changes.model_dump(exclude_unset=True))


class PtaSettings(Section):
    """What can be said of a PTA that is passed in from Python."""

    common: PerProcess[str] | None = None
    fixed: Fixed = Field(default_factory=dict)
    positions: Positions = "corrected"

    @model_validator(mode="before")
    @classmethod
    def _none_is_the_default(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in given.items() if value is not None}
