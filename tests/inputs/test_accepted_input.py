"""What is accepted in one place is accepted in all, every count has a limit, and no file goes unused in silence."""

import json
import warnings
from dataclasses import replace

import pytest
from matplotlib.figure import Figure
from support import pulsars
from support.projects import assert_same_draws
from support.warned import warned

import pta_harmonics
from pta_harmonics import InputError
from pta_harmonics.config import Config, Plan
from pta_harmonics.errors import collecting_warnings, described
from pta_harmonics.execution.pool import worker_count
from pta_harmonics.execution.settings import ComputeSettings
from pta_harmonics.inputs.documents import read_changes
from pta_harmonics.inputs.extras import import_extra
from pta_harmonics.inputs.resources import job_cores
from pta_harmonics.inputs.sections import load
from pta_harmonics.models.timing_files import tim_file
from pta_harmonics.report.style import render

BASE = {"data": {"products": "a.npz"}, "posterior": {"point": {}}}


def changed(*assignments, section=Config, base=BASE):
    return load(section, base, "The config", read_changes(assignments))


@pytest.mark.parametrize(
    "assignment",
    [
        "model.common.gamma=X",
        "model.common.log10_rho=[X, -X]",
        "model.fixed={gw_gamma: X, rho: [X]}",
        "posterior.point={gw_gamma: X}",
        "posterior.burn=X",
        "estimator.held={7: X}",
        "sampler.priors={a: [0, X], b: {mean: X, sigma: X}}",
        "analyses.correlations=[{mine: [0, X]}]",
        "analyses.correlations={own: {mine: [X]}, priors: {gamma: [0, X]}}",
    ],
)
def test_a_fraction_is_a_number_everywhere(assignment):
    assert changed(assignment.replace("X", "1/4")) == changed(assignment.replace("X", "0.25"))


def test_fractions_in_files_and_in_plans(project):
    (project.folder / "point.yaml").write_text("gw_gamma: 13/3\ngw_log10_A: -29/2\n")
    results = project.run(posterior={"chain": None, "draws": None, "point": "point.yaml"})
    assert sorted(results.draws["parameters"][0]) == [-14.5, 13 / 3]
    plan = {"array": {"positions": 3, "span_years": 9, "cadence_days": 9, "precision_ns": 9}}
    background = "background={log10_A: -15, gamma: 13/3, components: 2, coefficients: {2: 5/24}}"
    assert changed(background, section=Plan, base=plan).background.coefficients == {2: 5 / 24}
    for wrong, message in (("1/0", r"point\.a \(it is '1/0'\): should be a valid number(?!.*path)"), ("true", "true")):
        with pytest.raises(InputError, match=message):
            changed(f"posterior.point.a={wrong}")


def test_set_takes_names_with_dots():
    config = changed(
        "model.fixed.gw_4.0_gamma=4",
        "posterior.rename.crn.log10_A=gw_log10_A",
        "model.pulsars.J1.5.red_noise.gamma=3",
        "sampler.priors.cn_4.0.mean=1",
        "sampler.priors.cn_4.0.sigma=2",
        "sampler.priors.'a.mean'=[0, 1]",
        "analyses.correlations.own.v1.2=[0.1]",
        "estimator.held.7=0",
    )
    assert config.model.fixed == {"gw_4.0_gamma": 4} and config.posterior.rename == {"crn.log10_A": "gw_log10_A"}
    assert config.model.pulsars["J1.5"].red_noise.gamma == 3 and config.estimator.held == {7: 0}
    assert config.sampler.priors["cn_4.0"].sigma == 2 and config.sampler.priors["a.mean"] == (0, 1)
    assert config.analyses.correlations.own == {"v1.2": [0.1]}


def test_zero_is_a_value(project):
    runs = {"bare": project.run(posterior={"draws": 2}), "zero": project.run(model={"red_noise": {"components": 0}})}
    assert_same_draws(*runs.values())
    runs["zero"] = project.run(posterior={"seed": 0})
    for name, results in runs.items():
        results.save(project.folder / name / "results.h5")
    found = pta_harmonics.compare([project.folder / name for name in runs]).summary()
    assert {"posterior.seed", "model.red_noise.components"} <= found["differences"].keys()


@pytest.mark.parametrize("key", ["effective_samples", "warm_up", "steps", "walkers"])
def test_each_count_of_the_sampler_has_a_limit(key):
    with pytest.raises(InputError, match=f"{key}.*limit.* 1"):
        changed(f"sampler.{key}={10**12}")


def test_counts_are_cut_down_or_refused_by_what_the_job_has(project, monkeypatch):
    assert worker_count(ComputeSettings(workers=10**6), 0) == max(job_cores(), 4)
    priors = {"gw_gamma": [2, 6], "gw_log10_A": [-16, -13]}
    sampler = {"priors": priors, "steps": 10**15, "effective_samples": 20, "warm_up": 45}
    assert pta_harmonics.sample(project.write(sampler=sampler, posterior={"chain": "chain.h5"})).converged
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000")
    with pytest.raises(InputError, match=r"76\.8 GB.*sampler\.steps"):
        pta_harmonics.sample(project.write(sampler={"steps": 10**8, "effective_samples": None}))


def with_noise(feathers, folder, *contents, **data):
    files = [folder / f"noise{index}.json" for index in range(len(contents))]
    for path, content in zip(files, contents, strict=True):
        path.write_text(json.dumps(content))
    model = {"common": {"components": 3}, "white_noise": {"efac": 1.0}, "equad": "tnequad"}
    config = {"data": {"pulsars": feathers / "*", "noise": files, **data}, "model": model, "estimator": {"lmax": 1}}
    config |= {"posterior": {"point": {"gw_log10_A": -14, "gw_gamma": 4}}, "accept_warnings": "poor-fit"}
    return pta_harmonics.run(config)


@pytest.mark.warns("white-noise-misfit")
def test_a_noise_file_with_a_block_for_each_pulsar(feathers, tmp_path):
    efacs = dict(zip(pulsars.BACKENDS, (1.3, 0.8), strict=True))
    flat = {f"{name}_{backend}_efac": efac for name in pulsars.NAMES for backend, efac in efacs.items()}
    expected = with_noise(feathers, tmp_path, flat | {f"{name}_log10_equad": -6.5 for name in pulsars.NAMES})
    for block in (
        lambda name: {"efac": efacs, "equad": -6.5},
        lambda name: {backend: {"efac": efac} for backend, efac in efacs.items()} | {"log10_equad": "-13/2"},
        lambda name: {f"{name}_{backend}_efac": efac for backend, efac in efacs.items()} | {"equad": -6.5},
    ):
        assert_same_draws(with_noise(feathers, tmp_path, {name: block(name) for name in pulsars.NAMES}), expected)
    with pytest.raises(InputError, match=r"noise0\.json.*J0100\+1000_efac.*twice"):
        with_noise(feathers, tmp_path, {"J0100+1000": {"efac": 1}, "J0100+1000_efac": 2})


@pytest.mark.parametrize("unused", [{}, {"noise": {"efac": 1.3}}, {"J0100+1000_red_noise_log10_A": None}])
def test_a_file_of_which_nothing_is_used_is_named(feathers, tmp_path, unused):
    with warned("unused-noise-keys", r"noise0\.json"):
        assert "unused-noise-keys" in with_noise(feathers, tmp_path, unused).summary()["doubts"]
    first, second = ({f"{name}_efac": 1.1} for name in pulsars.NAMES[:2])
    with warned("unused-file", r"noise1\.json"):
        with_noise(feathers, tmp_path, first, unused, second, exclude=pulsars.NAMES[1])


@pytest.mark.parametrize("tim", ["timfiles/J1_all.tim", "par/timfiles/J1.tim", "tim/J1.tim", "par/J1.v2.tim"])
def test_where_a_tim_file_is_looked_for(tmp_path, tim):
    for path in (tmp_path / "par/J1.par", tmp_path / tim):
        path.parent.mkdir(exist_ok=True)
        path.touch()
    assert tim_file(tmp_path / "par/J1.par") == tmp_path / tim


def test_another_programs_error_is_plain_text():
    assert described(ValueError("Install PINT.\nThen try again.")) == "ValueError: Install PINT. Then try again"


def test_letters_that_the_font_lacks_give_at_most_one_warning(project):
    results = project.run(posterior={"draws": 2})
    labelled = replace(results, config=results.config | {"label": "脉冲星 Жუ \U0010fff0"})
    with warnings.catch_warnings(record=True) as shown, collecting_warnings():
        warnings.simplefilter("always")
        render(lambda figure: figure.subplots().set_yticks([0], [labelled.label]), "plot")
        axes = pta_harmonics.plot_spectrum(labelled, Figure().subplots())
        axes.figure.draw_without_rendering()
    assert [getattr(warning.message, "code", warning.message) for warning in shown] == ["missing-glyphs"]
    assert "Жუ ?" in axes.get_legend().texts[0].get_text()  # The Georgian letter is in one of Matplotlib's own fonts.


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "needs the 'enterprise' extra"),
        ("import pkg_resources_gone", r'Enterprise, which is installed but cannot be imported.*"setuptools<81"'),
        ("raise ValueError('numpy.dtype size changed')", "dtype size changed.*--force-reinstall enterprise-pulsar"),
    ],
)
def test_a_missing_or_broken_extra_gets_a_remedy(tmp_path, monkeypatch, source, message):
    if source:
        (tmp_path / "a_library.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=message):
        import_extra("a_library", "enterprise", "data.pulsars")
