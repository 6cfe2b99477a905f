"""A tiny part of a cube is found and measured, and a proposal that keeps to it has the density that it states."""

from dataclasses import dataclass
from math import factorial

import numpy as np
import pytest

from pta_harmonics.evidence.confined import Confined
from pta_harmonics.montecarlo.precision import effective_size
from pta_harmonics.montecarlo.region import EmptyPart, Part, Region, in_cube


@dataclass(frozen=True)
class Corner(Part):
    """The simplex whose coordinates are each over `start`, by at most `side` in all."""

    dimensions: int
    side: float
    start: float = 0.4

    @property
    def size(self):
        return self.dimensions

    def margins(self, points):
        return np.minimum((points - self.start).min(axis=1), self.side - (points - self.start).sum(axis=1))

    def holds(self, points, margin=0.0):
        return in_cube(points) & (self.margins(points) >= margin)


@pytest.mark.parametrize(("size", "side", "start"), [(1, 0.5, 0.4), (2, 1e-4, 0.4), (3, 0.2, 0), (7, 0.3, 0.4)])
def test_the_volume_and_the_samples_of_a_simplex(size, side, start):
    region = Region.of(Corner(size, side, start))
    assert region.ln_volume == pytest.approx(np.log(side**size / factorial(size)), abs=3.5 * region.ln_error)
    assert region.ln_error < 0.02
    levels = 1 - (1 - (region.samples - start) / side) ** size  # Each share is Beta(1, size).
    assert abs(levels.mean(axis=0) - 0.5).max() < 4 / np.sqrt(12 * region.effective)


def test_a_part_that_is_empty_says_how_near_it_came():
    with pytest.raises(EmptyPart) as error:
        Region.of(Corner(3, -0.2))
    assert error.value.args[0] == pytest.approx(-0.05, rel=0.01)


def test_a_confined_proposal_has_the_density_that_it_states_and_its_sieve_helps():
    region = Region.of(Corner(5, 0.3))

    def likelihood(points):
        return np.exp(-40 * (points[:, 0] - 0.4))

    proposal = Confined(region, region.samples).refitted(region.samples, likelihood(region.samples))
    points = proposal.points(20_000, seed=1)
    weights = likelihood(points) / proposal.density(points)
    shares = np.linspace(0, 1, 20_001)
    assert region.part.holds(points).all() and region.part.holds(proposal.centre).all()
    assert weights.mean() == pytest.approx(np.trapezoid(5 * (1 - shares) ** 4 * np.exp(-12 * shares), shares), rel=0.05)

    unsifted = Confined(region, region.samples, proposal.students)
    plain = unsifted.points(20_000, seed=1)
    assert effective_size(weights) > 1.1 * effective_size(likelihood(plain) / unsifted.density(plain))
