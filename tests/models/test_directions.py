"""A pulsar with a B name gets its right position, and an HD chain that had the wrong one still serves."""

import copy
import json
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from astropy.coordinates import SkyCoord
from scipy.special import softmax
from support import zoo
from support.projects import write_ptmcmc

import pta_harmonics
from pta_harmonics.api.init import init
from pta_harmonics.models import directions
from pta_harmonics.models.arrays import find_array
from pta_harmonics.models.pulsars import read_pulsars

pytestmark = pytest.mark.warns("poor-fit", "short-chain", "not-converged", "not-detected")


def test_b1855_is_where_the_catalogue_has_it(shared):
    """Its J2000 position is the ATNF catalogue's."""
    files = sorted((shared / "data/ng15/feather").iterdir())[:2]
    right = SkyCoord("18h57m36.39s", "+09d43m17.2s").cartesian.xyz.value
    pulsars = list(read_pulsars(files))
    without_pos_t = [SimpleNamespace(name=pulsar.name, pos=pulsar.pos) for pulsar in pulsars]
    already_right = [SimpleNamespace(name="B1855+09", pos=right), pulsars[1]]
    assert np.linalg.norm(pulsars[0].pos - right) > 0.01
    for source in (files, without_pos_t, already_right):
        np.testing.assert_allclose(find_array(source).positions, [right, pulsars[1].pos], atol=1e-5)


@pytest.fixture
def arrays(psrs, monkeypatch):
    """Three pulsars as they are, and as they are stored. The error is far larger than a real one, so that it shows."""
    monkeypatch.setattr(directions, "MOST_PRECESSION", np.pi)
    right = [copy.copy(psr) for psr in psrs[:3]]
    right[0].name, right[0].noisedict = "B0058+09", {}
    wrong = [copy.copy(psr) for psr in right]
    near = np.add(right[1].pos, [0.1, 0, 0])
    wrong[0].pos = near / np.linalg.norm(near)
    return right, wrong


def hd_pta(pulsars):
    span = np.ptp(np.concatenate([psr.toas for psr in pulsars]))
    return zoo.build(pulsars, zoo.common(True, components=5, Tspan=span))


ROWS = np.random.default_rng(0).normal([4, -13.8], [0.5, 0.4], (14, 2))


def chain_of(pta):
    stored = [pta.get_lnlikelihood(row) for row in ROWS]
    return dict(zip(pta.param_names, ROWS.T, strict=True)) | {"lnlike": np.array(stored)}


def test_an_hd_chain_at_the_stored_positions_is_weighted_to_the_right_ones(arrays):
    right, wrong = arrays
    pta = hd_pta(wrong)
    theirs, ours = chain_of(pta), chain_of(hd_pta(right))
    weights, even = softmax(ours["lnlike"] - theirs["lnlike"]), np.full(len(ROWS), 1 / len(ROWS))
    assert np.ptp(np.log(weights)) > 0.2
    bare = {name: theirs[name] for name in pta.param_names}
    for chain, positions, status, expected, pulsars in (
        (theirs, "corrected", "agrees", weights, right),
        (bare, "corrected", "unchecked", weights, right),
        (ours, "corrected", "agrees", even, right),
        (theirs, "stored", "agrees", even, wrong),
    ):
        results = pta_harmonics.analyze(wrong, pta, chain, burn=0, lmax=0, workers=1, positions=positions)
        assert (results.record["likelihood_check"]["status"], results.record["correlation"]) == (status, "hd")
        np.testing.assert_allclose(results.draws["chain_weight"], expected, rtol=0.01)
        np.testing.assert_allclose(results.positions, [psr.pos for psr in pulsars], atol=1e-12)


def test_init_export_and_sample_know_both_positions(arrays, tmp_path):
    right, wrong = arrays
    chain = chain_of(hd_pta(wrong))
    write_ptmcmc(tmp_path / "chain", ROWS, list(chain)[:2], lnlike=chain["lnlike"])
    (tmp_path / "pulsars.pkl").write_bytes(pickle.dumps(wrong))
    (tmp_path / "white.json").write_text(json.dumps({f"{psr.name}_efac": 1.1 for psr in wrong}))
    said = init([tmp_path], tmp_path / "new.yaml", True, True)
    config = yaml.safe_load((tmp_path / "new.yaml").read_text())
    assert (config["model"]["common"]["components"], config["posterior"]["correlation"]) == (5, "hd")
    assert "GUESSED" not in said and "COULD NOT" not in said

    exported = yaml.safe_load(pta_harmonics.export(tmp_path / "new.yaml", tmp_path / "a.npz").read_text())
    np.testing.assert_allclose(find_array(tmp_path / "a.npz").positions, [psr.pos for psr in right], atol=1e-12)
    config = {"model": exported["model"], "estimator": {"lmax": 0}, "compute": {"workers": 1}}
    config["sampler"] = {"priors": {"gw_log10_A": [-15, -13], "gw_gamma": [3, 5]}, "warm_up": 10, "steps": 8}
    config |= {"data": {"products": tmp_path / "a.npz"}, "posterior": {"chain": tmp_path / "a.h5", "correlation": "hd"}}
    pta_harmonics.sample(config)
    for chain, positions, is_stored in (
        ("a.h5", "corrected", None),
        ("chain", "corrected", True),
        ("chain", "stored", None),
    ):
        config["posterior"]["chain"], config["data"]["positions"] = tmp_path / chain, positions
        finding = pta_harmonics.check(config)["likelihood_check"]
        assert (finding["status"], finding.get("stored_positions")) == ("agrees", is_stored)
