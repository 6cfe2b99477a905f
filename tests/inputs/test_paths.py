"""`~` and variables in paths, and keys that exclude each other."""

from pathlib import Path

import pytest
from pydantic import model_validator

from pta_harmonics import InputError
from pta_harmonics.inputs.paths import expanded
from pta_harmonics.inputs.sections import Paths, Section, load


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    for name, value in {"HOME": "/home/ada", "DATA": "/data/ng15", "RUN": "run 3", "EMPTY": ""}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("UNSET", raising=False)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("~/a.txt", "/home/ada/a.txt"),
        ("$DATA/*.feather", "/data/ng15/*.feather"),
        ("/scratch/$DATA/${RUN}_b", "/scratch/data/ng15/run 3_b"),
        ("$RUN/chain", "/configs/run 3/chain"),
        ("~no-such-user.csv", "/configs/~no-such-user.csv"),
        ("$$DATA/$RUN", "/configs/$DATA/run 3"),
        ("cost$5/a~", "/configs/cost$5/a~"),
    ],
)
def test_paths_expand_as_in_a_shell(written, meant):
    assert expanded(written, Path("/configs")) == expanded(Path(meant)) == Path(meant)


class Block(Section):
    files: Paths | None = None
    count: int | None = None

    @model_validator(mode="after")
    def _one(self):
        self._one_of("files", "count")
        return self


def test_a_config_names_the_key_and_the_variable(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "c.yaml").write_text("files: [$DATA/a, ~/b]")
    assert load(Block, "~/c.yaml", "config").files == [Path("/data/ng15/a"), tmp_path / "b"]
    for name, state in [("UNSET", "not set"), ("EMPTY", "empty")]:
        with pytest.raises(InputError, match=f"files.*{name}.*{state}"):
            load(Block, {"files": f"${name}/a"}, "config")


@pytest.mark.parametrize("given", [{}, {"files": "a", "count": 0}])
def test_exactly_one_key(given):
    with pytest.raises(InputError, match=r"files.*count"):
        load(Block, given, "config")
