"""The manual's examples run, its links resolve, and it names every setting."""

import json
import re
import shlex
import shutil

import numpy as np
import pytest
import yaml
from matplotlib import pyplot
from support import pulsars, zoo
from support.commands import command
from support.projects import ROOT, Project, write_ptmcmc

import pta_harmonics
from pta_harmonics.config import Config, Plan
from pta_harmonics.errors.codes import EFFECTS
from pta_harmonics.inputs.sections import Section, load
from pta_harmonics.report.chapters import PLOTS
from pta_harmonics.report.sections.registry import SECTIONS
from pta_harmonics.runs.variants import plan_variants

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def run_commands(page, folder, after_each=lambda: None):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("pta-harmonics")]
    assert lines
    for line in lines:
        done = command(*shlex.split(line)[1:], cwd=folder)
        assert done.returncode == 0, done.stderr
        after_each()


def chain_of(pta, folder):
    rows = [[point[name] for name in pta.param_names] for point in zoo.points(pta, 8)]
    return write_ptmcmc(folder, np.array(rows), pta.param_names)


@pytest.mark.warns("not-detected", "short-chain", "unreliable-posterior")
@pytest.mark.parametrize(("page", "last", "count"), [("README.md", "upper", 2), ("docs/python.md", "covariance", 5)])
def test_python_examples(psrs, tmp_path, monkeypatch, page, last, count):
    monkeypatch.chdir(tmp_path)
    names = {"pulsars": psrs, "pta": zoo.plain(psrs)}
    chain_of(names["pta"], tmp_path / "chain")
    exec("\n".join(blocks(page, "python")), names)
    assert np.isfinite(names[last]).all() and len(names[last]) == count


def test_the_examples_of_a_free_curve(project, brief_sampling):
    point = {"chain": None, "draws": None, "point": {"gw_gamma": 4.3, "gw_log10_A": -14.5}}
    results = project.run(posterior=point, analyses={"curves": {"spline": {"knots": [0, 180]}}})
    exec(*blocks("docs/curves.md", "python"), names := {"results": results, "pta_harmonics": pta_harmonics})
    pyplot.close()
    assert np.all(names["lower"] < names["upper"]) and "mu_180" in names["core"].params


def test_the_dask_example(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    local, slurm = blocks("docs/cluster.md", "python")
    exec(local, names := {})
    assert len(names["results"].draws["row"]) == 30
    compile(slurm, "cluster.md", "exec")


def test_planning_commands(project):
    shutil.copy(ROOT / "configs/plan.yaml", project.folder)
    (project.folder / "injection.yaml").write_text(*blocks("docs/planning.md", "yaml"))
    run_commands("docs/planning.md", project.folder)
    assert (project.folder / "injected/results/report.html").exists()


@pytest.mark.warns("unreliable-posterior")
def test_the_variants_and_the_figure_of_two_arrays(project, monkeypatch, brief_sampling):
    monkeypatch.chdir(project.folder)
    for folder in ("epta/results", "nanograv/results"):
        project.run(folder, posterior={"draws": 5}, analyses={"joint": {"multipoles": [2]}, "binned": 3})
    exec(*blocks("docs/figures.md", "python"), {})
    pyplot.close()
    assert (project.folder / "correlations.pdf").exists()

    shutil.copytree("epta", "other")
    shutil.copytree("epta/results", "results")
    project.edit_products(names=lambda names: np.array(["J1713+0747", *names[1:]]))
    variants = yaml.safe_load(blocks("docs/variants.md", "yaml")[0])["variants"]
    variants["five frequencies"]["model.common.components"] = 3  # These products have only four.
    sampler = {"priors": {"gw_gamma": [0, 7], "gw_log10_A": [-18, -11]}, "steps": 15, "warm_up": 10, "chains": 2}
    project.write(variants=variants, sampler=sampler, analyses={"joint": None})
    run_commands("docs/variants.md", project.folder)
    assert len(list(project.folder.glob("variants/*/chain.h5"))) == 3


@pytest.mark.warns("unreliable-posterior")
def test_the_tutorial_on_three_of_its_pulsars(shared, tmp_path, monkeypatch, brief_sampling):
    files = tmp_path / "discovery/data/epta_dr2"
    files.mkdir(parents=True)
    for name in ("J0030+0451", "J1744-1134", "J1909-3744"):
        shutil.copy(shared / f"data/epta/{name}.feather", files)

    def shorten():
        config = yaml.safe_load((tmp_path / "config.yaml").read_text())
        config["sampler"] |= {"effective_samples": 50, "warm_up": 60, "steps": 60, "chains": 2}
        config["posterior"]["draws"], config["compute"] = 50, {"workers": 1}
        config["analyses"] = {"joint": {"multipoles": [2, 3], "method": "reweight"}}
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))

    run_commands("docs/tutorial.md", tmp_path, after_each=shorten)
    monkeypatch.chdir(tmp_path)
    exec(blocks("docs/tutorial.md", "python")[0], found := {})
    np.testing.assert_allclose(found["median"], 1.5 * np.array(found["results"].summary()["joint"]["q50"]))
    assert (tmp_path / "comparison/compare_spectrum.png").exists()


@pytest.mark.warns(*EFFECTS)  # So small a run earns several.
def test_the_notebook_on_four_of_its_pulsars(shared, tmp_path, monkeypatch, brief_sampling):
    cells = [cell for cell in json.loads((ROOT / "docs/notebook.ipynb").read_text())["cells"] if "outputs" in cell]
    assert all(cell["outputs"] for cell in cells), "The notebook must be committed with its outputs."
    (tmp_path / "discovery").mkdir()
    (tmp_path / "discovery/data").symlink_to(shared / "data/ng15/feather")
    monkeypatch.chdir(tmp_path)
    code = "\n".join("".join(cell["source"]) for cell in cells)
    smaller = {
        "plt.show()": "plt.close()",
        "import matplotlib.pyplot as plt": "import matplotlib.pyplot as plt; plt.switch_backend('agg')",
        "in names]": "in names[:4]]",
        "joint=True": "joint={'method': 'reweight'}",
        "samples=500": "samples=50, steps=100, workers=1",
        "lmax=2": "lmax=2, draws=40, workers=1",
    }
    for whole, part in smaller.items():
        assert whole in code
        code = code.replace(whole, part)
    exec(code, {})
    assert (tmp_path / "results/report.html").exists()


@pytest.mark.warns("short-chain", "singular-fit", "unreliable-posterior", "unused-columns")
def test_the_nanograv_config_on_five_of_its_pulsars(shared, tmp_path):
    from la_forge.core import Core

    files, data = tmp_path / "15yr_stochastic_analysis/tutorials", shared / "data/ng15"
    (files / "data/feathers").mkdir(parents=True)
    for path in sorted((data / "feather").iterdir(), key=lambda path: path.stat().st_size)[:5]:
        shutil.copy(path, files / "data/feathers")
    shutil.copy(data / "white_noise.json", files / "data/15yr_wn_dict.json")
    (files / "presampled_cores").mkdir()
    names = (data / "chain/pars.txt").read_text().split()
    rows = np.loadtxt(data / "chain/chain_1.txt")[-8:, : len(names)]
    Core(chain=rows, params=names).save(str(files / "presampled_cores/curn_14f_pl_vg.core"))
    shutil.copy(ROOT / "configs/nanograv.yaml", tmp_path)
    direct = pta_harmonics.run(tmp_path / "nanograv.yaml", tmp_path / "results", workers=1)
    exported = pta_harmonics.export(tmp_path / "nanograv.yaml", tmp_path / "ng15.npz")
    again = pta_harmonics.run(exported, tmp_path / "from-products", workers=1, joint=False, correlations=False)
    np.testing.assert_allclose(again.band(0.95, scale="power"), direct.band(0.95, scale="power"), rtol=1e-3)


@pytest.mark.warns("poor-fit", "short-chain")
def test_the_factory_example(feathers, psrs, tmp_path):
    from enterprise_extensions.models import model_2a

    shutil.copytree(ROOT / "configs", tmp_path, dirs_exist_ok=True)
    shutil.copytree(feathers, tmp_path / "feather")
    (tmp_path / "white_noise.json").write_text(json.dumps(pulsars.noise()))
    chain_of(model_2a(psrs, noisedict=pulsars.noise()), tmp_path / "chain")
    assert len(pta_harmonics.check(tmp_path / "factory.yaml")["frequencies"]) == 14


def test_the_products_example(tmp_path):
    project = Project(tmp_path, components=30)
    names = [
        "gw_gamma",
        "gw_log10_A",
        *(f"pulsar{n + 1}_red_noise_{key}" for n in range(10) for key in ("gamma", "log10_A")),
    ]
    write_ptmcmc(project.chain, np.tile(project.rows, 11), names)
    for text in ((ROOT / "configs/products.yaml").read_text(), *blocks("docs/configuration.md", "yaml")):
        project.path.write_text(text)
        assert pta_harmonics.check(project.path)["draws"] == 30


def test_every_other_config_is_valid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(*blocks("docs/curves.md", "py"))
    assert load(Config, ROOT / "configs/epta.yaml", "").model.dm_noise.convention == "temponest"
    pages = [page for page in PAGES if page.name != "planning.md"]
    fragments = [yaml.safe_load(block) for page in pages for block in blocks(page, "yaml")]
    configs = [load(Config, {"data": {"pulsars": "a.feather"}} | fragment, "") for fragment in fragments]
    varied = [plan_variants(config, {}, tmp_path) for config in configs if config.variants]
    assert len(configs) >= 4 and len(varied) == 2 and not any(variation.refused for variation in varied)


def test_every_setting_and_summary_key_is_documented(project):
    def sections(base):
        return {base, *(found for child in base.__subclasses__() for found in sections(child))}

    assert {Config, Plan} < sections(Section)
    words = set(
        re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`|### \w+", " ".join(page.read_text() for page in PAGES))))
    )
    results = project.run()
    keys = {key for own in sections(Section) if "pta_harmonics" in own.__module__ for key in own.model_fields}
    assert (keys | results.summary().keys() | results.draws.keys()) - words == set()


def test_the_manual_names_every_plot():
    names = {own.name for own in (*PLOTS, *(own for section in SECTIONS for own in section.plots))}
    assert names - set(re.findall(r"`(\w+)`", (ROOT / "docs/figures.md").read_text())) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for target in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', page.read_text()):
        file, _, anchor = target.partition("#")
        path = page.parent / (file or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in headings], target
