"""Text chains: CSV with a header, or bare columns as PTMCMCSampler writes them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ..errors import InputError, warn
from ..inputs.delimited import DIALECTS, Dialect, is_blank, is_comment
from ..inputs.files import open_text
from .table import BLOCK_VALUES


@dataclass(frozen=True)
class TextChain:
    """A file whose rows of `width` cells start at line `start`. Cells that are not numbers read as NaN."""

    path: Path
    dialect: Dialect
    start: int
    width: int
    header: list[str] | None
    may_be_running: bool = False

    def blocks(self) -> Iterator[np.ndarray]:
        lines = self._lines()
        while block := list(islice(lines, max(BLOCK_VALUES // 2 // self.width, 1))):
            yield self._parse(block)

    def pick(self, rows: np.ndarray) -> np.ndarray:
        wanted = set(rows.tolist())
        lines = islice(self._lines(), rows[-1] + 1)
        return np.concatenate([self._parse([line]) for row, line in enumerate(lines) if row in wanted])

    def _lines(self) -> Iterator[tuple[int, str]]:
        with open_text(self.path) as stream:
            for number, line in islice(enumerate(stream, 1), self.start - 1, None):
                if is_blank(line) or self._repeats_header(number, line) or is_comment(line):
                    continue
                # A sampler's last line may stop anywhere, even inside a number.
                if not line.endswith("\n") and (self.may_be_running or len(self.dialect.split(line)) < self.width):
                    warn(
                        "unfinished-line",
                        f"The last line of {self.path} (line {number}) is unfinished, and was dropped.",
                    )
                    return
                yield number, line

    def _repeats_header(self, number: int, line: str) -> bool:
        if not self.header or not any(name in line for name in self.header[-2:]):
            return False
        cells = _words(line, self.dialect)
        if cells != self.header and len(set(cells) & set(self.header) - {""}) > 1:
            raise InputError(
                f"{self.path}, line {number}, is another header, with other columns or another order."
                " Keep each chain in a file of its own, and list them under posterior.chain."
            )
        if cells == self.header:
            warn(
                "repeated-header",
                f"{self.path} repeats its header, so it may be several chains. Only the first one is burnt.",
            )
        return cells == self.header

    def _parse(self, lines: list[tuple[int, str]]) -> np.ndarray:
        try:
            block = np.loadtxt([line for _, line in lines], delimiter=self.dialect.delimiter, ndmin=2, comments=None)
            if block.shape == (len(lines), self.width):
                return block
        except ValueError:
            pass
        block = np.empty((len(lines), self.width))
        for row, (number, line) in zip(block, lines, strict=True):
            cells = self.dialect.split(line)
            if len(cells) < self.width or any(cells[self.width :]):
                raise InputError(
                    f"{self.path}, line {number}, has {len(cells)} columns where the rest have {self.width}."
                    " Remove or mend the line. If the file has decimal commas, separate its columns by semicolons."
                )
            row[:] = [self.dialect.number(cell) for cell in cells[: self.width]]
        return block


def read_text_chain(path: Path) -> TextChain:
    """Work out the delimiter, the width and the header from the first lines."""
    with open_text(path) as stream:
        head = list(islice(((n, line) for n, line in enumerate(stream, 1) if not is_blank(line)), 60))
    scores: dict[tuple[Dialect, int], float] = defaultdict(float)
    for dialect in DIALECTS:
        for _, line in head:
            width, numeric = _shape(line, dialect)
            scores[dialect, width] += numeric if width > 1 else numeric / 4
    dialect, width = max(scores, key=scores.__getitem__, default=(DIALECTS[0], 0))
    if not width:
        raise InputError(f"{path} has no rows of numbers. If its sampler has only just started, wait for it.")
    start = next(number for number, line in head if _shape(line, dialect)[0] >= min(width, 2))

    # The header is the nearest line above that could be one; a comment only if no other could.
    above = [(number, line) for number, line in head if number < start]
    for number, line in sorted(above, key=lambda own: (is_comment(own[1]), -own[0])):
        cells = _words(line, dialect)
        if len(cells) == width - 1 and dict(head)[start].startswith('"'):
            cells.insert(0, "")  # R does not name its column of row names.
        fits = len(cells) == width or (len(cells) > width and not is_comment(line) and dialect.delimiter)
        if fits and _could_be_names(cells, dialect):
            return TextChain(path, dialect, number + 1, len(cells), cells)
    return TextChain(path, dialect, start, width, None)


def _could_be_names(cells: list[str], dialect: Dialect) -> bool:
    return all(dialect.number(cell) is None for cell in cells) and any(map(str.isalpha, "".join(cells)))


def _words(line: str, dialect: Dialect) -> list[str]:
    """The cells of a line or of a comment, without empty ones at the end."""
    cells = dialect.split(line.lstrip("# \t") if is_comment(line) else line)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _shape(line: str, dialect: Dialect) -> tuple[int, float]:
    """The width of a line that is mostly numbers, and the share of its cells that are; else zeros."""
    cells = [] if is_comment(line) else _words(line, dialect)
    numbers = sum(dialect.number(cell) is not None for cell in cells)
    return (len(cells), numbers / len(cells)) if 2 * numbers > sum(map(bool, cells)) else (0, 0.0)
