"""Rows of text, however a person or a spreadsheet separated them."""

import csv
from typing import NamedTuple


class Dialect(NamedTuple):
    """A delimiter; None is any run of white space. Unless it is a comma, a decimal comma is read as a point."""

    delimiter: str | None

    def split(self, line: str) -> list[str]:
        """The cells of a line, unquoted and stripped."""
        line = line.strip("\n").replace("\0", "?")
        if self.delimiter is None:
            return [cell.strip('"') for cell in line.split()]
        return [cell.strip() for cell in next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])]

    def number(self, cell: str) -> float | None:
        """A cell's value, or None if it is not a number."""
        try:
            return float((cell if self.delimiter == "," else cell.replace(",", ".")).replace("−", "-"))
        except ValueError:
            return None


DIALECTS = [Dialect(";"), Dialect("\t"), Dialect(","), Dialect(None)]


def is_blank(line: str) -> bool:
    """Whether a line holds no cell; a spreadsheet writes an empty row as delimiters."""
    return not line.strip(' \t\n;,"\x1a\xa0')


def is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith("#")
