"""A model that is given as a function has the results of the same model in any other form."""

import re

import numpy as np
import pytest
import yaml
from support.projects import ROOT, Project, assert_close, plan

import pta_harmonics
from pta_harmonics import CustomModel, InputError, analyze
from pta_harmonics.models.settings import PtaSettings
from pta_harmonics.runs.loading import load_users_model

YEAR = 365.25 * 86400
POINT = {"gw_log10_A": -14.4, "gw_gamma": 4.0}


def example(project):
    """The manual's model, on a project's data."""
    file, names = np.load(project.products), {}
    noise = np.linalg.inv(file["FNF"])
    names |= {"frequencies": file["frequencies"], "noise": noise, "z": np.matvec(noise, file["FNr"])}
    exec(
        re.search(r"```python\n(import numpy.*?)\nresults =", (ROOT / "docs/models.md").read_text(), re.DOTALL)[1],
        names,
    )
    return dict(zip(file["names"], file["positions"], strict=True)), names["model"]


def changed(model, change, **keys):
    return CustomModel(**vars(model) | {"products": lambda values: change(model.products(values))} | keys)


def test_the_manuals_example_equals_the_products_on_workers_too(project):
    pulsars, model = example(project)
    asked = {
        "lmax": 3,
        "draws": "all",
        "detection": {"gamma": 3},
        "correlations": ["hd", "hd+monopole"],
        "subsample": 3,
    }
    ours, theirs = analyze(pulsars, model, project.chain, workers=2, **asked), pta_harmonics.run(project.path, **asked)
    assert_close(ours, theirs, 1e-6)
    for name, key in (("detection", "amplitude2"), ("bayes_factor", "value")):
        assert ours.summary()[name][key] / theirs.summary()[name][key] == pytest.approx(1, abs=1e-5)


def test_a_factory_may_return_one_and_it_can_be_sampled(tmp_path):
    content = plan(6, components=3)
    content["array"]["pulsars"] = {"pulsar2": {"red_noise": {"log10_A": -14, "gamma": 3}}}
    block = yaml.safe_load(pta_harmonics.simulate(content, tmp_path).read_text())["model"]
    block["pulsars"]["pulsar2"]["red_noise"]["components"] = 3
    (tmp_path / "model.py").write_text(f"""
import numpy as np
from pta_harmonics import CustomModel

file = dict(np.load({str(tmp_path / "products.npz")!r}))
f, noise = np.repeat(file["frequencies"][:3], 2), np.linalg.inv(file["FNF"][:, :6, :6])
z = np.matvec(noise, file["FNr"][:, :6])

def power(values, name):
    shape = (f * {YEAR}) ** -values[name + "_gamma"] * {YEAR}**3 * f[0] / 12 / np.pi**2
    return 100 ** values[name + "_log10_A"] * shape

def products(values):
    C = noise + np.diag(power(values, "gw"))
    C[1] += np.diag(power(values, "pulsar2_red_noise"))
    FCr = np.matvec(inverse := np.linalg.inv(C), z)
    ln_likelihood = -(np.vecdot(z, FCr) + np.linalg.slogdet(C)[1]) / 2
    return dict(FCr=FCr, FCF=inverse, phi=power(values, "gw"), ln_likelihood=ln_likelihood)

def build():
    typical = dict(gw_log10_A=-14.5, gw_gamma=4, pulsar2_red_noise_log10_A=-14, pulsar2_red_noise_gamma=3)
    return dict(zip(file["names"], file["positions"])), CustomModel(typical, products, frequencies=f[::2])
""")
    sampler = {
        "priors": {"*_log10_A": [-15.5, -13.5], "*_gamma": [2, 6]},
        "effective_samples": 400,
        "correlation": "hd",
    }
    config = {"posterior": {"chain": tmp_path / "chain.h5"}, "compute": {"workers": 1}}
    assert pta_harmonics.sample(
        config | {"data": {"factory": f"{tmp_path}/model.py:build"}, "sampler": sampler}
    ).converged
    checked = pta_harmonics.check(config | {"data": {"products": tmp_path / "products.npz"}, "model": block})
    assert (checked["likelihood_check"]["status"], checked["correlation"]) == ("agrees", "hd")


def test_a_parameter_is_a_pulsars_own_only_if_it_changes_no_other(project):
    pulsars, model = example(project)

    def products(values):
        given = model.products(values)
        given["FCr"][0] *= values["pulsar1_scale"]
        given["FCr"][2:4] *= values["pulsar3_scale"]
        return given

    custom = CustomModel(POINT | {"pulsar1_scale": 1, "pulsar3_scale": 1}, products)
    wiring = load_users_model(pulsars, custom, PtaSettings()).model.wiring
    assert wiring.pulsars["pulsar1_scale"] == {0} and len(wiring.pulsars["pulsar3_scale"]) == 10
    assert set(wiring.spectral) == set(POINT)


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda given: 1 / 0, {}, "function failed.*ZeroDivisionError"),
        (lambda given: {"FCr": given["FCr"]}, {}, "returns no FCF, phi"),
        (lambda given: given | {"lnlike": 0}, {}, "'lnlike'"),
        (lambda given: given | {"FCr": given["FCr"][1:]}, {}, r"FCr.*\(10, 8\)"),
        (lambda given: given | {"FCF": -given["FCF"]}, {}, "not positive"),
        (lambda given: given | {"FCF": 50 * given["FCF"]}, {}, "includes_common=False"),
        (dict, {"frequencies": [1e-9]}, r"frequencies.* 4 "),
        (dict, {"amplitude": "A"}, r"amplitude.*'A'"),
    ],
)
def test_a_model_that_cannot_be_right_is_refused(tmp_path, change, keys, message):
    pulsars, model = example(Project(tmp_path))
    with pytest.raises(InputError, match=message):
        analyze(pulsars, changed(model, change, **keys), POINT)


def test_without_a_likelihood_nothing_is_sampled_or_checked(tmp_path):
    project = Project(tmp_path).with_true_chain()
    pulsars, model = example(project)
    assert analyze(pulsars, model, project.chain, lmax=2).record["likelihood_check"]["status"] == "agrees"
    bare = changed(model, lambda given: {key: given[key] for key in ("FCr", "FCF", "phi")})
    assert "no log-likelihood" in analyze(pulsars, bare, project.chain, lmax=2).record["likelihood_check"]["reason"]
    with pytest.raises(InputError, match="Sampling needs ln L"):
        pta_harmonics.sample((pulsars, bare), tmp_path / "chain.h5", priors={"gw_*": [-20, 7]})
