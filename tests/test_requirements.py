"""What pyproject.toml declares: a minimum for each dependency, and both releases of Enterprise."""

import tomllib

from packaging.requirements import Requirement
from support.projects import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_the_extra_accepts_both_releases_of_enterprise():
    (wanted,) = map(Requirement, PROJECT["optional-dependencies"]["enterprise"])
    assert list(wanted.specifier.filter(["3.4.3", "3.4.4", "3.5.0"])) == ["3.4.4", "3.5.0"]


def test_each_dependency_has_a_minimum():
    extras = [own for name, group in PROJECT["optional-dependencies"].items() if name != "test" for own in group]
    requirements = map(Requirement, PROJECT["dependencies"] + extras)
    assert [own.name for own in requirements if ">=" not in {part.operator for part in own.specifier}] == []
