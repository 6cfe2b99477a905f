"""How far an error in d and F moves the estimators, in their own standard deviations."""

import numpy as np

from ..coefficients import Fit
from ..projection import Projection
from ..sky import hd_coefficients


class Gauge:
    """First-order errors of every clean and matched estimator and of the HD amplitude.

    Each is g·d in units of its σ. An error δF moves it by g·δF·v, and its σ by g·δF·g / 2.
    Raises LinAlgError when F is not positive definite.
    """

    def __init__(self, projection: Projection, fit: Fit) -> None:
        count, dirty, fisher = len(fit.fitted), projection.dirty, projection.fisher
        np.linalg.cholesky(fisher[:count, :count])
        if not fisher[-1, -1] > 0:
            raise np.linalg.LinAlgError("the HD template has no weight")
        clean = np.zeros((count, len(dirty)))
        clean[:, :count] = np.linalg.inv(fisher[:count, :count])
        whole = fit.offset.copy()
        whole[:count] += clean @ (dirty - fisher @ fit.offset)

        single = [*range(count), -1]
        sigma = np.sqrt(np.diag(fisher)[single])
        # A matched estimator divides by u_l, whose error scales both it and its σ.
        divides = np.append(hd_coefficients(fit.fitted) > 0, True)
        scaled = np.zeros((count + 1, len(dirty)))
        np.divide(np.maximum(abs(dirty[single]), sigma), fisher[single, -1], out=scaled[:, -1], where=divides)

        self._g = np.vstack([clean / np.sqrt(np.diag(clean))[:, None], np.eye(len(dirty))[single] / sigma[:, None]])
        self._count, self._v = count, np.vstack([np.tile(whole, (count, 1)), scaled])

    def moved(self, error: Projection) -> float:
        """The largest effect of an error like this one.

        A small u_l is a sum that cancels, and its error need not: a quarter of the most it can be is added.
        """
        left = self._g @ error.fisher
        value = abs(self._g @ error.dirty) + abs(np.vecdot(left, self._v))
        scale = np.sqrt(abs(np.diag(error.fisher)))
        value[self._count :] += (abs(self._g) @ scale * (abs(self._v) @ scale))[self._count :] / 4
        return float(max(value.max(), abs(np.vecdot(left, self._g)).max() / 2))

    def scattered(self, errors: np.ndarray) -> float:
        """The largest root sum of squares of independent errors (P, k) in d."""
        return float(np.linalg.norm(self._g @ errors, axis=1).max())

    def bounded(self, scale: np.ndarray) -> float:
        """The most that errors of |δF_pq| ≤ scale_p scale_q can do."""
        reach = abs(self._g) @ scale
        return float(np.max(reach * np.maximum(reach, abs(self._v) @ scale)))
