"""Text chains: CSV with a header, or bare columns as PTMCMCSampler writes them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import InputError, listing, warn
from ...inputs.delimited import TOTALS, Dialect, is_blank, is_comment, looks_like_number, why_miscounted
from ...inputs.files import open_text
from ..columns import LABELS, label_number
from ..table import BLOCK_VALUES, TRAILING, ChainTable, numbered
from .names import NamesSource, fitted_names, given_names, plain_names
from .ptmcmc import named_temperature
from .text_layout import text_layout, words


@dataclass(frozen=True)
class TextChain:
    """Rows of `width` cells, from line `start` to before line `stop`. Cells of text read as NaN.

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
        parts = []
        part = self
        has_rows = False
        with open_text(self.path) as stream:
            for number, line in islice(enumerate(iter(stream.readline, ""), 1), self.start - 1, None):
                if self._repeats_header(number, line):
                    if has_rows:
                        parts.append(replace(part, stop=number))
                    part = replace(self, start=number + 1, position=stream.tell())
                    has_rows = False
                elif not has_rows:
                    has_rows = not (is_blank(line) or is_comment(line))
        if has_rows or not parts:
            parts.append(part)
        return parts

    def blocks(self) -> Iterator[np.ndarray]:
        lines = self._lines()
        while block := list(islice(lines, max(BLOCK_VALUES // 4 // self.width, 1))):
            yield self._parse(block)

    def pick(self, rows: np.ndarray) -> np.ndarray:
        wanted = set(rows.tolist())
        lines = islice(self._lines(), rows[-1] + 1)
        return np.concatenate([self._parse([line]) for row, line in enumerate(lines) if row in wanted])

    def _lines(self) -> Iterator[tuple[int, str]]:
        with open_text(self.path) as stream:
            stream.seek(self.position or 0)
            skipped = 0 if self.position else self.start - 1
            for number, line in enumerate(islice(stream, skipped, None), self.start):
                if number == self.stop:
                    return
                if line[0] not in "-0123456789" and (is_blank(line) or is_comment(line)):  # The first test is quick.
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
        cells = words(line, self.dialect)
        shared_names = (set(cells) & set(self.header)) - {""}
        if cells != self.header and len(shared_names) > 1:
            raise InputError(
                f"{self.path}, line {number}, is another header, with other columns or another order."
                " Keep each chain in a file of its own, and list them under posterior.chain."
            )
        return cells == self.header

    def _parse(self, lines: list[tuple[int, str]]) -> np.ndarray:
        """NumPy reads lines that hold only numbers. A block with anything else is read a cell at a time."""
        # Not pandas, which fills a short row with NaN, and whose releases differ in how to ask for exact floats.
        with_points = self.dialect.with_points
        delimiter = self.dialect.delimiter and with_points(self.dialect.delimiter)
        with suppress(ValueError):
            text = (with_points(line) for _, line in lines)
            block = np.loadtxt(text, delimiter=delimiter, quotechar='"', comments=None, ndmin=2)
            if block.shape == (len(lines), self.width):
                return block
        block = np.empty((len(lines), self.width))
        for row, (number, line) in zip(block, lines, strict=True):
            row[:] = self._values(number, line)
        return block

    def _values(self, number: int, line: str) -> list[float | None]:
        cells = self.dialect.split(line)
        if len(cells) < self.width or any(cells[self.width :]):
            advice = " Remove or mend the line. If the file has decimal commas, separate its columns by semicolons."
            raise InputError(
                f"{self.path}, line {number}, has {len(cells)} columns where the rest have {self.width}."
                + (why_miscounted(line) or advice)
            )
        if cells[0].lower() in TOTALS:
            raise InputError(f"{self.path}, line {number}: '{cells[0]}' is not a draw. Remove the row.")
        values = [self.dialect.number(cell) for cell in cells[: self.width]]
        for place in [place for place, value in enumerate(values) if value is None]:
            cell = cells[place]
            name = self.header[place] if self.header else ""
            if name.lower() in LABELS:
                values[place] = label_number(cell)
            elif looks_like_number(cell):
                raise InputError(
                    f"{self.path}, line {number}: '{cell}' in column {name or place + 1} cannot be read as a number."
                    + self.dialect.advice(cell)
                )
        return values


def text_file(path: Path, names: NamesSource, chosen: bool) -> list[ChainTable]:
    """A header wins over a names file that merely lies beside it, but must agree with names that were `chosen`."""
    layout = text_layout(path)
    text = TextChain(path, layout.dialect, layout.start, layout.width, layout.header)
    if text.header:
        if chosen and (given := given_names(names)) and given.names != text.header:
            raise InputError(
                f"{path} has a header ({listing(text.header, 4)}), and posterior.names differs from it"
                f" ({listing(given.names, 4)}, in {given.origin}). Remove `names`, and use `rename` to change the"
                " header's."
            )
        columns = plain_names(text.header)
        return numbered([ChainTable(str(path), columns, part.blocks, part.pick) for part in text.parts()])
    if names is None and layout.misfit:
        raise InputError(layout.misfit)
    trailing = None if named_temperature(path) is None else len(TRAILING)
    columns = fitted_names(given_names(names), text.width, str(path), trailing)
    text = replace(text, may_be_running=columns[-len(TRAILING) :] == TRAILING)
    return [ChainTable(str(path), columns, text.blocks, text.pick)]
