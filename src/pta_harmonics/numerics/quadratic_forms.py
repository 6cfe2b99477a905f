"""The law of a quadratic form in normal variables, the generalised χ² law, however far out in its tail.

With κ(t) = −½ Σ ln(1 − 2 t λ_i) + v t² / 2, the chance of a value over q is the integral of exp(κ(t) − t q) / (2πi t)
along any path that crosses the real axis between zero and the first singularity. Through the saddle point, the
integrand does not cancel. docs/method.md has the method.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

#: The relative error that the integral is taken to.
TOLERANCE = 1e-6
#: How far the path leans from the vertical. Leaning towards the sign of q damps the oscillation of a few large terms.
LEAN = 0.4


@dataclass(frozen=True, eq=False)
class QuadraticForm:
    """Σ λ_i z_i² for these `eigenvalues` and unit normals z, plus a normal of the mean `shift` and the variance `rest`.

    Each eigenvalue is repeated `counts` times, which need not be whole numbers.
    """

    eigenvalues: np.ndarray
    rest: float = 0.0
    counts: np.ndarray | float = 1.0
    shift: float = 0.0

    def ln_tail(self, value: float) -> float:
        """ln of the chance of that value or more."""
        unshifted = value - self.shift
        if unshifted < self._sum(self.eigenvalues):
            mirrored = QuadraticForm(-self.eigenvalues, self.rest, self.counts)
            return float(np.log1p(-np.exp(mirrored.ln_tail(-unshifted))))
        return self._ln_upper_tail(unshifted)

    def tilt(self, value: float) -> float:
        """The saddle point t for that value, or for the mean if that is larger."""
        return self._saddle(max(value - self.shift, float(self._sum(self.eigenvalues))))

    def rest_error(self, value: float) -> float:
        """About the most that `ln_tail` errs by, if the normal stands for small terms coupled to the others."""
        t = self.tilt(value)
        return self.rest * t**2 / 2 / (1 - 2 * t * self.eigenvalues.max(initial=0))

    def _sum(self, terms: np.ndarray) -> np.ndarray:
        """The sum over the last axis, which has one term for each eigenvalue."""
        return np.sum(self.counts * terms, axis=-1)

    def _ln_upper_tail(self, value: float) -> float:
        if not self.rest and self.eigenvalues.max() <= 0 <= value:
            return -np.inf
        t = self._saddle(value)
        tilted = self.eigenvalues / (1 - 2 * t * self.eigenvalues)
        width = (2 * self._sum(tilted**2) + self.rest + t**-2) ** -0.5

        def terms(u: np.ndarray, lean: float) -> np.ndarray:
            """The integrand over its value at the saddle, along a hyperbola with the parameter u."""
            step = width * (1j * np.sinh(u) + lean * (np.cosh(u) - 1))
            exponent = -self._sum(np.log(1 - 2 * np.outer(step, tilted))) / 2
            exponent += self.rest * step * (t + step / 2) - step * value
            return np.exp(exponent) / (1 + step / t) * (np.cosh(u) - 1j * lean * np.sinh(u))

        # Many small terms of one sign can make a leaning path grow, which an upright one never does.
        reach = np.arange(0, 45.0)
        with np.errstate(over="ignore", invalid="ignore"):
            for lean in (LEAN * np.sign(value), 0.0):
                sizes = abs(terms(reach, lean))
                end = reach[np.argmax(np.append(sizes[:-1] < TOLERANCE**2, True))]
                if np.all(sizes[: int(end)] < 3):
                    break
        spacing = 0.5
        total = 0.5 + terms(np.arange(0.5, end, 0.5), lean).real.sum()
        for _ in range(12):
            added = terms(np.arange(spacing / 2, end, spacing), lean).real.sum()
            settled = abs(added - total) < TOLERANCE * abs(total) and spacing < 0.3
            spacing = spacing / 2
            total = total + added
            if settled:
                height = self.rest * t**2 / 2 - self._sum(np.log1p(-2 * t * self.eigenvalues)) / 2 - t * value
                return float(height + np.log(total * spacing * width / (np.pi * t)))
        raise np.linalg.LinAlgError("the integral for a p-value did not converge")

    def _saddle(self, value: float) -> float:
        def slope(t: float) -> float:
            return self._sum(self.eigenvalues / (1 - 2 * t * self.eigenvalues)) + self.rest * t - value - 1 / t

        largest = self.eigenvalues.max(initial=0)
        scale = np.sqrt(2 * self._sum(self.eigenvalues**2) + self.rest)
        high = (1 - 1e-14) / (2 * largest) if largest > 1e-12 * scale else 1e11 / scale
        return float(np.exp(brentq(lambda ln_t: slope(np.exp(ln_t)), np.log(1e-6 / scale), np.log(high), xtol=1e-13)))
