"""The driver's loops, with a store that makes its rows up."""

from types import SimpleNamespace

import numpy as np
import pytest

from pta_harmonics.sampler import driver
from pta_harmonics.sampler.convergence import Status
from pta_harmonics.sampler.driver import GibbsDriver, Schedule
from pta_harmonics.sampler.tuning import Guide

SCHEDULE = Schedule(refits=(10, 30, 90, 150, 300), shortest=90, uncorrelated=30)
OWN, SHARED = 0, 1


class MadeUp:
    """Independent normal rows, seven at a time. In the column `apart`, the chains disagree `until` that row."""

    scores = 0

    def __init__(self, apart=SHARED, until=0):
        self.apart = apart
        self.until = until
        self.legs = []

    def advance(self, leg):
        self.legs.append(leg)
        numbers = np.array(leg.rows[:7])
        rows = np.stack([np.random.default_rng(row).normal(size=(4, 2)) for row in numbers], axis=1)
        rows[0, numbers < self.until, self.apart] += 100
        return rows


class EveryTwenty:
    """It is met at 60 steps."""

    def __init__(self, refits):
        self.refits = refits

    def reached(self, chains, steps):
        return chains.shape[1] >= 60

    def next_stop(self, steps):
        return steps + 20

    def status(self, steps):
        return Status("steps", steps, 60)


@pytest.fixture(autouse=True)
def plans(monkeypatch):
    """A plan only records what it was fitted to."""

    def plan(target, draws, *rest, correlated, **more):
        return SimpleNamespace(draws=draws, correlated=correlated, own=[])

    monkeypatch.setattr(driver, "fit_moves", plan)
    monkeypatch.setattr(driver, "make_plan", plan)


def chains_on(store, guide=None):
    target = SimpleNamespace(owners=SimpleNamespace(is_shared=np.array([False, True])))
    return GibbsDriver(target, store, np.zeros((4, 2)), guide)


@pytest.mark.parametrize(
    ("until", "sweeps", "settled"), [(0, 90, True), (50, 150, True), (100, 300, True), (300, 300, False)]
)
def test_a_warm_up_ends_once_its_later_part_has_settled(until, sweeps, settled):
    chains = chains_on(MadeUp(until=until))
    assert chains.warm_up(SCHEDULE) == settled
    assert chains.rows.shape == (4, sweeps, 2)


def test_guided_chains_are_judged_by_their_shared_columns():
    guide = Guide(np.zeros((1, 2)), [], np.zeros((1, 2)))
    assert chains_on(MadeUp(OWN, until=300), guide).warm_up(SCHEDULE)
    assert not chains_on(MadeUp(SHARED, until=300), guide).warm_up(SCHEDULE)
    assert not chains_on(MadeUp(OWN, until=300)).warm_up(SCHEDULE)


@pytest.mark.parametrize(("refits", "first"), [((10, 30, 90), 30), ((10, 20), 10)])
def test_only_the_start_of_a_warm_up_is_uncorrelated(refits, first):
    store = MadeUp()
    chains = chains_on(store)
    chains.warm_up(Schedule(refits, shortest=refits[-1], uncorrelated=30))
    chains.extend(5)
    assert [leg.plan.correlated for leg in store.legs] == [leg.rows.start >= first for leg in store.legs]


@pytest.mark.parametrize(("refits", "fitted_at"), [(False, {90}), (True, {90, 110, 130})])
def test_the_moves_change_after_the_warm_up_only_if_the_rule_says_so(refits, fitted_at):
    store = MadeUp()
    chains = chains_on(store)
    chains.warm_up(SCHEDULE)
    shown = []
    chains.extend_until(EveryTwenty(refits), shown.append)
    assert chains.steps == shown[-1].done == 60
    kept = [leg for leg in store.legs if leg.is_kept]
    assert {leg.fitted_at for leg in kept} == fitted_at
    for leg in kept:
        np.testing.assert_array_equal(leg.plan.draws, np.concatenate(chains.rows[:, 30 : leg.fitted_at]))
        np.testing.assert_array_equal(leg.points, chains.rows[:, leg.rows.start - 1])
