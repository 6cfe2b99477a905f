"""`init` uses every file, key and column or names it as not used, and calls a config ready only if it is."""

import json
import pickle
import shutil

import numpy as np
import pytest
from support import pulsars
from support.drafts import part, written
from support.projects import NAMES, Project, write_ptmcmc

from pta_harmonics import InputError
from pta_harmonics.drafting import finding

FIRST = pulsars.NAMES[0]


def test_every_file_and_column_is_used_or_named(tmp_path):
    project = Project(tmp_path).with_true_chain()
    table = np.loadtxt(project.chain / "chain_1.txt")
    write_ptmcmc(project.chain, table[:, [0, 1, 0]], [*NAMES, "derived"], lnlike=table[:, 3])
    np.save(project.chain / "cov.npy", np.eye(3))
    strays = {"notes.md": "", "a/b/c/d/e.csv": "a,b\n1,2\n", "broken.json": '{"a": 1,,}', "chain/jumps.txt": "DE 1"}
    for name, text in strays.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "loop").symlink_to(tmp_path)
    said, config = written(tmp_path)
    for text in (part(said, "Not used"), (tmp_path / "new.yaml").read_text().partition("NOT USED")[2]):
        assert all(name in text for name in (*strays, "cov.npy", "config.yaml", "derived", "line 1"))
        assert not any(name in text for name in ("products.npz", "chain_1", "pars.txt", "gw_gamma"))
    assert config["posterior"]["chain"] == "chain"


def test_every_noise_key_is_used_or_named(tmp_path, feathers):
    others = {"J1909-3744_efac": 1, f"{FIRST}_red_noise_gamma": np.nan, f"{FIRST}_n_earth": 4, "nmodel": 0}
    (tmp_path / "white.json").write_text(json.dumps(pulsars.noise() | others))
    said, _ = written(tmp_path, feathers, tmp_path)
    unused = part(said, "Not used")
    assert all(key.removesuffix("_efac") in unused for key in others) and "GUPPI" not in unused
    assert "unmodelled-noise" in part(said, "WARNINGS") and "unmodelled-noise" in said.partition("Wrote")[2]


@pytest.fixture
def deep(tmp_path, feathers):
    """Pulsars five levels down, below a pickle that has none."""
    (tmp_path / "a").mkdir()
    (tmp_path / "a/distances.pkl").write_bytes(pickle.dumps({FIRST: 1.0}))
    return shutil.copytree(feathers, tmp_path / "a/b/c/d/e")


def test_pulsars_are_found_at_any_depth(tmp_path, deep):
    said, config = written(tmp_path)
    assert config["data"]["pulsars"] == "a/b/c/d/e/*.feather" and "distances.pkl" in part(said, "Not used")
    shutil.rmtree(deep)
    with pytest.raises(InputError):
        written(tmp_path)


def test_a_search_that_stops_short_says_so(tmp_path, deep, monkeypatch):
    monkeypatch.setattr(finding, "MOST_FILES", 1)
    with pytest.raises(InputError, match="a/b"):
        written(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        (f"{FIRST}.feather", b"ARROW1\0\0 cut short", "feather"),
        (f"{FIRST}_noise.txt", b"efac-L_GUPPI 1.1\nequad-L_GUPPI -7\n", "JSON"),
        (f"{FIRST}.noise", b"efac-L_GUPPI 1.1\n", "JSON"),
        ("noise.json", b'{"a": 1,\n,}', "line 2"),
    ],
)
def test_what_cannot_be_read_is_left_open_for_its_real_cause(tmp_path, psrs, feathers, name, content, cause):
    shutil.copytree(feathers, tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_bytes(content)
    text = part(written(tmp_path)[0], "COULD NOT")
    assert name in text and cause in text and "sampler" not in text


def test_a_choice_among_data_sets_is_a_guess_and_takes_its_own_noise(tmp_path, feathers):
    for version, efac in (("new", 1.2), ("old", 1.3)):
        (tmp_path / "noise" / version).mkdir(parents=True)
        noise = {f"{name}_efac": efac for name in pulsars.NAMES}
        (tmp_path / "noise" / version / "white.json").write_text(json.dumps(noise))
        shutil.copytree(feathers, tmp_path / "toas" / version)
    (tmp_path / f"toas/new/{FIRST}.feather").unlink()
    said, config = written(tmp_path)
    assert config["data"] == {"pulsars": "toas/old/*.feather", "noise": "noise/old/white.json"}
    assert "data.pulsars" in part(said, "GUESSED") and "data.noise" in part(said, "GUESSED")


def test_a_config_is_ready_only_if_its_check_passes(tmp_path):
    project = Project(tmp_path, rows=400).with_true_chain()
    assert "is ready" in written(tmp_path)[0]
    table = np.loadtxt(project.chain / "chain_1.txt")
    np.savetxt(project.chain / "chain_1.txt", np.repeat(table[:8], 50, axis=0))
    said, _ = written(tmp_path)
    assert "is ready" not in said and "stuck-chain" in part(said, "WARNINGS") and not part(said, "COULD NOT")


def test_what_sample_would_refuse_is_left_open(tmp_path, feathers):
    noise = pulsars.noise() | {f"{FIRST}_chrom_gp_{role}": 3 for role in ("log10_A", "gamma", "idx")}
    (tmp_path / "noise.json").write_text(json.dumps(noise))
    assert f"{FIRST}_chrom_gp_idx" in part(written(tmp_path, feathers, tmp_path)[0], "COULD NOT")
