"""The report, its tables and its plots."""

import base64
import csv
import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import norm
from support import plots
from support.commands import command
from support.projects import PATIENCE, Project
from support.words import headlines

from pta_harmonics import Results, plot, plot_curve, write_report
from pta_harmonics.errors.codes import EFFECTS
from pta_harmonics.montecarlo.mixture import decimals
from pta_harmonics.report.answers import answers
from pta_harmonics.report.canvas import Canvas
from pta_harmonics.report.console import show_results
from pta_harmonics.report.numbers import bayes_factor, exact_p_value
from pta_harmonics.report.screen import screen
from pta_harmonics.report.sections.by_frequency import ByFrequencySection

EVERYTHING = dict.fromkeys(("consistency", "significance", "by_frequency", "binned", "leave_one_out"), True)
LABEL = "<b>Run</b> $1 & l0"
ODD_NAMES = ["<b>J1</b> & $\\co$", "=J2+1", "[bold]J3"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("report"), rows=80).with_true_chain()
    project.edit_products(names=lambda names: np.array([*ODD_NAMES, *names[3:]]))
    project.config["label"] = LABEL
    analyses = {**EVERYTHING, "subsample": 3, "trials": 30}
    analyses |= {"joint": {"multipoles": [2], "method": "reweight"}, "correlations": {"method": "reweight"}}
    sampler = {"priors": {"gw_gamma": [0, 7], "gw_log10_A": [-18, -11]}}
    with plots.rendered_by():
        project.run(project.output, posterior={"correlation": "curn"}, analyses=analyses, sampler=sampler)
    return project.output


def test_the_report_is_rebuilt_from_the_results_file_alone(finished, tmp_path, real_plots):
    shutil.copy(finished / "results.h5", tmp_path)
    assert command("report", tmp_path).returncode == 0
    files = {path.name for path in finished.iterdir()} - {".lock", ".pta-harmonics.json", "pta-harmonics.log"}
    assert files > {"report.html", "summary.json", "spectrum.png", "joint_corner.pdf"}
    assert [name for name in files if (tmp_path / name).read_bytes() != (finished / name).read_bytes()] == []


def test_the_report_holds_the_result_and_needs_nothing_else(finished):
    page, summary = (finished / "report.html").read_text(), json.loads((finished / "summary.json").read_text())
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert base64.b64encode((finished / "spectrum.png").read_bytes()).decode() in page
    for text in (
        "SIMULATED",
        "Bayes factor",
        "(fiducial hd)",
        "(fiducial curn)",
        "χ²",
        "nHz",
        "c<sub>2</sub>",
        "Provenance",
    ):
        assert text in page
    median = f"{summary['clean']['q50'][2]:.{decimals(summary['clean'])}f}"
    assert f"{median.replace('-', '−')} (68%" in page and f"${median}^" in (finished / "table.tex").read_text()


def test_users_text_stays_text(finished):
    page = (finished / "report.html").read_text()
    assert "<b>" not in page and html.escape(ODD_NAMES[0]) in page
    with (finished / "leave_one_out.csv").open() as stream:
        assert [row[0] for row in csv.reader(stream)][1:4] == [ODD_NAMES[0], "'=J2+1", ODD_NAMES[2]]


def test_an_earlier_runs_plots_do_not_outlive_it(finished, project):
    folder = shutil.copytree(finished, project.output)
    write_report(project.run(estimator={"multipoles": [0], "fiducial": "curn"}), folder)
    assert not list(folder.glob("leave_one_out.*")) and not list(folder.glob("by_frequency.*"))
    assert "cosmic variance" in (folder / "report.html").read_text()


@pytest.mark.warns("singular-fit")
def test_assumptions_and_singular_fits_are_stated(project):
    held = write_report(project.run(estimator={"multipoles": [0, 1], "held": "hd"}), project.output).read_text()
    assert "Only ℓ = 0, 1" in held and "held at HD" in (project.output / "table.tex").read_text()
    pair = project.run(estimator={"multipoles": None}, data={"include": ["pulsar1", "pulsar2"]})
    singular = write_report(pair, project.output).read_text()
    assert "Do not quote" in singular and "90% band for" not in singular


def test_the_report_opens_with_a_figure_and_linked_answers_and_ends_with_references(finished):
    page = (finished / "report.html").read_text()
    opening, contents = re.search(r'<section class="lead">(.*)<nav(.*)</nav>', page, re.DOTALL).groups()
    methods, references = page.partition('id="methods"')[2].split('id="references-as-bibtex"')
    assert "<img" in opening and "<table" not in opening
    assert opening.count('class="answer"><a href="#') == len(answers(Results.load(finished).summary()))
    assert all(name in opening for name in ("c<sub>2</sub>", "p-value", "Bayes factor"))
    places = re.findall(r' id="([^"]*)"', page)
    assert re.findall(r'href="#([^"]*)"', contents) == places[1:] and len(set(places)) == len(places)
    *headings, last = re.findall(r'<h2 id="[^"]*">(.*?) <a', page)
    assert len(headings) > 5 and all(heading.endswith("?") for heading in headings), (headings, last)
    assert set(re.findall(r'href="#([^"]*)"', opening)) < set(places)
    assert not re.findall(r"ln B|\be<sup>|log10 B", page)
    assert page.count("<img") == page.count("<figcaption") == len(list(finished.glob("*.png")))
    assert all(re.search(fact, methods) for fact in (r"10 \w* ?pulsars", "30 phase shifts", r"\b3 \D+ 60 draws"))
    assert re.findall(r"@\w+\{([\w-]+),", references)[:3] == ["AllenRomano2024", "pta-harmonics", "numpy"]
    assert re.search(r"Computed on \d{4}-\d\d-\d\d", page) and f"<h1>{html.escape(LABEL)}</h1>" in page
    text = re.sub(r"<(style|script|pre|dl)[^>]*>.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
    assert not re.findall(r"\bl\b|\bc_\w", text)


def test_the_p_value_comes_before_the_snr_and_a_setting_is_shown_as_code(project):
    page = write_report(project.run(analyses={"detection": True}), project.output).read_text()
    assert re.search(r'class="answer">((?!S/N).)*p-value.*S/N', page)
    assert "<code>analyses.significance: true</code>" in page


def test_the_joint_posterior_has_a_latex_table(finished):
    joint = Results.load(finished).summary()["joint"]
    [(median, above, below)] = re.findall(
        r"\n2 & .* & \$(.*)\^\{\+(.*)\}_\{-(.*?)\}", (finished / "joint.tex").read_text()
    )
    [low], [middle], [high] = joint["q16"], joint["q50"], joint["q84"]
    assert [*map(float, (median, above, below))] == pytest.approx([middle, high - middle, middle - low], abs=0.005)


def test_a_run_ends_with_one_screen_that_has_the_reports_answers(finished, tmp_path, capsys):
    results = Results.load(finished)
    show_results(results, tmp_path)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 40 and str(tmp_path / "report.html") in lines[-1]
    assert all(f"{line.question} {line.answer}" in lines for line in answers(results.summary()))
    assert any(re.search(r"\b3 \D+ 60 draws", line) for line in lines)
    assert "posterior.correlation" in str(screen(results.summary() | {"correlation_assumed": True}, tmp_path))
    (row,) = [line.split() for line in lines if line.startswith("2 ")]
    lower, median, upper = results.band(0.68, estimator="joint")
    limit = results.summary()["joint"]["upper_limit"][0]  # This posterior reaches zero.
    assert row[2] == "<" and float(row[3]) == pytest.approx(limit, abs=0.005)
    assert html.escape("< ") in results._repr_html_()
    measured = results.summary()
    measured["joint"]["upper_limit"][0] = None
    (with_band,) = [str(line).split() for line in screen(measured, tmp_path) if str(line).startswith("2 ")]
    assert float(with_band[2]) == pytest.approx(median[0], abs=0.005)
    narrowing = 0.68 * 2 / 3 / (upper - lower)[0]  # Its prior is uniform.
    assert float(with_band[5][:-1]) == pytest.approx(narrowing, abs=0.05)
    show_results(results, tmp_path, verbose=True)
    verbose = capsys.readouterr().out
    assert "Matched c_l" in verbose and verbose.splitlines()[-len(lines) :] == lines


def test_the_screen_stays_short_with_many_multipoles_and_warnings(finished, tmp_path):
    many = Project(tmp_path, pulsars=30).run(estimator={"lmax": 14}, posterior={"draws": 1}).summary()
    summary = Results.load(finished).summary()
    summary |= {key: many[key] for key in ("l", "clean", "expected", "rank")}
    summary["warning_codes"], summary["warnings"] = list(EFFECTS), ["A long one.\n" * 40] * len(EFFECTS)
    lines = "\n".join(map(str, screen(summary, tmp_path))).splitlines()
    assert len(lines) <= 37 and "6 more multipoles" in "".join(lines)  # Detection and pairs would add two.


def test_what_is_measured_comes_first(finished):
    summary = Results.load(finished).summary()
    joint = {key: [*summary["joint"][key]] * 3 for key in ("q05", "q16", "q50", "q84", "q95")}
    summary["joint"] |= joint | {"l": [0, 2, 3], "narrowing": [1.1, 1.2, 1.3], "upper_limit": [0.3, 0.3, 0.3]}
    assert re.search(r"^[^=]*c_2 = .*prior", headlines(summary)["coefficients"])
    summary["joint"]["upper_limit"][0] = None
    assert re.search(r"^[^=]*c_0 = .*prior.*c_2 = ", headlines(summary)["coefficients"])


@pytest.mark.parametrize(
    ("ln_value", "written"),
    [(np.log(203), "203 ± 20"), (55.5, "(1.27 ± 0.13) × 10^24"), (1000, "(1.97 ± 0.20) × 10^434")],
)
def test_a_bayes_factor_of_any_size_is_written_one_way(ln_value, written):
    assert bayes_factor({"ln_bayes_factor": ln_value, "ln_error": 0.1, "reliable": True, "doubts": []}) == written


def test_a_noisy_frequency_does_not_set_the_scale(finished):
    results = Results.load(finished)
    answer, figure = results.summary()["by_frequency"], Figure()
    for key, value in zip(("q05", "q16", "q50", "q84", "q95"), (50, 70, 100, 130, 150), strict=True):
        answer[key][0][-1], answer["fiducial_range"][key][0][-1] = value, value - 100
    answer["departure"][0][-1] = 3.3
    ByFrequencySection.plots[0].draw(Canvas(figure), answer, results)
    assert figure.axes[0].get_ylim()[1] < 5


@pytest.mark.parametrize(
    ("fitted", "words"),
    [([2], "= 2"), ([2, 3], "= 2, 3"), ([2, 3, 4], "= 2 to 4"), ([0, 2, 3], "= 0, 2, 3"), (range(4), "≤ 3")],
)
def test_a_legend_names_the_multipoles_that_were_fitted(project, fitted, words):
    results = project.run(posterior={"draws": 1}, estimator={"lmax": None, "multipoles": list(fitted)})
    for axes in (plot_curve(results, Figure().subplots()), plot(results, "curve", Figure().subplots())):
        assert re.search(f"ℓ {words}( |$)", axes.get_legend().get_texts()[0].get_text())


@pytest.mark.parametrize("p", [0.3, 0.0044, 0.0096, 3.1e-5, 9.7e-6, 1.2e-40])
def test_a_rough_p_value_is_right_to_one_digit_and_agrees_with_its_sigma(p):
    figure = {"ln_p_value": np.log(p), "ln_p_error": 1, "significance": norm.isf(p)}
    text = exact_p_value(figure | {"p_verdict": {"reliable": False, "doubts": ["uneven-p"]}})
    value, sigmas = re.fullmatch(r"\D*(.*), \D*(.*) σ.*", text).groups()
    assert float(re.sub(r"^10\^", "1e", value.replace(" × 10^", "e"))) == float(f"{p:.0e}")
    assert float(sigmas) == pytest.approx(norm.isf(p), abs=0.05)


def test_chance_is_blamed_only_for_what_it_could_do(project):
    summary = project.run(posterior={"draws": 2}).summary()
    for misses, blamed in ((1, True), (3, False), (4, False)):
        summary["clean"]["q05"], summary["clean"]["q95"] = [1] * misses + [-1] * (4 - misses), [2] * 4
        assert ("chance alone" in headlines(summary)["hd"]) == blamed


@pytest.fixture
def browser(tmp_path):
    path = shutil.which("chromium") or shutil.which("google-chrome")
    if not path:
        assert not os.environ.get("CI"), "CI should have installed Chromium"
        pytest.skip("needs Chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync" + " no-sandbox" * (os.getuid() == 0)
    arguments = [path, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    return lambda *more: subprocess.run([*arguments, *more], capture_output=True, text=True, timeout=PATIENCE).stdout


def test_the_report_fits_a_phone_and_a_laptop(finished, tmp_path, browser):
    page = html.escape((finished / "report.html").read_text())
    frames = "".join(
        f'<iframe width="{width}" height="{height}" srcdoc="{page}"></iframe>'
        for width, height in ((375, 700), (1280, 720))
    )
    measure = """[...document.querySelectorAll('iframe')].map(({contentDocument: page, contentWindow: view}) => ({
        broken: [...page.images].filter(image => !image.naturalWidth).length,
        unfolded: page.querySelectorAll('details[open]').length,
        sideways: page.documentElement.scrollWidth > view.innerWidth,
        figure_on_first_screen: page.images[0].getBoundingClientRect().bottom < view.innerHeight,
    }))"""
    script = f"<script>onload = () => document.body.textContent = JSON.stringify({measure})</script>"
    (tmp_path / "a.html").write_text(f'<meta charset="utf-8">{frames}{script}', "utf-8")
    found = json.loads(re.search(r"<body>(.*)</body>", browser("--dump-dom", (tmp_path / "a.html").as_uri()))[1])
    assert found == [{"broken": 0, "unfolded": 0, "sideways": False, "figure_on_first_screen": True}] * 2


def test_the_report_prints_with_every_figure_unfolded(finished, tmp_path, browser):
    browser(f"--print-to-pdf={tmp_path / 'a.pdf'}", (finished / "report.html").as_uri())
    printed = (tmp_path / "a.pdf").read_bytes()
    assert printed.count(b"/Subtype /Image") >= len(list(finished.glob("*.png")))
    assert 4 <= len(re.findall(rb"/Type /Page\b", printed)) <= 20
