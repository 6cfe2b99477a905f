"""How far an error in d and F moves the estimators, in their own standard deviations."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...sky.multipoles import hd_coefficients
from ..coefficients import Fit
from ..projection import Projection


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
        _, covariance, failed = lapack.dposv(fisher[:count, :count], np.eye(count))
        if failed or not fisher[-1, -1] > 0:
            raise np.linalg.LinAlgError("F is not positive definite")
        rows = count if isinstance(fit, CleanOnly) else 2 * count + 1
        self._filters, self._levers = np.zeros((2, rows, len(dirty)))
        self._filters[:count, :count] = covariance / np.sqrt(covariance.diagonal())[:, None]
        self._levers[:count] = fit.offset  # The multiple of each template, whether held or fitted.
        self._levers[:count, :count] += covariance @ (dirty - fisher @ fit.offset)[:count]
        self._matched_rows = slice(count, None)
        if isinstance(fit, CleanOnly):
            return

        matched = np.array([*range(count), -1])  # The HD amplitude is the matched estimator of the last template.
        sigma = np.sqrt(fisher[matched, matched])
        self._filters[np.arange(count, rows), matched] = 1 / sigma
        # A matched estimator divides by u_l, whose error scales both it and its σ.
        divides = np.append(hd_coefficients(fit.fitted) > 0, True)
        value_or_sigma, u = np.maximum(abs(dirty[matched]), sigma), fisher[matched, -1]
        np.divide(value_or_sigma, u, out=self._levers[count:, -1], where=divides)

    def moved(self, error: Projection) -> float:
        """The largest effect of an error like this one."""
        return float(self.each_moved(error.fisher[None], abs(self._filters @ error.dirty))[0])

    def each_moved(self, errors: np.ndarray, beside: np.ndarray | float = 0.0) -> np.ndarray:
        """The largest effect of each of k errors (k, P, P) in F, when the values have shifts `beside` it.

        A small u_l is a sum that cancels, and its error need not: a quarter of the most it can be is added.
        """
        filtered, matched = self._filters @ errors, self._matched_rows
        value_shift = beside + abs(np.vecdot(filtered, self._levers))
        scale = np.sqrt(abs(errors.diagonal(axis1=1, axis2=2)))
        value_shift[:, matched] += (scale @ abs(self._filters[matched]).T) * (scale @ abs(self._levers[matched]).T) / 4
        sigma_shift = abs(np.vecdot(filtered, self._filters)) / 2
        return np.maximum(value_shift, sigma_shift).max(axis=1)

    def scattered(self, errors: np.ndarray) -> float:
        """The largest root sum of squares of independent errors (P, k) in d."""
        shifts = self._filters @ errors
        return float(np.vecdot(shifts, shifts).max() ** 0.5)

    def bounded(self, scale: np.ndarray, matched_only: bool = False) -> float:
        """The most that errors of |δF_pq| ≤ scale_p scale_q can do."""
        rows = self._matched_rows if matched_only else slice(None)
        filter_reach, lever_reach = abs(self._filters[rows]) @ scale, abs(self._levers[rows]) @ scale
        return float((filter_reach * np.maximum(filter_reach, lever_reach)).max(initial=0))
