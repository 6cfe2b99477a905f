"""The `sampler` block of a config."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from ..inputs.limits import at_most
from ..inputs.sections import Section
from ..models.priors import Prior

Method = Literal["gibbs", "emcee"]
#: The likelihoods that can be sampled.
Sampled = Literal["curn", "hd"]
MOST_SAMPLES = 10**7
MOST_STEPS = 10**8
MOST_WARM_UP = 10**6
MOST_WALKERS = 10**4


class SamplerSettings(Section):
    priors: dict[str, Prior] = Field(default_factory=dict)
    method: Method | None = None
    correlation: Sampled | None = None
    effective_samples: Annotated[PositiveInt, at_most(MOST_SAMPLES)] | None = None
    steps: PositiveInt | None = None
    chains: Annotated[int, Field(ge=2, le=256)] | None = None
    warm_up: Annotated[int, Field(ge=10), at_most(MOST_WARM_UP)] | None = None
    walkers: Annotated[int, Field(ge=8), at_most(MOST_WALKERS)] | None = None
    seed: NonNegativeInt = 0

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        if self.walkers and self.method == "gibbs":
            raise ValueError("`walkers` is for emcee; remove it, or use `chains` with gibbs")
        if (self.chains or self.warm_up) and (self.method == "emcee" or self.walkers):
            raise ValueError("`chains` and `warm_up` are for gibbs; remove them, or remove emcee and its `walkers`")
        if self.steps and self.steps > MOST_STEPS and not self.effective_samples:  # With it, steps is only a cap.
            raise ValueError(f"`steps` is past the limit of {MOST_STEPS:,}; use fewer, or give `effective_samples`")
        return self

    def method_for(self, begun: Method | None) -> Method:
        """The method that it names or that its keys belong to; else the one that has `begun` the chain; else Gibbs."""
        if self.method:
            return self.method
        if self.walkers:
            return "emcee"
        if self.chains or self.warm_up:
            return "gibbs"
        return begun or "gibbs"
