"""Reading and writing YAML and JSON documents, without their formats' traps."""

import io
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.constructor import DuplicateKeyError, SafeConstructor
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode
from ruamel.yaml.reader import ReaderError
from ruamel.yaml.representer import SafeRepresenter

from ..errors import InputError, listing, repeated
from ..errors.characters import code_fence, odd_character
from .files import read_text, replace_file

MOST_DEPTH = 20
MOST_VALUES = 200_000
_TAG = "tag:yaml.org,2002:"
#: The key at a config's top level whose value is the user's text, even if it looks like a number, as 1.10 does.
_LABEL = "label"
#: The one whose own keys are labels.
_VARIANTS = "variants"


class _Constructor(SafeConstructor):
    """YAML 1.2, in which a date and a label stay text."""

    def construct_document(self, node: Node) -> Any:
        _check_size(node)
        if isinstance(node, MappingNode):
            for key, value in node.value:
                if key.value == _LABEL:
                    _keep_as_text(value)
                elif key.value == _VARIANTS and isinstance(value, MappingNode):
                    for name, _ in value.value:
                        _keep_as_text(name)
        return super().construct_document(node)

    def flatten_mapping(self, node: MappingNode) -> None:
        """The library does not look for repeated keys beside a merge (<<), so it is shown them without that."""
        own = [(key, value) for key, value in node.value if key.tag != _TAG + "merge"]
        if len(own) < len(node.value):
            self.construct_mapping(MappingNode(node.tag, own))
        super().flatten_mapping(node)


def _keep_as_text(node: Node) -> None:
    if node.tag in (_TAG + "int", _TAG + "float", _TAG + "bool"):
        node.tag = _TAG + "str"


_Constructor.add_constructor(_TAG + "timestamp", SafeConstructor.construct_yaml_str)


class _TooLarge(ValueError):
    """It says which limit a document is past, in words that follow the document's name."""


_TOO_DEEP = f"is nested more than {MOST_DEPTH} levels deep, the limit. Flatten it."


def _check_size(root: Node) -> None:
    """Count what the aliases would expand to, before anything is built."""
    waiting = [(root, 1)]
    count = 0
    while waiting:
        node, depth = waiting.pop()
        count += 1
        if depth > MOST_DEPTH:
            raise _TooLarge(_TOO_DEEP)
        if count > MOST_VALUES:
            raise _TooLarge(
                f"expands, with its aliases, to more than the limit of {MOST_VALUES:,} values"
                f" (over {MOST_VALUES // 10_000} MB of memory). Write it out with fewer aliases."
            )
        if isinstance(node, MappingNode):
            waiting += [(part, depth + 1) for pair in node.value for part in pair]
        elif isinstance(node, SequenceNode):
            waiting += [(item, depth + 1) for item in node.value]


def parse_yaml(text: str, source: object) -> Any:
    """The content of YAML text. A message names its `source`."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _Constructor
    try:
        return yaml.load(text)
    except RecursionError:
        raise InputError(f"{source} {_TOO_DEEP}") from None
    except _TooLarge as error:
        raise InputError(f"{source} {error}") from None
    except DuplicateKeyError as error:
        line = error.problem_mark.line + 1
        raise InputError(f"{source}, line {line}, repeats a key: {error.problem:.100}. Keep one.") from error
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        hint = _yaml_hint(text, mark.index, mark.line + 1)
        raise InputError(f"{source}, line {mark.line + 1}, is not valid YAML: {error.problem}.{hint}") from error
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        hint = odd_character(text[error.position], text)
        raise InputError(f"{source}, line {line}, is not valid YAML: {error.reason}.{hint}") from error
    except (YAMLError, ValueError, LookupError) as error:  # The last two come from a value that its tag cannot have.
        raise InputError(f"{source} is not valid YAML: {error}") from error


def _yaml_hint(text: str, position: int, line: int) -> str:
    if text.startswith("\t", position):
        return " Use spaces, not tabs."
    if text.startswith("*", position):
        return " Put a pattern that starts with * in quotes."
    return _pasting_hint(text, line)


def _pasting_hint(text: str, line: int) -> str:
    """A parser may stop a line after the cause."""
    nearby = [own.split(" #")[0] for own in text.split("\n")[max(line - 2, 0) : line] if not own.startswith("#")]
    return code_fence(text) or odd_character("\n".join(nearby), text)


def read_changes(assignments: Iterable[str]) -> dict[str, object]:
    """Each KEY=VALUE of the command line, with the value read as YAML."""
    changes: dict[str, object] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        key = key.strip()
        if not (equals and all(key.split("."))):
            raise InputError(f"--set takes KEY=VALUE, as in estimator.lmax=3, and not '{assignment}'.")
        try:
            if key == _LABEL:
                changes |= parse_yaml(f"{key}: {text}", key)
            else:
                changes[key] = parse_yaml(text, key)
        except InputError as error:
            raise InputError(
                f"--set {key}: '{text}' is not valid YAML. If it is plain text, put it in quotes."
            ) from error
    return changes


def _parse_json(text: str, path: Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if twice := repeated(key for key, _ in pairs):
            raise InputError(f"{path} has duplicate keys: {listing(twice)}. Keep one of each.")
        return dict(pairs)

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        hint = _pasting_hint(text, error.lineno) or " JSON allows no comments, and no comma after the last item."
        raise InputError(f"{path}, line {error.lineno}, is not valid JSON: {error.msg}.{hint}") from error
    except RecursionError:
        raise InputError(f"{path} is nested too deeply. It should map names to numbers.") from None


def read_dictionary(path: Path) -> dict[str, Any]:
    """A JSON (or, by its suffix, YAML) file that maps parameter names to values.

    A name with an odd character is refused, since it would match nothing and a default might be used in its place.
    """
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty. Save it again, or leave it out.")
    parse = parse_yaml if path.suffix.lower() in (".yaml", ".yml") else _parse_json
    content = parse(text, path)
    if not isinstance(content, dict):
        hint = odd_character(str(content), text)
        raise InputError(f'{path} should map names to values, as in {{"gw_log10_A": -14.6}}.{hint}')
    for word in _names_and_numbers(content):
        if hint := odd_character(word, text):
            raise InputError(f"{path}: {word!r} cannot be a parameter's name or a number.{hint}")
    return {str(key): value for key, value in content.items()}


def _names_and_numbers(content: dict[Any, Any]) -> Iterator[str]:
    """The keys at every level, and the text that looks like a number, such as one with a typographic minus."""
    for key, value in content.items():
        yield str(key)
        if isinstance(value, dict):
            yield from _names_and_numbers(value)
        elif isinstance(value, str) and re.fullmatch(r"\W*\d[\d.]*([eE/]\W?\d+)?\W*", value):
            yield value


def write_config(path: Path, comment: str, content: dict[str, Any]) -> None:
    """Write YAML under a comment. Paths are written relative to the file."""
    body = as_yaml(content, lambda file: os.path.relpath(file, path.parent))
    replace_file(path, "".join(f"# {line}\n" for line in comment.splitlines()) + body)


def as_yaml(
    content: object, path_text: Callable[[Path], str] = str, default_flow_style: bool = False, width: int = 10**9
) -> str:
    """YAML 1.2, with its keys in their order, and each path as its `path_text`."""

    class Representer(SafeRepresenter):
        def ignore_aliases(self, data: Any) -> bool:
            return True

        def represent_str(self, text: str) -> Any:
            # Left to itself, the library writes these in ways that it does not read back.
            needs_quotes = text.startswith((":", "?")) or not text.isprintable()
            return self.represent_scalar("tag:yaml.org,2002:str", text, style='"' if needs_quotes else None)

        def represent_path(self, path: Path) -> Any:
            return self.represent_str(path_text(path).replace("$", "$$"))  # A single $ would be read as a variable.

    Representer.add_representer(str, Representer.represent_str)
    Representer.add_multi_representer(Path, Representer.represent_path)
    yaml = YAML(typ="safe", pure=True)
    stream = io.StringIO()
    yaml.Representer = Representer
    yaml.default_flow_style = default_flow_style
    yaml.width = width
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(content, stream)
    return stream.getvalue()
