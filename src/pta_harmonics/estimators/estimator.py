"""One draw's amplitudes in, its coefficients out, by whichever solver the settings ask for."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..likelihood.amplitudes import Amplitudes
from ..likelihood.plain import plain_ln_ratio
from ..numerics.linalg import Workspace
from ..sky.multipoles import Sky
from .coefficients import Coefficients, Fit
from .exact import project_exact
from .fast.driver import project_fast
from .projection import Projection, project_uncorrelated
from .symmetric import project_symmetric

Fiducial = Literal["hd", "curn"]
Weights = Literal["optimal", "symmetric"]
Precision = Literal["fast", "exact"]


@dataclass(frozen=True, eq=False)
class Estimator:
    """The estimator for pulsars at `positions` (N, 3). It reuses buffers, so keep one to a thread."""

    positions: np.ndarray
    fit: Fit
    fiducial: Fiducial = "hd"
    weights: Weights = "optimal"
    precision: Precision = "fast"
    space: Workspace = field(default_factory=Workspace)

    @cached_property
    def sky(self) -> Sky:
        return Sky(self.positions, self.fit.multipoles)

    def __call__(self, amplitudes: Amplitudes) -> Coefficients:
        return self.fit.solve(self.project(amplitudes))

    def project(self, amplitudes: Amplitudes) -> Projection:
        """d and F for `fit.multipoles` and the HD curve."""
        if np.count_nonzero(np.einsum("aii->a", amplitudes.Q) > 0) < 2:
            raise np.linalg.LinAlgError("no pair of pulsars carries information on the common process")
        if self.weights == "symmetric":
            return self._symmetric(amplitudes)
        if self.fiducial == "curn":
            return project_uncorrelated(amplitudes, self.sky.patterns)
        if self.precision == "exact":
            return project_exact(amplitudes, self.sky.patterns)
        return project_fast(amplitudes, self.sky, self.fit, self.space)

    def _symmetric(self, amplitudes: Amplitudes) -> Projection:
        tolerance = 1e-9 if self.precision == "exact" else 1e-5
        if self.fiducial == "curn":
            return project_symmetric(amplitudes, self.sky.patterns, np.zeros_like(self.sky.hd), tolerance)
        projection = project_symmetric(amplitudes, self.sky.patterns, self.sky.hd, tolerance)
        return replace(projection, ln_hd_over_curn=plain_ln_ratio(amplitudes, self.sky.hd))
