"""YAML and JSON documents, without their formats' traps."""

import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError, listing, repeated
from .files import read_text
from .pasted import odd_character, plain, plain_yaml, unfenced

MOST_DEPTH, MOST_VALUES = 20, 200_000


class _Loader(yaml.SafeLoader):
    """Numbers as YAML 1.2 has them (1e-3 is one; 030 is thirty; 12:30 and dates are text), and no key twice."""

    def compose_scalar_node(self, anchor: Any) -> yaml.ScalarNode:
        node = super().compose_scalar_node(anchor)
        if node.style is None and (value := plain(node.value)) != node.value:
            tag = self.resolve(yaml.ScalarNode, value, (True, False))
            if tag != _TAG + "str":  # A number with a typographic minus, say.
                node.tag, node.value = tag, value
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                key.value = plain(key.value)
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"duplicate key '{key.value}'; keep one", key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_TAG = "tag:yaml.org,2002:"
_Loader.yaml_implicit_resolvers = {
    start: [(tag, rule) for tag, rule in rules if tag.removeprefix(_TAG) not in ("int", "float", "timestamp")]
    for start, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
_Loader.add_implicit_resolver(_TAG + "int", re.compile(r"[-+]?\d+(_\d+)*$"), list("-+0123456789"))
_Loader.add_implicit_resolver(
    _TAG + "float",
    re.compile(r"([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?\.(inf|Inf|INF|nan|NaN|NAN))$"),
    list("-+.0123456789"),
)
_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value))


def read_yaml(path: Path) -> Any:
    """A YAML file's content."""
    text = plain_yaml(read_text(path))
    try:
        _check_size(text, path)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = odd_character(text, line)
        if "\\t" in str(error.problem):
            hint = " Indent with spaces, not tabs."
        elif "alias" in f"{error.context} {error.problem}":
            hint = " Put a pattern that starts with * in quotes."
        raise InputError(f"{path}, line {line}, is not valid YAML: {error.problem}.{hint}") from error
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {line}, is not valid YAML.{odd_character(text, line)}") from error
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path} is not valid YAML: {error}") from error


def read_changes(assignments: Iterable[str]) -> dict[str, object]:
    """Each KEY=VALUE of the command line, with the value read as YAML."""
    changes = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not (equals and all(key.strip().split("."))):
            raise InputError(f"--set takes KEY=VALUE, as in estimator.lmax=3, and not '{assignment}'.")
        try:
            _check_size(text, Path(f"--set {key}"))
            changes[key.strip()] = yaml.load(text, _Loader)
        except (yaml.YAMLError, ValueError) as error:
            raise InputError(
                f"--set {key}: '{text}' is not valid YAML. If it is plain text, put it in quotes."
            ) from error
    return changes


def _check_size(text: str, path: Path) -> None:
    """Count what the aliases would expand to, before anything is built."""
    anchors: dict[str | None, tuple[int, int]] = {}
    stack: list[list] = [[None, 0, 0]]  # Each open collection's anchor, values and depth.
    for event in yaml.parse(text, _Loader):
        size, depth = 1, 0
        if isinstance(event, yaml.CollectionStartEvent):
            stack.append([event.anchor, 0, 0])
            anchors[event.anchor] = (1, MOST_DEPTH)  # An alias inside its own anchor has no end.
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, size, depth = stack.pop()
            size, depth = anchors[anchor] = size, depth + 1
        elif isinstance(event, yaml.AliasEvent):
            size, depth = anchors.get(event.anchor, (1, 0))
        stack[-1][1:] = stack[-1][1] + size, max(stack[-1][2], depth)
        if len(stack) + depth > MOST_DEPTH:
            raise InputError(f"{path} is nested more than {MOST_DEPTH} levels deep, the limit. Flatten it.")
        if stack[-1][1] > MOST_VALUES:
            raise InputError(
                f"{path} expands, with its aliases, to more than the limit of {MOST_VALUES:,} values"
                f" (over {stack[-1][1] // 10_000} MB of memory). Write it out with fewer aliases."
            )


def _json(text: str, hook: Callable) -> Any:
    try:
        return json.loads(text, object_pairs_hook=hook)
    except json.JSONDecodeError:
        return json.loads(plain(text), object_pairs_hook=hook)


def read_dictionary(path: Path) -> dict[str, Any]:
    """A JSON (or, by its suffix, YAML) file that maps parameter names to values."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        pairs = [(plain(key), value) for key, value in pairs]
        if twice := repeated(key for key, _ in pairs):
            raise InputError(f"{path} has duplicate keys: {listing(twice)}. Keep one of each.")
        return dict(pairs)

    try:
        if path.suffix.lower() in (".yaml", ".yml"):
            content = read_yaml(path)
        else:
            content = _json(unfenced(read_text(path)), without_repeats)
    except json.JSONDecodeError as error:
        hint = odd_character(error.doc, error.lineno)
        raise InputError(f"{path}, line {error.lineno}, is not valid JSON: {error.msg}.{hint}") from error
    except RecursionError:
        raise InputError(f"{path} is nested too deeply. It should map names to numbers.") from None
    if not isinstance(content, dict):
        raise InputError(f'{path} should map names to values, as in {{"gw_log10_A": -14.6}}.')
    return {str(key): value for key, value in content.items()}
