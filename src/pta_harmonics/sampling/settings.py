"""The `sampler` block of a config."""

from typing import Annotated

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from ..inputs.sections import Section


class Normal(Section):
    mean: float
    sigma: PositiveFloat


class SamplerSettings(Section):
    priors: dict[str, tuple[float, float] | Normal]
    walkers: Annotated[int, Field(ge=8)] | None = None
    steps: PositiveInt = 2000
    seed: NonNegativeInt = 0
