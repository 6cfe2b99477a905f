"""Independent priors on a model's numbers, from the patterns of `sampler.priors`."""

from collections.abc import Mapping
from fnmatch import fnmatchcase

import numpy as np

from ..errors import InputError, listing, suggestion
from ..models.model import Parameters
from .settings import Normal


class Priors:
    """Uniform or normal. A parameter takes the prior of its own name, else of the first pattern that fits."""

    def __init__(self, given: Mapping[str, tuple[float, float] | Normal], parameters: Parameters) -> None:
        known = [*parameters.free, *parameters.fixed]
        for key, prior in given.items():
            if not any(name == key or fnmatchcase(name, key) for name in known):
                raise InputError(f"sampler.priors: '{key}' fits no parameter of the model.{suggestion(key, known)}")
            if isinstance(prior, tuple) and not prior[0] < prior[1]:
                raise InputError(f"sampler.priors: '{key}' should be [low, high], with low below high.")
        keys = {
            name: name if name in given else next((key for key in given if fnmatchcase(name, key)), "")
            for name in parameters.free
        }
        if missing := [name for name, key in keys.items() if not key]:
            raise InputError(
                f"sampler.priors has none for {listing(missing, 20)}. Add one for each, as in `gw_gamma: [0, 7]`"
                " or `'*_red_noise_log10_A': [-20, -11]`."
            )
        priors = [given[keys[name]] for name, size in parameters.free.items() for _ in range(size or 1)]
        rows = [(*p, 0, np.inf) if isinstance(p, tuple) else (-np.inf, np.inf, p.mean, p.sigma) for p in priors]
        #: Each number's bounds, mean and standard deviation, (K, 4). A uniform prior's deviation is infinite.
        self.table = np.array(rows, dtype=float)
        self._low, self._high, self._mean, self._sigma = self.table.T

    @property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """Finite bounds that hold nearly all of the prior."""
        return np.maximum(self._low, self._mean - 5 * self._sigma), np.minimum(self._high, self._mean + 5 * self._sigma)

    def ln_density(self, draw: np.ndarray) -> float:
        """Up to a constant."""
        if np.any((draw < self._low) | (draw > self._high)):
            return -np.inf
        return float(-np.sum(((draw - self._mean) / self._sigma) ** 2) / 2)
