"""The `estimator` block of a config."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..inputs.limits import Multipole, Solver
from ..inputs.sections import Section
from .coefficients import Fit
from .estimator import Estimator, Fiducial, Precision, Weights


class EstimatorSettings(Section):
    lmax: Multipole = 5
    multipoles: Annotated[list[Multipole], Field(min_length=1)] | None = None
    held: Annotated[Literal["zero", "hd"] | dict[Multipole, float], BeforeValidator(lambda held: held or "zero")] = (
        "zero"
    )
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
    def solver(self) -> Solver:
        """The solver's name in `limits.draw_memory`."""
        return "symmetric" if self.weights == "symmetric" else self.solver_among("fast", "exact")

    def solver_among(self, fast: Solver, exact: Solver) -> Solver:
        """The same for optimal weights, given a problem's two solvers under the `hd` fiducial."""
        if self.fiducial == "curn":
            return "curn"
        return fast if self.precision == "fast" else exact

    def build(self, positions: np.ndarray) -> Estimator:
        return Estimator(positions, self.fit, self.fiducial, self.weights, self.precision)
