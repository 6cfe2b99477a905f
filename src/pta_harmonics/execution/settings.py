"""The `estimator`, `analyses`, `compute` and `sampler` blocks of a config."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt, StrictInt, model_validator

from ..estimators.coefficients import Fit
from ..estimators.estimator import Estimator, Fiducial, Precision, Weights
from ..inputs.limits import Multipole
from ..inputs.sections import Section


class EstimatorSettings(Section):
    lmax: Multipole = 5
    multipoles: Annotated[list[Multipole], Field(min_length=1)] | None = None
    held: Annotated[Literal["zero", "hd"] | dict[Multipole, float], BeforeValidator(lambda own: own or "zero")] = "zero"
    fiducial: Fiducial = "hd"
    weights: Weights = "optimal"
    precision: Precision = "fast"

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        fitted = self.fit.fitted
        if len(set(fitted)) < len(fitted):
            raise ValueError("multipoles lists an l twice")
        if "lmax" in self.model_fields_set and max(fitted) > self.lmax:
            raise ValueError(f"multipoles goes past lmax = {self.lmax}; give one or the other")
        if not isinstance(self.held, str) and (both := sorted(set(self.held) & set(fitted))):
            raise ValueError(f"l = {both[0]} is both fitted and held; list the fitted ones under multipoles")
        return self

    @property
    def fit(self) -> Fit:
        return Fit(sorted(self.multipoles or range(self.lmax + 1)), self.held)

    @property
    def solver(self) -> str:
        """The solver's name in `limits.draw_memory`."""
        return "symmetric" if self.weights == "symmetric" else "curn" if self.fiducial == "curn" else self.precision

    def build(self, positions: np.ndarray) -> Estimator:
        return Estimator(positions, self.fit, self.fiducial, self.weights, self.precision)


class AnalysisSettings(Section):
    consistency: bool = False
    significance: bool = False
    by_frequency: bool = False
    binned: Annotated[StrictInt, Field(ge=1, le=100)] | bool = False
    leave_one_out: bool = False
    subsample: PositiveInt = 40
    trials: int = Field(default=1000, ge=1, le=1_000_000)
    trial_seed: NonNegativeInt = 0


class ComputeSettings(Section):
    workers: PositiveInt | None = None
    scheduler: str | None = None
    worker_timeout: PositiveFloat = 600

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.workers and self.scheduler:
            raise ValueError("give workers (this machine) or scheduler (a Dask cluster), not both")
        return self
