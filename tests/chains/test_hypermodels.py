"""A hypermodel is one model at a time, whether or not its sampler recorded which columns each model has."""

import numpy as np
import pandas as pd
import pytest
from enterprise_extensions.hypermodel import HyperModel
from enterprise_extensions.sampler import save_runtime_info
from la_forge.core import Core, HyperModelCore
from support import zoo
from support.projects import write_ptmcmc
from support.warned import warned

from pta_harmonics import InputError
from pta_harmonics.chains.opening import open_chains
from pta_harmonics.chains.selection import select_draws
from pta_harmonics.chains.settings import RowSettings

CRN, HD = ["gw_crn_gamma", "gw_crn_log10_A"], ["gw_hd_gamma", "gw_hd_log10_A"]
ROWS = 800


def selected(source, names, model):
    return select_draws(open_chains(source), dict.fromkeys(names, 0), {}, RowSettings(model=model))


def roaming(seed=0, top=-11, **members):
    """Each column is measured in the rows of its models, and roams its prior in the others."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"nmodel": rng.uniform(-0.5, 1.5, ROWS)})
    for name, models in members.items():
        measured, prior = ((4.3, 0.2), (0, 7)) if "gamma" in name else ((-14.7, 0.06), (-18, top))
        is_active = np.isin(np.rint(frame["nmodel"]), models)
        frame[name] = np.where(is_active, rng.normal(*measured, ROWS), rng.uniform(*prior, ROWS))
    return frame


@pytest.mark.parametrize("top", [-11, -14])
def test_the_other_models_process_is_idle(top):
    frame = roaming(top=top, **dict.fromkeys(CRN, 0), **dict.fromkeys(HD, 1))
    assert selected(frame, CRN, 0).draws.unused == selected(frame, HD, 1).draws.unused == {}
    with warned("idle-columns", "gw_hd_log10_A"):
        selected(frame, CRN + HD, 0)


def test_so_is_a_slope_that_one_model_fixes():
    frame = roaming(gw_log10_A=[0, 1], gw_gamma=1)
    assert selected(frame, ["gw_log10_A"], 0).draws.unused == {}
    assert list(selected(frame, ["gw_log10_A"], 1).draws.unused) == ["gw_gamma"]


@pytest.mark.parametrize("seed", range(5))
def test_a_process_with_only_an_upper_limit_is_not_idle(seed):
    frame, rng = roaming(seed, **dict.fromkeys(CRN, 0), **dict.fromkeys(HD, 1)), np.random.default_rng(seed)
    faint = np.rint(frame["nmodel"]) == 1
    frame.loc[faint, "gw_crn_log10_A"] = rng.uniform(-18, -14.6, faint.sum())
    for pulsar in range(40):
        frame[f"J{pulsar:04}+1000_red_noise_log10_A"] = rng.uniform(-20, rng.uniform(-15, -13.5, ROWS))
    assert len(selected(frame, HD, 1).draws.unused) == 42


@pytest.fixture
def recorded(tmp_path, psrs):
    """The folder of a hypermodel in whose rows nothing shows which columns are idle."""
    slope = zoo.Constant(3.0)("gw_hd_gamma")
    law = zoo.utils.powerlaw(log10_A=zoo.parameter.LinearExp(-18, -12)("gw_hd_log10_A"), gamma=slope)
    ptas = {0: zoo.build(psrs, zoo.common(False, name="gw_crn")), 1: zoo.build(psrs, zoo.common(True, law, "gw_hd"))}
    rows = np.random.default_rng(0).normal([4, -14, -14, 0.5], 0.1, (40, 4))
    folder = write_ptmcmc(tmp_path / "chain", rows, [], lnlike=rows[:, 0], lnpost=rows[:, 0] + np.log(10) * rows[:, 2])
    save_runtime_info(HyperModel(ptas), str(folder))
    return folder


@pytest.mark.parametrize("form", ["folder", "core", "core file", "param_dict"])
def test_a_record_says_which_columns_are_idle(recorded, form):
    source = recorded
    if form == "param_dict":
        (recorded / "runtime_info.txt").unlink()
        source = HyperModelCore(chaindir=str(recorded), param_dict={0: CRN, 1: HD[1:]})
    elif form != "folder":
        source = Core(chaindir=str(recorded))
    if form in ("core file", "param_dict"):
        source.save(str(source := recorded.parent / "a.core"))
    selection = selected(source, CRN, 0)
    assert selection.draws.unused == {} and selection.priors["gw_crn_gamma"][:2] == (2, 5)
    assert np.isnan(selection.draws.ln_prior).all()  # The idle amplitude's prior is part of it.
    with pytest.raises(InputError, match=r"model 0.*gw_hd_log10_A"):
        selected(source, [*CRN, "gw_hd_log10_A"], 0)


def test_each_model_has_its_own_signals_and_constants(recorded, psrs):
    record = open_chains(recorded)[0].record
    assert "gw_hd_gamma" not in record.constants(0) and record.constants(1)["gw_hd_gamma"] == 3
    first, second = (record.signals_of(model)[2] for model in (0, 1))
    assert (first.width, first.toas, first.is_correlated) == (8, len(psrs[0].toas), False)
    assert (second.columns, second.is_correlated) == (["gw_hd_log10_A"], True)
