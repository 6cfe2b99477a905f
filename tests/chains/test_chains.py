"""Every sampler's output gives the same draws."""

import gzip
import lzma
import pickle
import tracemalloc
import zipfile
from pathlib import Path

import emcee
import numpy as np
import pandas as pd
import pytest
import yaml
from la_forge.core import Core
from support.projects import write_ptmcmc
from support.warned import warned

from pta_harmonics import InputError
from pta_harmonics.chains.opening import open_chains
from pta_harmonics.chains.selection import select_draws
from pta_harmonics.chains.settings import RowSettings
from pta_harmonics.checks.mixing import check_mixing

NAMES = ["J0030+0451_red_noise_gamma", "gw_log10_A", "gw_gamma"]
ROWS = np.random.default_rng(0).normal(size=(40, 3))
FRAME = pd.DataFrame(ROWS, columns=NAMES)
WANTED = dict.fromkeys(NAMES[::-1], 0)


def read(source, wanted=WANTED, **settings):
    settings = RowSettings(**settings)
    selection = select_draws(open_chains(source, settings.names, wanted, settings.rename), wanted, {}, settings)
    check_mixing(selection)
    return selection.draws


def assert_rows(draws, rows, source=ROWS):
    assert draws.row.tolist() == list(rows)
    np.testing.assert_array_equal(draws.values, source[list(rows), ::-1])


def written(path, write, names=False):
    write(path)
    if names:
        path.with_name("pars.txt").write_text("\n".join(NAMES))
    return path


def compressed(folder, module, suffix):
    plain = write_ptmcmc(folder, ROWS, NAMES) / "chain_1.txt"
    plain.with_suffix(suffix).write_bytes(module.compress(plain.read_bytes()))
    plain.unlink()
    return folder


def tempered(folder):
    write_ptmcmc(folder, ROWS + 9, NAMES, "chain_1.5.txt")
    (folder / "chain_hot.txt").touch()
    return write_ptmcmc(folder, ROWS, NAMES, "chain_1.0.txt")


FORMATS = {
    "ptmcmc": lambda folder: write_ptmcmc(folder, ROWS, NAMES),
    "ptmcmc file": lambda folder: str(write_ptmcmc(folder, ROWS, NAMES) / "chain_1.txt"),
    "tempered": tempered,
    "gzip": lambda folder: compressed(folder, gzip, ".txt.gz"),
    "xz": lambda folder: compressed(folder, lzma, ".txt.xz"),
    "core": lambda folder: Core(chaindir=str(write_ptmcmc(folder, ROWS, NAMES))),
    "core file": lambda folder: written(folder / "a.core", lambda path: Core(chain=ROWS, params=NAMES).save(str(path))),
    "csv": lambda folder: written(folder / "a.csv", FRAME.assign(label="text").to_csv),
    "tsv": lambda folder: written(folder / "a.tsv", lambda path: FRAME.to_csv(path, sep="\t")),
    "savetxt": lambda folder: written(folder / "a.txt", lambda path: np.savetxt(path, ROWS, header=" ".join(NAMES))),
    "feather": lambda folder: written(folder / "a.feather", FRAME.to_feather),
    "parquet": lambda folder: written(folder / "a.parquet", FRAME.to_parquet),
    "npy": lambda folder: written(folder / "a.npy", lambda path: np.save(path, ROWS), names=True),
    "npz": lambda folder: written(folder / "a.npz", lambda path: np.savez(path, ROWS), names=True),
    "npz with names": lambda folder: written(folder / "a.npz", lambda path: np.savez(path, chain=ROWS, names=NAMES)),
    "npz of columns": lambda folder: written(folder / "a.npz", lambda path: np.savez(path, **FRAME)),
    "data frame": lambda folder: FRAME,
    "mapping": lambda folder: FRAME.to_dict("list"),
    "record array": lambda folder: FRAME.to_records(),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_formats(tmp_path, kind):
    assert_rows(read(FORMATS[kind](tmp_path)), range(10, 40))


def test_an_array_needs_names_that_fit():
    assert_rows(read(ROWS, names=NAMES), range(10, 40))
    with pytest.raises(InputError, match=r"name.*3 columns"):
        read(ROWS)
    with pytest.raises(InputError, match=r"3 columns.*2 names"):
        read(ROWS, names=NAMES[:2])


@pytest.mark.parametrize("names", [NAMES[1:], [*NAMES, "a"], [*NAMES, "a", "b", "c", "d"]])
def test_a_wrong_pars_file_is_refused(tmp_path, names):
    with pytest.raises(InputError, match=f"7 columns.*{len(names)} names"):
        read(write_ptmcmc(tmp_path, ROWS, names))


def test_a_core_that_la_forge_mislabelled_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"7 columns.*2 names"):
        read(Core(chaindir=str(write_ptmcmc(tmp_path, ROWS, NAMES[1:]))))


@pytest.mark.warns("short-chain")
def test_burn_thin_draws_and_seed(tmp_path):
    Core(chain=ROWS, params=NAMES, burn=33).save(str(tmp_path / "a.core"))
    assert_rows(read(tmp_path / "a.core"), range(33, 40))
    assert_rows(read(tmp_path / "a.core", burn=0.5, thin=5), [20, 25, 30, 35])
    assert_rows(read(FRAME, burn=3, draws=4), [3, 15, 27, 39])
    first, again, other = (read(FRAME, draws=20, seed=seed).row.tolist() for seed in (1, 1, 2))
    assert first == again != other and len(set(first)) == 20 and min(first) >= 10
    with pytest.raises(InputError, match=r"burn.*40 rows"):
        read(FRAME, burn=40)


@pytest.mark.parametrize("cut", [2, 100])
def test_a_running_chain_loses_its_unfinished_line_and_is_not_modified(tmp_path, cut):
    path = write_ptmcmc(tmp_path, ROWS, NAMES) / "chain_1.txt"
    path.write_bytes(content := path.read_bytes()[:-cut])
    with warned("unfinished-line", "line 40"):
        assert_rows(read(tmp_path, burn=0), range(39))
    assert path.read_bytes() == content and len(list(tmp_path.iterdir())) == 2


@pytest.mark.warns("short-chain")
def test_a_real_resumed_ptmcmc_run(tmp_path):
    from PTMCMCSampler.PTMCMCSampler import PTSampler

    for steps, resume in ((200, False), (400, True)):
        sampler = PTSampler(
            3, lambda x: -x @ x, lambda x: 0.0, np.eye(3), outDir=str(tmp_path), resume=resume, verbose=False, seed=1
        )
        sampler.sample(np.zeros(3), steps, isave=100)
    draws = read(tmp_path, names=NAMES, burn=0)
    assert len(draws) == 41
    np.testing.assert_allclose(draws.ln_likelihood, -np.sum(draws.values**2, axis=1), atol=1e-5)


def test_a_short_line_in_the_middle_is_named(tmp_path):
    path = write_ptmcmc(tmp_path, ROWS, NAMES) / "chain_1.txt"
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:20], lines[20][:60], *lines[21:], ""]))
    with pytest.raises(InputError, match=r"line 21.*3 columns.*7"):
        read(tmp_path)


def test_non_finite_rows_are_dropped_aloud(tmp_path):
    frame = FRAME.astype(object)
    frame.iloc[[12, 15, 18], 1] = [np.inf, None, "#N/A"]
    with warned("non-finite-rows", "12, 15, 18.*gw_log10_A"):
        draws = read(written(tmp_path / "a.csv", frame.to_csv))
    assert_rows(draws, sorted(set(range(10, 40)) - {12, 15, 18}))
    with pytest.raises(InputError, match=r"finite.*gw_gamma"):
        read(FRAME.assign(gw_gamma=np.nan))


@pytest.mark.warns("chains-disagree", "short-chain")
def test_an_interrupted_emcee_run(tmp_path):
    sampler = emcee.EnsembleSampler(8, 3, lambda x: -x @ x, backend=emcee.backends.HDFBackend(tmp_path / "a.h5"))
    start = emcee.State(ROWS[:8], random_state=np.random.RandomState(0).get_state())
    for _ in zip(range(20), sampler.sample(start, iterations=100), strict=False):
        pass
    flat = sampler.get_chain(flat=True)
    for source in (tmp_path / "a.h5", sampler):
        draws = read(source, names=NAMES, thin=5)
        assert_rows(draws, [step * 8 + walker for walker in range(8) for step in (5, 10, 15)], flat)
    assert len(set(read(sampler, names=NAMES, draws=8).row % 8)) == 8


def test_a_hypermodel_needs_a_choice():
    frame = FRAME.assign(nmodel=np.tile([-0.4, 0.45, 0.55, 1.3], 10))
    assert_rows(read(frame, model=1), [row for row in range(10, 40) if row % 4 > 1])
    assert_rows(read(FRAME.assign(nmodel=0.3)), range(10, 40))
    for settings in ({}, {"model": 2}):
        with pytest.raises(InputError, match=r"0 \(14 rows\), 1 \(16 rows\).*posterior\.model"):
            read(frame, **settings)


def test_several_chains_are_burnt_separately(tmp_path):
    for name, frame in (("a", FRAME), ("b", FRAME[:20][NAMES[::-1]])):
        frame.to_feather(tmp_path / f"{name}.feather")
    draws = read(tmp_path / "*.feather")
    assert_rows(draws, [*range(10, 40), *range(5, 20)])
    assert draws.chain.tolist() == [0] * 30 + [1] * 15
    with pytest.raises(InputError, match="one chain twice"):
        read([tmp_path / "a.feather", tmp_path / "*.feather"])


@pytest.mark.warns("weighted-rows-burnt")
def test_weighted_samples():
    values = np.random.default_rng(1).normal(size=20_000)
    frame = pd.DataFrame({"a": values, "weight": np.exp(values), "ln": values + 900})  # Tilts N(0, 1) to N(1, 1).
    for settings in ({"weight_column": "weight", "draws": "all"}, {"log_weight_column": "ln", "draws": 3000}):
        draws = read(frame, {"a": 0}, **settings)
        assert draws.weights @ draws.values[:, 0] == pytest.approx(1, abs=0.06)
        assert len(set(draws.row)) == len(draws)
    with pytest.raises(InputError, match="weight_column: weight"):
        read(frame, {"a": 0})


@pytest.mark.warns("short-chain")
@pytest.mark.parametrize("spelling", ["rho_{}", "rho[{}]", "rho(12)[{}]", "other_{}", "whole"])
def test_vectors_in_each_spelling_and_in_numeric_order(spelling):
    values = np.arange(48.0).reshape(4, 12)
    columns = {spelling.format(index): values[:, index] for index in sorted(range(12), key=str)}
    columns = {"rho(12)": values} if spelling == "whole" else columns
    rename = {"other": "rho"} if "other" in spelling else {}
    np.testing.assert_array_equal(read(columns, {"rho": 12}, burn=0, rename=rename).values, values)
    with pytest.raises(InputError, match=r"12.*rho.*10"):
        read(columns, {"rho": 10}, rename=rename)


def test_a_scalar_may_look_like_an_element():
    assert read({"orf_0": [1.0], "orf_1": [2.0]}, {"orf_1": 0}).values.tolist() == [[2.0]]


def test_the_suggested_rename_works():
    theirs = ["J0030+0451_rednoise_gamma", "log10_A_gw", "gamma_gw", "B1855+09_rednoise_gamma"]
    frame = pd.DataFrame(np.column_stack([ROWS, ROWS[:, 0] + 1]), columns=theirs)
    wanted = WANTED | {"B1855+09_red_noise_gamma": 0}
    with pytest.raises(InputError, match="lacks 4") as error:
        read(frame, wanted)
    suggested = yaml.safe_load(str(error.value).splitlines()[-1])
    assert suggested["rename"]["*_rednoise_gamma"] == "*_red_noise_gamma"
    np.testing.assert_array_equal(read(frame, wanted, burn=0, **suggested).values, frame.to_numpy()[:, [2, 1, 0, 3]])


def test_duplicate_columns_and_idle_renames_are_refused():
    with pytest.raises(InputError, match=r"duplicate.*gw_gamma"):
        read(ROWS, names=["a", "gw_gamma", "gw_gamma"])
    with pytest.raises(InputError, match=r"several.*gw_gamma"):
        read(FRAME, rename={"gw_log10_A": "gw_gamma"})
    with pytest.raises(InputError, match=r"'gw_gama'.*'gw_gamma'"):
        read(FRAME, rename={"gw_gama": "gamma"})


class Leaves:
    """Unpickling it leaves a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("name", ["a.core", "a.txt", "a.npy", "a.npz"])
def test_nothing_is_unpickled(tmp_path, name):
    content = np.array([Leaves(tmp_path / "left")])
    writers = {".npy": np.save, ".npz": np.savez}
    writers.get(name[1:], lambda path, content: path.write_bytes(pickle.dumps(content)))(tmp_path / name, content)
    with pytest.raises(InputError, match=name):
        read(tmp_path / name, names=NAMES)
    assert not (tmp_path / "left").exists()


@pytest.mark.warns("stuck-chain")
def test_memory_does_not_follow_a_text_chains_size(tmp_path):
    names = [f"p{index}" for index in range(96)]
    path = write_ptmcmc(tmp_path, np.ones((100, 96)), names) / "chain_1.txt"
    path.write_bytes(path.read_bytes() * 600)
    tracemalloc.start()
    draws = read(tmp_path, dict.fromkeys(names, 0), draws=100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert draws.row[-1] == 59_999
    assert peak < 60_000 * 100 * 8 < path.stat().st_size / 3  # Less than the numbers alone would take.


@pytest.mark.warns("drifting-chain", "short-chain")
@pytest.mark.parametrize("name", ["ng12p5_text", "ng12p5_curn_vs_hd", "ng12p5_bayesephem.core"])
def test_real_chains(shared, name):
    path = shared / "data/chains" / name
    if path.is_dir():
        raw = np.loadtxt(path / "chain_1.txt") if "text" in name else np.load(path / "chain_1.npz")["arr_0"]
        names, wanted = (path / "pars.txt").read_text().split(), {"B1855+09_red_noise_gamma": 0}
        model = int(np.rint(raw[-1, names.index("nmodel")]))
    else:
        core = Core(corepath=str(path))
        raw, names, wanted = core.chain, list(core.params), {"jup_orb_elements": 6}
        model = 0 if "nmodel" in names else None
    draws = read(path, wanted, model=model, draws=20)
    columns = [place for place, own in enumerate(names) if own.startswith(next(iter(wanted)))]
    np.testing.assert_array_equal(draws.values, raw[draws.row][:, columns])
    np.testing.assert_array_equal(draws.ln_likelihood, raw[draws.row, -3])
    assert model is None or np.all(np.rint(raw[draws.row, names.index("nmodel")]) == model)


def test_weights_beside_an_archives_samples_are_seen(tmp_path):
    np.savez(tmp_path / "a.npz", samples=ROWS, logwt=ROWS[:, 0], names=NAMES)
    with pytest.raises(InputError, match="log_weight_column: logwt"):
        read(tmp_path / "a.npz")
    with warned("weighted-rows-burnt"):
        draws = read(tmp_path / "a.npz", log_weight_column="logwt")
    np.testing.assert_allclose(draws.weights, np.exp(ROWS[10:, 0]) / np.exp(ROWS[10:, 0]).sum())


def test_layouts_that_would_mislabel_or_misburn_are_refused(tmp_path):
    with pytest.raises(InputError, match="walkers come first"):
        read(ROWS.reshape(4, 10, 3), names=NAMES)
    with pytest.raises(InputError, match="hypermodel"):
        read([FRAME.assign(nmodel=0.1), FRAME.assign(nmodel=0.9)])
    for mark in ("", "# "):
        parts = (mark + frame.to_csv(index=False) for frame in (FRAME, FRAME[NAMES[::-1]]))
        (tmp_path / "a.csv").write_text("".join(parts))
        with pytest.raises(InputError, match=r"line 42.*header"):
            read(tmp_path / "a.csv")
    FRAME.to_csv(tmp_path / "a.csv")
    with pytest.raises(InputError, match=r"header.*names"):
        read(tmp_path / "a.csv", names=NAMES[::-1])
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as workbook:
        workbook.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(InputError, match=r"workbook.*CSV"):
        read(tmp_path / "a.xlsx")


@pytest.mark.parametrize("row", [0, 20])
@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "n/a"])
def test_a_spreadsheets_error_is_neither_a_comment_nor_a_header(tmp_path, row, cell):
    frame = FRAME.astype(object)
    frame.iloc[row, :2] = cell
    frame.to_csv(tmp_path / "a.csv", index=False)
    with warned("non-finite-rows", f"rows {row},"):
        assert_rows(read(tmp_path / "a.csv", burn=0), [own for own in range(40) if own != row])


def test_r_and_fortran_tables(tmp_path):
    lines = [
        f'"{number + 1}" ' + " ".join(f"{value:.17E}".replace("E", "D") for value in row)
        for number, row in enumerate(ROWS)
    ]
    (tmp_path / "a.txt").write_text("\n".join([" ".join(f'"{name}"' for name in NAMES), *lines]))
    assert_rows(read(tmp_path / "a.txt"), range(10, 40))
