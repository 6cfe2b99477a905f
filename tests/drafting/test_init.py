"""`init` writes a config that runs, and whose model is the one that the chain's stored likelihood came from."""

import copy
import json
import pickle
import shutil

import numpy as np
import pytest
import yaml
from support import brute, pulsars, zoo
from support.commands import command
from support.drafts import enterprise_chain, part, written
from support.projects import NAMES, Project, write_ptmcmc
from support.warned import warned

import pta_harmonics
from pta_harmonics import InputError
from pta_harmonics.config import Config
from pta_harmonics.inputs.sections import load
from pta_harmonics.runs.loading import load_model
from pta_harmonics.sky.multipoles import Sky

pytestmark = pytest.mark.warns("short-chain", "poor-fit")


@pytest.mark.parametrize("correlation", ["curn", "hd"])
def test_an_unusual_number_of_frequencies_and_the_correlation_are_matched(tmp_path, correlation):
    project = Project(tmp_path, components=12, log10_A=-14)
    ln_likelihood, _, positions = brute.products_likelihood(project.products, 7)
    matrix = np.eye(10) + (correlation == "hd") * Sky(positions).hd
    write_ptmcmc(
        project.chain, project.rows, NAMES, lnlike=[ln_likelihood(A, gamma, matrix) for gamma, A in project.rows]
    )
    said, config = written(tmp_path)
    assert (config["model"]["common"]["components"], config["posterior"]["correlation"]) == (7, correlation)
    assert "GUESSED" not in said and "COULD NOT" not in said
    assert config["analyses"]["binned"] and ("detection" in config["analyses"]) == (correlation == "curn")
    assert pta_harmonics.check(tmp_path / "new.yaml")["likelihood_check"]["status"] == "agrees"


def test_the_processes_of_an_enterprise_chain(tmp_path, feathers, psrs):
    span = np.ptp(np.concatenate([psr.toas for psr in psrs]))
    signals = zoo.red(name="rn", components=12, Tspan=span), zoo.common(False, name="crn", Tspan=span)
    enterprise_chain(zoo.build(psrs, *signals), tmp_path / "chain")
    (tmp_path / "white.json").write_text(json.dumps({f"{name}_efac": 1.1 for name in pulsars.NAMES}))
    said, config = written(tmp_path, feathers, tmp_path)
    found = {key: (block["name"], block["components"]) for key, block in config["model"].items()}
    assert found == {"common": ("crn", 4), "red_noise": ("rn", 12)}
    assert "GUESSED" not in said and "COULD NOT" not in said
    assert config["data"]["noise"] == "white.json"


def test_what_nothing_confirms_is_called_a_guess(project):
    said, config = written(project.folder)
    assert "GUESSED" in said and "stores no log-likelihood" in said and "Matched" not in said
    assert config["model"]["common"]["components"] == 4 and "GUESS" in (project.folder / "new.yaml").read_text()


def test_another_models_chain_is_not_matched(project):
    write_ptmcmc(project.chain, project.rows, NAMES, lnlike=np.arange(len(project.rows)))
    said, _ = written(project.folder)
    assert "model:" in part(said, "COULD NOT") and "Matched" not in said and "is ready" not in said


def test_columns_that_need_a_factory_are_named(project):
    write_ptmcmc(project.chain, np.tile(project.rows, 2)[:, :3], [*NAMES, "d_jupiter_mass"])
    said, _ = written(project.folder)
    assert "data.factory" in said and "d_jupiter_mass" in said
    assert "TO DO: data.factory" in (project.folder / "new.yaml").read_text()


def test_the_command_keeps_a_users_file_and_ignores_results(tmp_path):
    (folder := tmp_path / "my run: [1] #a $b").mkdir()
    project = Project(folder).with_true_chain()
    before = project.path.read_text()
    refused = command("init", ".", cwd=folder)
    assert refused.returncode == 2 and "--overwrite" in refused.stderr and project.path.read_text() == before
    assert command("run", project.path, cwd=folder).returncode == 0
    done = command("init", folder, "-o", "new/c.yaml", cwd=tmp_path)
    assert "components = 4" in done.stdout and "pta-harmonics check new/c.yaml" in done.stdout
    assert pta_harmonics.check(tmp_path / "new/c.yaml")["likelihood_check"]["status"] == "agrees"


def test_a_chain_that_cannot_be_read_is_not_passed_over(project):
    (project.chain / "pars.txt").unlink()
    said, _ = written(project.folder)
    assert "COULD NOT" in said and "chain_1.txt" in said


def test_nor_is_it_once_another_has_matched(tmp_path):
    project = Project(tmp_path).with_true_chain()
    shutil.copytree(project.chain, tmp_path / "other")
    (tmp_path / "other/pars.txt").unlink()
    said, _ = written(tmp_path)
    assert "Matched" in said and "other/chain_1.txt" in said and "COULD NOT" not in said


def test_a_weighted_chain_is_matched(tmp_path):
    project = Project(tmp_path, components=12, log10_A=-14)
    shutil.rmtree(project.chain)
    ln_likelihood = brute.products_likelihood(project.products, 7)[0]
    rows = [[gamma, A, ln_likelihood(A, gamma, np.eye(10)), 1 + gamma] for gamma, A in project.rows]
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=",".join([*NAMES, "lnlike", "weight"]), comments="")
    said, config = written(tmp_path)
    assert config["model"]["common"]["components"] == 7 and config["posterior"]["weight_column"] == "weight"
    assert "COULD NOT" not in said


def test_a_folders_noise_file_is_mentioned_if_another_is_named(tmp_path, feathers):
    for name in ("old.json", "new.json"):
        (tmp_path / name).write_text(json.dumps(pulsars.noise()))
    said, config = written(tmp_path, feathers, tmp_path, tmp_path / "new.json")
    assert config["data"]["noise"] == "new.json" and "old.json" in part(said, "Not used")


@pytest.mark.parametrize(("log10_A", "standing"), [(-5, "Matched"), (-30, "GUESSED")])
def test_a_guess_that_the_likelihood_does_not_feel_stays_a_guess(tmp_path, feathers, psrs, log10_A, standing):
    span, first = np.ptp(np.concatenate([psr.toas for psr in psrs])), psrs[0]
    dip = {"log10_Amp": log10_A, "log10_tau": 2.5, "t0": first.toas.mean() / 86400}
    noise = pulsars.noise() | {f"{first.name}_dmexp_{key}": value for key, value in dip.items()}
    (tmp_path / "noise.json").write_text(json.dumps(noise))
    config = {
        "data": {"pulsars": f"{feathers}/*.feather", "noise": tmp_path / "noise.json"},
        "model": {"common": {"components": 5}, "dips": {"values": "noise"}, "tspan": span},
    }
    config = load(Config, config, "")
    model, rows = load_model(config.data, config.model).model, np.random.default_rng(0).normal([4, -13], 0.2, (20, 2))
    stored = [model.evaluate(model.parameters.named(row)).ln_likelihood for row in rows]
    write_ptmcmc(tmp_path / "chain", rows, model.parameters.columns, lnlike=stored)
    said, _ = written(tmp_path, feathers, tmp_path)
    assert "model.dips" in part(said, standing)


def test_it_does_not_choose_between_chains(project):
    shutil.copytree(project.chain, project.folder / "other")
    with pytest.raises(InputError, match=r"several chains.*other"):
        written(project.folder)
    assert written(project.folder, project.folder, project.folder / "other")[1]["posterior"]["chain"] == "other"


def test_a_pickle_is_opened_only_on_request(tmp_path, psrs):
    (tmp_path / "a.pkl").write_bytes(b"cos\nmkdir\n(V%b\ntR.toaerrs" % bytes(tmp_path / "ran"))
    assert "--allow-pickle" in written(tmp_path)[0] and not (tmp_path / "ran").exists()
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(psrs))
    said, config = written(tmp_path, allow_pickle=True)
    assert config["data"]["allow_pickle"] and "COULD NOT" not in said


def test_noise_that_a_dictionary_counts_but_gives_no_values_is_sampled(tmp_path, feathers):
    first, second, *others = pulsars.NAMES
    counts = {f"{first}_red_components": 3, f"{second}_red_components": 5}
    counts |= {f"{name}_red_components": None for name in others}
    values = {f"{first}_rn_log10_A": -14, f"{first}_rn_gamma": 3}
    (tmp_path / "noise.json").write_text(json.dumps(pulsars.noise() | counts | values))
    written(tmp_path, feathers, tmp_path)
    config = load(Config, tmp_path / "new.yaml", "")
    sampled = load_model(config.data, config.model).model.parameters.columns
    assert [name for name in sampled if name.endswith("rn_gamma")] == [f"{first}_rn_gamma", f"{second}_rn_gamma"]


@pytest.mark.parametrize(
    ("content", "message"), [("a,b\n1,2\n3,4\n", "x.csv is not pulsars"), (None, "x.csv does not exist")]
)
def test_a_file_that_is_named_is_never_passed_over(project, content, message):
    if content:
        (project.folder / "x.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        written(project.folder, project.products, project.folder / "x.csv")


@pytest.mark.parametrize(("folder", "reference"), [("ng15", "ng15_chain"), ("mdc1", "mdc1_chain")])
def test_real_chains(shared, tmp_path, folder, reference):
    said, config = written(tmp_path, shared / "data" / folder)
    for block, keys in yaml.safe_load((shared / f"acceptance/{reference}.yaml").read_text())["model"].items():
        assert keys.items() <= config["model"][block].items()
    assert "GUESSED" not in said and "COULD NOT" not in said


@pytest.mark.warns("not-converged", "stuck-chain", "drifting-chain", "chains-disagree")
def test_real_pulsars_without_a_chain_can_be_sampled_and_are_then_matched(shared, tmp_path):
    files = [shared / f"data/epta/{name}.feather" for name in ("J0030+0451", "J1738+0333", "J1918-0642")]
    _, config = written(tmp_path, *files)
    assert config["model"]["dm_noise"]["convention"] == "temponest" and config["data"]["noise"] == "embedded"
    assert config["model"]["equad"] == "tnequad"
    config["model"]["common"]["components"] = 8
    config["sampler"] |= {"chains": 2, "warm_up": 10, "steps": 10}
    (tmp_path / "new.yaml").write_text(yaml.safe_dump(config | {"compute": {"workers": 1}}))
    pta_harmonics.sample(tmp_path / "new.yaml")
    assert written(tmp_path, *files, tmp_path / "chain.h5")[1]["model"]["common"]["components"] == 8


@pytest.mark.warns("white-noise-misfit")  # The data have no dip.
@pytest.mark.parametrize("others", [[], ["dmexp_2"]])
def test_a_dips_sampled_sign_and_index_are_read_from_the_chain(tmp_path, feathers, psrs, others):
    from enterprise_extensions.chromatic import dm_exponential_dip

    span = np.ptp(np.concatenate([psr.toas for psr in psrs[:3]]))
    base = zoo.gp.TimingModel(use_svd=True) + zoo.white.MeasurementNoise(zoo.Constant(1.0))
    base += zoo.common(False, components=14, Tspan=span)
    dips = dm_exponential_dip(55000, 55400, idx=zoo.Uniform(1, 3), sign="vary", name="dmexp_1")
    for name in others:
        dips += dm_exponential_dip(56000, 56400, name=name)
    pta = zoo.signal_base.PTA([(base + dips)(psrs[0]), base(psrs[1]), base(psrs[2])])
    points = [point | {key: -6.0 for key in point if key.endswith("Amp")} for point in zoo.points(pta, 12)]
    rows = [[point[name] for name in pta.param_names] for point in points]
    stored = [pta.get_lnlikelihood(point) for point in points]
    write_ptmcmc(tmp_path / "chain", np.array(rows), pta.param_names, lnlike=stored)
    (tmp_path / "white.json").write_text(json.dumps({f"{name}_efac": 1.0 for name in pulsars.NAMES}))
    said, config = written(tmp_path, *sorted(feathers.glob("*.feather"))[:3], tmp_path)
    assert "COULD NOT" not in said and config["model"]["common"]["components"] == 14
    config["model"]["pulsars"][psrs[0].name]["dips"] = {"names": ["dmexp_1", *others]}
    (tmp_path / "bare.yaml").write_text(yaml.safe_dump(config))
    for name in ("new.yaml", "bare.yaml"):
        found = pta_harmonics.check(tmp_path / name)
        assert (found["likelihood_check"]["status"], found["columns_unused"]) == ("agrees", [])


@pytest.mark.parametrize("name", ["basis_ecorr", "basis_ecorr_group"])
def test_a_recorded_ecorr_basis_is_matched(tmp_path, psrs, name):
    from enterprise_extensions.sampler import save_runtime_info

    span = np.ptp(np.concatenate([psr.toas for psr in psrs]))
    ecorr = zoo.gp.EcorrBasisModel(zoo.Constant(-6.5), selection=zoo.BY_BACKEND, name=name)
    pta = zoo.build(psrs, ecorr, zoo.common(False, components=14, Tspan=span))
    save_runtime_info(pta, str(enterprise_chain(pta, tmp_path / "chain")))
    bare = [copy.copy(psr) for psr in psrs]
    for psr in bare:
        psr.noisedict = {}
    (tmp_path / "pulsars.pkl").write_bytes(pickle.dumps(bare))
    said, _ = written(tmp_path, allow_pickle=True)
    assert "COULD NOT" not in said
    assert pta_harmonics.check(tmp_path / "new.yaml")["likelihood_check"]["status"] == "agrees"


@pytest.fixture
def loud_equads(tmp_path, psrs):
    """Pulsars whose EQUADs are truly added after EFAC, and their noise dictionary under any label."""
    rng, copies = np.random.default_rng(0), [copy.copy(psr) for psr in psrs[:3]]
    for psr in copies:
        psr.residuals = np.hypot(0.5 * psr.toaerrs, 1e-6) * rng.normal(size=len(psr.toas))
    (tmp_path / "pulsars.pkl").write_bytes(pickle.dumps(copies))

    def write_noise(label, efac=0.5):
        noise = {f"{psr.name}_{key}": value for psr in copies for key, value in (("efac", efac), (label, -6))}
        (tmp_path / "white.json").write_text(json.dumps(noise))

    return copies, write_noise


@pytest.mark.parametrize(
    ("label", "efac", "chosen"),
    [("t2equad", 0.5, "tnequad"), ("equad", 0.5, "tnequad"), ("tnequad", 0.5, "tnequad"), ("t2equad", 0.99, "t2equad")],
)
def test_the_toas_choose_the_equad_convention_if_they_can(tmp_path, loud_equads, label, efac, chosen):
    loud_equads[1](f"log10_{label}", efac)
    said, config = written(tmp_path, allow_pickle=True)
    assert config["model"]["equad"] == chosen and "model.equad" in said.partition("GUESSED")[0]


def test_a_label_stands_if_neither_convention_fits(tmp_path, loud_equads):
    loud_equads[1]("log10_t2equad", efac=20)
    said, config = written(tmp_path, allow_pickle=True)
    assert config["model"]["equad"] == "t2equad" and "model.equad" in said.partition("GUESSED")[2]


def test_the_stored_likelihood_outranks_the_toas_on_the_convention(tmp_path, loud_equads):
    copies, write_noise = loud_equads
    write_noise("log10_tnequad")
    span = np.ptp(np.concatenate([psr.toas for psr in copies]))
    model = zoo.gp.TimingModel(use_svd=True) + zoo.white.MeasurementNoise(zoo.Constant(0.5), zoo.Constant(-6))
    model += zoo.common(False, components=14, Tspan=span)
    enterprise_chain(zoo.signal_base.PTA([model(psr) for psr in copies]), tmp_path / "chain")
    said, config = written(tmp_path, allow_pickle=True)
    assert config["model"]["equad"] == "t2equad" and "model.equad" in said.partition("Matched")[2]
    with warned("white-noise-misfit", "tnequad"):
        assert pta_harmonics.check(tmp_path / "new.yaml")["likelihood_check"]["status"] == "agrees"
