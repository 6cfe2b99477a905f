"""The forms of a free curve: μ(γ) between two distinct pulsars, in the paper's scale, as a function of a few values.

Angles are in radians, but for the knots and the edges, which are in degrees as users give them. The built-in forms and
their priors are those of enterprise_extensions' spline_orf, bin_orf and legendre_orf.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from ..errors import InputError, described, listing
from ..sky.multipoles import MOST_CORRELATION, ORF_SCALE, hd_coefficients, hd_curve, legendre

Ranges = Mapping[str, tuple[float, float]]

KNOTS = (0.001, 25.0, 49.3, 82.5, 121.8, 150.0, 180.0)
EDGES = (0.0, 30.0, 50.0, 80.0, 100.0, 120.0, 150.0, 180.0)
LMAX = 5
#: A spline's values are within this of zero, which is 0.9 in Enterprise's scale. The other forms' are within 1 there.
MOST_AT_KNOT = 0.9 / ORF_SCALE
#: A curve is stored at every half degree.
DEGREES = np.linspace(0, 180, 361)
#: An angle this far from another, in degrees, is as good as the same. Many formulas fail at exactly 0° or 180°.
HAIR = 0.001
#: A function's curves are stored to this precision.
STORED_ERROR = 1e-5


class Form(ABC):
    #: What a config and a summary call it.
    kind: str

    @property
    @abstractmethod
    def ranges(self) -> Ranges:
        """Each value's name, and the (low, high) of the box of its prior."""

    @abstractmethod
    def at(self, angles: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The function from sets of values (S, E) to their curves (S, A) at these angles."""

    @abstractmethod
    def factored(self, values: np.ndarray, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The curves (S, A) as a product of (S, r) and (r, A), which are small enough to store."""

    @property
    def degrees(self) -> np.ndarray:
        """The angles at which its curves are stored. Straight lines between them follow it closely."""
        return DEGREES

    @property
    def places(self) -> tuple[float, ...]:
        """Its knots or its edges."""
        return ()

    @property
    def hd(self) -> np.ndarray:
        """The values that stand for the HD curve, or none if it has no such."""
        return np.empty(0)


class Linear(Form):
    """μ = Σ_k a_k B_k(γ)."""

    @abstractmethod
    def basis(self, angles: np.ndarray) -> np.ndarray:
        """The B_k, (E, A)."""

    def at(self, angles: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        basis = self.basis(angles)
        return lambda values: values @ basis

    def factored(self, values: np.ndarray, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return values, self.basis(angles)


@dataclass(frozen=True)
class Spline(Linear):
    """The values are μ at the `knots`. Between those it is the not-a-knot cubic spline in (1 − cos γ) / 2."""

    knots: tuple[float, ...] = KNOTS
    kind = "spline"

    @property
    def ranges(self) -> Ranges:
        return {f"mu_{knot:g}": (-MOST_AT_KNOT, MOST_AT_KNOT) for knot in self.knots}

    def basis(self, angles: np.ndarray) -> np.ndarray:
        through_each = CubicSpline(np.sin(np.radians(self.knots) / 2) ** 2, np.eye(len(self.knots)))
        return through_each(np.sin(angles / 2) ** 2).T

    @property
    def degrees(self) -> np.ndarray:
        return np.union1d(_between(self.knots[0] - HAIR, self.knots[-1] + HAIR), self.knots)

    @property
    def places(self) -> tuple[float, ...]:
        return self.knots

    @property
    def hd(self) -> np.ndarray:
        return hd_curve(np.cos(np.radians(self.knots)))


@dataclass(frozen=True)
class Bins(Linear):
    """The values are μ from each of the `edges` to the next. A pair on an edge is in the bin above it."""

    edges: tuple[float, ...] = EDGES
    kind = "bins"

    @property
    def ranges(self) -> Ranges:
        return {f"mu_{low:g}_{high:g}": (-MOST_CORRELATION, MOST_CORRELATION) for low, high in pairwise(self.edges)}

    def basis(self, angles: np.ndarray) -> np.ndarray:
        return np.eye(len(self.edges) - 1)[:, np.digitize(angles, np.radians(self.edges[1:-1]))]

    @property
    def degrees(self) -> np.ndarray:
        just_below = np.subtract(self.edges[1:-1], 1e-9)
        return np.union1d(_between(self.edges[0], self.edges[-1]), [*self.edges, *just_below])

    @property
    def places(self) -> tuple[float, ...]:
        return self.edges

    @property
    def hd(self) -> np.ndarray:
        """Its mean in each bin, for pairs that are spread evenly over the sky."""
        ends = np.cos(np.radians(self.edges))
        return np.array([hd_curve(np.linspace(*of_bin, 201)[1::2]).mean() for of_bin in pairwise(ends)])


@dataclass(frozen=True)
class Legendre(Linear):
    """The values are the c_l up to `lmax`, with either sign."""

    lmax: int = LMAX
    kind = "legendre"

    @property
    def ranges(self) -> Ranges:
        return {f"c_{l}": (-MOST_CORRELATION, MOST_CORRELATION) for l in range(self.lmax + 1)}

    def basis(self, angles: np.ndarray) -> np.ndarray:
        return legendre(range(self.lmax + 1), np.cos(angles))

    @property
    def hd(self) -> np.ndarray:
        return hd_coefficients(range(self.lmax + 1))


@dataclass(frozen=True)
class Function(Form):
    """A user's `function` of an array of angles and of the parameters in `priors`. Errors start with the `place`."""

    function: Callable[..., object]
    priors: tuple[tuple[str, tuple[float, float]], ...]
    place: str
    kind = "function"

    @property
    def ranges(self) -> Ranges:
        return dict(self.priors)

    def at(self, angles: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        return lambda values: np.array([self._checked(one_set, angles) for one_set in values]).reshape(-1, len(angles))

    def factored(self, values: np.ndarray, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By their principal components."""
        curves = self.at(angles)(values)
        squares, vectors = np.linalg.eigh(curves.T @ curves)
        basis = vectors[:, squares >= min(STORED_ERROR**2 * len(values), squares[-1])].T
        return curves @ basis.T, basis

    @property
    def degrees(self) -> np.ndarray:
        return np.clip(DEGREES, HAIR, 180 - HAIR)

    def _checked(self, values: np.ndarray, angles: np.ndarray) -> np.ndarray:
        parameters = dict(zip(self.ranges, values.tolist(), strict=True))
        try:
            with np.errstate(all="ignore"):
                returned = np.asarray(self.function(angles.copy(), **parameters))
            curve = np.broadcast_to(returned, angles.shape).astype(float, casting="safe")
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{self.place}the function failed with {_settings(parameters)} ({described(error)}). It should take an"
                f" array of angles in radians and then {listing(self.ranges, 20)}, by name, and return a real number"
                " for each angle."
            ) from error
        if not (finite := np.isfinite(curve)).all():
            raise InputError(
                f"{self.place}the function gives {curve[~finite][0]} at {np.degrees(angles[~finite][0]):.4g}°, with"
                f" {_settings(parameters)}. Make it finite at every angle, or narrow the priors."
            )
        return curve


def _settings(parameters: Mapping[str, float]) -> str:
    return listing((f"{name} = {value:.4g}" for name, value in parameters.items()), 20)


def _between(low: float, high: float) -> np.ndarray:
    return DEGREES[(low <= DEGREES) & (high >= DEGREES)]
