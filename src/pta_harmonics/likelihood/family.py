"""Models of the correlation, in the one form that the sampler and the reweighting both use.

Each pulsar keeps a part 1 − κ of the common power to itself. The rest is a correlated signal, whose Fourier amplitude j
is Y (s_j ξ_j): a fixed `factor` Y of H harmonics, their `scales` s, and unit normals ξ.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.linalg import Workspace
from .amplitudes import Amplitudes
from .bounded import Correlated
from .extra import ExtraProcess
from .harmonic import harmonic_ln_ratios
from .plain import Eigenmodes

#: A matrix with more rows than this takes longer to factorise than to make smaller.
LARGE = 600
#: Finding a draw's eigenmodes takes about as long as factorising harmonic.py's Ω_a for this many correlations.
FEW = 6


class Family(ABC):
    """Correlations that depend on a few *values* (E,), whose prior is uniform wherever it `allows` them."""

    @property
    @abstractmethod
    def factor(self) -> np.ndarray:
        """Y, (N, H)."""

    @abstractmethod
    def share(self, values: np.ndarray) -> float:
        """κ."""

    @abstractmethod
    def scales(self, values: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """s (H, n), in units of the deviations of the common process, whose variances are `phi` (n,)."""

    @abstractmethod
    def at(self, values: np.ndarray) -> "Fixed":
        """The member with these values."""

    @property
    def box(self) -> np.ndarray:
        """The least and the greatest of each value, (2, E)."""
        return np.empty((2, 0))

    @property
    def loose(self) -> int:
        """How many of the last harmonics have a power of their own, which may be anything from faint to loud."""
        return 0

    def allows(self, values: np.ndarray) -> bool:
        return bool(np.all((values >= self.box[0]) & (values <= self.box[1])))

    def from_unit(self, points: np.ndarray) -> np.ndarray:
        """The values (S, E) at points of the unit cube. Uniform points give the prior."""
        return self.box[0] + points * np.ptp(self.box, axis=0)

    def example(self) -> "Fixed":
        """One member from inside the prior, always the same."""
        return self.at(self.from_unit(np.full((1, self.box.shape[1]), 0.3))[0])

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        return (values - self.box[0]) / np.ptp(self.box, axis=0)

    def features(self, values: np.ndarray) -> np.ndarray:
        """Functions (S, F) of the values (S, E), in which the best common parameters are nearly linear."""
        return np.column_stack([np.ones(len(values)), self.to_unit(values)])

    def ln_ratios(self, ratios: "Ratios", values: np.ndarray) -> np.ndarray:
        """ln R (S,) at one draw, for each set of values (S, E)."""
        return np.array([ratios(self.at(one_set)) for one_set in values])


@dataclass(frozen=True, eq=False)
class Fixed(Family):
    """One `correlation` Γ (N, N), given with a zero diagonal. It is a family with no values.

    A second process may be added to it. That has the factor `pattern` (N, H) and the variances `spectrum` (n,).
    """

    correlation: np.ndarray
    pattern: np.ndarray | None = None
    spectrum: np.ndarray | None = None

    @cached_property
    def first(self) -> np.ndarray:
        """The Y with Γ = Y Yᵀ + (1 − κ) I, where 1 − κ is the least eigenvalue, and a column for each greater one."""
        values, vectors = np.linalg.eigh(self.correlation)
        kept = values > values[0] + 1e-9
        return vectors[:, kept] * np.sqrt(values[kept] - values[0])

    @cached_property
    def factor(self) -> np.ndarray:
        return self.first if self.pattern is None else np.hstack([self.first, self.pattern])

    @property
    def loose(self) -> int:
        return self.factor.shape[1] - self.first.shape[1]

    def share(self, values: np.ndarray) -> float:
        return float(self.first[0] @ self.first[0])

    def scales(self, values: np.ndarray, phi: np.ndarray) -> np.ndarray:
        return with_second(self.first.shape[1], self.loose, self.spectrum, phi)

    def at(self, values: np.ndarray) -> "Fixed":
        return self

    def is_same(self, other: Family) -> bool:
        if not isinstance(other, Fixed) or self.pattern is not None or other.pattern is not None:
            return other is self
        return np.allclose(self.correlation, other.correlation, 0, 1e-12)

    def towards(self, goal: "Fixed", part: float) -> "Fixed":
        """The model whose covariance is that `part` of the way to the goal's. This one has no second process."""
        if part == 1:
            return goal
        correlation = self.correlation + part * (goal.correlation - self.correlation)
        return Fixed(correlation, goal.pattern, None if goal.spectrum is None else part * goal.spectrum)


def with_second(first: int, second: int, spectrum: np.ndarray | None, phi: np.ndarray) -> np.ndarray:
    """The scales of that many harmonics of the common process, and then of a second process with this spectrum."""
    scales = np.ones((first + second, len(phi)))
    if spectrum is not None:
        scales[first:] = np.sqrt(spectrum / np.where(phi > 0, phi, np.inf))
    return scales


class Ratios:
    """ln R of fixed models at one draw, each by whichever way is quickest. Models of one Γ share their work."""

    def __init__(self, amplitudes: Amplitudes, space: Workspace) -> None:
        self.amplitudes, self.space = amplitudes, space
        self._correlated: dict[bytes, Correlated] = {}
        self._extra: dict[bytes, ExtraProcess] = {}

    @cached_property
    def modes(self) -> Eigenmodes:
        return Eigenmodes.of(self.amplitudes)

    def __call__(self, model: Fixed) -> float:
        if model.pattern is not None and model.spectrum is not None:
            gain = self.extra(model.correlation, model.pattern).ln_ratios(model.spectrum[None], np.ones(1))
            return self._whole(model.correlation).ln_ratio + float(gain[0, 0])
        (pulsars, size), harmonics = self.amplitudes.x.shape, model.first.shape[1]
        if not harmonics:
            return 0.0
        if harmonics * size > LARGE and harmonics > pulsars / 2:
            return self._whole(model.correlation).ln_ratio
        return float(harmonic_ln_ratios(self.data_for(1), model.first[None], self.space)[0])

    def data_for(self, count: int) -> Amplitudes | Eigenmodes:
        """The form of the draw that is quickest for that many correlations."""
        return self.modes if count > FEW or "modes" in vars(self) else self.amplitudes

    def extra(self, correlation: np.ndarray, pattern: np.ndarray) -> ExtraProcess:
        """The response to a second process, beside a common one with that correlation."""
        if self.amplitudes.phi is None:
            raise ValueError("a second process needs a common process whose frequencies are independent")
        if (key := correlation.tobytes() + pattern.tobytes()) not in self._extra:
            self._extra[key] = ExtraProcess(self._whole(correlation), pattern, self.amplitudes.phi)
        return self._extra[key]

    def _whole(self, correlation: np.ndarray) -> Correlated:
        if (key := correlation.tobytes()) not in self._correlated:
            self._correlated[key] = Correlated(self.modes, correlation)
        return self._correlated[key]
