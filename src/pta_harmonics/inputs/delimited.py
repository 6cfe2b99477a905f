"""Rows of text, however a person or a spreadsheet separated them."""

import csv
import re
from typing import NamedTuple

_HASH = r"#(?!N/A|NAME\?|(NUM|DIV/0|VALUE|REF|NULL)!)"  # A spreadsheet's error is a cell, not a comment.
_COMMENT, _CLOSING_COMMENT = re.compile(rf'[ \t"]*{_HASH}'), re.compile(r"(?<=\S)\s+# .*")
_DASHES = str.maketrans("−–‑", "---")


class Dialect(NamedTuple):
    """A delimiter; None is any run of white space. Unless it is a comma, a decimal comma is read as a point."""

    delimiter: str | None

    def split(self, line: str) -> list[str]:
        """The cells of a line, without quotes, a spreadsheet's leading apostrophe, or a closing comment."""
        line = _CLOSING_COMMENT.sub("", line.strip("\n").replace("\0", "?")).translate(_DASHES)
        cells = line.split()
        if self.delimiter is not None:
            try:
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
            except csv.Error:  # A cell longer than the module allows: a long row with another delimiter.
                cells = line.split(self.delimiter)
        return [cell.strip().strip("\"'") for cell in cells]

    def number(self, cell: str) -> float | None:
        """A cell's value, or None if it is not a number. Fortran's 1D3 is one."""
        try:
            return float((cell if self.delimiter == "," else cell.replace(",", ".")).lower().replace("d", "e"))
        except ValueError:
            return None


DIALECTS = [Dialect(";"), Dialect("\t"), Dialect(","), Dialect(None)]


def is_blank(line: str) -> bool:
    """Whether a line holds no cell; a spreadsheet writes an empty row as delimiters."""
    return not line.strip(' \t\n;,"\x1a\xa0')


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))
