"""A family of correlations that the package does not have."""

from dataclasses import dataclass

from pta_harmonics.likelihood.family import Family
from pta_harmonics.sky.multipoles import Sky, pairs_only


@dataclass(frozen=True)
class Mixture(Family):
    """HD, of which a monopole has taken a part."""

    sky: Sky
    most: float = 0.9

    @property
    def ranges(self):
        return {"part": (0.0, self.most)}

    def correlation(self, values):
        return pairs_only((1 - values[0]) * self.sky.hd + values[0])
