"""What a pipeline needs: overrides, quiet and strict runs, JSON, a schema, a log, and times that Make believes."""

import ast
import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import jsonschema
import numpy as np
import pytest
import yaml
from support.commands import WITHOUT_PLOTS, command, process
from support.projects import NAMES, PATIENCE, ROOT, write_ptmcmc

from pta_harmonics import InputError, Results
from pta_harmonics.config import Config, schema
from pta_harmonics.errors.codes import EFFECTS
from pta_harmonics.inputs.documents import read_changes
from pta_harmonics.inputs.sections import load


def test_set_changes_any_key(project):
    project.config["analyses"] = ["binned"]
    given = [
        "estimator.lmax=2",
        "estimator.held={4: 1e-2}",
        "analyses.joint.multipoles=[2]",
        "label=2024",
        "posterior.chain=b",
    ]
    found = load(Config, project.write(), "", read_changes(given))
    assert (found.estimator.lmax, found.estimator.held, found.label) == (2, {4: 0.01}, "2024")
    assert found.analyses.binned and found.analyses.joint.multipoles == [2]
    assert found.posterior.chain == [project.folder / "b"] and found.posterior.draws == "all"
    for wrong, message in (
        ("lmax", "takes KEY=VALUE"),
        ("lmax=2", "belongs under 'estimator'"),
        ("label=[", "not valid YAML"),
    ):
        with pytest.raises(InputError, match=message):
            load(Config, project.path, "", read_changes([wrong]))


def test_quiet_strict_accepted_and_logged(project):
    write_ptmcmc(project.chain, np.column_stack([project.rows, project.rows[:, 0]]), [*NAMES, "extra"])
    arguments = ["run", project.path, "-o", project.output, "--quiet", "--strict", "--set", "posterior.draws=3"]
    done = command(*arguments)
    assert (
        (done.returncode, done.stdout) == (3, "") and "[unused-columns]" in done.stderr and "draws:" not in done.stderr
    )
    log = (project.output / "pta-harmonics.log").read_text()
    assert all(text in log for text in ("started", "warning [unused-columns]: 1 column", "draws: 3/3", "finished"))

    done = command(*arguments, "--set", "accept_warnings=[unused-columns]")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    summary = Results.load(project.output).summary()
    assert summary["warnings"] == [] and "extra" in summary["accepted_warnings"][0]
    assert "WARNING" not in (project.output / "table.tex").read_text()
    assert (project.output / "pta-harmonics.log").read_text().startswith(log)
    with pytest.raises(InputError, match=r"'unused-column'.*'unused-columns'"):
        load(Config, project.path, "", {"accept_warnings": "unused-column"})


@pytest.mark.warns("singular-fit")
def test_finished_results_warn_again_and_are_newer_than_their_config(project):
    changes = {"data": {"include": ["pulsar1", "pulsar2"]}, "posterior": {"draws": 2}}
    project.run(project.output, **changes)
    results = project.output / "results.h5"
    os.utime(results, (1000, 1000))
    done = command("run", project.path, "-o", project.output, "--quiet", "--strict")
    assert done.returncode == 3 and "[singular-fit]" in done.stderr
    assert results.stat().st_mtime >= project.path.stat().st_mtime


def test_check_as_json(project):
    found = json.loads(command("check", project.path, "--json", "--strict", "--set", "posterior.draws=7").stdout)
    assert (found["draws"], len(found["pulsars"]), found["warning_codes"]) == (7, 10, [])


def test_the_schema_takes_every_example_and_refuses_mistakes():
    printed = json.loads(command("schema").stdout)
    assert printed == json.loads(json.dumps(schema()))
    validator = jsonschema.Draft202012Validator(printed)
    examples = [path.read_text() for path in ROOT.glob("configs/*.yaml") if path.stem != "plan"]
    examples += [
        block
        for page in ROOT.glob("docs/*.md")
        if page.name != "planning.md"
        for block in re.findall(r"```yaml\n(.*?)```", page.read_text(), re.DOTALL)
    ]
    base = {"data": {"products": "a.npz"}}
    for example in [*map(yaml.safe_load, examples), {"analyses": ["joint"]}, {"analyses": {"correlations": ["hd"]}}]:
        validator.validate(base | example)
    for wrong in ({"estimator": {"lmx": 3}}, {"estimator": {"fiducial": "none"}}, {"analyses": {"joint": {"held": 1}}}):
        assert not validator.is_valid(base | wrong)


def test_shell_completion():
    asked = {"_PTA_HARMONICS_COMPLETE": "complete_bash", "COMP_WORDS": "pta-harmonics run --st", "COMP_CWORD": "2"}
    assert process(env=os.environ | asked).stdout.split() == ["--strict"]


def test_every_code_is_used_and_is_in_the_manual():
    calls = (
        node
        for path in (ROOT / "src").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call)
    )
    codes = (node for call in calls if getattr(call.func, "id", "") == "warn" for node in ast.walk(call.args[0]))
    used = {node.value for node in codes if isinstance(node, ast.Constant)}
    assert (
        used
        == set(EFFECTS)
        == set(re.findall(r"^\| `([a-z-]+)` \|", (ROOT / "docs/warnings.md").read_text(), re.MULTILINE))
    )


def test_the_snakefile_with_snakemake(project):
    sampler = {"priors": {"gw_gamma": [3, 5], "gw_log10_A": [-16, -13]}, "warm_up": 10, "steps": 10}
    project.write(sampler=sampler, posterior={"chain": "chain.h5", "draws": 3}, estimator={"lmax": 1})
    shutil.copy(ROOT / "configs/Snakefile", project.folder)
    environment = project.environment_with(f'#!/bin/sh\nexec {shlex.join(WITHOUT_PLOTS)} "$@"\n')

    def snakemake(*arguments):
        options = {"cwd": project.folder, "env": environment, "capture_output": True, "text": True, "timeout": PATIENCE}
        done = subprocess.run([sys.executable, "-m", "snakemake", "--cores", "1", *arguments], **options)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    snakemake()
    assert "estimator.fiducial" in json.loads((project.folder / "comparison/compare.json").read_text())["differences"]
    project.path.write_text(project.path.read_text() + "# A comment changes no result.\n")
    snakemake("results/hd/results.h5")
    assert (project.folder / "results/hd/pta-harmonics.log").read_text().count("draws: 3/3") == 1
    assert "Nothing to be done" in snakemake("results/hd/results.h5", "--dry-run")
