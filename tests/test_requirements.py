"""What pyproject.toml declares: a minimum for each dependency, and both releases of Enterprise."""

import tomllib

import lower_bounds
import pytest
from packaging.requirements import Requirement
from support.projects import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_the_extra_accepts_both_releases_of_enterprise():
    (wanted,) = map(Requirement, PROJECT["optional-dependencies"]["enterprise"])
    assert list(wanted.specifier.filter(["3.4.3", "3.4.4", "3.5.0"])) == ["3.4.4", "3.5.0"]


def test_the_script_pins_each_minimum_and_refuses_a_dependency_without_one():
    extras = {"more": ["b[c]>=2.1,<4"], "test": ["d", "e>=5"]}
    assert lower_bounds.pins({"dependencies": ["a>=1"], "optional-dependencies": extras}) == [
        "a==1",
        "b[c]==2.1",
        "e==5",
    ]
    with pytest.raises(ValueError, match="name>=minimum"):
        lower_bounds.pins({"dependencies": ["a"], "optional-dependencies": {}})
    assert "enterprise-pulsar==3.4.4" in lower_bounds.pins(PROJECT)


@pytest.mark.parametrize("test", lower_bounds.TESTS)
def test_the_script_names_tests_that_exist(test):
    file, _, name = test.partition("::")
    assert f"def {name or 'test_'}" in (ROOT / file).read_text()
