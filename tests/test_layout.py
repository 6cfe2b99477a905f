"""The folders import one way, the manual's analysis can be added, and the public surface is documented."""

import ast
import inspect
import json
import os
import re
import shutil
import textwrap
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import manual
from support.commands import process
from support.projects import ROOT

import pta_harmonics

SOURCE = ROOT / "src"
#: Each part may import only those before it, in the order of the table in docs/development.md.
PARTS = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", (ROOT / "docs/development.md").read_text(), re.MULTILINE)


def imports():
    """Each module but the package's root, and the modules of the package that it imports."""
    paths = {".".join(path.relative_to(SOURCE).with_suffix("").parts): path for path in SOURCE.rglob("*.py")}
    modules = {name.removesuffix(".__init__") for name in paths}
    graph = {}
    for name, path in paths.items():
        targets = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                targets |= {own.name for own in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
                targets |= {f"{base}.{own.name}" if f"{base}.{own.name}" in modules else base for own in node.names}
        graph[name.removesuffix(".__init__")] = targets & modules
    del graph["pta_harmonics"]
    return graph


def test_no_cycles_and_one_way_through():
    graph = imports()
    assert [name for name, targets in graph.items() if "pta_harmonics" in targets] == []
    TopologicalSorter(graph).prepare()
    edges = {(name.split(".")[1], target.split(".")[1]) for name, targets in graph.items() for target in targets}
    assert ("execution", "models") in edges
    assert {(a, b) for a, b in edges if PARTS.index(b) > PARTS.index(a)} == set()
    assert not {("models", "estimators"), ("sampler", "estimators"), ("chains", "models")} & edges


def test_adding_an_analysis_as_the_manual_says(project):
    package = shutil.copytree(SOURCE / "pta_harmonics", project.folder / "copy/pta_harmonics")
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/development.md").read_text(), re.DOTALL):
        (package / code.splitlines()[0].removeprefix("# ")).write_text(code)
    for folder, name in (("analyses", "Power"), ("report/sections", "PowerSection")):
        registry = package / folder / "registry.py"
        listed = registry.read_text().replace("(),\n]", f"(),\n    {name}(),\n]")
        registry.write_text(listed.replace("from .base", f"from .power import {name}\nfrom .base"))

    config = project.write(posterior={"draws": 4}, analyses={"power": True, "subsample": 3})
    done = process("run", config, "-o", project.output, env={**os.environ, "PYTHONPATH": str(package.parent)})
    assert done.returncode == 0, done.stderr
    answer = json.loads((project.output / "summary.json").read_text())["power"]
    ratios = pta_harmonics.Results.load(project.output).analyses["power"]["ratio"]
    assert answer["draws"] == len(set(ratios)) == 3 and abs(answer["ratio"] - ratios.mean()) < 1e-12
    assert (
        f"{answer['ratio']:.2f}" in done.stdout and "3 of the 4 draws" in (project.output / "report.html").read_text()
    )


def test_one_file_touches_others_private_attributes():
    def private(node):
        own = isinstance(getattr(node, "value", None), ast.Name) and node.value.id in ("self", "cls", "os")
        return (
            isinstance(node, ast.Attribute)
            and node.attr[0] == "_"
            and node.attr not in ("_asdict", "_replace")
            and not (own or node.attr.endswith("__"))
        )

    assert [path.name for path in SOURCE.rglob("*.py") if any(map(private, ast.walk(ast.parse(path.read_text()))))] == [
        "internals.py"
    ]


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text()
    assert [
        name for name in pta_harmonics.__all__ if f"`{name}" not in page or not getattr(pta_harmonics, name).__doc__
    ] == []


def test_every_public_argument_and_result_is_described():
    functions = [getattr(pta_harmonics, name) for name in pta_harmonics.__all__]
    functions += [getattr(pta_harmonics.Results, name) for name in vars(pta_harmonics.Results) if name[0] != "_"]
    for function in filter(inspect.isroutine, functions):
        tree, text = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0], inspect.getdoc(function)
        arguments = [node.arg for node in ast.walk(tree.args) if isinstance(node, ast.arg)]
        assert set(manual.described(text)) == set(arguments) - {"self", "cls"}, function
        assert ("Returns:" in text) == (ast.unparse(tree.returns) != "None"), function
