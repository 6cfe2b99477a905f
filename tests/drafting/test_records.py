"""`init` believes what the files record, and takes a hypermodel one model at a time."""

import copy
import json
import pickle
import shutil

import numpy as np
import pytest
from enterprise_extensions.hypermodel import HyperModel
from enterprise_extensions.sampler import save_runtime_info
from support import brute, pulsars, zoo
from support.drafts import enterprise_chain, part, written
from support.projects import Project, write_ptmcmc
from support.pulsars import NAMES

from pta_harmonics import InputError
from pta_harmonics.config import Config
from pta_harmonics.drafting import matching
from pta_harmonics.inputs.sections import load
from pta_harmonics.models import pulsars as reader
from pta_harmonics.runs.loading import load_structure

FIRST, SECOND, THIRD = NAMES[:3]


@pytest.fixture
def three(tmp_path, feathers, psrs):
    """Three pulsars, whose files are in the test's folder, and their span."""
    for name in NAMES[:3]:
        shutil.copy(feathers / f"{name}.feather", tmp_path)
    return psrs[:3], np.ptp(np.concatenate([psr.toas for psr in psrs[:3]]))


def recorded_chain(pta, folder):
    save_runtime_info(pta, str(enterprise_chain(pta, folder / "chain")))


@pytest.mark.parametrize("correlation", ["dipole", "monopole"])
def test_another_correlation_is_named(tmp_path, three, correlation):
    orf = getattr(zoo.utils, f"{correlation}_orf")()
    common = zoo.gp.FourierBasisCommonGP(zoo.powerlaw("gw"), orf, components=7, Tspan=three[1], name="gw")
    recorded_chain(zoo.build(three[0], common), tmp_path)
    said, config = written(tmp_path)
    assert config["model"]["common"]["components"] == 7 and "correlation" not in config["posterior"]
    assert "data.factory" in part(said, "COULD NOT") and correlation in part(said, "COULD NOT")


def test_a_record_serves_without_a_stored_likelihood(tmp_path, three):
    psrs, span = three
    law = zoo.utils.powerlaw(log10_A=zoo.Uniform(-15, -14)("log10_A_gw"), gamma=zoo.Constant(3.2)("gamma_gw"))
    pta = zoo.build(psrs, zoo.red(name="slow", components=47), zoo.common(False, law, components=43, Tspan=span))
    recorded_chain(pta, tmp_path)
    write_ptmcmc(tmp_path / "chain", np.loadtxt(tmp_path / "chain/chain_1.txt")[:, :-4], pta.param_names)
    said, config = written(tmp_path)
    common, red = config["model"]["common"], config["model"]["red_noise"]
    assert (common["components"], common["gamma"], red["name"], red["components"]) == (43, 3.2, "slow", 47)
    assert "components" not in part(said, "GUESSED") and not part(said, "COULD NOT")


@pytest.mark.parametrize(
    ("old", "new", "heading", "cause"),
    [
        ("N selected toas: 150", "N selected toas: 75", "COULD NOT", f"{FIRST}_gw"),
        ("150", "149", "COULD NOT", "149"),
        ("gw_gamma", "crn_gamma", "GUESSED", "crn_gamma"),
        ("Number of pulsars", "", "GUESSED", "record"),
    ],
)
def test_what_contradicts_the_record_is_said(tmp_path, three, monkeypatch, old, new, heading, cause):
    monkeypatch.setattr(matching, "MOST_TRIES", 3)
    psrs, span = three
    pta = zoo.build(psrs, zoo.common(False, Tspan=span))
    recorded_chain(pta, tmp_path)
    write_ptmcmc(tmp_path / "chain", np.loadtxt(tmp_path / "chain/chain_1.txt")[:, :-4], pta.param_names)
    record = tmp_path / "chain/runtime_info.txt"
    record.write_text(record.read_text().replace(old, new))
    assert cause in part(written(tmp_path)[0], heading)


def test_a_correlated_process_of_another_form_is_not_called_curn(tmp_path, three, monkeypatch):
    monkeypatch.setattr(matching, "MOST_TRIES", 3)
    law = zoo.utils.turnover(log10_A=zoo.Uniform(-15, -14)("gw_log10_A"), lf0=zoo.Uniform(-9, -8)("gw_lf0"))
    recorded_chain(zoo.build(three[0], zoo.common(True, law)), tmp_path)
    said, config = written(tmp_path)
    assert config["posterior"]["correlation"] != "curn" and "gw_lf0" in part(said, "COULD NOT")


def test_a_record_serves_without_the_pulsars(tmp_path, psrs):
    recorded_chain(zoo.plain(psrs), tmp_path)
    model = written(tmp_path)[1]["model"]
    assert (model["common"]["components"], model["red_noise"]["components"]) == (4, 6)


@pytest.mark.parametrize("source", ["the dictionary", "another model"])
def test_noise_that_the_likelihood_lacks_is_left_out(tmp_path, three, source):
    psrs, span = three
    pta = zoo.build(psrs, zoo.common(False, components=14, Tspan=span))
    table = np.loadtxt(enterprise_chain(pta, tmp_path / "chain") / "chain_1.txt")
    noise, dm = {f"{name}_efac": 1.1 for name in NAMES}, {f"{FIRST}_dm_gp_log10_A": -13, f"{FIRST}_dm_gp_gamma": 2}
    if source == "the dictionary":
        noise |= dm
    else:
        rows = np.column_stack([table[:, :2], np.tile(list(dm.values()), (20, 1)), np.arange(20) % 2])
        write_ptmcmc(tmp_path / "chain", rows, [*pta.param_names, *dm, "nmodel"], lnlike=table[:, 3])
    (tmp_path / "white.json").write_text(json.dumps(noise))
    said, config = written(tmp_path)
    assert list(config["model"]) == ["common"] and "model.dm_noise" in part(said, "Matched")
    assert "dm_gp_gamma" in part(said, "Not used") and not part(said, "COULD NOT")


def test_a_recorded_hypermodel_gives_its_first_model_with_a_common_process(tmp_path, three):
    psrs, span = three
    commons = [[], [zoo.common(False, name="a", Tspan=span)], [zoo.common(False, name="b", components=6, Tspan=span)]]
    ptas = {index: zoo.build(psrs, zoo.red(Tspan=span), *common) for index, common in enumerate(commons)}
    hypermodel, rng = HyperModel(ptas), np.random.default_rng(0)
    centre = [3.5 if "gamma" in name else -14 for name in hypermodel.param_names[:-1]]
    rows = np.column_stack([rng.normal(centre, 0.2, (30, len(centre))), np.arange(30) % 3])
    stored = [hypermodel.get_lnlikelihood(row) for row in rows]
    save_runtime_info(hypermodel, str(write_ptmcmc(tmp_path / "chain", rows, [], lnlike=stored)))
    for asked, model, name, count, idle in ((None, 1, "a", 4, "b_gamma"), (2, 2, "b", 6, "a_gamma")):
        said, config = written(tmp_path, model=asked)
        common = config["model"]["common"]
        assert (config["posterior"]["model"], common["name"], common["components"]) == (model, name, count)
        assert part(said, "Matched") and idle in part(said, "Not used") and "unused-columns" not in said
    with pytest.raises(InputError, match="0, 1, 2"):
        written(tmp_path, model=3)


@pytest.mark.parametrize("evidence", ["roaming", "likelihood", "none"])
def test_an_unrecorded_hypermodels_processes_are_never_summed(tmp_path, evidence):
    project, rng = Project(tmp_path, log10_A=-14), np.random.default_rng(0)
    shutil.rmtree(project.chain)
    count = 400 if evidence == "roaming" else 30
    active, other = rng.normal([4.3, -14], [0.2, 0.05], (2, count, 2))
    nmodel = np.arange(count) % 2
    if evidence == "roaming":
        active[nmodel == 1], other[nmodel == 0] = rng.uniform([0, -18], [7, -11], (2, count // 2, 2))
    ln_likelihood = brute.products_likelihood(project.products, 4)[0]
    stored = [ln_likelihood(A, gamma, np.eye(10)) for gamma, A in active] if evidence == "likelihood" else np.nan
    names = ["a_gamma", "a_log10_A", "b_gamma", "b_log10_A", "nmodel"]
    write_ptmcmc(project.chain, np.column_stack([other, active, nmodel]), names, lnlike=stored)
    said, config = written(tmp_path)
    heading = {"roaming": "GUESSED", "likelihood": "Matched", "none": "COULD NOT"}[evidence]
    assert "model.common.name" in part(said, heading)
    assert config["model"]["common"]["name"] in (["a", "b"] if evidence == "none" else ["b"])


def test_nor_are_those_of_a_point_from_its_chain(project):
    point = {"a_gamma": 4, "a_log10_A": -14.5, "b_gamma": 1, "b_log10_A": -12, "nmodel": 0.2}
    (project.folder / "point.json").write_text(json.dumps(point))
    said, config = written(project.folder, project.products, project.folder / "point.json")
    assert config["model"]["common"]["name"] == "a" and "model.common.name" in part(said, "COULD NOT")


def frequencies(config):
    """Each pulsar's number of red-noise frequencies, in the PTA that the config builds."""
    config = load(Config, config, "")
    structure = load_structure(config.data, config.model)[0]
    signals = (signal for part in structure.parts for signal in part.collection.signals if "_rn" in signal.name)
    return {signal.psrname: signal.get_basis(structure.probes[0]).shape[1] // 2 for signal in signals}


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ({FIRST: 12, SECOND: None, THIRD: 5}, {FIRST: 12, THIRD: 5}),
        ({FIRST: 12.0, SECOND: float("nan"), THIRD: 5}, {FIRST: 12, THIRD: 5}),
        ({FIRST: 12, SECOND: None}, {FIRST: 12, THIRD: 30}),
    ],
)
def test_files_of_numbers_of_frequencies(tmp_path, three, counts, expected):
    red = {f"{FIRST}_rn_log10_A": -14, f"{FIRST}_rn_gamma": 3}
    (tmp_path / "white.json").write_text(json.dumps(pulsars.noise() | red))
    (tmp_path / "red_dict.json").write_text(json.dumps(counts))
    (tmp_path / "dm_dict.json").write_text(json.dumps(dict.fromkeys(counts)))
    said, _ = written(tmp_path)
    assert frequencies(tmp_path / "new.yaml") == expected
    assert "_dict" not in part(said, "Not used") and not part(said, "WARNINGS")


@pytest.mark.parametrize("count", ["many", [10, 20], 2.5])
def test_an_odd_number_of_frequencies_is_refused(tmp_path, three, count):
    (tmp_path / "red_dict.json").write_text(json.dumps({FIRST: count, SECOND: 4, THIRD: None}))
    with pytest.raises(InputError, match=r"J0100\+1000.*red_dict\.json"):
        written(tmp_path)


def test_a_pulsars_other_name_is_pointed_out(tmp_path, psrs):
    psrs[0].name, psrs[0].noisedict = "J1857+0943", {"J1857+0943_efac": 1}
    (tmp_path / "pulsars.pkl").write_bytes(pickle.dumps(psrs[:3]))
    (tmp_path / "dm_dict.json").write_text(json.dumps({"B1855+09": 5, SECOND: 4, THIRD: None}))
    assert "B1855+09" in part(written(tmp_path, allow_pickle=True)[0], "COULD NOT")


@pytest.mark.parametrize(("line", "heading"), [("T2EFAC -f L_GUPPI 2.5", "Found"), ("TNGlobalEF 2.5", "COULD NOT")])
def test_par_files_give_their_white_noise(tmp_path, psrs, monkeypatch, line, heading):
    """The timing package is stood in for. tests/models/test_timing_files.py has the real ones."""
    by_name = {psr.name: psr for psr in psrs[:3]}
    monkeypatch.setattr(reader, "timed_pulsar", lambda par, _: by_name[par.stem])
    monkeypatch.setattr(reader, "read_apart", lambda read, pars: {par: read(par) for par in pars})
    for name in by_name:
        (tmp_path / f"{name}.par").write_text(f"PSR {name}\n{line}\nRNAMP 0.1\n")
        (tmp_path / f"{name}.tim").write_text("FORMAT 1\n")
    said, _ = written(tmp_path)
    assert "par file" in part(said, heading) and "RNAMP" in part(said, "Not used") and ".tim" not in said
    config = load(Config, tmp_path / "new.yaml", "")
    fixed = load_structure(config.data, config.model)[0].parameters.fixed
    assert fixed.get(f"{FIRST}_L_GUPPI_efac") == (2.5 if heading == "Found" else None)


def test_so_do_the_files_of_only_some_pulsars(tmp_path, psrs):
    copies = [copy.copy(psr) for psr in psrs[:3]]
    copies[0].noisedict = {}
    (tmp_path / "pulsars.pkl").write_bytes(pickle.dumps(copies))
    said, config = written(tmp_path, allow_pickle=True)
    assert config["model"]["fixed"] == pulsars.noise(SECOND, THIRD) and FIRST in part(said, "GUESSED")
