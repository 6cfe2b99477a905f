"""Which rows are used, however a table is laid out."""

import emcee
import numpy as np
import pandas as pd
import pytest

from pta_harmonics import InputError
from pta_harmonics.chains.opening import open_chains
from pta_harmonics.chains.points import point_table
from pta_harmonics.chains.selection import select_draws
from pta_harmonics.chains.settings import RowSettings
from pta_harmonics.chains.table import ChainTable, array_blocks
from pta_harmonics.checks.mixing import check_mixing
from pta_harmonics.errors import collecting_warnings

WANTED = {"a": 0, "b": 0}


def select(source, **settings):
    tables = [source] if isinstance(source, ChainTable) else open_chains(source)
    with collecting_warnings() as notices:
        check_mixing(selection := select_draws(tables, WANTED, {}, RowSettings(**settings)))
    return selection.draws, [notice.code for notice in notices]


def samples(rows, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(rows, 2)), columns=["a", "b"])


def chains(lengths):
    """Stacked chains, whose first quarters are far from the posterior."""
    parts = [samples(rows, seed).assign(chain=seed, draw=np.arange(rows)) for seed, rows in enumerate(lengths)]
    for part in parts:
        part.loc[part.draw < len(part) // 4, "a"] += 100
    return pd.concat(parts)


def interleaved(frame):
    return frame.sort_values(["draw", "chain"])


LAYOUTS = {
    "stacked": lambda frame: frame,
    "stacked, by label": lambda frame: frame.drop(columns="draw").rename(columns={"chain": "Chain_ID"}),
    "stacked, by counter": lambda frame: frame.drop(columns="chain"),
    "interleaved": interleaved,
    "interleaved, by label": lambda frame: interleaved(frame).drop(columns="draw").rename(columns={"chain": "walker"}),
    "interleaved, by counter": lambda frame: interleaved(frame).drop(columns="chain").rename(columns={"draw": "step"}),
    "text labels and a counter": lambda frame: frame.assign(chain="run " + frame.chain.astype(str)),
    "text labels alone": lambda frame: frame.assign(chain="run " + frame.chain.astype(str)).drop(columns="draw"),
    "newest first": lambda frame: frame.sort_values(["chain", "draw"], ascending=[True, False]),
}


@pytest.mark.parametrize("lengths", [(40, 40, 40), (80, 60, 41)])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_chain_is_burnt_on_its_own(layout, lengths):
    stacked = chains(lengths).reset_index(drop=True)
    frame = LAYOUTS[layout](stacked).reset_index(drop=True)
    draws, codes = select(frame)
    np.testing.assert_array_equal(draws.values, stacked[stacked.a < 50][["a", "b"]])
    np.testing.assert_array_equal(draws.values, frame[["a", "b"]].to_numpy()[draws.row])
    account = draws.accounts[0]
    assert (account["burn"], account["walkers"]) == (sum(rows // 4 for rows in lengths), 3)
    assert codes == [] and draws.unused == {}


def test_shuffled_rows_joined_frames_and_ensembles_of_several_runs(tmp_path):
    frame = chains((40, 60))
    frame[["a", "b"]].to_csv(tmp_path / "joined.csv")
    runs = pd.concat([interleaved(chains((40, 40))), interleaved(chains((60, 60)))], ignore_index=True)
    for source, kept in ((frame.sample(frac=1, random_state=0), 75), (tmp_path / "joined.csv", 75), (runs, 150)):
        draws, _ = select(source)
        assert len(draws) == kept and draws.values.max() < 50


@pytest.mark.warns("short-chain")
def test_burn_and_thin_count_each_chains_rows():
    frame = chains((40, 20)).reset_index(drop=True)
    assert select(frame, burn=15, thin=10)[0].row.tolist() == [15, 25, 35, 55]
    with pytest.raises(InputError, match=r"none.*20 rows"):
        select(frame, burn=20)


@pytest.mark.parametrize(
    "columns",
    [
        {"step": np.arange(100) * 10, "chain": 3},
        {"step": np.r_[:60, 55:95]},  # Resumed from a checkpoint.
        {"iteration": np.r_[:60, 59:99]},
        {"step": np.random.default_rng(1).random(100)},
        {"draw": 0},
        {"index": np.random.default_rng(1).permutation(100)},
        {"beta": 1.0},
    ],
)
def test_one_chain_stays_one(columns):
    draws, codes = select(samples(100).assign(**columns))
    assert (draws.row.tolist(), codes) == (list(range(25, 100)), [])


@pytest.mark.warns("unread-chain-labels")
def test_labels_with_gaps_are_not_passed_over_silently():
    assert select(samples(100).assign(chain=np.nan))[1] == ["unread-chain-labels"]


@pytest.mark.warns("hot-rows")
@pytest.mark.parametrize(
    ("name", "ladder"), [("beta", [0.5, 1, 0]), ("Temperature", [2, 1, np.inf]), ("temp", [1, 0, 2])]
)
def test_only_the_cold_rows_are_kept(name, ladder):
    frame = samples(120).assign(**{name: np.tile(ladder, 40)}, step=np.arange(120) // 3)
    draws, codes = select(frame)
    assert draws.row.tolist() == list(range(31, 120, 3))
    assert codes == ["hot-rows"] and draws.accounts[0]["hot"] == 80 and draws.unused == {}


def test_a_hot_chain_is_refused_but_a_parameter_called_beta_is_not():
    with pytest.raises(InputError, match="temperature 1"):
        select(samples(40).assign(beta=0.5))
    for beta in (4.0, np.random.default_rng(0).random(40)):
        draws, _ = select(samples(40).assign(beta=beta))
        assert len(draws) == 30 and list(draws.unused) == ["beta"]


@pytest.mark.warns("sorted-rows-burnt")
@pytest.mark.parametrize("rising", [True, False])
@pytest.mark.parametrize("column", ["log_likelihood", "lnpost"])
def test_sorted_rows_are_not_burnt(column, rising):
    frame = samples(400).eval(f"{column} = -(a**2 + b**2) / 2").sort_values(column, ascending=rising, ignore_index=True)
    draws, codes = select(frame)
    assert (len(draws), codes) == (400, [])
    assert draws.accounts[0]["diagnostics"]["effective_samples"] == pytest.approx(400)
    assert select(frame, burn=0.25)[1] == ["sorted-rows-burnt"]
    assert len(select(frame.loc[frame.index.repeat(2)].reset_index(drop=True))[0]) == 800
    assert (
        len(select(pd.concat([frame[:380], frame[380:].sample(frac=1, random_state=0)], ignore_index=True))[0]) == 400
    )


@pytest.mark.warns("drifting-chain", "short-chain")
def test_a_chain_that_is_still_climbing_is_not_taken_for_sorted():
    position = np.repeat(np.linspace(100, 50, 100), 2)
    draws, codes = select({"a": position, "b": position, "lnlike": -(position**2)})
    assert draws.accounts[0]["burn"] == 50 and "drifting-chain" in codes


@pytest.mark.warns("weighted-rows-burnt")
def test_weighted_nested_samples_keep_every_row():
    # Dead points of a unit normal in two dimensions, with 100 live points.
    volume = 400 * np.exp(-np.arange(1200) / 100)
    angle, radius = np.random.default_rng(0).uniform(0, 2 * np.pi, 1200), np.sqrt(volume)
    frame = pd.DataFrame({"a": radius * np.cos(angle), "b": radius * np.sin(angle), "logl": -volume / 2})
    frame["logwt"] = frame.logl + np.log(volume)
    draws, codes = select(frame, log_weight_column="logwt", draws="all")
    assert (len(draws), codes) == (1200, [])
    assert draws.weights @ draws.values**2 == pytest.approx([1, 1], abs=0.1)
    assert draws.accounts[0]["diagnostics"]["effective_samples"] == pytest.approx(400, rel=0.01)
    assert select(frame.drop(columns="logl"), log_weight_column="logwt")[1] == ["weighted-rows-burnt"]
    assert select(frame.drop(columns="logl"), log_weight_column="logwt", burn=0)[1] == []


@pytest.mark.warns("sorted-rows-burnt")
def test_what_the_file_says_of_its_rows_is_respected():
    def table(**said):
        return ChainTable("t", ["a", "b"], lambda: array_blocks(samples(40).to_numpy()), **said)

    assert len(select(table(independent=True))[0]) == 40
    assert len(select(table(burn=3))[0]) == 37
    assert select(table(independent=True), burn=5)[1] == ["sorted-rows-burnt"]


@pytest.mark.warns("unused-setting")
@pytest.mark.parametrize("setting", [{}, {"burn": 0.5}, {"draws": 1000}, {"thin": 2}, {"seed": 0}])
def test_row_settings_beside_a_point(setting):
    draws, codes = select(point_table({"a": 1.0, "b": 2.0}), **setting)
    assert codes == ["unused-setting"] * len(setting)
    assert draws.values.tolist() == [[1, 2]] and "diagnostics" not in draws.accounts[0]


def test_the_walkers_of_a_flat_chain_are_found_by_their_rejections():
    sampler = emcee.EnsembleSampler(8, 2, lambda x: -(x**2).sum(axis=1) / 2, vectorize=True)
    sampler.run_mcmc(emcee.State(samples(8).to_numpy(), random_state=np.random.RandomState(0).get_state()), 400)
    flat = pd.DataFrame(sampler.get_chain(flat=True), columns=["a", "b"])
    labelled, _ = select(flat.assign(walker=np.arange(len(flat)) % 8), burn=50)
    found, _ = select(flat, burn=400)
    np.testing.assert_array_equal(found.row, labelled.row)
    assert found.accounts[0]["diagnostics"] == labelled.accounts[0]["diagnostics"]


@pytest.mark.warns("drifting-chain", "short-chain")
@pytest.mark.parametrize("places", [np.tile(np.arange(50), 12), np.random.default_rng(0).integers(200, size=600)])
def test_rows_that_repeat_for_other_reasons_are_one_chain(places):
    assert select(samples(200).iloc[places].reset_index(drop=True))[0].accounts[0]["walkers"] == 1
