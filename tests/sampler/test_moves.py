"""Every move passes one known-answer test, alone and inside the sampler's own step."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from pta_harmonics.models.model import Parameters, Wiring
from pta_harmonics.models.priors import Normal, Priors
from pta_harmonics.sampler.moves import MOVES
from pta_harmonics.sampler.plan import make_plan
from pta_harmonics.sampler.sweeps import Stretch
from pta_harmonics.sampler.target import Target

COPIES, SWEEPS = 60, 600


class Known(Target):
    """Many copies of one "pulsar" of three numbers, whose posterior is known.

    `a` is a peak beside a plateau, as red noise is. `b` is normal about a. `c` has only its normal prior.
    """

    def __init__(self):
        names = [f"{copy}_{key}" for copy in range(COPIES) for key in "abc"]
        wiring = Wiring({name: {index // 3} for index, name in enumerate(names)}, np.reshape(names, (-1, 3)).tolist())
        array = type("Array", (list,), {"positions": np.eye(3)})(range(COPIES))
        model = SimpleNamespace(parameters=Parameters(dict.fromkeys(names, 0)), array=array, wiring=wiring)
        given = {"*_a": (0, 4), "*_b": (-9, 13), "*_c": Normal(mean=2, sigma=3)}
        super().__init__(model, Priors(given, model.parameters, {}), "curn")

    def curn_terms(self, draw):
        a, b, _ = draw.reshape(-1, 3).T
        peak = np.exp(-((a - 3) ** 2) / 0.08) / np.sqrt(0.08 * np.pi)
        return np.append(np.log(1 / 4 + peak) - (b - a) ** 2 / 2, 0)

    @staticmethod
    def exact(rng, count):
        shape = count, COPIES
        a = np.where(rng.random(shape) < 0.5, rng.uniform(0, 4, shape), rng.normal(3, 0.2, shape))
        return np.stack([a, rng.normal(a), rng.normal(2, 3, shape)], axis=2).reshape(count, -1)


def errors(move):
    """How far some averages are from the truth, in standard errors, and how many draws the chains are worth."""
    target, rng = Known(), np.random.default_rng(0)
    # The move is fitted to the wrong distribution, so only its acceptance ratio can make the answer right.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pta_harmonics.sampler.plan.MOVES", [move])
        plan = make_plan(target, 0.8 * target.exact(rng, 300) + 0.1, correlated=False)
    rows = Stretch(plan, target.exact(rng, 1)[0], (0,), range(SWEEPS), sweeps=round(1 / move.chance))(target)
    a, b, c = rows.reshape(SWEEPS, COPIES, 3).transpose(2, 0, 1)
    uniform = np.array([a / 8 + stats.norm.cdf(a, 3, 0.2) / 2, stats.norm.cdf(b - a), stats.norm.cdf(c, 2, 3)])
    # Each is uniform and independent of the others, so all of these average to zero.
    centred = np.concatenate([uniform - 1 / 2, (uniform - 1 / 2) ** 2 - 1 / 12, [np.prod(uniform[:2] - 1 / 2, axis=0)]])
    means = centred.mean(axis=1)
    error = means.std(axis=1, ddof=1) / np.sqrt(COPIES)
    return abs(means.mean(axis=1) / error), 1 / 12 / error[:3].max() ** 2


@pytest.mark.parametrize("move", MOVES)
def test_the_known_answer(move):
    distance, samples = errors(move)
    assert distance.max() < 3.5 and samples > 500


@pytest.mark.parametrize("move", MOVES)
def test_the_known_answer_catches_a_wrong_ratio(move):
    class Wrong(move):
        def propose(self, current, rng):
            new, ratio = super().propose(current, rng)
            return new, 0.8 * ratio + 0.3 * (new - current)[:, 0]

    assert errors(Wrong)[0].max() > 4


@pytest.mark.parametrize("move", MOVES)
def test_a_move_can_be_fitted_to_chains_that_never_moved(move):
    low, high = np.zeros((2, 2)), np.ones((2, 2))
    draws = np.broadcast_to([[[0.0, 1.0]], [[0.3, 0.3]]], (2, 40, 2))
    new, ratio = move(draws, low, high).propose(draws[:, 0], np.random.default_rng(0))
    assert np.isfinite(ratio).all() and np.all(new != draws[:, 0])


class Trading(Target):
    """Three "pulsars", each of which measures the sum of its own number and the shared one, which comes last."""

    shares_only_the_spectrum = True
    sums = np.array([1.0, 1.5, 2.0])

    def __init__(self):
        names = ["0_a", "1_a", "2_a", "shared"]
        pulsars = {"0_a": {0}, "1_a": {1}, "2_a": {2}, "shared": {0, 1, 2}}
        array = type("Array", (list,), {"positions": np.eye(3)})(range(3))
        wiring = Wiring(pulsars, [[name] for name in names], ["shared"])
        model = SimpleNamespace(parameters=Parameters(dict.fromkeys(names, 0)), array=array, wiring=wiring)
        super().__init__(model, Priors({"*_a": (-2, 2), "shared": (-3, 5)}, model.parameters, {}), "curn")

    def reduced(self, *draws):
        return np.array(draws)[:, :3]

    def curn_terms(self, draw, reduced=None):
        own = draw[:3] if reduced is None else reduced
        return np.append(-((own + draw[3] - self.sums) ** 2) / 2, 0)


def test_the_shared_number_moves_rightly_while_the_pulsars_are_undecided():
    target, rng = Trading(), np.random.default_rng(0)
    grid = np.linspace(-3, 5, 801)
    gaps = target.sums[:, None] - grid
    exact = np.average(grid, weights=np.prod(stats.norm.cdf(2 - gaps) - stats.norm.cdf(-2 - gaps), axis=0))
    # The pulsars' proposals are fitted to the wrong distribution, so each pair's two members have unequal odds.
    guide = rng.normal([0.8, 0.8, 0.8, 1.5], [0.6, 0.6, 0.6, 1.2], (300, 4)).clip(-1.9, 1.9 + np.array([0, 0, 0, 3]))
    rows = Stretch(make_plan(target, guide, correlated=False), np.zeros(4), (0,), range(10_000))(target)
    batches = rows[:, 3].reshape(40, -1).mean(axis=1)
    assert abs(batches.mean() - exact) < 3.5 * stats.sem(batches) < 0.15
