"""The delimiter, decimal mark, width and header of a text chain, from its first lines."""

from collections import defaultdict
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...inputs.delimited import DELIMITERS, Dialect, is_blank, is_comment, looks_like_number
from ...inputs.files import open_text
from .failures import EXPORT

HEAD_LINES = 60
#: Lines that are not blank, by their numbers in the file.
Head = dict[int, str]


class TextLayout(NamedTuple):
    """The rows begin at line `start`. With no `header`, `misfit` may say why a line that looks like one is not."""

    dialect: Dialect
    start: int
    width: int
    header: list[str] | None
    misfit: str = ""


def text_layout(path: Path) -> TextLayout:
    """The delimiter is the one that gives most rows of numbers, since there may be a title, or no header."""
    with open_text(path) as stream:
        head = dict(islice(((n, line) for n, line in enumerate(stream, 1) if not is_blank(line)), HEAD_LINES))
    scores: dict[tuple[Dialect, int], float] = defaultdict(float)
    for dialect in map(Dialect, DELIMITERS):
        for line in head.values():
            width, numeric = _shape(line, dialect)
            scores[dialect, width] += numeric if width > 1 else numeric / 4
    dialect, width = max(scores, key=scores.__getitem__, default=(Dialect(None), 0))
    if not width:
        raise InputError(_why_no_rows(path, head))
    layout = _layout(path, head, dialect, width)
    rows = [line.strip() for number, line in head.items() if number >= layout.start and not is_comment(line)]
    if (dialect.delimiter, width) == (",", 2) and not layout.header and all(map(looks_like_number, rows)):
        return _layout(path, head, Dialect(None), 1)  # 4,25 is one number, unless a header names two.
    return layout


def words(line: str, dialect: Dialect) -> list[str]:
    """The cells of a line or of a comment, without empty ones at the end."""
    cells = dialect.split(line.lstrip("# \t") if is_comment(line) else line)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _layout(path: Path, head: Head, dialect: Dialect, width: int) -> TextLayout:
    start = next(number for number, line in head.items() if _shape(line, dialect)[0] >= min(width, 2))
    cells = (
        cell
        for number, line in head.items()
        if number >= start and not is_comment(line)
        for cell in words(line, dialect)
    )
    dialect = dialect.with_mark_of(filter(looks_like_number, cells))

    # The header is the nearest line above that could be one; a comment only if no other could.
    above = sorted(
        (number for number in head if number < start), key=lambda number: (is_comment(head[number]), -number)
    )
    misfit = ""
    for number in above:
        names = words(head[number], dialect)
        commented = is_comment(head[number])
        if not _could_be_names(names):
            continue
        if len(names) == width - 1 and head[start].startswith('"'):
            names.insert(0, "")  # R does not name its column of row names.
        if len(names) == width or (len(names) > width and not commented and dialect.delimiter):
            return TextLayout(dialect, number + 1, len(names), names)
        if len(names) > 1 and not (commented or misfit):
            misfit = (
                f"{path}, line {number}, has {len(names)} names, but line {start} has {width} columns. Give each column"
                " one name. If the file has decimal commas, separate its columns by semicolons."
            )
    return TextLayout(dialect, start, width, None, misfit)


def _could_be_names(cells: list[str]) -> bool:
    return not any(map(looks_like_number, cells)) and any(map(str.isalpha, "".join(cells)))


def _shape(line: str, dialect: Dialect) -> tuple[int, float]:
    """The width of a line that is mostly numbers, and the share of its cells that are; else zeros."""
    cells = [] if is_comment(line) else words(line, dialect)
    numbers = sum(map(looks_like_number, cells))
    filled = sum(map(bool, cells))
    if 2 * numbers <= filled:
        return 0, 0.0
    return len(cells), numbers / len(cells)


def _why_no_rows(path: Path, head: Head) -> str:
    """A sampler that has only just started has written, at most, comments and a header."""
    lines = {number: line.strip() for number, line in head.items() if not is_comment(line)}
    pairs = [number for number, line in lines.items() if _is_name_and_value(line)]
    if 2 * len(pairs) > len(lines):
        return (
            f"{path} is not a chain: its lines hold a name and a value (line {pairs[0]} is {lines[pairs[0]]!r:.60})."
            ' A noise dictionary or a point must be JSON or YAML, as in {"J0030+0451_efac": 1.1}.'
        )
    if len(lines) > 1:
        number = list(lines)[1]
        return f"{path} has no rows that are mostly numbers (line {number} is {lines[number]!r:.60}). {EXPORT}"
    return f"{path} has no rows of numbers. If its sampler has only just started, wait for it. {EXPORT}"


def _is_name_and_value(line: str) -> bool:
    rows = (words(line, Dialect(delimiter)) for delimiter in (*DELIMITERS, "="))
    return any(len(cells) == 2 and _could_be_names(cells[:1]) and looks_like_number(cells[1]) for cells in rows)
