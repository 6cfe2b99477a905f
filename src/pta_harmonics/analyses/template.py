"""The spectrum that the optimal statistic looks for, and the unit of its A²."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from ..context import Setup
from ..estimators.draws import DrawArrays
from ..inputs.sections import Section
from ..models.spectra import powerlaw

#: A power law's variances are taken at this amplitude, which keeps its numbers near the draws' own.
LOG10_UNIT = -15.0


class TemplateSettings(Section):
    """Without `gamma`, the template is each draw's own spectrum."""

    gamma: Annotated[float, Field(ge=-10, le=20)] | None = None


@dataclass(frozen=True, eq=False)
class Template:
    """A power law of the index `gamma` with these `variances` (n,), or with None for both, the draw's own spectrum."""

    gamma: float | None
    variances: np.ndarray | None

    @classmethod
    def of(cls, setting: TemplateSettings, setup: Setup, name: str) -> "Template":
        if setting.gamma is None:
            return cls(None, None)
        setup.require_fourier_basis(f"{name}.gamma")
        frequencies = np.asarray(setup.model.common.frequencies)
        return cls(setting.gamma, np.repeat(powerlaw(frequencies, LOG10_UNIT, setting.gamma), 2))

    def units(self, draws: DrawArrays) -> np.ndarray | None:
        """The A² (D,) of each draw's template. A spectrum with no amplitude, such as a free one, has none."""
        if self.gamma is not None:
            return np.full(len(draws["row"]), 100**LOG10_UNIT)
        return 100 ** draws["log10_A"] if "log10_A" in draws else None
