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
from support.projects import PATIENCE, Project, command

from pta_harmonics import write_report

EVERYTHING = dict.fromkeys(("consistency", "significance", "by_frequency", "binned", "leave_one_out"), True)
ODD_NAMES = ["<b>J1</b> & $\\co$", "=J2+1", "[bold]J3"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("report"))
    project.edit_products(names=lambda names: np.array([*ODD_NAMES, *names[3:]]))
    project.run(project.output, analyses={**EVERYTHING, "subsample": 3, "trials": 30})
    return project.output


def test_the_report_is_rebuilt_from_the_results_file_alone(finished, tmp_path):
    shutil.copy(finished / "results.h5", tmp_path)
    assert command("report", tmp_path).returncode == 0
    files = {path.name for path in finished.iterdir()} - {".lock", ".pta-harmonics.json"}
    assert len(files) == 20
    assert [name for name in files if (tmp_path / name).read_bytes() != (finished / name).read_bytes()] == []


def test_the_report_holds_the_result_and_needs_nothing_else(finished):
    page, summary = (finished / "report.html").read_text(), json.loads((finished / "summary.json").read_text())
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))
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
    for text in (page, (finished / "table.tex").read_text()):
        assert f"{summary['clean']['q50'][2]:.3f}" in text


def test_users_text_stays_text(finished):
    page = (finished / "report.html").read_text()
    assert "<b>" not in page and html.escape(ODD_NAMES[0]) in page
    with (finished / "leave_one_out.csv").open() as stream:
        assert [row[0] for row in csv.reader(stream)][1:4] == [ODD_NAMES[0], "'=J2+1", ODD_NAMES[2]]


def test_an_earlier_runs_plots_do_not_outlive_it(finished, project):
    folder = shutil.copytree(finished, project.output)
    write_report(project.run(estimator={"multipoles": [0], "fiducial": "curn"}), folder)
    assert not list(folder.glob("leave_one_out.*")) and not list(folder.glob("by_frequency.*"))
    assert "leave out cosmic variance" in (folder / "report.html").read_text()


def test_assumptions_and_singular_fits_are_stated(project):
    held = write_report(project.run(estimator={"multipoles": [0, 1], "held": "hd"}), project.output).read_text()
    assert "Only l = 0, 1 are measured" in held and "held at HD" in (project.output / "table.tex").read_text()
    pair = project.run(estimator={"multipoles": None}, data={"include": ["pulsar1", "pulsar2"]})
    singular = write_report(pair, project.output).read_text()
    assert "Do not quote" in singular and "90% band for" not in singular


def test_the_report_renders_in_chromium(finished, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("needs Chromium")
    count = "document.title = [...document.images].filter(image => image.naturalWidth).length + ' images'"
    (tmp_path / "a.html").write_text(
        (finished / "report.html").read_text() + f"<script>onload = () => {count}</script>"
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom" + " no-sandbox" * (os.getuid() == 0)
    arguments = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run(
        [*arguments, (tmp_path / "a.html").as_uri()], capture_output=True, text=True, timeout=PATIENCE
    )
    assert "<title>7 images</title>" in shown.stdout
