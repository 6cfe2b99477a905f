"""A chain as rows of numbers under names, read a block at a time so that its size does not matter."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from ..errors import InputError, listing, repeated
from ..inputs.files import strings
from .records import Record

#: The columns that PTMCMCSampler appends, under la_forge's names.
TRAILING = ["lnpost", "lnlike", "chain_accept", "pt_chain_accept"]
BLOCK_VALUES = 1_000_000
#: The attribute of a file in which `sample` records its verdict, as 1 or 0.
CONVERGED_KEY = "pta_harmonics_converged"


class Made(NamedTuple):
    """How `sample` made a chain of so many `rows`, and whether it had `converged`. Some files do not say."""

    method: Literal["gibbs", "emcee"]
    rows: int
    converged: bool | None


@dataclass(frozen=True, eq=False)
class ChainTable:
    """`blocks()` yields consecutive rows (k, columns), afresh on each call.

    `pick(rows)` returns some rows, where a reader can do that without converting the others.
    `burn` is the file's own burn-in in rows; rows interleave `walkers`; `record` is what
    the sampler recorded of its model. Rows are `independent` when the file says that they
    are samples in no order in time, as a nested sampler's are, and not the steps of a Markov chain.
    `correlation` is the likelihood that was sampled, where our own sampler recorded it. Only a chain of our own
    sampler has `made`.
    """

    label: str
    names: list[str]
    blocks: Callable[[], Iterator[np.ndarray]]
    pick: Callable[[np.ndarray], np.ndarray] | None = None
    files: list[Path] = field(default_factory=list)
    burn: int | None = None
    walkers: int = 1
    record: Record = field(default_factory=Record)
    is_point: bool = False
    independent: bool = False
    correlation: Literal["curn", "hd"] | None = None
    made: Made | None = None

    def __post_init__(self) -> None:
        if twice := repeated(filter(None, self.names)):
            raise InputError(f"{self.label} has duplicate column names: {listing(twice)}. Make them distinct.")

    @property
    def with_names_file(self) -> str:
        """The label for a message about the columns' names, which may be in a file of their own."""
        return f"{self.label} (named by {self.files[1]})" if len(self.files) > 1 else self.label

    def take_several(self, wanted: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Several sets of rows, in any order, from one reading of the table."""
        rows = np.unique(np.concatenate(wanted))
        block = self.take(rows)
        return [block[np.searchsorted(rows, its_rows)] for its_rows in wanted]

    def take(self, rows: np.ndarray) -> np.ndarray:
        """The rows with these increasing numbers."""
        if self.pick:
            return self.pick(rows)
        pieces = []
        start = 0
        for block in self.blocks():
            pieces.append(block[rows[(rows >= start) & (rows < start + len(block))] - start])
            start += len(block)
        return np.concatenate(pieces)


def array_blocks(array: Any, rows: int | None = None) -> Iterator[np.ndarray]:
    """The first `rows` of anything that slices like an array, in blocks."""
    rows = len(array) if rows is None else rows
    step = max(BLOCK_VALUES // max(int(np.prod(array.shape[1:])), 1), 1)
    for start in range(0, rows, step):
        yield np.asarray(array[start : min(start + step, rows)], dtype=float)


def numbered(tables: list[ChainTable]) -> list[ChainTable]:
    """The chains of one file or object, with labels that tell them apart."""
    if len(tables) == 1:
        return tables
    return [replace(table, label=f"{table.label} (chain {index})") for index, table in enumerate(tables)]


def recorded_correlation(attributes: Mapping[str, Any]) -> Literal["curn", "hd"] | None:
    """The likelihood that our own sampler says it sampled, in the attributes of a file or a group."""
    said = strings(attributes.get("pta_harmonics_correlation", ""))
    if said == ["hd"]:
        return "hd"
    if said == ["curn"]:
        return "curn"
    return None


def recorded_verdict(attributes: Mapping[str, Any]) -> bool | None:
    """Whether our own sampler says that its chain has converged, in the attributes of a file."""
    return bool(attributes[CONVERGED_KEY]) if CONVERGED_KEY in attributes else None
