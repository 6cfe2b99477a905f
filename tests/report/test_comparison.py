"""A comparison has each run's own figures, marks and warnings, and says how far apart two arrays are."""

import csv
import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import plots
from support.commands import command
from support.projects import Project

from pta_harmonics import InputError, compare, plot_forest
from pta_harmonics.report.comparison import table
from pta_harmonics.report.numbers import bayes_factor

pytestmark = pytest.mark.warns("unreliable-posterior")

ODD = "[a_1] 50% & $x$ #{γ} ~^\\ <b> λ ≤ Ω"


@pytest.fixture(scope="module")
def other(tmp_path_factory):
    """Another array, with no analyses. It has the first six of the same pulsars."""
    return Project(tmp_path_factory.mktemp("other"), pulsars=6, seed=0, log10_A=-14.2).run(estimator={"lmax": 2})


def test_the_screen_has_a_row_of_results_for_each_run_and_the_settings_only_if_asked(everything, other, tmp_path):
    for name, results in (("first", everything), ("second", other)):
        results.save(tmp_path / name / "results.h5")
    with plots.rendered_by(plots.sketched):
        done = command("compare", "first", "second", "-o", "both", cwd=tmp_path)
    (row,) = [line for line in done.stdout.splitlines() if line.startswith("first ") and "[" in line]
    summary = everything.summary()
    median, low, high = map(float, re.search(r"(\S+) \[(\S+), (\S+)\]", row).groups())
    assert [low, median, high] == pytest.approx([summary["clean"][key][2] for key in ("q16", "q50", "q84")], abs=0.005)
    assert bayes_factor(summary["bayes_factor"]).removesuffix(" (UNRELIABLE)") in row
    assert f"{summary['detection']['snr']:.1f}"[:-1] in row
    assert len(done.stdout.splitlines()) <= 24 and "SIMULATED" in done.stdout and "analyses.joint" not in done.stdout
    assert "analyses.joint.multipoles" in command("compare", "first", "second", "-v", cwd=tmp_path).stdout

    found = json.loads((tmp_path / "both/compare.json").read_text())
    assert found["differences"]["number of pulsars"] == [10, 6] and "estimator.weights" not in found["differences"]
    assert found["runs"][0]["q50"] == everything.band().median.tolist()
    with (tmp_path / "both/compare.csv").open(encoding="utf-8") as stream:
        first, second = csv.DictReader(stream)
    for key in ("snr", "p_value", "significance"):
        assert float(first[key]) == summary["detection"][key] and not second[key]
    assert float(first["ln_bayes_factor"]) == summary["bayes_factor"]["ln_value"]
    assert len(list(tmp_path.glob("both/compare_*.p??"))) == 6
    assert command("compare", "first", cwd=tmp_path).returncode == 2


def test_the_joint_posterior_leads_only_if_every_run_has_it(everything, other):
    both = compare([everything, everything], scale="orf").to_dataframe()
    assert both["c_2_q84"].tolist() == pytest.approx([1.5 * everything.summary()["joint"]["q84"][0]] * 2)
    assert compare([everything, other]).summary()["estimator"] == "clean"
    with pytest.raises(InputError, match="joint"):
        compare([everything, other], estimator="joint")


def test_two_arrays_are_set_apart_and_said_to_be_dependent_but_one_array_is_not(everything, other):
    assert "6 pulsars" not in " ".join(table.distance_words(compare([everything, other])))  # They are simulated.
    real = [replace(results, record=results.record | {"simulated": False}) for results in (everything, other)]
    comparison = compare(real, labels=["A", "B"])
    (distance,) = comparison.summary()["distances"]
    lower, higher = sorted((results.band() for results in (everything, other)), key=lambda band: band.median[2])
    spread = np.hypot(lower.upper - lower.median, higher.median - higher.lower)[2]
    assert distance["sigmas"][2] == pytest.approx((higher.median - lower.median)[2] / spread)
    assert distance["shared_pulsars"] == 6
    assert re.search(rf"(?s){distance['sigmas'][2]:.1f} σ.*6 pulsars", " ".join(table.distance_words(comparison)))
    assert compare([everything, everything]).summary()["distances"] == []

    def renamed(results, name):
        return replace(results, names=(name, *(f"{name}{own}" for own in results.names[1:])))

    twins = compare([renamed(everything, "B1855+09"), renamed(other, "J1857+0943")]).summary()
    assert twins["distances"][0]["shared_pulsars"] == 1


def test_a_mark_and_a_warning_stand_in_every_form(everything, spoilt, tmp_path):
    comparison = compare([everything, spoilt], tmp_path, labels=["sound", "stuck"], stamps=False)
    *_, stuck = table.screen_table(comparison, 200)
    assert stuck.count("†") == 5 and stuck.count("UNRELIABLE") == 1
    narrow = table.screen_table(comparison, 80)
    assert len(narrow) == 5 and narrow[-1].strip() in stuck and "UNRELIABLE" in narrow[-2]
    for name in ("compare.csv", "compare.tex"):
        printed = [line for line in (tmp_path / name).read_text("utf-8").splitlines() if not line.startswith("%")]
        (line,) = [line for line in printed if line.startswith("stuck")]
        assert "UNRELIABLE" in line and any("stuck-chain" in line for line in printed)
    panels = plot_forest([everything, spoilt], Figure().subplots(1, 2), stamps=False, quantities=["c_2", "snr"])
    assert [round(text.get_position()[1]) for text in panels[0].texts if "stuck-chain" in text.get_text()] == [1]
    assert [round(text.get_position()[1]) for text in panels[1].texts if text.get_text() == "UNRELIABLE"] == [1]


def test_the_forest_has_each_runs_figures(everything, other):
    quantities = ["c_2", "bayes_factor", "snr"]
    panels = plot_forest(
        [everything, other], Figure().subplots(), scale="orf", colors=["r", "g"], quantities=quantities
    )
    points = [[line for line in axes.lines if line.get_marker() == "o"] for axes in panels]
    summaries = [results.summary() for results in (everything, other)]
    expected = [
        [1.5 * summary["clean"]["q50"][2] for summary in summaries],
        [summary["bayes_factor"]["ln_value"] / np.log(10) for summary in summaries],
        [summaries[0]["detection"]["snr"]],
    ]
    for lines, values in zip(points, expected, strict=True):
        assert [line.get_xdata()[0] for line in lines] == pytest.approx(values)
    assert [line.get_markeredgecolor() for line in points[0]] == ["#ff0000", "#008000"]


@pytest.mark.parametrize(("estimator", "scale"), [("joint", "power"), ("matched", "orf"), ("clean", "paper")])
def test_latex_takes_any_label(everything, spoilt, tmp_path, estimator, scale):
    compare([everything, spoilt], tmp_path, labels=[ODD, "*"], estimator=estimator, scale=scale)
    text = (tmp_path / "compare.tex").read_text("utf-8")
    body = "\n".join(line for line in text.splitlines() if not line.startswith("%"))
    rows = [line for line in body.splitlines() if line.endswith(r"\\") and "multicolumn" not in line]
    assert body.isascii() and [len(re.findall(r"(?<!\\)&", row)) for row in rows] == [6] * 3
    assert not re.search(r"(?<!\\)[%#].", body) and float(re.search(r"& \D*(\d+\.\d+)", rows[1])[1]) > 0
    if shutil.which("pdflatex"):
        page = r"\documentclass{article}\begin{document}\input{compare.tex}\end{document}"
        (tmp_path / "page.tex").write_text(page)
        subprocess.run(["pdflatex", "-halt-on-error", "page.tex"], cwd=tmp_path, check=True, capture_output=True)
