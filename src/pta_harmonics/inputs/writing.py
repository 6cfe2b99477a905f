"""Configs that the program writes for its user."""

import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.representer import SafeRepresenter

from .files import replace_file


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
    yaml, stream = YAML(typ="safe", pure=True), io.StringIO()
    yaml.Representer = Representer
    yaml.default_flow_style, yaml.width = default_flow_style, width
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(content, stream)
    return stream.getvalue()
