"""Files that other samplers wrote (see scripts/sampler_files.py) give the draws that those libraries read back."""

import ast
import gzip
import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from la_forge.core import Core, HyperModelCore
from la_forge.slices import SlicesCore
from sampler_files import FOLDER, NAMES, ln_likelihood
from support.projects import write_ptmcmc
from support.warned import warned

from pta_harmonics import InputError
from pta_harmonics.chains.opening import open_chains
from pta_harmonics.chains.points import is_point, point_table
from pta_harmonics.chains.selection import select_draws
from pta_harmonics.chains.settings import RowSettings
from pta_harmonics.chains.table import TRAILING
from pta_harmonics.checks.mixing import check_mixing

EXPECTED = dict(np.load(FOLDER / "expected.npz"))
SCALARS = dict.fromkeys(NAMES, 0)
WITH_VECTOR = SCALARS | {"rho": 3}
ROWS = np.random.default_rng(0).normal(size=(40, 2))


def read(source, wanted=SCALARS, **settings):
    settings = RowSettings(draws="all", **settings)
    selection = select_draws(open_chains(source, settings.names, wanted, settings.rename), wanted, {}, settings)
    check_mixing(selection)
    return selection.draws


def assert_likelihood(draws):
    np.testing.assert_allclose(draws.ln_likelihood, [ln_likelihood(row[:2]) for row in draws.values], atol=1e-9)


@pytest.mark.parametrize("suffix", ["json", "json.gz", "hdf5"])
def test_bilbys_nested_samples_are_not_burnt(suffix):
    draws = read(path := FOLDER / f"bilby_dynesty.{suffix}")
    np.testing.assert_array_equal(draws.values, EXPECTED["bilby_dynesty"])
    assert_likelihood(draws)
    assert open_chains(path)[0].independent and not draws.unused


@pytest.mark.warns("short-chain")
def test_bilbys_emcee_run_loses_its_misplaced_likelihood():
    draws = read(path := FOLDER / "bilby_emcee.json.gz")
    np.testing.assert_array_equal(draws.values, EXPECTED["bilby_emcee"])
    assert np.isnan(draws.ln_likelihood).all() and not open_chains(path)[0].independent
    stored = json.loads(gzip.decompress(path.read_bytes()))["posterior"]["content"]["log_likelihood"]
    true = [ln_likelihood(row) for row in draws.values]
    assert np.allclose(sorted(stored), sorted(true)) and not np.allclose(stored, true)


def test_a_result_is_not_a_point():
    with pytest.raises(InputError, match=r"bilby_dynesty\.json.*posterior\.chain"):
        point_table(FOLDER / "bilby_dynesty.json")


@pytest.mark.parametrize("name", ["arviz.nc", "arviz.json", "xarray_transposed.nc"])
def test_arviz(name):
    draws = read(FOLDER / name, WITH_VECTOR)
    np.testing.assert_array_equal(draws.values, EXPECTED["numpyro"].reshape(-1, 5))
    assert draws.chain.tolist() == [0] * 12 + [1] * 12
    if name.startswith("arviz"):
        assert_likelihood(draws)
    np.testing.assert_array_equal(
        read(FOLDER / name, WITH_VECTOR, burn=5).values, EXPECTED["numpyro"][:, 5:].reshape(-1, 5)
    )


def test_arviz_keeps_the_warm_up_of_emcee(tmp_path):
    with h5py.File(shutil.copy(FOLDER / "arviz.nc", tmp_path), "a") as file:
        file["posterior"].attrs["inference_library"] = "emcee"
    draws = read(tmp_path / "arviz.nc", WITH_VECTOR)
    np.testing.assert_array_equal(draws.values, EXPECTED["numpyro"][:, 3:].reshape(-1, 5))


@pytest.mark.parametrize("name", ["groups", "posterior", "coords"])
def test_arvizs_data_frames(name):
    frame = pd.read_csv(path := FOLDER / f"arviz_{name}.csv", dtype=str).replace({"False": "0", "True": "1"}).map(float)
    tuples = frame.rename(columns=lambda label: ast.literal_eval(label) if label.startswith("(") else label)
    for source in (path, tuples, tuples.set_index(["chain", "draw"])):
        draws = read(source, WITH_VECTOR, burn=0)
        np.testing.assert_array_equal(draws.values, EXPECTED["numpyro"].reshape(-1, 5))
        assert not draws.unused


@pytest.mark.parametrize("load", [Path, lambda path: dict(np.load(path))])
def test_numpyros_samples(load):
    grouped = read(load(FOLDER / "numpyro_grouped.npz"), WITH_VECTOR)
    np.testing.assert_array_equal(grouped.values, EXPECTED["numpyro"][:, 3:].reshape(-1, 5))
    flat = read(load(FOLDER / "numpyro_flat.npz"), WITH_VECTOR, burn=0)
    np.testing.assert_array_equal(flat.values, EXPECTED["numpyro"].reshape(-1, 5))


@pytest.mark.warns("short-chain")
def test_the_model_tells_chains_from_vectors():
    square = np.arange(16.0).reshape(4, 4)
    for key, rename in (("x", {}), ("y", {"y": "x"})):
        assert read({key: square}, {"x": 4}, burn=1, rename=rename).values.tolist() == square[1:].tolist()
        scalar = read({key: square}, {"x": 0}, burn=1, rename=rename)
        assert scalar.values.ravel().tolist() == square[:, 1:].ravel().tolist()
    with pytest.raises(InputError, match=r"\(chains, draws\).*\(draws, elements"):
        read({"y": square}, {"x": 0})
    with pytest.raises(InputError, match=r"x \(4, 4\), y \(4,\)"):
        read({"x": square, "y": square[0]}, {"x": 0, "y": 0})
    with pytest.raises(InputError, match="more chains than draws"):
        read({"x": square.reshape(8, 2)}, {"x": 0})


def test_points_and_columns():
    assert is_point({"a": 1.0, "rho": [1, 2, 3]}, {"a": 0, "rho": 3})
    assert is_point({"other": [1, 2, 3]}, {"rho": 3}, {"other": "rho"})
    assert not is_point({"a": [1.0, 2.0], "seed": 3}, {"a": 0})
    assert not is_point(dict(np.load(FOLDER / "numpyro_grouped.npz")), WITH_VECTOR)


@pytest.mark.warns("unused-setting")
def test_json_of_columns_or_of_one_point(tmp_path):
    (path := tmp_path / "a.json").write_text(json.dumps(dict(zip(NAMES, ROWS.T.tolist(), strict=True))))
    np.testing.assert_array_equal(read(path).values, ROWS[10:])
    path.write_text(json.dumps(dict(zip(NAMES, ROWS[0], strict=True))))
    assert read(path).is_point


def test_eryn_gives_its_cold_walkers(tmp_path):
    draws = read(FOLDER / "eryn.h5", names=NAMES)
    np.testing.assert_array_equal(draws.values, EXPECTED["eryn"][2:].swapaxes(0, 1).reshape(-1, 2))
    assert_likelihood(draws)
    with pytest.raises(InputError, match=r"reversible-jump.*Export"):
        read(FOLDER / "eryn_jumps.h5", names=NAMES)
    with h5py.File(shutil.copy(FOLDER / "eryn.h5", tmp_path), "a") as file:
        file["mcmc/betas"][...] /= 2
    with pytest.raises(InputError, match=r"temperature 1.*coldest.*2"):
        read(tmp_path / "eryn.h5", names=NAMES)


@pytest.mark.warns("drifting-chain", "short-chain")
def test_impulse_starts_from_chain_0(tmp_path):
    raw = np.loadtxt(FOLDER / "impulse/chain_0.txt")
    assert not raw[0].any()
    shutil.copy(FOLDER / "impulse/chain_0.txt", tmp_path / "renamed.txt")
    with warned("hot-chain", "chain_1.txt"):
        matched = read(FOLDER / "impulse/chain_*.txt", burn=0)
    for draws in (matched, read(FOLDER / "impulse", burn=0), read(tmp_path / "renamed.txt", names=NAMES, burn=0)):
        np.testing.assert_array_equal(draws.values, raw[raw.any(axis=1), :2])
        assert_likelihood(draws)
    for hot in (FOLDER / "impulse/chain_1.txt", Core(chaindir=str(FOLDER / "impulse"))):
        with pytest.raises(InputError, match=r"hot.*column.*temperature 2"):
            read(hot)


def test_ptmcmcsamplers_hot_chains_are_not_analysed(tmp_path):
    from PTMCMCSampler.PTMCMCSampler import PTSampler

    for temperature in (1.0, 2.5):
        sampler = PTSampler(2, lambda x: -x @ x, lambda x: -3.0, np.eye(2), outDir=str(tmp_path), verbose=False, seed=1)
        sampler.sample(np.ones(2), 300, ladder=np.array([temperature]), isave=100, thin=2)
    (tmp_path / "chain_hot.txt").touch()
    with warned("hot-chain", "chain_2.5.txt, chain_hot.txt"):
        (table,) = open_chains(tmp_path / "chain_*.txt", NAMES)
    assert table.label.endswith("chain_1.0.txt")
    for names in (NAMES, [*NAMES, "logp", "logl", "accept", "pt"]):
        with pytest.raises(InputError, match=r"chain_2\.5\.txt.*hot"):
            read(tmp_path / "chain_2.5.txt", names=names)
    with pytest.raises(InputError, match=r"temperature 2\.5"):
        read((tmp_path / "chain_2.5.txt").rename(tmp_path / "renamed.txt"), names=NAMES)


def test_a_folder_of_numbered_runs_is_not_taken_for_impulses(tmp_path):
    for name in ("chain_0.txt", "chain_1.txt"):
        write_ptmcmc(tmp_path, ROWS, NAMES, name)
    with pytest.raises(InputError, match=r"which.*temperature 1"):
        read(tmp_path)
    assert len(read(tmp_path / "chain_*.txt")) == 60


@pytest.mark.parametrize("mark", ["", "# "])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_repeated_header_starts_another_chain(tmp_path, mark, encoding):
    parts = [mark + pd.DataFrame(rows, columns=NAMES).to_csv(index=False) for rows in (ROWS[:8], ROWS[:0], ROWS[8:])]
    (tmp_path / "a.csv").write_text("".join(parts), encoding, newline="\r\n")
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress((tmp_path / "a.csv").read_bytes()))
    for name in ("a.csv", "a.csv.gz"):
        np.testing.assert_array_equal(read(tmp_path / name).values, np.vstack([ROWS[2:8], ROWS[16:]]))


WIDE = np.column_stack([ROWS, ROWS[:, 0] - 7, ROWS[:, 0], np.full((40, 2), 0.3)])


@pytest.mark.warns("unnamed-columns", "unusable-burn")
@pytest.mark.parametrize(
    ("chain", "params", "burn", "first"),
    [
        (WIDE, NAMES, None, 10),
        (WIDE, [*NAMES, "lnlike"], 4, 4),
        (WIDE, [*NAMES, "lnlike", "lnprior"], "4", 4),
        (WIDE, NAMES + TRAILING, 0.5, 20),
        (WIDE, NAMES + TRAILING, 4000, 10),
        (ROWS, NAMES + TRAILING, np.array([4]), 4),
        (WIDE[:, :3], NAMES + TRAILING, 4, 4),
        (ROWS[:, 0], NAMES[:1], 4, 4),
    ],
)
def test_every_layout_of_core_that_la_forge_opens(tmp_path, chain, params, burn, first):
    with h5py.File(path := tmp_path / "a.core", "w", userblock_size=512) as file:
        file["chain"], file["params"] = chain, np.array(params, dtype="S")
        file.create_group("metadata").update({} if burn is None else {"burn": burn})
    core, wanted = Core(corepath=str(path)), [name for name in params if name in NAMES]
    theirs = np.column_stack([core(name, to_burn=False) for name in wanted])
    np.testing.assert_array_equal(read(path, dict.fromkeys(wanted, 0)).values, theirs[first:])
    np.testing.assert_array_equal(read(core, dict.fromkeys(wanted, 0)).values, theirs[10:])


def test_la_forges_other_cores(tmp_path):
    from astropy.table import Table

    folder = write_ptmcmc(tmp_path / "a", np.column_stack([ROWS, np.arange(40) % 2]), [*NAMES, "nmodel"])
    HyperModelCore(chaindir=str(folder), param_dict={0: NAMES, 1: NAMES}).save(str(tmp_path / "a.core"))
    np.testing.assert_array_equal(read(tmp_path / "a.core", model=1).values, ROWS[11::2])

    folders = [str(folder), str(shutil.copytree(folder, tmp_path / "b"))]
    SlicesCore(slicedirs=folders, pars2pull=[NAMES[:1], NAMES[1:]], params=list(NAMES)).save(str(tmp_path / "b.core"))
    with warned("separate-columns"):
        np.testing.assert_array_equal(read(tmp_path / "b.core").values, ROWS[10:])

    Table(ROWS, names=NAMES).write(tmp_path / "chain.fits")
    np.testing.assert_array_equal(read(tmp_path).values, Core(chaindir=str(tmp_path)).chain[10:])


@pytest.mark.parametrize("content", [b"a\n", b"a\na\n", b"", b"\0\1\0\0\2\0"])
def test_an_error_about_the_names_file_names_it(tmp_path, content):
    (write_ptmcmc(tmp_path, ROWS, NAMES) / "pars.txt").write_bytes(content)
    with pytest.raises(InputError, match=r"pars\.txt"):
        read(tmp_path)


FOREIGN = {
    "empty.txt": b"",
    "classic.nc": b"CDF\x01\0\0\0\0\0\0\0\x0a" * 9,
    "noise.bin": np.random.default_rng(0).bytes(3000),
    "words.txt": b"word," * 10 + b"a" * 200_000,
    "list.json": b"[[1, 2], [3, 4]]",
    "deep.json": b'{"a":' * 5000,
    "other.json.gz": gzip.compress(b'{"samples": {"gw_gamma": [1, 2]}}'),
    "array.npy.gz": gzip.compress(b"\x93NUMPY\x01\0v\0\0\0\0"),
}


@pytest.mark.parametrize("name", [*FOREIGN, "other.h5"])
def test_a_foreign_file_gets_advice(tmp_path, name):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["chain/samples"] = ROWS
    if name in FOREIGN:
        (tmp_path / name).write_bytes(FOREIGN[name])
    with pytest.raises(InputError, match=rf"(?s){name}.*export its draws"):
        read(tmp_path / name)


@pytest.mark.parametrize(
    "name", ["arviz.nc", "eryn.h5", "bilby_dynesty.hdf5", "bilby_emcee.json.gz", "numpyro_flat.npz"]
)
def test_a_file_that_was_cut_short_is_named(tmp_path, name):
    content = (FOLDER / name).read_bytes()
    for length in (4, 8, 100, len(content) // 2, len(content) - 30):
        (tmp_path / name).write_bytes(content[:length])
        os.utime(tmp_path / name, (0, 0))
        with pytest.raises(InputError, match=name):
            read(tmp_path / name, names=NAMES)


def test_the_libraries_objects(tmp_path):
    """This runs where scripts/sampler_files.py can."""
    arviz, bilby, _, _, xarray = map(pytest.importorskip, ("arviz", "bilby", "eryn", "numpyro", "xarray"))
    from sampler_files import eryn_run, numpyro_run

    run = numpyro_run()
    data = arviz.from_numpyro(run)
    expected = np.column_stack([run.get_samples()[name] for name in WITH_VECTOR])
    tree = xarray.DataTree.from_dict(dict(data.items()))
    for source in (run, data, data.posterior, tree, tree["posterior"], data.to_dict(), arviz.extract(data)):
        assert not is_point(source, WITH_VECTOR)
        np.testing.assert_array_equal(read(source, WITH_VECTOR).values, expected)
    assert_likelihood(read(tree, WITH_VECTOR))
    for source in (data.to_dataframe(), run.get_samples(), run.get_samples(group_by_chain=True)):
        np.testing.assert_array_equal(read(source, WITH_VECTOR, burn=0).values, expected)
    np.testing.assert_array_equal(read(data.posterior[NAMES].to_dataframe(), burn=0).values, expected[:, :2])

    result = bilby.read_in_result(str(FOLDER / "bilby_dynesty.json"))
    np.testing.assert_array_equal(read(result).values, EXPECTED["bilby_dynesty"])
    for sampler in (eryn_run(None), eryn_run(tmp_path / "a.h5")):
        draws = read(sampler, names=NAMES)
        np.testing.assert_array_equal(draws.values, sampler.get_chain()["model_0"][:, 0].reshape(-1, 2)[draws.row])
        assert_likelihood(draws)
