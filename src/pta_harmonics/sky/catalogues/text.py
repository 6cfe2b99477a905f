"""Tables of positions in text files: plain ones, and those that psrcat and VizieR write."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...errors.characters import code_fence, odd_character
from ...inputs.delimited import DELIMITERS, Dialect, is_blank, is_comment, why_miscounted
from .angles import HEADINGS_ADVICE, Catalogue, Column
from .headings import frame_of, read_heading, unit_of

_RULE = re.compile(r"[-=+|:;,\s]*$")
#: Between spaces, a heading may have two words and a unit, and a unit or an angle may have spaces of its own.
_TITLE = re.compile(
    r"(?i)(?:(?:right|ecliptic|galactic) (?=asc|l[oa])|pulsar (?=name\b))?[^\s(\[]+(?: ?(?:\([^)]*\)|\[[^\]]*\]))*"
)
_UNIT = re.compile(r"\([^)]*\)|\[[^\]]*\]|h+ m+ s\S*|d+ m+ s\S*|\S+")
_CELL = re.compile(r"""PSR [JB]\S+|"[^"]*"|[-+]?\d{1,3}[hd°]? \d\d[m']? \d\d(?:[.,]\d*)?[s"]?(?!\S)|\S+""")
#: An absent value, an error, a reference, or "12 30", which may be one angle or two columns.
_NO_VALUE = re.compile(r"(\*|0|\d\.\de[-+]\d\d|[a-z]+\+\d\d[a-z]?|[-+]?\d+ \d\d(\.\d*)?)(?!\S)")
_MOST_SLIP = 4


class _Header(NamedTuple):
    """`spans` are the titles' places in the line, where spaces separate them. A `numbered` one starts with #."""

    place: int
    dialect: Dialect
    titles: list[str]
    spans: list[tuple[int, int]]
    numbered: bool


def read_catalogue(text: str, path: Path) -> Catalogue:
    """The columns of a table, with their units if a row under the header gives them."""
    if hint := code_fence(text):
        raise InputError(f"{path} holds more than a table.{hint}")
    lines = text.split("\n")
    header = _find_header(lines, path)
    units = [""] * len(header.titles)
    aligned = False
    needed = [bool(read_heading(title).axis) for title in header.titles]
    data: dict[int, str] = {}
    for number, line in enumerate(lines[header.place + 1 :], header.place + 2):
        if is_blank(line) or line == lines[header.place]:
            continue
        if _RULE.match(line):
            aligned = True
        elif not data and (stated_units := _units(line, header, f"{path}, line {number},")):
            units = stated_units
            aligned = True
            needed = [need and unit_of(unit) != "ref" for need, unit in zip(needed, units, strict=True)]
        elif not is_comment(line):
            data[number] = line
    rows = _rows(data, header, needed, aligned, path)
    columns = [Column(title, units[place], [row[place] for row in rows]) for place, title in enumerate(header.titles)]
    dialect = header.dialect.with_mark_of(cell for row in rows for cell in row)
    return Catalogue(str(path), columns, [f"line {number}" for number in data], dialect)


def _find_header(lines: list[str], path: Path) -> _Header:
    """The last line before the data that names both coordinates, since a title or a comment may name them too."""
    header = None
    for place, line in enumerate(lines[:1000]):
        if candidate := _as_header(line, place):
            if header is None or is_comment(lines[header.place]) or not is_comment(line):
                header = candidate
        elif header and not is_comment(line) and len(re.findall(r"(?<![\w.])\d[\d.]*", line)) > 1:
            break
    if header is None:
        raise InputError(f"{path} has no header that names the coordinates. {HEADINGS_ADVICE}")
    return header


def _as_header(line: str, place: int) -> _Header | None:
    for dialect in map(Dialect, ("|", *DELIMITERS)):
        if dialect.delimiter is None:
            words = list(_TITLE.finditer(_uncommented(line).split(" # ")[0]))
            titles = [word[0].strip("\"'") for word in words]
            spans = [word.span() for word in words]
        else:
            titles = dialect.split(line.lstrip("# "))
            spans = []
        if frame_of([read_heading(title) for title in titles]):
            return _Header(place, dialect, titles, spans, bool(re.match(r"# {3,}", line)))
    return None


def _uncommented(line: str) -> str:
    """The line with spaces for its leading #, so that its words keep their places."""
    return line.lstrip("# ").rjust(len(line))


def _units(line: str, header: _Header, where: str) -> list[str] | None:
    """Each column's unit, if this is a row of units."""
    words = list(_UNIT.finditer(_uncommented(line)))
    cells = [word[0] for word in words] if header.spans else header.dialect.split(line.lstrip("# "))
    known = [cell for cell in cells if unit_of(cell) and not re.search(r"\d", cell)]
    if not known or any(re.match(r"[-+]?\.?\d[^/]*$", cell) for cell in cells):
        return None
    if is_comment(line) and 2 * len(known) <= len(list(filter(None, cells))):
        return None
    if not header.spans or len(cells) == len(header.titles):
        return _fitted(cells, len(header.titles))
    axes = [read_heading(title).axis for title in header.titles]
    under = [" ".join(word[0] for word in _under(span, words)) for span in header.spans]
    if all(_suits(unit, axis) for axis, unit in zip(axes, under, strict=True) if axis):
        return under
    if len(cells) == sum("name" not in axis for axis in axes):
        return ["" if "name" in axis else cells.pop(0) for axis in axes]
    raise InputError(f"{where} has units that do not stand under their headings. Line them up, or use commas.")


def _suits(unit: str, axis: str) -> bool:
    """A coordinate needs a unit, and a name has none."""
    if "name" in axis:
        return unit_of(unit) in ("", "ref")
    return bool(unit_of(unit))


def _fitted(cells: list[str], count: int) -> list[str]:
    """Cut to that many, or filled with empty ones."""
    return (cells + [""] * count)[:count]


def _under(span: tuple[int, int], words: list[re.Match]) -> list[re.Match]:
    return [word for word in words if word.start() < span[1] and word.end() > span[0]]


def _rows(lines: dict[int, str], header: _Header, needed: list[bool], aligned: bool, path: Path) -> list[list[str]]:
    """One cell for each heading, from each line."""
    count = len(header.titles)
    rows = []
    words = {number: list(_CELL.finditer(line)) for number, line in lines.items()} if header.spans else {}
    places = {number: _by_place(in_line, header.spans, needed) for number, in_line in words.items() if aligned}
    layouts = defaultdict(set)
    for number, by_column in places.items():
        if by_column:
            layouts[len(words[number])].add(by_column)

    for number, line in lines.items():
        cells = header.dialect.split(line)
        unquoted = [word[0].strip("\"'") for word in words.get(number, [])]
        # A row that has slipped too far follows those of as many words, if they all agree.
        layout = places.get(number)
        if not layout and len(layouts[len(unquoted)]) == 1:
            (layout,) = layouts[len(unquoted)]
        # psrcat gives row numbers, errors and references no heading, so there a count of cells proves nothing.
        if layout and (header.numbered or count not in (len(cells), len(unquoted))):
            cells = ["" if place is None else unquoted[place] for place in layout]
        elif len(cells) != count and len(unquoted) == count:
            cells = unquoted
        elif any(cells[count:]) or any(needed[len(cells) :]):
            advice = "Use one delimiter throughout, and not the decimal comma as well."
            if header.spans and aligned:
                advice = "Give each pulsar a position under its heading, or use CSV (psrcat's `-o short_csv`)."
            hint = why_miscounted(line) or f"{odd_character(line)} {advice}"
            raise InputError(f"{path}, line {number}, has {len(cells)} cells under a header of {count}.{hint}")
        rows.append(_fitted(cells, count))
    return rows


def _by_place(words: list[re.Match], spans: list[tuple[int, int]], needed: list[bool]) -> tuple[int | None, ...] | None:
    """Which word starts or ends where each needed heading does. Rows may slip a little with each column."""
    layout: list[int | None] = []
    slip = done = 0
    for (start, end), need in zip(spans, needed, strict=True):
        offsets = [
            (offset, place)
            for place, word in enumerate(words[done:], done)
            for offset in (word.start() - start, word.end() - end)
            if abs(offset - slip) <= _MOST_SLIP
        ]
        if offsets:
            slip, place = min(offsets, key=lambda pair: abs(pair[0] - slip))
            done = place + 1
        if need and (not offsets or _NO_VALUE.match(words[place].string, words[place].start())):
            return None
        layout.append(place if need else None)
    return tuple(layout)
