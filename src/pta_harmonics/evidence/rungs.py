"""One model's draws, and the bridge to those of the model below it."""

from typing import cast

import numpy as np
from scipy.special import ndtr, ndtri

from ..context import Run
from ..likelihood.family import Fixed
from ..montecarlo.bennett import Bridge, bennett
from ..sampler.moves import Mixture
from .chains import CHAINS, Chains
from .density import Frame, densities
from .shift import Shift

#: A rung uses one sweep in this many.
SPACING = 3
#: Each chain of a new rung gives this many draws.
FIRST_COUNT = 8
#: Equal posteriors overlap in half of their draws, and those whose ln ratio scatters by 3 in about this share.
LEAST_OVERLAP = 0.1


class Rung:
    """The `chains` of one model, of which `draws` (count × chains, K + E) are in use, with their `densities`.

    The first `skipped` of the kept sweeps are left out. Draws are in order of time, and then of chain.
    """

    def __init__(self, run: Run, frame: Frame, chains: Chains, below: "Rung | None", skipped: int = 0) -> None:
        self.run = run
        self.frame = frame
        self.chains = chains
        self._skipped = skipped
        self.draws = np.empty((0, chains.rows.shape[2]))
        self.densities = np.empty(0)
        self.grow(FIRST_COUNT)
        #: The sweeps to which its bridges are fitted.
        self.examples = np.concatenate(chains.kept[:, : skipped or None])
        self.link = Link(below, self) if below else None

    @property
    def model(self) -> Fixed:
        return cast(Fixed, self.chains.family)

    @property
    def count(self) -> int:
        return len(self.draws) // CHAINS

    def grow(self, count: int) -> None:
        """Go on until that many draws of each chain are in use."""
        if count > self.count:
            self.chains.extend(self._skipped + SPACING * count)
            sweeps = self._skipped + SPACING * np.arange(self.count + 1, count + 1) - 1
            new = np.concatenate(self.chains.kept[:, sweeps].swapaxes(0, 1))
            self.draws = np.vstack([self.draws, new])
            self.densities = np.append(self.densities, densities(self.run, self.frame, self.chains.family, new))

    def ln_weights(self, model: Fixed) -> np.ndarray:
        """Those that would turn its first draws into another fixed model's."""
        first = slice(FIRST_COUNT * CHAINS)
        return densities(self.run, self.frame, model, self.draws[first]) - self.densities[first]

    def ln_ratios_to(self, other: "Rung") -> np.ndarray:
        """At each draw, ln of its density over another model's. Their mean is at least ln of the evidences' ratio.

        That is Jensen's inequality, and it holds after any map of the draws. So the common parameters are first given
        the other's mean and width, which makes the bound tight.
        """
        ours, theirs = (self.frame.coordinates(rung.examples) for rung in (self, other))
        scale = np.maximum(theirs.std(axis=0), 1e-3) / np.maximum(ours.std(axis=0), 1e-3)
        here = self.frame.coordinates(self.draws)
        offsets = theirs.mean(axis=0) + (here - ours.mean(axis=0)) * scale - here
        return self.densities - densities(self.run, self.frame, other.model, self.draws, offsets) - np.log(scale).sum()


class Link:
    """The ratio of an `upper` rung's evidence to that of a `lower` one, whose model is fixed.

    A lower draw is paired with values from a density q that is fitted to the upper chains, if their family has any.
    Its common parameters are then shifted to where the upper chains have them. An upper draw is shifted back.
    """

    def __init__(self, lower: Rung, upper: Rung) -> None:
        self.lower = lower
        self.upper = upper
        self._family = upper.chains.family
        self._size = lower.draws.shape[1]
        frame = upper.frame
        values = upper.examples[:, self._size :]
        offsets = frame.coordinates(upper.examples) - frame.coordinates(lower.examples).mean(axis=0)
        self._shift = Shift(frame, self._family).fitted(values, offsets)
        wide = np.full((1, values.shape[1]), 5.0)
        self._q = Mixture(self._normal(values)[None], -wide, wide).students if values.size else None
        self._up = np.empty(0)
        self._down = np.empty(0)

    def bridge(self) -> Bridge:
        """From all the draws that both rungs now have in use."""
        lower = self.lower
        upper = self.upper
        run = self.lower.run
        frame = self.lower.frame
        if len(new := lower.draws[len(self._up) :]):
            values = self._proposed(range(len(self._up), len(lower.draws)))
            there = densities(run, frame, self._family, np.hstack([new, values]), self._shift.offsets(values))
            self._up = np.append(self._up, there - lower.densities[len(self._up) :] - self._ln_q(values))
        if len(new := upper.draws[len(self._down) :]):
            values = new[:, self._size :]
            there = densities(run, frame, lower.model, new[:, : self._size], -self._shift.offsets(values))
            self._down = np.append(self._down, upper.densities[len(self._down) :] - there - self._ln_q(values))
        return bennett(self._up, self._down)

    @property
    def scatter(self) -> float:
        """That of the logarithms of the ratios, robustly, once there is a `bridge`."""
        return float(np.ptp(np.quantile(self._down, [0.16, 0.84])) / 2)

    def is_good(self) -> bool:
        """Whether the two rungs' draws overlap enough to be bridged."""
        return self.bridge().overlap >= LEAST_OVERLAP * len(self._down)

    def _normal(self, values: np.ndarray) -> np.ndarray:
        """The values in the coordinates of q, where their prior is a unit normal."""
        return ndtri(np.clip(self._family.to_unit(values), 1e-12, 1 - 1e-12))

    def _proposed(self, indices: range) -> np.ndarray:
        if self._q is None:
            return np.empty((len(indices), 0))
        seed = self.lower.run.setup.seed
        normal = [self._q.samples(1, np.random.default_rng([seed, 4, index]))[0] for index in indices]
        return self._family.from_unit(ndtr(np.clip(normal, -7, 7)))

    def _ln_q(self, values: np.ndarray) -> np.ndarray | float:
        """ln of q over the prior."""
        if self._q is None:
            return 0.0
        normal = self._normal(values)
        over_box = self._q.ln_density(normal) + np.sum(normal**2 + np.log(2 * np.pi), axis=1) / 2
        region = self._family.region
        return over_box + region.ln_volume if region else over_box
