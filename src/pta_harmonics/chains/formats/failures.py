"""What the user hears when a chain cannot be read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...inputs.files import UnreadableError
from ..table import ChainTable

EXPORT = (
    "To use another sampler's output, export its draws at temperature 1 as CSV, with a row for each draw"
    " and a header of parameter names."
)


class HotChain(InputError):
    """A chain at a temperature other than 1, which does not sample the posterior."""


@contextmanager
def foreign(label: str) -> Iterator[None]:
    """Turn any failure into an InputError: a file that is not what it seems can make a library raise anything."""
    try:
        yield
    except UnreadableError as error:
        if error.path != Path(label):  # It is a file beside the chain, such as that of its names.
            raise
        raise InputError(f"{error} {EXPORT}") from error
    except (InputError, Warning):
        raise
    except Exception as error:
        reason = str(error) or type(error).__name__
        raise InputError(f"{label} cannot be read as a chain ({reason}). Check that it is whole. {EXPORT}") from error


def guarded(table: ChainTable, label: str) -> ChainTable:
    """The table, whose rows are read later, under the same protection."""

    def blocks() -> Iterator[np.ndarray]:
        with foreign(label):
            yield from table.blocks()

    def pick(rows: np.ndarray) -> np.ndarray:
        with foreign(label):
            return table.take(rows)

    return replace(table, blocks=blocks, pick=pick if table.pick else None)
