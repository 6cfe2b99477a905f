"""A second process beside HD. One solution at a draw serves all its spectra, so it integrates over them itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import AfterValidator
from scipy.special import logsumexp, softmax

from ..inputs.sections import Section
from ..likelihood.extra import ExtraProcess
from ..likelihood.family import Family, Fixed, Second
from ..likelihood.ratios import Ratios
from ..models.spectra import powerlaw

#: The name of HD's fit in every run.
HD = "hd"
#: The range of log10 A is first cut into this many cells.
FIRST_CELLS = 70
#: They are cut finer until none holds more than this part of the posterior, which makes them a quarter of a σ wide.
HEAVIEST_CELL = 0.1
#: Cells that are this many e-folds under the highest are dropped as the others are cut.
NEGLIGIBLE = 16
#: The power at one frequency has two degrees of freedom, so cells of log10 ρ this wide resolve any posterior.
RHO_STEP = 0.07
#: Each draw has a value of γ for every four samples, within these limits.
FEWEST_GAMMAS = 8
MOST_GAMMAS = 128
#: From one draw to the next, the grid of γ and the samples' levels move by these parts of their spacing. Their
#: multiples never line up, which would tie each γ to its own levels and bias the amplitude.
GAMMA_STRIDE = (np.sqrt(5) - 1) / 2
LEVEL_STRIDE = np.sqrt(2) - 1


def _increasing(ends: tuple[float, float]) -> tuple[float, float]:
    if not -30 < ends[0] < ends[1] < 30:
        raise ValueError("should be [low, high], with low below high and both between -30 and 30")
    return ends


Range = Annotated[tuple[float, float], AfterValidator(_increasing)]


class SpectrumPriors(Section):
    """Uniform priors: of a power law, whose `gamma` may be fixed, and of the power at a single frequency."""

    log10_A: Range = (-18, -11)
    gamma: Range | float = (0, 7)
    log10_rho: Range = (-9, -4)


@dataclass(frozen=True, eq=False)
class SecondProcess(Family):
    """A power law at the common process's `frequencies` (m,), added to `hd`.

    Its values are log10 A, and γ if that is free. Its correlation has the factor `pattern` (N, H), with unit rows.
    """

    hd: Fixed
    pattern: np.ndarray
    frequencies: np.ndarray
    priors: SpectrumPriors

    @property
    def ranges(self) -> Mapping[str, tuple[float, float]]:
        if isinstance(self.priors.gamma, tuple):
            return {"log10_A": self.priors.log10_A, "gamma": self.priors.gamma}
        return {"log10_A": self.priors.log10_A}

    def correlation(self, values: np.ndarray) -> np.ndarray:
        return self.hd.matrix

    def factor(self, values: np.ndarray) -> np.ndarray:
        return self.hd.factor(values)

    def second(self, values: np.ndarray) -> Second:
        gamma = values[1] if isinstance(self.priors.gamma, tuple) else self.priors.gamma
        return Second(self.pattern, np.repeat(powerlaw(self.frequencies, values[0], gamma), 2))

    @property
    def is_monopole(self) -> bool:
        """Only a monopole is also tried at one frequency at a time."""
        return self.pattern.shape[1] == 1

    def integrated(self, ratios: Ratios, count: int, draw: int) -> dict[str, np.ndarray]:
        """That many evenly spread `values` from the posterior at one draw, whose `ln_weights` are the mean gain.

        The grid of γ and the samples are offset by the index of the `draw`, so that many draws cover the prior finely.
        """
        extra = ratios.extra(self.hd.matrix, self.pattern)
        gammas = self._gammas(_spread(int(np.clip(count // 4, FEWEST_GAMMAS, MOST_GAMMAS)), draw * GAMMA_STRIDE))
        edges, gains = self._resolved_gains(extra, gammas)
        prior_of_cell = (edges[1] - edges[0]) / np.ptp(self.priors.log10_A) / len(gammas)

        levels = _spread(count, draw * LEVEL_STRIDE)
        below = np.cumsum(softmax(gains).T)  # Through every γ of one amplitude, and then through the next one's.
        amplitudes = np.interp(levels, np.append(0, below[len(gammas) - 1 :: len(gammas)]), edges)
        their_gammas = gammas[np.searchsorted(below, levels) % len(gammas)]
        outcome = {
            "values": np.column_stack([amplitudes, their_gammas])[:, : len(self.ranges)],
            "ln_weights": np.full(count, logsumexp(gains) + np.log(prior_of_cell)),
        }
        if self.is_monopole:
            outcome["by_frequency"] = self.by_frequency(extra)
        return outcome

    def by_frequency(self, extra: ExtraProcess) -> np.ndarray:
        """The gain in ln L (m,) of power at each single frequency, averaged over log10 ρ."""
        cells = max(int(np.ptp(self.priors.log10_rho) / RHO_STEP), FIRST_CELLS)
        shapes = np.repeat(np.eye(len(self.frequencies)), 2, axis=1)
        gains = extra.ln_ratios(shapes, _powers(np.linspace(*self.priors.log10_rho, cells + 1)))
        return logsumexp(gains, axis=1) - np.log(cells)

    def _gammas(self, levels: np.ndarray) -> np.ndarray:
        if not isinstance(self.priors.gamma, tuple):
            return np.array([self.priors.gamma])
        low, high = self.priors.gamma
        return low + (high - low) * levels

    def _resolved_gains(self, extra: ExtraProcess, gammas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The edges of cells of log10 A that resolve its posterior, and the gain in ln L (γ, cells) in each."""
        shapes = np.repeat(powerlaw(self.frequencies, 0, gammas[:, None]), 2, axis=1)
        edges = np.linspace(*self.priors.log10_A, FIRST_CELLS + 1)
        while True:
            gains = extra.ln_ratios(shapes, _powers(edges))
            is_resolved = not softmax(gains).max(axis=1).sum() > HEAVIEST_CELL
            if is_resolved or edges[1] - edges[0] < 1e-9:
                return edges, gains
            # A peak may lie between two middles, so each end of what matters keeps one more cell.
            matter = np.flatnonzero(gains.max(axis=0) > gains.max() - NEGLIGIBLE)
            first = max(matter[0] - 1, 0)
            last = min(matter[-1] + 2, len(edges) - 1)
            edges = np.linspace(edges[first], edges[last], max(2 * (last - first), FIRST_CELLS) + 1)


def _spread(count: int, offset: float) -> np.ndarray:
    """One point in each of that many equal parts of the range from 0 to 1, at that offset from its middle."""
    return (np.arange(count) + (0.5 + offset) % 1) / count


def _powers(edges: np.ndarray) -> np.ndarray:
    """The square of an amplitude, at the middle of each cell of its logarithm."""
    return 10 ** (edges[:-1] + edges[1:])
