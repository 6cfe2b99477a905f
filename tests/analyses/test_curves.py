"""Free curves equal quadrature by both methods, take any form, and refuse what cannot be."""

import json
import math
import pickle
import re
import sys

import numpy as np
import pytest
import yaml
from curve_accuracy import FORMS, entry_of, hd_and_transverse, observed, quadrature
from joint_accuracy import analysed, band_figure, ln_figure
from like_pulsars import LikePulsars
from matplotlib.figure import Figure
from scipy.interpolate import interp1d
from scipy.special import logsumexp
from support import plots
from support.projects import ROOT
from support.warned import warned

from pta_harmonics import InputError, Results, check, plot_curve, run, write_report
from pta_harmonics.analyses.registry import AnalysisSettings
from pta_harmonics.inputs.sections import load
from pta_harmonics.report.answers import answers
from pta_harmonics.sky.multipoles import Sky

MODULE = """
from scipy.special import xlogy
import numpy as np

def mu(angles, strength):
    x = (1 - np.cos(angles)) / 2
    return strength**3 * (1 / 3 - x / 6 + xlogy(x, x))
"""
MINE = {"function": "model.py:mu", "priors": {"strength": [0, 2]}}
KNOTS = [0, 50, 100, 180]


@pytest.mark.parametrize(
    ("name", "noise", "part", "method"),
    [
        ("bins", 3e-14, 0.5, "reweight"),
        ("legendre", 1e-16, 0.97, "reweight"),
        ("mine", 1e-16, 0.5, "reweight"),
        ("spline", 1e-16, 0.97, "sample"),
    ],
)
def test_two_coefficients_equal_quadrature(name, noise, part, method):
    """With the less noise it is loud, and with the larger part the truth is near the edge of what is possible."""
    array = observed(LikePulsars(8, noise, seed=1), FORMS[name], [1, 0.3], part)
    right, entry = quadrature(array, FORMS[name]), entry_of(array, name, method, draws=600)
    for figure in (band_figure(entry, right.posterior), ln_figure(name, entry, right.ln_bayes_factor)):
        assert (figure.method, figure.doubts) == (method, []) and figure.error < 1 and not abs(figure.pull) > 4, figure
    errors = entry["monte_carlo_error"]
    assert right.share < 0.8
    assert entry["possible_share"] == pytest.approx(right.share, abs=4 * errors["possible_share"])
    for key, expected in zip(entry["prior"], right.prior, strict=True):
        assert np.all(abs(entry["prior"][key] - expected) < 4 * np.array(errors["prior"][key]))


@pytest.mark.parametrize(
    ("formula", "ends", "around"),
    [
        (lambda a: 0.02 * a + 0.54 * np.exp(-((a - 3) ** 2) / 2e-4), [0, 10], [2.98, 3.02]),
        (lambda a: min(a, 1), [0, 5000], [0, 2 / 3]),
    ],
    ids=["a narrow peak beside a broad one", "a plateau that is impossible"],
)
def test_a_function_whose_best_values_are_hard_to_find(tmp_path, formula, ends, around):
    """It gives a monopole, which the data have. All the posterior is `around` its best value."""
    array, amplitude = LikePulsars(12, 1e-16, seed=2), np.array([-14.7])
    config = array.observe(array.with_shares({0: 0.9})).config(tmp_path, {})
    curves = function(lambda angles, a: formula(a), a=ends)
    entry = run(config | {"posterior": {"point": {"gw_log10_A": -14.7}}}, curves=curves).summary()["curves"]["mine"]

    values = np.linspace(*around, 1001)[:-1]
    monopoles = (array.with_shares({0: 1.5 * formula(a)}) for a in values)
    ln_likelihoods = [array.ln_likelihood(monopole, amplitude).item() for monopole in monopoles]
    part_of_prior = np.ptp(around) / (ends[1] if formula(ends[1]) < 2 / 3 else around[1])
    expected = logsumexp(ln_likelihoods, b=part_of_prior / 1000) - array.ln_likelihood(array.curn, amplitude).item()
    assert entry["reliable"] and entry["ln_bayes_factor"] == pytest.approx(expected, abs=4 * entry["ln_error"])


def test_new_chains_start_at_a_narrow_peak(brief_sampling):
    array = LikePulsars(12, 1e-16, seed=2)
    array.observe(array.with_shares({0: 0.9}))
    curves = function(lambda angles, a: 0.02 * a + 0.54 * np.exp(-((a - 3) ** 2) / 2e-4), a=[0, 10])
    analyses = {"curves": curves | {"method": "sample"}}
    results = analysed(array, array.chain(array.curn, 40), True, analyses=analyses, estimator={"fiducial": "curn"})
    assert np.mean(abs(results.analyses["curves"]["1"]["values"] - 3) < 0.02) >= 0.5


def at_a_point(folder, curves, pulsars=8):
    """A config's file, beside a module."""
    array = LikePulsars(pulsars, 1e-14, seed=3)
    config = array.observe(array.hd).config(folder, {}, analyses={"curves": curves})
    config["posterior"] = {"point": {"gw_log10_A": -14.7}}
    (folder / "model.py").write_text(MODULE)
    (folder / "config.yaml").write_text(yaml.safe_dump(json.loads(json.dumps(config, default=str)), sort_keys=False))
    return folder / "config.yaml"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("curves")
    curves = {"spline": {"knots": KNOTS}, "a/b $": {"edges": [0, 90, 180]}, "mine": MINE, "legendre": {"lmax": 1}}
    config = at_a_point(folder, curves)
    with plots.rendered_by(plots.sketched):
        return config, run(config, folder / "out")


def test_the_samples_and_the_bands_of_coefficients_and_curves_agree(finished):
    results = finished[1]
    curves, degrees = results.summary()["curves"], np.array([0, 12.3, 50, 89.9, 90, 180])
    assert list(curves) == ["spline", "a/b $", "mine", "legendre"]
    cosines = np.cos(np.radians(degrees))
    formulas = {
        "spline": lambda values: interp1d(1 - np.cos(np.radians(KNOTS)), values, "cubic")(1 - cosines),
        "a/b $": lambda values: values[:, (degrees >= 90).astype(int)],
        "mine": lambda values: values**3 * hd_and_transverse(np.radians(degrees), 1, 0),
        "legendre": lambda values: values[:, :1] + values[:, 1:] * cosines,
    }
    for name, entry in curves.items():
        core = results.to_core(40_000, estimator=name)
        values = np.column_stack([core(key) for key in entry["names"]])
        np.testing.assert_allclose(np.median(values, axis=0), entry["q50"], atol=0.01)
        assert results.band(0.9, name).upper.tolist() == entry["q95"]
        band = results.curve(np.radians(degrees), scale="orf", estimator=name)
        expected = np.quantile(formulas[name](values), [0.16, 0.5, 0.84], axis=0)
        np.testing.assert_allclose(band, 1.5 * expected, atol=0.01)
        assert entry["curve"]["q84"][entry["curve"]["degrees"].index(50)] == pytest.approx(band.upper[2] / 1.5)
        posterior = results.to_arviz(estimator=name).posterior
        assert float(posterior[entry["names"][0]].median()) == pytest.approx(entry["q50"][0], abs=0.01)
    assert curves["spline"]["curve"]["prior"]["q95"][10] == pytest.approx(curves["spline"]["prior"]["q95"][1])
    assert results.multipoles("legendre").tolist() == [0, 1]
    assert len(plot_curve(results, Figure().subplots(), estimator="mine").collections) == 1


def test_the_summary_says_whether_the_prior_allows_hd(finished, tmp_path, brief_sampling):
    assert finished[1].summary()["curves"]["spline"]["expected_is_possible"]
    config = at_a_point(tmp_path, {"bins": {"edges": [0, 50, 120, 180]}}, pulsars=48)
    results = run(config, fiducial="curn", lmax=0)
    entry, degrees = results.summary()["curves"]["bins"], np.degrees(np.arccos(Sky(results.positions).cosines))
    steps = 1.5 * np.take(entry["expected"], np.digitize(degrees, [50, 120]))
    assert np.linalg.eigvalsh(np.where(np.eye(48), 1, steps))[0] < 0 and not entry["expected_is_possible"]


def test_what_a_curve_does_not_have_is_refused(finished):
    with pytest.raises(InputError, match="'spline'"):
        finished[1].multipoles("spline")
    with pytest.raises(InputError, match=r"'mine'.*scale"):
        finished[1].band(estimator="mine", scale="orf")
    with pytest.raises(InputError, match=r"'legendre'.*'bins'"):
        finished[1].to_core(estimator="bins")


def test_stored_results_run_no_function_and_an_edited_one_is_another_run(finished, tmp_path):
    config = at_a_point(tmp_path, {"mine": MINE})
    results = run(config, tmp_path / "out", workers=2)
    assert results.summary()["curves"]["mine"] == finished[1].summary()["curves"]["mine"]

    (tmp_path / "model.py").write_text(MODULE.replace("**3", "**2"))
    with pytest.raises(InputError, match=r"analyses\.curves"):
        run(config, tmp_path / "out")
    (tmp_path / "model.py").write_text("raise SystemExit")
    loaded = Results.load(tmp_path / "out")
    assert loaded.summary() == results.summary() and np.isfinite(loaded.curve([1.0], estimator="mine")).all()


def test_each_config_gets_its_own_neighbours_and_so_do_its_workers(tmp_path):
    def loaded(folder, value):
        (folder / "lib").mkdir(parents=True, exist_ok=True)
        (folder / "lib/shapes.py").write_text(f"from helper import SCALE\ndef shape(a): return SCALE * a * {value}")
        (folder / "helper.py").write_text(f"SCALE = {value}")
        (folder / "model.py").write_text("import lib.shapes\nmu = lambda angles, strength: lib.shapes.shape(strength)")
        settings = load(AnalysisSettings, {"curves": {"mine": MINE | {"function": f"{folder}/model.py:mu"}}}, "")
        return pickle.dumps(settings.curves.curves["mine"].function)

    sent = [loaded(tmp_path / name, value) for name, value in (("a", 2), ("b", 3), ("a", 4))]
    assert not {"lib", "lib.shapes", "helper"} & sys.modules.keys() and not list(tmp_path.rglob("*.pyc"))
    assert [pickle.loads(blob)(np.zeros(1), strength=1) for blob in sent] == [4, 9, 16]


def test_the_manuals_function(tmp_path):
    page = (ROOT / "docs/curves.md").read_text()
    (block,) = [block for block in re.findall(r"```yaml\n(.*?)```", page, re.DOTALL) if "function" in block]
    config = at_a_point(tmp_path, yaml.safe_load(block)["analyses"]["curves"])
    (tmp_path / "model.py").write_text(*re.findall(r"```py\n(.*?)```", page, re.DOTALL))
    (entry,) = run(config).summary()["curves"].values()

    array, shares = LikePulsars(8, 1e-14, seed=3), (np.arange(100) + 0.5) / 100
    array.observe(array.hd)
    transverse = np.where(array.curn, 1, (3 + array.cosines) / 8)
    ln_likelihoods = [
        array.ln_likelihood(own, np.array([-14.7])).item()
        for own in (array.curn, *((1 - share) * array.hd + share * transverse for share in shares))
    ]
    expected = np.log(np.mean(np.exp(np.subtract(ln_likelihoods[1:], ln_likelihoods[0]))))
    assert entry["ln_bayes_factor"] == pytest.approx(expected, abs=3 * entry["ln_error"])


def test_what_the_chain_cannot_support_is_marked_everywhere(project, brief_sampling):
    with warned("unreliable-posterior", "legendre"):
        results = project.run(posterior={"draws": 12}, analyses={"curves": {"legendre": {"lmax": 0}}})
    entry = results.summary()["curves"]["legendre"]
    assert not (entry["reliable"] or entry["bands"]["reliable"])
    with warned("unreliable-posterior"):
        results.to_core(estimator="legendre")
    assert "UNRELIABLE: The curve legendre" in write_report(results, project.output).read_text()
    assert "UNRELIABLE" in next(line.answer for line in answers(results.summary()) if "curve" in line.question)


def test_check_foretells_the_method(tmp_path, brief_sampling):
    methods = check(at_a_point(tmp_path, {"mine": MINE}))["methods"]
    assert methods["curves: mine"]["method"] == "reweight"


@pytest.mark.parametrize(
    ("given", "changes", "expected"),
    [
        (True, {}, {"spline": 7}),
        ("Bins", {}, {"bins": 7}),
        (["legendre", {"few": {"lmax": 2}}], {}, {"legendre": 6, "few": 3}),
        ({"spline": None, "bins": False, "legendre": True}, {}, {"spline": 7, "legendre": 6}),
        (True, {"curves.method": "sample"}, {"spline": 7}),
        (["spline", "bins"], {"curves.bins.edges": [0, 60, 180]}, {"spline": 7, "bins": 2}),
    ],
)
def test_the_ways_to_ask(given, changes, expected):
    ((_, setting),) = load(AnalysisSettings, {"curves": given}, "", changes).asked()
    assert {name: len(curve.form(name).ranges) for name, curve in setting.curves.items()} == expected


def function(formula, **priors):
    return {"mine": {"function": formula, "priors": priors or {"a": [0, 1]}}}


@pytest.mark.parametrize(
    ("curves", "naming"),
    [
        ({"legendre": {"lmax": 16}}, "legendre.*17.*16"),
        ({"legendre": {"lmax": 12}}, "legendre.*13.*10 pairs"),
        ({"spline": {"knots": [0, 0.1, 0.2, 0.3, 0.4, 0.5, 180]}}, "spline.*7"),
        ({"bins": {"edges": [0, 1, 90, 180]}}, "bins.*0° to 1°"),
        ({"bins": {"edges": [0, 1.5, 3.14]}}, "bins.*degrees"),
        ({"bins": {"edges": [0, 90, 60, 180]}}, "edges"),
        ({"spline": {"edges": [0, 90, 180]}}, "spline.*knots"),
        ({"spline": {"knot": [0, 180]}}, "'knot'.*'knots'"),
        ({"spline": {"priors": {"a": [0, 1]}}}, "priors"),
        (["splin"], "'splin'.*'spline'"),
        ([], "curves"),
        ({"joint": {"lmax": 2}}, "'joint'"),
        ({"mine": {"function": "model.py:mu"}}, "mine.*priors"),
        ({"mine": MINE | {"function": "model.py:nu"}}, "mine.*'nu'"),
        ({"mine": MINE | {"function": "other.py:mu"}}, r"mine.*other\.py"),
        ({"mine": MINE | {"priors": {"tau": [0, 1]}}}, "mine.*tau"),
        ({"mine": MINE | {"priors": {"strength": [1, 0]}}}, "strength"),
        (function(lambda angles, a: a + 0 * angles, a=[0.7, 1]), "mine.*positive"),
        (function(lambda angles, a: a * math.cos(angles)), "mine.*TypeError.*array"),
        (function(lambda angles, a: a * np.log(angles - 1)), "mine.*nan"),
        (function(lambda angles, a: np.sqrt(a - 0.001) + 0 * angles), "mine.*nan.*a = "),
        (function(lambda angles, a: a * angles[:3]), "mine.*each angle"),
        (function(lambda angles, a: a * np.exp(1j * angles)), "mine.*real"),
        (function(lambda angles, chain: chain, chain=[0, 1]), "mine.*chain"),
        (function(lambda angles, a: None), "mine.*each angle"),
        (function(lambda angles, gw_log10_A: 0.1 * gw_log10_A, gw_log10_A=[0, 1]), "mine.*gw_log10_A"),
    ],
)
def test_bad_input_is_refused_before_anything_is_computed(tmp_path, stages, curves, naming):
    with pytest.raises(InputError, match=naming):
        run(at_a_point(tmp_path, True, pulsars=5), curves=curves)
    assert not stages
