"""The priors that an Enterprise PTA carries."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..model import Values
from . import internals
from .structure import Structure


class Plain(NamedTuple):
    """A density exp(slope x − (x − mean)² / 2 sigma²) from low to high. Each is a number, or one for each element."""

    low: Any = -np.inf
    high: Any = np.inf
    mean: Any = 0.0
    sigma: Any = np.inf
    slope: Any = 0.0


@dataclass(frozen=True, eq=False)
class PtaPrior:
    """The prior of one of Enterprise's parameters."""

    parameter: Any

    @property
    def needs(self) -> list[str]:
        """The other parameters that it depends on."""
        return list(dict.fromkeys(other.name for other in self.parameter.params[1:]))

    def plain(self) -> Plain | None:
        """Enterprise's four standard priors as numbers, which are far quicker than its functions. Else None."""
        from enterprise.signals import parameter

        function, given = internals.prior_function(self.parameter)
        if function is parameter.UniformPrior:
            return Plain(given["pmin"], given["pmax"])
        if function is parameter.LinearExpPrior:
            return Plain(given["pmin"], given["pmax"], slope=np.log(10))
        if function is parameter.TruncNormalPrior:
            return Plain(given["pmin"], given["pmax"], given["mu"], given["sigma"])
        if function is parameter.NormalPrior and np.ndim(given["sigma"]) < 2:
            return Plain(mean=given["mu"], sigma=given["sigma"])
        return None

    def ln_density(self, values: Values) -> float:
        with np.errstate(all="ignore"):
            total = float(np.sum(self.parameter.get_logpdf(params=values)))
        return total if np.isfinite(total) else -np.inf

    def examples(self, values: Values) -> np.ndarray | None:
        """The same 200 draws (200, size) each time, or None if the parameter has no sampler."""
        with internals.seeded(), suppress(AttributeError, TypeError):
            return np.array([np.ravel(self.parameter.sample(params=values)) for _ in range(200)], float)
        return None


def pta_priors(structure: Structure) -> Mapping[str, PtaPrior]:
    """The prior of each free parameter."""
    signals = [signal for parts in structure.parts for signal in parts.collection.signals]
    by_name = {parameter.name: parameter for signal in signals for parameter in signal.params}
    return {name: PtaPrior(by_name[name]) for name in structure.parameters.free}
