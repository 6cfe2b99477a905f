"""The `posterior` block of a config."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, NonNegativeInt, PositiveInt, Tag, model_validator

from ..inputs.sections import Located, Paths, Section

#: The settings that do nothing for a single point.
CHAIN_ONLY = ("burn", "thin", "draws", "seed", "names")
#: Those of a file that `sample` can write.
SAMPLED_SUFFIXES = (".h5", ".hdf5")


def _as_number(text: str) -> int | float:
    if text.endswith("%"):
        return float(text[:-1]) / 100
    return int(text) if text.isdecimal() else float(text)


def _fraction_or_rows(value: Any) -> Any:
    if isinstance(value, str):
        value = _as_number(value)
    if isinstance(value, float) and value > 1 and value.is_integer():
        return int(value)
    if not isinstance(value, int | float) or value < 0 or (isinstance(value, float) and not value < 1):
        raise ValueError("should be a fraction below 1, such as 0.25, or a whole number of rows")
    return value


#: A file, or the values themselves.
Point = Annotated[
    Annotated[Located, Tag("file")] | Annotated[dict[str, float | list[float]], Tag("values")],
    Discriminator(lambda point: "values" if isinstance(point, Mapping) else "file"),
]


class RowSettings(Section):
    """Which rows of a chain to use, and how to read its columns."""

    burn: Annotated[int | float, BeforeValidator(_fraction_or_rows)] | None = None
    thin: PositiveInt = 1
    draws: PositiveInt | Literal["all"] = 1000
    seed: NonNegativeInt | None = None
    model: NonNegativeInt | None = None
    names: list[str] | Located | None = None
    rename: dict[str, str] = Field(default_factory=dict)
    weight_column: str | None = None
    log_weight_column: str | None = None
    correlation: Literal["curn", "hd"] | None = None
    reweight: bool = False

    @model_validator(mode="after")
    def _one_kind_of_weight(self) -> Self:
        self._one_of("weight_column", "log_weight_column", required=False)
        return self


class PosteriorSettings(RowSettings):
    chain: Paths | None = None
    point: Point | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._one_of("chain", "point")
        return self

    @property
    def file_to_sample(self) -> Path | None:
        """The chain, if it is one file that `sample` could write."""
        if self.chain and len(self.chain) == 1 and self.chain[0].suffix in SAMPLED_SUFFIXES:
            return self.chain[0]
        return None
