"""Noise dictionaries as collaborations publish them."""

import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
import yaml
from pyarrow import feather
from support import pulsars, zoo
from support.projects import ROOT
from support.pulsars import NAMES

from pta_harmonics import InputError
from pta_harmonics.errors import collecting_warnings
from pta_harmonics.models.enterprise.adapter import EnterpriseModel
from pta_harmonics.models.settings import DataSettings, ModelSettings
from pta_harmonics.runs.loading import load_structure

FIRST = NAMES[0]
RED = {"red_noise": {"components": 3}}


def loaded(data, model):
    """The model's structure, and its warnings by their codes."""
    with collecting_warnings() as notices:
        settings = ModelSettings.model_validate({"common": {"components": 3}} | model)
        structure = load_structure(DataSettings.model_validate(data), settings)[0]
    return structure, dict(notices)


@pytest.fixture
def load(feathers, tmp_path):
    """Loads one noise file a pulsar. Each argument holds more keys for a pulsar's file, in turn."""

    def load(*more, **model):
        for index, name in enumerate(NAMES):
            own = pulsars.noise(name) | {"nmodel": index / 10} | (more[index] if index < len(more) else {})
            (tmp_path / f"{name}_noise.json").write_text(json.dumps(own))
        return loaded({"pulsars": str(feathers / "*.feather"), "noise": str(tmp_path / "*_noise.json")}, model)

    return load


@pytest.mark.warns("unmodelled-noise")
@pytest.mark.parametrize(
    ("key", "what", "remedy"),
    [
        ("expd-1.0_56000_56100_log10_Amp", "dips", "model.dips"),
        ("dmexp_1_t0", "dips", "model.dips"),
        ("dm_cusp_1_log10_tau", "cusps", "data.factory"),
        ("dm_s1yr_phase", "annual", "data.factory"),
        ("gp_sw_log10_A", "solar wind", "data.factory"),
        ("band_noise_low_gamma", "band noise", "data.factory"),
        ("group_noise_UWL_sbA_log10_A", "group or system", "data.factory"),
        ("system_noise_0_CPSR2_20CM_gamma", "group or system", "data.factory"),
        ("hf_noise_log10_A", "other signals", "data.factory"),
        ("dm_gp_log10_A", "DM noise", "model.dm_noise"),
        ("dm_gp_components", "DM noise", "model.dm_noise"),
        ("cn_4.0_gp_gamma", "chromatic noise", "model.chromatic_noise"),
    ],
)
def test_a_signal_that_is_left_out_is_named(load, key, what, remedy):
    message = load({f"{FIRST}_{key}": 2}, **RED)[1]["unmodelled-noise"]
    assert all(part in message for part in (f"{FIRST}_{key}", what, remedy, f"{FIRST}_noise.json"))


@pytest.mark.warns("unmodelled-noise")
def test_red_noise_is_named_only_where_the_model_lacks_it(load):
    keys = {f"{FIRST}_rn_log10_A": -14, f"{FIRST}_rn_gamma": 3}
    assert load(keys, **RED)[1] == {}  # The chain samples it, under another name.
    for model in ({}, RED | {"pulsars": {FIRST: {"red_noise": None}}}):
        assert "model.red_noise" in load(keys, **model)[1]["unmodelled-noise"]


def test_keys_that_describe_no_missing_signal_are_passed_over(load):
    keys = {"gw_log10_A": -14, f"{FIRST}_gw_log10_A": -14, "lnlike": 3, f"{FIRST}_Tspan": 3e8}
    keys |= {"J2345+6789_dmexp_t0": 5e4, f"{FIRST}_dm_gp_components": None, f"{FIRST}_dm_gp_gamma": None}
    assert load(keys)[1] == {}


@pytest.mark.warns("unmodelled-noise")
def test_a_fixed_process_takes_all_its_keys(load):
    own = {"pulsars": {FIRST: {"chromatic_noise": {"components": 3, "values": "noise"}}}}
    keys = {f"{FIRST}_chrom_gp_{role}": value for role, value in (("log10_A", -14), ("gamma", 2), ("idx", 4))}
    assert load(keys, **own)[1] == {}
    for key in (f"{FIRST}_chrom_gp_idx", f"{FIRST}_cn_2.0_gp_gamma"):
        assert key in load(keys | {key: 6.2}, **own)[1]["unmodelled-noise"]


@pytest.mark.warns("negative-gamma")
def test_a_par_files_sign_of_gamma_is_warned_of(load):
    own = {"pulsars": {FIRST: {"red_noise": {"components": 3, "values": "noise"}}}}
    for gamma, codes in ((3, []), (-3, ["negative-gamma"])):
        assert list(load({f"{FIRST}_red_noise_log10_A": -14, f"{FIRST}_red_noise_gamma": gamma}, **own)[1]) == codes


@pytest.mark.warns("unmodelled-noise")
def test_only_a_clash_in_a_used_key_stops_the_run(load):
    assert "solar wind (n_earth)" in load({"n_earth": 4.1}, {"n_earth": 4.2})[1]["unmodelled-noise"]
    efac, gamma = f"{FIRST}_L_GUPPI_efac", f"{FIRST}_red_noise_gamma"
    both = r"J0100\+1000_noise\.json is .*J0500-2000_noise\.json is 2"
    assert load({}, {efac: 1.1})[1] == load({}, {efac: 2}, fixed={efac: 1})[1] == {}
    assert load({gamma: 3}, {gamma: 2}, **RED)[1] == {}
    with pytest.raises(InputError, match=both):
        load({}, {efac: 2})
    fixed = {"components": 3, "values": "noise", "log10_A": -14}
    with pytest.raises(InputError, match=both):
        load({gamma: 3}, {gamma: 2}, pulsars={FIRST: {"red_noise": fixed}})
    with pytest.raises(InputError, match=r"L_GUPPI_log10_ecorr.*-6\.9.*basis_ecorr.*-7"):
        load({f"{FIRST}_basis_ecorr_L_GUPPI_log10_ecorr": -7})


@pytest.mark.parametrize(
    ("keys", "red", "message"),
    [
        ({"L_GUPPI_efac": -1}, None, "should be a positive number"),
        ({"L_GUPPI_efac": None}, None, "has no value"),
        ({"L_GUPPI_log10_ecorr": "n/a"}, None, "log10 of a time"),
        ({"L_GUPPI_log10_equad": -7}, None, "ambiguous"),
        ({"red_components": 2.5}, {"components": "embedded"}, "whole number"),
        ({"red_components": [3]}, {"components": "embedded"}, "whole number"),
        ({"red_noise_log10_A": float("nan")}, {"components": 3, "values": "noise"}, "should be a number"),
        ({"rn_log10_A": -14}, {"components": 3, "values": "noise"}, r"noise.*'rn'"),
        ({"dm_gp_log10_A": -14}, {"components": 3, "values": "noise"}, r"no such number\. Add it"),
    ],
)
def test_an_error_names_the_file(load, keys, red, message):
    with pytest.raises(InputError, match=message) as error:
        load({}, {f"{NAMES[1]}_{key}": value for key, value in keys.items()}, pulsars={NAMES[1]: {"red_noise": red}})
    assert [name for name in NAMES if f"{name}_noise.json" in str(error.value)] == [NAMES[1]]


def with_backends(feathers, folder, backends, noise):
    for path in feathers.glob("*.feather"):
        table = feather.read_table(path)
        flags = pa.array(np.where(table["backend_flags"].to_numpy() == "L_GUPPI", *backends))
        table = table.set_column(table.column_names.index("backend_flags"), "backend_flags", flags)
        feather.write_feather(table, folder / path.name)
    noise = {f"{backend}_efac": 1.1 for backend in backends} | noise
    (folder / "noise.json").write_text(json.dumps({f"{name}_{key}": noise[key] for name in NAMES for key in noise}))
    return loaded({"pulsars": str(folder / "*.feather"), "noise": str(folder / "noise.json")}, {"tspan": pulsars.SPAN})


def assert_same_likelihood(structure, pta, sampled=None):
    """Up to a constant, at two points."""
    model, points = EnterpriseModel(structure), [point | (sampled or {}) for point in zoo.points(pta, 2)]
    ours = [model.evaluate({**model.parameters.fixed, **point}).ln_likelihood for point in points]
    np.testing.assert_allclose(np.diff(ours), np.diff([pta.get_lnlikelihood(point) for point in points]), atol=1e-6)


@pytest.mark.parametrize("spelling", ["basis_ecorr_UWL", "basis_ecorr_group_UWL"])
def test_pptas_ecorrs_by_group_by_band_and_over_all_bands(feathers, tmp_path, spelling):
    """The Enterprise model has the three overlapping signals of PPTA's third data release."""
    groups = {"UWL_sbA": -6.3, "20CM": -6.1, "20CM_uwl": -6.4, "all_dr2": -6.6, "all_uwl": -6.2}
    noise = {f"basis_ecorr_{group}_log10_ecorr": value for group, value in groups.items()}
    noise = {key.replace("basis_ecorr_UWL", spelling): value for key, value in noise.items()}
    structure, warnings = with_backends(feathers, tmp_path, ("UWL_sbA", "CASPSR_40CM"), noise)
    assert warnings == {}

    def by_group(backend_flags):
        return {"UWL_sbA": backend_flags == "UWL_sbA"}

    def by_band(freqs, backend_flags):
        inside, is_uwl = (freqs > 960) & (freqs < 2048), backend_flags == "UWL_sbA"
        return {"20CM": inside & ~is_uwl, "20CM_uwl": inside & is_uwl}

    def by_receiver(backend_flags):
        return {"all_dr2": backend_flags != "UWL_sbA", "all_uwl": backend_flags == "UWL_sbA"}

    ecorrs = [
        zoo.gp.EcorrBasisModel(zoo.Constant(), selection=zoo.selections.Selection(select), name=select.__name__)
        for select in (by_group, by_band, by_receiver)
    ]
    values = {
        f"{name}_{kind}_{group}_log10_ecorr": value
        for name in NAMES
        for kind in ("by_group", "by_band", "by_receiver")
        for group, value in groups.items()
    }
    pta = zoo.build(pulsars.load(tmp_path), *ecorrs, zoo.common(False, components=3))
    pta.set_default_params(values | pulsars.noise())
    assert_same_likelihood(structure, pta)


@pytest.mark.parametrize("values", ["noise", "chain"])
@pytest.mark.parametrize(
    ("name", "index"), [("expd-1.0_56000_56100", 1), ("dmexp_1", 2), ("dmexp_2", "in the dictionary")]
)
def test_a_dip_is_that_of_enterprise_extensions(load, psrs, name, index, values):
    from enterprise_extensions.chromatic import dm_exponential_dip

    dip = {"log10_Amp": -5.5, "log10_tau": 2.2, "t0": 56050.0} | ({"idx": 3.1} if isinstance(index, str) else {})
    keys = {f"{FIRST}_{name}_{role}": value for role, value in dip.items()}
    structure, warnings = load(keys, dips={"values": values}, tspan=pulsars.SPAN)
    assert warnings == {} and set(keys) <= set(
        structure.parameters.fixed if values == "noise" else structure.parameters.free
    )

    white = zoo.white.MeasurementNoise(efac=zoo.Constant(), log10_t2equad=zoo.Constant(), selection=zoo.BY_BACKEND)
    white += zoo.white.EcorrKernelNoise(log10_ecorr=zoo.Constant(), selection=zoo.BY_BACKEND)
    others = zoo.gp.TimingModel(use_svd=True) + white + zoo.common(False, components=3)
    with_dip = others + dm_exponential_dip(56000, 56100, idx=dip.get("idx", index), name=name)
    pta = zoo.signal_base.PTA([(with_dip if psr.name == FIRST else others)(psr) for psr in psrs])
    pta.set_default_params(pulsars.noise())
    assert_same_likelihood(structure, pta, keys)


def test_a_dips_sign_can_be_set(load):
    values = {f"{FIRST}_dmexp_{role}": value for role, value in (("log10_Amp", -6), ("log10_tau", 2), ("t0", 55e3))}
    delays = {}
    for sign in (None, "positive", "sampled"):
        structure, _ = load(pulsars={FIRST: {"dips": {"names": ["dmexp"], "sign": sign}}})
        assert (f"{FIRST}_dmexp_sign_param" in structure.parameters.free) == (sign == "sampled")
        delays[sign] = structure.parts[0].collection.get_delay(values | {f"{FIRST}_dmexp_sign_param": 0.3})
    assert delays[None].min() < 0
    np.testing.assert_array_equal([delays["positive"], delays["sampled"]], [-delays[None]] * 2)


@pytest.mark.warns("unused-setting")
def test_dips_that_cannot_be_built_or_are_not_there(load):
    assert "model.dips does nothing" in load(dips={})[1]["unused-setting"]
    with pytest.raises(InputError, match=r"_event.*model\.dips\.index"):
        load(pulsars={FIRST: {"dips": {"names": ["event"]}}})


@pytest.mark.parametrize("backend", ["430_ASP", "Rcvr_800_GASP", "L-wide_PUPPI", "CHIME"])
def test_a_nanograv_backend_still_needs_its_ecorr(feathers, tmp_path, backend):
    with pytest.raises(InputError, match=f"no value for .*{backend}_log10_ecorr"):
        with_backends(feathers, tmp_path, ("UWL_sbA", backend), {"UWL_sbA_log10_ecorr": -7})


@pytest.mark.warns("unmodelled-noise")
def test_the_published_examples_leave_nothing_out(shared, monkeypatch):
    monkeypatch.chdir(shared / "acceptance")
    nanograv = yaml.safe_load(Path("ng15_twelve.yaml").read_text())
    nanograv["data"]["include"] = ["J0437-4715", "J0557+1551"]
    epta = yaml.safe_load((ROOT / "configs/epta.yaml").read_text())
    epta["data"]["pulsars"] = str(shared / "data/epta/*.feather")
    del epta["model"]["dips"]  # None of these eight has one.
    for config in (nanograv, epta):
        assert loaded(config["data"], config["model"])[1] == {}
    del epta["model"]["chromatic_noise"]
    assert "J0613-0200_cn_4.0_gp_log10_A" in loaded(epta["data"], epta["model"])[1]["unmodelled-noise"]
