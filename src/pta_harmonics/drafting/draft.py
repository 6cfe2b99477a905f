"""A config in the making, with a note on where each value came from."""

import copy
import os
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..config import Config
from ..errors import Notice
from ..inputs.documents import as_yaml
from ..inputs.sections import load

#: Read from the files; confirmed by the chain's stored ln L; only guessed; or left for the user.
Standing = Literal["found", "matched", "guessed", "open"]
HEADINGS: dict[Standing, str] = {
    "found": "Found",
    "matched": "Matched to the chain's stored log-likelihood",
    "guessed": "GUESSED, so check these",
    "open": "COULD NOT WORK OUT, so complete these",
}
_PREFIXES: dict[Standing, str] = {"found": "", "matched": "", "guessed": "GUESS: ", "open": "TO DO: "}
_CUT = " … (the config's last lines have them all)"
#: In characters. A longer list has a line for each item, and a longer line has its comment above it.
_LONGEST_LIST = 100
_LONGEST_COMMENTED = 112
#: A place in the config, such as ("model", "common", "components").
Key = tuple[str, ...]


class Note(NamedTuple):
    standing: Standing
    text: str


@dataclass
class Draft:
    """`options` lists the other values that a key might have, for the stored likelihood to choose among.

    Among those, None leaves the key out. `remarks` are comments for the file alone. `used` has the files that went into
    it, and `copied` the noise keys whose values it states itself. `unused` has lines on all the rest,
    and `warnings` are those of its check.
    """

    content: dict[str, Any] = field(default_factory=dict)
    notes: dict[Key, Note] = field(default_factory=dict)
    options: dict[Key, list[Any]] = field(default_factory=dict)
    remarks: dict[Key, str] = field(default_factory=dict)
    used: set[Path] = field(default_factory=set)
    copied: set[str] = field(default_factory=set)
    unused: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def has(self, standing: Standing) -> bool:
        return any(note.standing == standing for note in self.notes.values())

    def standing(self, key: Key) -> Standing | None:
        return self.notes[key].standing if key in self.notes else None

    def get(self, key: Key) -> Any:
        value: Any = self.content
        for part in key:
            value = (value or {}).get(part)
        return value

    def set(self, key: Key, value: Any, standing: Standing | None = None, text: str = "") -> None:
        """None removes the key."""
        if value is not None or self.get(key) is not None:
            block = self.content
            for part in key[:-1]:
                block = block.setdefault(part, {})
            block[key[-1]] = value
            if value is None:
                del block[key[-1]]
        if standing:
            self.notes[key] = Note(standing, text)

    def guess(self, key: Key, options: list[Any], text: str) -> None:
        """Take the first of the options for now."""
        self.set(key, options[0], "guessed", text)
        self.options[key] = options

    def changed(self, changes: dict[Key, Any]) -> "Draft":
        other = Draft(copy.deepcopy(self.content))
        for key, value in changes.items():
            other.set(key, value)
        return other

    def config(self) -> Config:
        """Its `data` and `model` blocks, validated."""
        return load(Config, {key: self.content[key] for key in ("data", "model")}, "The config")

    def as_yaml(self, folder: Path) -> str:
        """With paths that are relative to the folder. A note on a key that has no value stands at the top."""
        lines = ["# Written by `pta-harmonics init`. Paths are relative to this file."]
        for key, note in self.notes.items():
            if note.standing in ("guessed", "open") and self.get(key) is None:
                lines += _comment(f"{_PREFIXES[note.standing]}{'.'.join(key)}: {note.text}", "")
        lines += self._lines(self.content, (), folder)
        for text in self.unused:
            lines += _comment(f"NOT USED: {text}", "")
        return "\n".join([*lines, ""])

    def as_words(self) -> str:
        """What is not used, the notes by their standing, and the warnings. What needs the user's attention is last."""
        lists = {"Not used": [textwrap.shorten(text, 400, placeholder=_CUT) for text in self.unused]}
        for standing, heading in HEADINGS.items():
            lists[heading] = [self._said(key) for key, note in self.notes.items() if note.standing == standing]
        lists["WARNINGS from checking the config"] = [f"{code}: {message}" for code, message in self.warnings]
        lines = []
        for heading, texts in lists.items():
            if texts:
                lines += [f"{heading}:", *(f"  {' '.join(text.split())}" for text in texts)]
        return "\n".join(lines)

    def _said(self, key: Key) -> str:
        value = self.get(key)
        shown = f" = {value}" if isinstance(value, int | float | str) else ""
        return f"{'.'.join(key)}{shown}: {self.notes[key].text}"

    def _comment_on(self, key: Key) -> str:
        """Its note, or else its remark, on one line."""
        note = self.notes.get(key)
        text = _PREFIXES[note.standing] + note.text if note else self.remarks.get(key, "")
        return " ".join(text.split())

    def _lines(self, block: dict[str, Any], above: Key, folder: Path) -> list[str]:
        lines = []
        indent = "  " * len(above)
        for name, value in block.items():
            key = (*above, name)
            is_block = isinstance(value, dict) and bool(value)
            is_long = isinstance(value, list) and len(_flow(value, folder)) > _LONGEST_LIST
            line = f"{indent}{_flow(name, folder)}:"
            if not (is_block or is_long):
                line += f" {_flow(value, folder)}"
            words = self._comment_on(key)
            if words and len(line) + len(words) < _LONGEST_COMMENTED:
                lines.append(f"{line:<30}  # {words}")
            else:
                lines += [*_comment(words, indent), line]
            if is_block:
                lines += self._lines(value, key, folder)
            elif is_long:
                lines += [f"{indent}  - {_flow(item, folder)}" for item in value]
        return lines


def _comment(text: str, indent: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(
        printable,
        116,
        initial_indent=f"{indent}# ",
        subsequent_indent=f"{indent}# ",
        break_on_hyphens=False,
        break_long_words=False,
    )


def _flow(value: Any, folder: Path) -> str:
    """One value as YAML, on one line."""

    def path_text(path: Path) -> str:
        relative = os.path.relpath(path, folder.resolve())
        return str(path) if relative.startswith("../../../") else relative

    return as_yaml([value], path_text, default_flow_style=True, width=10**9).strip()[1:-1]
