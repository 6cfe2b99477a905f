"""The command line."""

import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
import yaml
from support import pulsars
from support.commands import COMMAND, WITHOUT_PLOTS, command, process
from support.projects import PATIENCE, assert_close, plan

from pta_harmonics import Results, check, geometry, run


def test_help_imports_nothing_slow():
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    assert "geometry" in done.stdout and "typer" in done.stderr
    assert not [name for name in ("numpy", "pydantic", "matplotlib") if name in done.stderr]


def test_run_prints_the_table_and_plain_progress(project):
    done = process(
        "run", project.path, "--verbose", cwd=project.folder, env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    median = Results.load(project.folder / "results").band().median[2]
    assert done.returncode == 0 and "\x1b" not in done.stdout + done.stderr
    assert all(text in done.stdout for text in ("Clean", "Matched", "68%", "90%", "0.2083"))
    assert re.search(rf"0\.2083 \| +{median:z.2f} \|", done.stdout)  # The bands are wide, so two places are shown.
    assert "draws: 30/30" in done.stderr


def test_a_terminal_gets_a_bar(project):
    main, other = pty.openpty()
    running = subprocess.Popen(
        [*WITHOUT_PLOTS, "run", project.path, "-o", project.output],
        stderr=other,
        stdout=subprocess.DEVNULL,
        env={**os.environ, "TERM": "xterm", "PYTHONIOENCODING": "utf-8"},
    )
    os.close(other)
    shown = b""
    with open(main, "rb", buffering=0) as terminal, suppress(OSError):  # Linux ends a terminal's output with EIO.
        while piece := terminal.read(4096):  # Read as it comes: a full terminal would stop the run.
            shown += piece
    assert running.wait(PATIENCE) == 0
    assert "━" in shown.decode() and "30/30" in shown.decode()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.yaml"], "absent.yaml does not exist"),
        (["run", "products.npz"], "products.npz is not a text file"),
        (["run", "config.yaml", "--output", "truth.json"], "truth.json cannot be made"),
        (["geometry", "ng51"], "Did you mean 'ng15'"),
        (["geometry", "ng15", "--lmax", "-1"], "lmax"),
        (["report", "chain"], "results.h5 does not exist"),
        (["sample", "config.yaml"], "no `sampler` block"),
        (["forecast", "config.yaml"], "unknown key 'data'"),
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(project, arguments, message):
    done = command(*arguments, cwd=project.folder)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr and "Traceback" not in done.stderr


def test_check_describes_the_run_and_writes_nothing(project):
    before = sorted(project.folder.rglob("*"))
    done = command("check", project.write(model={"fixed": {"gw_gamma": 4}}, data={"exclude": ["pulsar2"]}))
    for text in (
        "9: pulsar1, pulsar3",
        "'gw', 4 frequencies",
        "1: gw_log10_A",
        "1: gw_gamma",
        "10 burnt, 30 kept",
        " a draw",
    ):
        assert text in done.stdout
    assert re.search("Warning.*gw_gamma", done.stderr)
    assert sorted(project.folder.rglob("*")) == before


def test_geometry_from_each_kind_of_source(project, feathers, psrs):
    found = json.loads(command("geometry", "epta25", "--json", "-o", project.output).stdout)
    assert found["l"] == list(range(17)) and found["clean"][2] == pytest.approx(1.725, abs=0.001)
    assert {path.name for path in project.output.glob("[!.]*")} == {"geometry.json", "geometry.png", "geometry.pdf"}
    from_files = json.loads(command("geometry", *feathers.iterdir(), "--lmax", 2, "--json").stdout)
    for source in (psrs, [psr.pos for psr in psrs], feathers / "*.feather"):
        np.testing.assert_allclose(geometry(source, 2).matched, from_files["matched"])
    np.testing.assert_allclose(geometry(project.products, 3).G, geometry(10, 3).G)
    assert f"{geometry(10, 3).clean[2]:.3f}" in command("geometry", 10, "--lmax", 3).stdout


@pytest.mark.warns("not-converged", "short-chain")
def test_forecast_simulate_sample_and_run(tmp_path):
    (tmp_path / "plan.yaml").write_text(yaml.safe_dump(plan()))
    assert "N_freq" in command("forecast", "plan.yaml", cwd=tmp_path).stdout
    assert len(json.loads((tmp_path / "forecast/forecast.json").read_text())["sigma"]["clean"]) == 8
    assert (tmp_path / "forecast/forecast.png").exists()
    assert "SIMULATED" in command("simulate", "plan.yaml", cwd=tmp_path).stdout
    config = tmp_path / "simulation/config.yaml"
    priors = "sampler: {priors: {gw_gamma: [0, 7], gw_log10_A: [-18, -12]}, chains: 2, warm_up: 20, steps: 20}\n"
    config.write_text(config.read_text().replace("point: truth.json", "chain: chain.h5") + priors)
    assert "pta-harmonics sample" in command("run", config).stderr
    assert "NOT converged" in command("sample", config).stdout
    assert check(config)["draws"] == 40


@pytest.mark.warns("short-chain")
def test_export_keeps_the_configs_chain_and_renames(feathers, tmp_path):
    (tmp_path / "chain.csv").write_text("amplitude\n-14.1\n-14.2\n")
    config = {
        "data": {"pulsars": str(feathers / "*.feather"), "noise": "embedded", "exclude": pulsars.NAMES[:1]},
        "model": {"common": {"name": "crn", "components": 3, "gamma": 4}},
        "posterior": {"chain": "chain.csv", "rename": {"amplitude": "crn_log10_A"}},
        "estimator": {"lmax": 2},
    }
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    assert command("export", "config.yaml", "-o", "new/a.npz", cwd=tmp_path).returncode == 0
    first, second = (run(tmp_path / name) for name in ("config.yaml", "new/a.config.yaml"))
    assert_close(first, second, 1e-3)
    assert len(second.names) == 4
