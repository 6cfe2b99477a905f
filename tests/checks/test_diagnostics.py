"""The diagnostics measure what theory says, warn of sick chains, and leave healthy ones alone."""

import json
import re

import chain_alarms
import numpy as np
import pytest
from chain_alarms import alarms, autoregressive

from pta_harmonics.chains.columns import BOOKKEEPING
from pta_harmonics.chains.opening import open_chains
from pta_harmonics.chains.selection import select_draws
from pta_harmonics.chains.settings import RowSettings
from pta_harmonics.checks.mixing import check_mixing
from pta_harmonics.errors import collecting_warnings


def diagnosed(source, **settings):
    """The first table's diagnostics, and the warnings by code."""
    tables = open_chains(source, ["a", "b"] if isinstance(source, np.ndarray | list) else None)
    wanted = {name: 0 for name in tables[0].names if name not in {*BOOKKEEPING, "w"}}
    with collecting_warnings() as notices:
        check_mixing(selection := select_draws(tables, wanted, {}, RowSettings(**settings)))
    accounts = selection.draws.accounts
    json.dumps(accounts, allow_nan=False)
    return accounts[0]["diagnostics"], dict(notices)


def normal(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize(("steps", "walkers"), [(8000, 1), (200_000, 1), (5000, 8)])
def test_effective_samples_of_a_known_process(steps, walkers):
    slow = autoregressive(np.random.default_rng(1), 1, steps, 1000 / walkers, walkers)
    chain = np.dstack([normal(steps, walkers, 1), slow])
    found, said = diagnosed(chain, burn=0)
    assert found["effective_samples"] == pytest.approx(1000, rel=0.25)
    assert (found["worst"], found["repeated"], said) == ("b", 0, {})
    assert found["r_hat"] == (None if walkers == 1 else pytest.approx(1, abs=0.02))
    assert diagnosed(chain, burn=0, draws=7, seed=3)[0] == found


def test_repeats_are_counted_within_each_walker():
    found, said = diagnosed(np.repeat(normal(300, 4, 2), 10, axis=0), burn=0)
    assert (found["repeated"], said) == (pytest.approx(2700 / 2999), {})


@pytest.mark.warns("stuck-chain")
def test_a_chain_that_never_moved():
    for chain in (np.full((400, 2), 4.3), np.broadcast_to(normal(4, 2), (100, 4, 2))):
        found, said = diagnosed(chain)
        assert list(said) == ["stuck-chain"] and found["repeated"] == 1 and found["effective_samples"] <= 4


@pytest.mark.parametrize("value", [4.33, 13 / 3, np.float32(-14.62), 0])
def test_a_parameter_held_at_a_round_value_is_not_stuck(value):
    found, said = diagnosed({"a": np.full(400, value), "b": normal(400)})
    assert said == {} and found["worst"] == "b"


@pytest.mark.warns("stuck-chain")
def test_the_stuck_parameter_and_walker_are_named():
    assert (
        "stuck in a: the value never" in diagnosed({"a": np.full(400, 4.3719042), "b": normal(400)})[1]["stuck-chain"]
    )
    chain = normal(100, 8, 2)
    chain[:, 5] = chain[0, 5]
    assert re.search(r"1 \D+ 8 .*\(5,", diagnosed(chain)[1]["stuck-chain"])


@pytest.mark.warns("drifting-chain")
def test_drift_is_measured_after_the_burn():
    chain = normal(4000, 2)
    chain[:2000, 1] += 1
    found, said = diagnosed(chain, burn=0)
    assert found["drift"] == pytest.approx(1, abs=0.15) and "deviations, in b." in said["drifting-chain"]
    assert diagnosed(chain, burn=0.5)[1] == {}


@pytest.mark.warns("chains-disagree", "short-chain")
def test_files_are_compared_and_pooled():
    first, second = normal(2, 2000, 2)
    assert diagnosed([first, second[:300]])[1] == {}
    found, said = diagnosed([first, second + np.array([0, 1])])
    # The four half-chains' means have a variance of 1/3.
    assert found["r_hat"] == pytest.approx(np.sqrt(4 / 3), abs=0.03) and "disagree on b:" in said["chains-disagree"]
    assert list(diagnosed(first[:6])[1]) == ["short-chain"]
    assert diagnosed(list(first[:60].reshape(10, 6, 2)))[1] == {}


def test_many_short_files_that_agree_are_healthy():
    chains = autoregressive(np.random.default_rng(2), 2, 400, 20, walkers=40)
    assert diagnosed(list(chains.swapaxes(0, 1)), burn=0)[1] == {}


@pytest.mark.warns("drifting-chain", "short-chain")
def test_weighted_rows():
    columns = {"a": normal(1000), "w": np.where(np.arange(1000) % 250, 1e-9, 1.0)}
    found, said = diagnosed(columns, weight_column="w", burn=0)
    assert found["effective_samples"] == pytest.approx(4) and "weight" in said["short-chain"]
    walk = {"a": normal(1000).cumsum(), "w": np.tile([1, 2], 500)}
    assert "short-chain" in diagnosed(walk, weight_column="w", burn=0)[1]


def test_false_alarms_are_rare():
    found = [
        codes
        for name, (make, sizes) in chain_alarms.HEALTHY.items()
        for size, runs in ((sizes[0], 3 if name.startswith(("emcee", "Metropolis", "64")) else 55), (sizes[-1], 1))
        for codes in chain_alarms.study(make, size, runs, seed=100)
    ]
    assert np.mean([bool(codes) for codes in found]) < 0.005


@pytest.mark.parametrize("name", chain_alarms.SICK)
def test_sick_chains_are_caught(name):
    make, sizes = chain_alarms.SICK[name]
    assert all(chain_alarms.study(make, sizes[1], runs=3, seed=100))


def test_a_handful_of_effective_samples_in_few_rows():
    assert alarms(np.repeat(normal(5, 1, 2), 6, axis=0)) == ["short-chain"]


@pytest.mark.parametrize("name", ["ng15/chain", "mdc1/curn.core"])
def test_published_chains_give_no_warning(shared, name):
    found, said = diagnosed(shared / "data" / name)
    assert said == {} and found["effective_samples"] > 500
