"""Rows of text, however a person or a spreadsheet separated them and wrote their numbers."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ..errors.characters import is_code_fence, odd_character

_HASH = r"#(?!N/A|NAME\?|(NUM|DIV/0|VALUE|REF|NULL)!)"  # A spreadsheet's error is a cell, not a comment.
_COMMENT = re.compile(rf'[ \t"]*{_HASH}')
_CLOSING_COMMENT = re.compile(r"(?<=\S)\s+# .*")
_SWAPPED_MARKS = str.maketrans(",.", ".,")
_MARK_NAMES = {".": "point", ",": "comma"}
_ONE_MARK = re.compile(r"[^.,]*([.,])\d[^.,]*")
#: A number as anyone might write it: 7,973 or 1 234.5, in an accountant's brackets, or with a typographic sign.
_ANY_NUMBER = re.compile(
    r"""
    (?=\W*\d) ([-+(]|[^\w -~])*                   # What may stand for a sign.
    (\d* | \d{1,3}([.,'’\s]\d{3})+) ([.,]\d+)?    # The digits, perhaps in groups.
    ([eEdD]\W?\d+)? ([-)]|[^\w -~])*
    """,
    re.VERBOSE,
)

#: The first cell of a row that a spreadsheet computed from the others.
TOTALS = ("total", "sum", "mean", "average")
#: None is any run of white space.
DELIMITERS = (";", "\t", ",", None)


class Dialect(NamedTuple):
    """A table's delimiter, and the one decimal mark that all its numbers have."""

    delimiter: str | None
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        """The cells of a line, without quotes, a spreadsheet's leading apostrophe, or a closing comment."""
        line = _CLOSING_COMMENT.sub("", line.strip("\n"))
        if self.delimiter is None:
            cells = line.split()
        elif '"' not in line:  # csv refuses a cell of over 128 kB, which a wide row is under the wrong delimiter.
            cells = line.split(self.delimiter)
        else:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        return [cell.strip().strip("\"'") for cell in cells]

    def with_mark_of(self, cells: Iterable[str]) -> "Dialect":
        """With the decimal mark that most of these cells have."""
        marks = Counter(hit[1] for hit in map(_ONE_MARK.fullmatch, cells) if hit)
        return self._replace(decimal="," if marks[","] > marks["."] else ".")

    def with_points(self, text: str) -> str:
        """The text with a point for the decimal mark. A number that had the other mark is then not a number."""
        return text.translate(_SWAPPED_MARKS) if self.decimal == "," else text

    def number(self, cell: str) -> float | None:
        """A cell's value, or None if it is not a number with the table's mark. Fortran's 1D3 is one."""
        try:
            return float(self.with_points(cell).lower().replace("d", "e"))
        except ValueError:
            return None

    def advice(self, cell: str) -> str:
        """A sentence on how to write a cell that should have held a number."""
        if hint := odd_character(cell):
            return hint
        if "," in self.with_points(cell):
            return (
                f" Most of the file's numbers have a decimal {_MARK_NAMES[self.decimal]}."
                " Use one decimal mark throughout, and no separator of thousands."
            )
        if looks_like_number(cell):
            return " Write it plainly, with any minus sign in front and no separator of thousands."
        return " Correct it."


def looks_like_number(cell: str) -> bool:
    """Whether a cell was meant as a number, even if it is written in a way that is not read."""
    return bool(_ANY_NUMBER.fullmatch(unicodedata.normalize("NFKC", cell))) or Dialect(None).number(cell) is not None


def why_miscounted(line: str) -> str:
    """A sentence on why a line has the wrong number of cells, if the line itself shows it."""
    if is_code_fence(line):
        return " It is a Markdown code fence. Remove each such line."
    if len(re.findall(r'(?<!\d)"', line)) % 2 and line.count('"') % 2:  # After a digit, it may mark seconds of arc.
        return " A cell in quotes runs over more than one line. Remove the line break from it."
    return ""


def is_blank(line: str) -> bool:
    """Whether a line holds no cell; a spreadsheet writes an empty row as delimiters."""
    return not line.strip(' \t\n;,"\x1a\xa0')


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))
