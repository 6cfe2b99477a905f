"""The folders import one way, and the public surface is the documented one."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from support.projects import ROOT

import pta_harmonics

SOURCE = ROOT / "src"
MAY_IMPORT = {
    "errors": "",
    "inputs": "errors",
    "estimators": "",
    "models": "errors inputs estimators",
    "chains": "errors inputs estimators models",
    "execution": "errors inputs estimators models",
    "sampling": "errors inputs estimators models",
    "results": "errors inputs estimators",
    "report": "errors inputs estimators results",
    "config": "errors inputs models chains execution sampling",
    "workflows": "errors inputs estimators models chains execution sampling results report config",
}


def imports():
    modules = {".".join(path.relative_to(SOURCE).with_suffix("").parts): path for path in SOURCE.rglob("[a-z]*.py")}
    graph = {}
    for name, path in modules.items():
        nodes = [
            node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom) and node.level
        ]
        bases = [
            (resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0]), node) for node in nodes
        ]
        graph[name] = {
            target for base, node in bases for own in node.names for target in (base, f"{base}.{own.name}")
        } & set(modules)
    return graph


def test_no_cycles_and_one_way_through():
    graph = imports()
    TopologicalSorter(graph).prepare()
    edges = {(name.split(".")[1], target.split(".")[1]) for name, targets in graph.items() for target in targets}
    assert ("execution", "models") in edges
    assert {(a, b) for a, b in edges if a not in (b, "cli") and b not in MAY_IMPORT[a].split()} == set()


def test_one_file_touches_others_private_attributes():
    def private(node):
        own = isinstance(getattr(node, "value", None), ast.Name) and node.value.id in ("self", "cls", "os")
        return (
            isinstance(node, ast.Attribute)
            and node.attr[0] == "_"
            and node.attr not in ("_asdict",)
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
