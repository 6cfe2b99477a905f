"""Advice offers another spelling of the same thing, and never another pulsar, process or quantity."""

import re

import numpy as np
import pytest
import yaml
from support.warned import warned

from pta_harmonics import InputError
from pta_harmonics.chains.matching import match_columns
from pta_harmonics.errors import suggestion
from pta_harmonics.errors.names import J_NAMES
from pta_harmonics.models.arrays import find_array
from pta_harmonics.sky.positions import BUNDLED, check_known, checked_array, chosen

P, Q = "J0030+0451", "J0613-0200"


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        ("J1939+2134", "B1937+21"),
        ("B1855+09.feather", "J1857+0943.feather"),
        ("B1821-24", "J1824-2452A"),
        ("PSR J0613−0200", Q),
        ("0030+0451", P),
        ("J0030", P),
        (f"{P}.feathr", f"{P}.feather"),
        (f"{P}_rn_gamma", f"{P}_red_noise_gamma"),
        (f"{P}_red_nosie_gamam", f"{P}_red_noise_gamma"),
        ("log10_A_gw", "gw_log10_A"),
        ("gw", "gw_crn"),
        ("log10A", "log10_A"),
        ("rednoise", "red_noise"),
        ("chrom_noise", "chromatic_noise"),
        ("whte_noise", "white_noise"),
        ("nosie", "noise"),
        ("chain_1.txt", "chain_1.0.txt"),
        ("hd_14f.cor", "hd_14f.core"),
    ],
)
def test_another_spelling_is_offered(word, meant):
    others = ["J1923+2515", "J1853+1303.feather", f"{P}_dm_gp_gamma", "gw_gamma", "dm_noise", "chain_2.txt"]
    assert suggestion(word, [*others, meant]).startswith(f" Did you mean '{meant}'?")


DIFFERENT = [
    (f"{P}_chrom_gp_gamma", f"{P}_dm_gp_gamma"),
    (f"{P}_dm_gp_gamma", f"{P}_red_noise_gamma"),
    (f"{P}_dm_exp_log10_A", f"{P}_dm_gp_log10_A"),
    (f"{P}_band_low_gamma", f"{P}_band_high_gamma"),
    (f"{P}_crn_gamma", f"{P}_rn_gamma"),
    (f"{P}_red_noise_gamma", f"{Q}_red_noise_gamma"),
    (f"{P}_red_noise_gamma", "gw_gamma"),
    (f"{P}_L-wide_ASP_efac", f"{P}_S-wide_ASP_efac"),
    (f"{P}_430_ASP_log10_t2equad", f"{P}_430_ASP_log10_tnequad"),
    (f"{P}_430_ASP_log10_equad", f"{P}_430_ASP_log10_tnequad"),
    ("pulsar12_red_noise_gamma", "pulsar21_red_noise_gamma"),
    ("gw_gamma", "gw_log10_A"),
    ("gw_alpha", "gw_gamma"),
    ("gw_A", "gw_log10_A"),
    ("gw_log10_A_0", "gw_log10_A"),
    ("gw_monopole_log10_A", "gw_log10_A"),
    ("sw_gamma", "gw_gamma"),
    ("gw_hd_gamma", "gw_crn_gamma"),
]


@pytest.mark.parametrize(
    "pair",
    [
        *DIFFERENT,
        ("J1910+1256.par", "J1911+1347.par"),
        ("J0024-7204C", "J0024-7204D"),
        ("JPSR01", "JPSR10"),
        ("*_gama", "gw_gamma"),
        ("sw_noise", "dm_noise"),
        (f"{P}_dm_gp_components", f"{P}_red_components"),
        ("curn_14f.core", "hd_14f.core"),
        ("chain_1.txt", "chain_2.txt"),
    ],
)
def test_another_thing_is_not_offered(pair):
    assert suggestion(pair[0], pair[1:]) == suggestion(pair[1], pair[:1]) == ""


def test_no_pulsar_of_an_array_is_offered_for_another():
    names = find_array("ng15").names
    assert {suggestion(name, set(names) - {name}) for name in names} == {""}
    assert suggestion("J1911", ["J1911+1347", "J1911-1114"]) == suggestion("gw", ["gw_crn", "gw_hd"]) == ""


def refusal(columns, wanted):
    with pytest.raises(InputError) as error:
        match_columns(columns, dict.fromkeys(wanted, 0), {}, "chain")
    return str(error.value)


@pytest.mark.parametrize("pair", DIFFERENT)
def test_no_rename_to_another_thing(pair):
    assert "rename: {" not in refusal(pair[:1], pair[1:]) + refusal(pair[1:], pair[:1])


def test_another_process_is_named():
    assert re.search("chromatic.*_chrom_gp_gamma.*DM", refusal(*zip(DIFFERENT[0])))
    with warned("renamed-process", "posterior.rename"):
        match_columns(DIFFERENT[0][:1], {DIFFERENT[0][1]: 0}, {"*_chrom_gp_gamma": "*_dm_gp_gamma"}, "chain")


@pytest.mark.parametrize("first", ["gw_log10_A", "hd_log10_A"])
def test_no_rename_between_two_common_processes(first):
    message = refusal([first, "crn_log10_A", "crn_gamma"], ["gw_log10_A", "gw_gamma"])
    assert "several candidates" in message and "rename: {" not in message


@pytest.mark.parametrize(
    "columns",
    [
        ["gw_crn_gamma", f"{P}_rn_gamma", f"{Q}_rn_gamma", "J1939+2134_rn_gamma", f"{P}_dm_gp_gamma"],
        ["gw_gamma", f"{P}_gamma", f"{Q}_gamma", "B1937+21_gamma", f"{P}_dm_gp_gamma"],
        ["gamma", f"{P}_rednoise_gamma", f"{Q}_red_gamma", "J1939+2134_red_noise_gamma", f"{P}_dmgp_gamma"],
    ],
)
def test_a_harmless_rename_is_offered_and_works(columns):
    wanted = ["gw_gamma", *(f"{name}_red_noise_gamma" for name in (P, Q, "B1937+21")), f"{P}_dm_gp_gamma"]
    rules = yaml.safe_load(refusal(columns[::-1], wanted).splitlines()[-1])["rename"]
    assert match_columns(columns[::-1], dict.fromkeys(wanted, 0), rules, "chain").columns == [4, 3, 2, 1, 0]


def test_b_and_j_names():
    names = [P, "B1937+21", "J1857+0943"]
    assert chosen(names, None, ["J1939+2134"]) == [0, 2]
    assert chosen(names, ["B1855+09", P], []) == [0, 2]
    assert chosen([*names, "J1939+2134"], None, ["B1937+21"]) == [0, 2, 3]
    with pytest.raises(InputError, match=r"Did you mean 'B1937\+21'"):
        check_known(["J1939+2134"], names, "model.pulsars")
    with warned("same-pulsar", r"B1937\+21.*J1939\+2134"):
        checked_array([P, "B1937+21", "J1939+2134"], np.eye(3), "positions")


def test_each_b_name_precesses_to_its_j_name():
    from astropy.coordinates import SkyCoord

    for b, j in J_NAMES.items():
        old = SkyCoord(f"{b[1:3]}h{b[3:5]}m30s {b[5:8]}d30m", frame="fk4").icrs
        assert old.separation(SkyCoord(f"{j[1:3]}h{j[3:5]}m30s {j[5:8]}d{j[8:10]}m")).deg < 0.7
    assert {name for array in BUNDLED for name in find_array(array).names if name[0] == "B"} < set(J_NAMES)


def test_a_vector_is_not_taken_for_another_spectrum():
    message = refusal(["gw_gamma_0", "gw_gamma_1", "gw_log10_A_0", "gw_log10_A_1"], ["gw_gamma", "gw_log10_A"])
    assert re.search("many numbers.*gw_gamma, gw_log10_A", message) and "other quantities" not in message
