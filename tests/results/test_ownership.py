"""No command replaces or deletes a file that it did not write, and a folder without locks still works."""

import errno
import fcntl
import shutil

import pytest
import yaml
from matplotlib.figure import Figure
from support.commands import command
from support.projects import Project, contents, plan
from support.warned import warned

from pta_harmonics import InputError, Results, run, write_report
from pta_harmonics.api.demo import demo
from pta_harmonics.results import ownership

MINE = b"MINE\n"


def plant(folder, *names):
    folder.mkdir(exist_ok=True)
    for name in names:
        (folder / name).write_bytes(MINE)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("owned"))
    project.run(project.output, posterior={"draws": 2}, analyses={"leave_one_out": True})
    return project


def test_a_run_refuses_the_users_files_and_never_deletes_one(project):
    untouched = ["by_frequency.pdf", "leave_one_out.csv", ".lock", ".table.tex.draft"]
    plant(project.output, "table.tex", "spectrum.pdf", *untouched)
    before = contents(project.output)
    with pytest.raises(InputError, match=r"table\.tex, spectrum\.pdf.*--overwrite"):
        project.run(project.output, posterior={"draws": 2})
    assert contents(project.output) == before

    project.run(project.output, overwrite=True)
    assert {name for name, content in contents(project.output).items() if content == MINE} == set(untouched)


@pytest.mark.parametrize("name", ["results.h5", "progress.jsonl", "pta-harmonics.log", "summary.json"])
def test_one_rule_holds_for_every_file_of_a_run(project, name):
    plant(project.output, name)
    with pytest.raises(InputError, match=f"{name}.*--overwrite"):
        project.run(project.output, posterior={"draws": 2})
    assert (project.output / name).read_bytes() == MINE
    project.run(project.output, overwrite=True)
    assert MINE not in contents(project.output).values()


def test_plots_that_look_like_ours_are_the_users(project):
    project.output.mkdir()
    for name in ("spectrum.png", "joint.png", "joint.pdf"):
        Figure(figsize=(1, 1)).savefig(project.output / name, dpi=180)
    before = contents(project.output)
    with pytest.raises(InputError, match=r"spectrum\.png"):
        project.run(project.output, posterior={"draws": 2})
    assert contents(project.output) == before

    (project.output / "spectrum.png").unlink()
    project.run(project.output)
    assert all((project.output / name).read_bytes() == before[name] for name in ("joint.png", "joint.pdf"))


def test_without_the_list_nothing_is_ours(finished, tmp_path):
    folder = shutil.copytree(finished.output, tmp_path / "out", ignore=shutil.ignore_patterns(".*"))
    before = contents(folder)
    for call in (lambda: finished.run(folder), lambda: Results.load(folder).save(folder)):
        with pytest.raises(InputError, match="overwrite"):
            call()
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["table.tex", "summary.csv", "report.html", "spectrum.png"])
def test_an_edited_output_is_the_users(finished, tmp_path, name):
    folder = shutil.copytree(finished.output, tmp_path / "out")
    (folder / name).write_bytes((folder / name).read_bytes() + b"1,2\n")
    before = contents(folder)
    for call in (lambda: finished.run(folder), lambda: write_report(Results.load(folder), folder)):
        with pytest.raises(InputError, match=f"holds {name}, "):
            call()
    assert contents(folder) == before


def test_only_our_own_outdated_files_are_deleted(finished, tmp_path):
    folder = shutil.copytree(finished.output, tmp_path / "out")
    plant(folder, "leave_one_out.csv")
    run(finished.config | {"analyses": {}} | absolute_paths(finished), folder, overwrite=True)
    assert [path.name for path in folder.glob("leave_one_out.*")] == ["leave_one_out.csv"]


def absolute_paths(project):
    return {"data": {"products": project.products}, "posterior": {"chain": project.chain, "draws": 2}}


def test_a_link_is_the_users_and_is_never_followed(tmp_path):
    plant(tmp_path, "elsewhere")
    (tmp_path / "table.tex").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match=r"holds table\.tex"):
        ownership.write_files(tmp_path, {"table.tex": b"new"}, overwrite=False)
    ownership.write_files(tmp_path, {"table.tex": b"new"}, overwrite=True)
    assert (tmp_path / "elsewhere").read_bytes() == MINE


def test_a_write_that_stopped_half_way_still_knows_its_files(tmp_path):
    ownership.write_files(tmp_path, {"a": b"1", "b": b"1"}, overwrite=False)
    with pytest.raises(RuntimeError, match="Could not write"):
        ownership.write_files(tmp_path, {"a": b"2", "no/such/folder": b"2", "b": b"2"}, overwrite=False)
    assert [(tmp_path / name).read_bytes() for name in "ab"] == [b"2", b"1"]
    assert all(ownership.is_ours(tmp_path / name) for name in "ab")


@pytest.mark.parametrize(
    ("arguments", "name"), [(["geometry", 8, "--lmax", 2], "geometry"), (["forecast", "plan.yaml"], "forecast")]
)
def test_geometry_and_forecast_guard_their_folder(tmp_path, arguments, name):
    (tmp_path / "plan.yaml").write_text(yaml.safe_dump(plan() | {"years": [15]}))
    plant(tmp_path, f"{name}.pdf")
    done = command(*arguments, "-o", ".", cwd=tmp_path)
    assert done.returncode == 2 and f"holds {name}.pdf" in done.stderr and not (tmp_path / f"{name}.json").exists()
    assert command(*arguments, "-o", ".", "--overwrite", cwd=tmp_path).returncode == 0
    assert all(ownership.is_ours(tmp_path / f"{name}.{kind}") for kind in ("json", "png", "pdf"))


@pytest.mark.parametrize("name", ["truth.json", "config.yaml", "products.npz"])
def test_the_demo_guards_its_folder(tmp_path, name):
    plant(tmp_path, name)
    with pytest.raises(InputError, match=f"holds {name}"):
        demo(tmp_path, overwrite=False, progress=False)
    assert contents(tmp_path) == {name: MINE}


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(project, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "no locks here")

    monkeypatch.setattr(fcntl, "flock", refuse)
    plant(project.output, ".lock")  # As a killed job leaves it.
    with warned("not-locked"):
        project.run(project.output, posterior={"draws": 2})
    assert "WARNING" not in (project.output / "table.tex").read_text()
