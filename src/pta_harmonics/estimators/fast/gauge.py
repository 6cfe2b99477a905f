"""How far an error in d and F moves the estimators, in their own standard deviations."""

from typing import NamedTuple

import numpy as np

from ..coefficients import Fit
from ..projection import Projection
from ..sky import hd_coefficients


class CleanOnly(NamedTuple):
    """A fit of the first `fitted` templates, with no matched estimators. `offset` (P,) is as in `Fit`."""

    fitted: int
    offset: np.ndarray


class Gauge:
    """First-order errors of every clean and matched estimator and of the HD amplitude.

    In units of its σ, each estimator is g·d, with g a row of `_filters`. An error δF moves it by
    g·δF·c, with c the same row of `_levers`, and moves its σ by g·δF·g / 2. The rows are the clean
    estimators, the matched ones, and then the HD amplitude. See "The error gauge" in docs/method.md.

    Raises LinAlgError when F is not positive definite.
    """

    def __init__(self, projection: Projection, fit: Fit | CleanOnly) -> None:
        count = fit.fitted if isinstance(fit, CleanOnly) else len(fit.fitted)
        dirty, fisher = projection.dirty, projection.fisher
        np.linalg.cholesky(fisher[:count, :count])
        if not fisher[-1, -1] > 0:
            raise np.linalg.LinAlgError("the HD template has no weight")
        clean = np.zeros((count, len(dirty)))
        clean[:, :count] = np.linalg.inv(fisher[:count, :count])
        clean_filters = clean / np.sqrt(np.diag(clean))[:, None]
        best_fit = fit.offset.copy()  # The multiple of each template, whether held or fitted.
        best_fit[:count] += clean @ (dirty - fisher @ fit.offset)
        self._filters, self._levers = clean_filters, np.tile(best_fit, (count, 1))
        self._matched_rows = slice(count, None)
        if isinstance(fit, CleanOnly):
            return

        matched = [*range(count), -1]  # The HD amplitude is the matched estimator of the last template.
        sigma = np.sqrt(np.diag(fisher)[matched])
        matched_filters = np.eye(len(dirty))[matched] / sigma[:, None]
        # A matched estimator divides by u_l, whose error scales both it and its σ.
        divides = np.append(hd_coefficients(fit.fitted) > 0, True)
        value_or_sigma, u = np.maximum(abs(dirty[matched]), sigma), fisher[matched, -1]
        matched_levers = np.zeros((count + 1, len(dirty)))
        np.divide(value_or_sigma, u, out=matched_levers[:, -1], where=divides)

        self._filters = np.vstack([self._filters, matched_filters])
        self._levers = np.vstack([self._levers, matched_levers])

    def moved(self, error: Projection) -> float:
        """The largest effect of an error like this one.

        A small u_l is a sum that cancels, and its error need not: a quarter of the most it can be is added.
        """
        filtered = self._filters @ error.fisher
        value_shift = abs(self._filters @ error.dirty) + abs(np.vecdot(filtered, self._levers))
        scale = np.sqrt(abs(np.diag(error.fisher)))
        worst_case = (abs(self._filters) @ scale) * (abs(self._levers) @ scale)
        value_shift[self._matched_rows] += worst_case[self._matched_rows] / 4
        sigma_shift = abs(np.vecdot(filtered, self._filters)) / 2
        return float(max(value_shift.max(), sigma_shift.max()))

    def scattered(self, errors: np.ndarray) -> float:
        """The largest root sum of squares of independent errors (P, k) in d."""
        return float(np.linalg.norm(self._filters @ errors, axis=1).max())

    def bounded(self, scale: np.ndarray, matched_only: bool = False) -> float:
        """The most that errors of |δF_pq| ≤ scale_p scale_q can do."""
        rows = self._matched_rows if matched_only else slice(None)
        filter_reach, lever_reach = abs(self._filters[rows]) @ scale, abs(self._levers[rows]) @ scale
        return float(np.max(filter_reach * np.maximum(filter_reach, lever_reach), initial=0))
