"""Text chains: CSV with a header, or bare columns as PTMCMCSampler writes them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import InputError, listing, warn
from ...inputs.delimited import DIALECTS, Dialect, is_blank, is_comment
from ...inputs.files import open_text
from ..columns import LABELS, label_number
from ..table import BLOCK_VALUES, TRAILING, ChainTable, numbered
from .failures import EXPORT
from .names import NamesSource, fitted_names, given_names, plain_names
from .ptmcmc import named_temperature


@dataclass(frozen=True)
class TextChain:
    """Rows of `width` cells, from line `start` to before line `stop`. Cells that are not numbers read as NaN.

    `position` is where line `start` begins, if that is known.
    """

    path: Path
    dialect: Dialect
    start: int
    width: int
    header: list[str] | None
    may_be_running: bool = False
    stop: int | None = None
    position: int | None = None

    def parts(self) -> list["TextChain"]:
        """The chains of a file that repeats its header before each."""
        if not self.header:
            return [self]
        parts, part, has_rows = [], self, False
        with open_text(self.path) as stream:
            for number, line in islice(enumerate(iter(stream.readline, ""), 1), self.start - 1, None):
                if self._repeats_header(number, line):
                    parts += [replace(part, stop=number)] * has_rows
                    part, has_rows = replace(self, start=number + 1, position=stream.tell()), False
                elif not has_rows:
                    has_rows = not (is_blank(line) or is_comment(line))
        return [*parts, part] if has_rows or not parts else parts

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
            stream.seek(self.position or 0)
            for number, line in enumerate(islice(stream, 0 if self.position else self.start - 1, None), self.start):
                if number == self.stop:
                    return
                if is_blank(line) or is_comment(line):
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
        return cells == self.header

    def _parse(self, lines: list[tuple[int, str]]) -> np.ndarray:
        try:
            block = np.loadtxt([line for _, line in lines], delimiter=self.dialect.delimiter, ndmin=2, comments=None)
            if block.shape == (len(lines), self.width):
                return block
        except ValueError:
            pass
        block = np.empty((len(lines), self.width))
        labels = [place for place, name in enumerate(self.header or ()) if name.lower() in LABELS]
        for row, (number, line) in zip(block, lines, strict=True):
            cells = self.dialect.split(line)
            if len(cells) < self.width or any(cells[self.width :]):
                raise InputError(
                    f"{self.path}, line {number}, has {len(cells)} columns where the rest have {self.width}."
                    " Remove or mend the line. If the file has decimal commas, separate its columns by semicolons."
                )
            row[:] = [self.dialect.number(cell) for cell in cells[: self.width]]
            for place in labels:
                row[place] = label_number(cells[place]) if np.isnan(row[place]) else row[place]
        return block


def text_file(path: Path, names: NamesSource, chosen: bool) -> list[ChainTable]:
    """A header wins over a names file that merely lies beside it, but must agree with names that were `chosen`."""
    text = _layout(path)
    if text.header:
        if chosen and (given := given_names(names)) and given.names != text.header:
            raise InputError(
                f"{path} has a header ({listing(text.header, 4)}), and posterior.names differs from it"
                f" ({listing(given.names, 4)}, in {given.origin}). Remove `names`, and use `rename` to change the"
                " header's."
            )
        columns = plain_names(text.header)
        return numbered([ChainTable(str(path), columns, part.blocks, part.pick) for part in text.parts()])
    trailing = None if named_temperature(path) is None else len(TRAILING)
    columns = fitted_names(given_names(names), text.width, str(path), trailing)
    text = replace(text, may_be_running=columns[-len(TRAILING) :] == TRAILING)
    return [ChainTable(str(path), columns, text.blocks, text.pick)]


def _layout(path: Path) -> TextChain:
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
        raise InputError(f"{path} has no rows of numbers. If its sampler has only just started, wait for it. {EXPORT}")
    start = next(number for number, line in head if _shape(line, dialect)[0] >= min(width, 2))

    # The header is the nearest line above that could be one; a comment only if no other could.
    above = [(number, line) for number, line in head if number < start]
    for number, line in sorted(above, key=lambda numbered_line: (is_comment(numbered_line[1]), -numbered_line[0])):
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
