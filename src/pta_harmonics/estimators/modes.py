"""Each pulsar's amplitudes as independent modes of unit variance, stacked into one vector."""

from typing import NamedTuple

import numpy as np

from .amplitudes import Amplitudes


class Group(NamedTuple):
    """Consecutive pulsars with equally many modes, which one batched product can serve."""

    members: int
    width: int
    pulsars: slice
    rows: slice
    packed: slice

    def split(self, matrix: np.ndarray) -> np.ndarray:
        """The group's rows of an (M, k) matrix, as a view (members, width, k)."""
        return matrix[self.rows].reshape(self.members, self.width, -1)

    def blocks(self, packed: np.ndarray) -> np.ndarray:
        """The group's share of packed block-diagonal matrices, as a view (..., members, width, width)."""
        return packed[..., self.packed].reshape(*packed.shape[:-1], self.members, self.width, self.width)


class Modes:
    """The modes y_a, with x_a = U_a y_a and z_a = U_a U_aᵀ when all of them are kept.

    `loadings` (N, n, n) holds the rows of U_aᵀ and `values` (N, n) holds y_a; pulsar a keeps the
    first `counts[a]`. Pulsars are stacked in `order`, by their number of modes, which gives M rows:
    `u` (M, n), `y` (M,), and the pulsar that owns each, `owner` (M,).

    A block-diagonal M × M matrix is *packed*: its blocks, flattened, in one vector.
    """

    def __init__(self, loadings: np.ndarray, values: np.ndarray, counts: np.ndarray) -> None:
        self._loadings, self._counts = loadings, counts
        self.order = np.argsort(counts, kind="stable")[np.count_nonzero(counts == 0) :]
        self.counts = counts[self.order]
        self.starts = np.cumsum(self.counts) - self.counts
        self.owner = np.repeat(self.order, self.counts)
        self.rank = np.arange(len(self.owner)) - np.repeat(self.starts, self.counts)
        self.u, self.y = loadings[self.owner, self.rank], values[self.owner, self.rank]

        self.groups = []
        pulsar = row = entry = 0
        for width, members in np.transpose(np.unique(self.counts, return_counts=True)).tolist():
            rows, packed = slice(row, row + members * width), slice(entry, entry + members * width**2)
            self.groups.append(Group(members, width, slice(pulsar, pulsar + members), rows, packed))
            pulsar, row, entry = pulsar + members, rows.stop, packed.stop

        # The row and column, in the M × M matrix, of each packed entry.
        widths = np.repeat(self.counts, self.counts)
        rows_of = np.repeat(np.arange(row), widths)
        first = np.repeat(self.starts, self.counts) - (np.cumsum(widths) - widths)
        self.entries = (rows_of, np.arange(entry) + first[rows_of])

    def __len__(self) -> int:
        return len(self.y)

    def amplitudes(self) -> Amplitudes:
        """The x and z that these modes account for."""
        kept = self._loadings * (np.arange(self._loadings.shape[1]) < self._counts[:, None])[..., None]
        return Amplitudes(self.spread(self.y[:, None])[:, 0], kept.mT @ kept)

    def spread(self, columns: np.ndarray) -> np.ndarray:
        """U_a w_a for each column w of (M, k): (N, k, n)."""
        u = self.u.astype(columns.dtype)
        result = np.zeros((len(self._counts), columns.shape[1], u.shape[1]), columns.dtype)
        for group in self.groups:
            result[self.order[group.pulsars]] = group.split(columns).mT @ group.split(u)
        return result

    def gather(self, amplitudes: np.ndarray) -> np.ndarray:
        """The transpose of `spread`: (N, k, n) to (M, k)."""
        u, ordered = self.u.astype(amplitudes.dtype), amplitudes[self.order].mT
        return np.concatenate([(g.split(u) @ ordered[g.pulsars]).reshape(-1, ordered.shape[2]) for g in self.groups])

    def template(self, pattern: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """T_ab = pattern_ab U_aᵀ U_b, (M, M)."""
        u = self.u if out is None else self.u.astype(out.dtype)
        template = np.matmul(u, u.T.copy(), out=out)
        weights = np.repeat(pattern[np.ix_(self.order, self.order)].astype(u.dtype), self.counts, axis=1)
        for group in self.groups:
            group.split(template)[...] *= weights[group.pulsars, None]
        return template

    def diagonal_blocks(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The diagonal blocks of left rightᵀ, packed, for two (M, k) matrices."""
        return np.concatenate([(g.split(left) @ g.split(right).mT).ravel() for g in self.groups])

    def outer(self, vector: np.ndarray) -> np.ndarray:
        """The diagonal blocks of v vᵀ, packed, for v (M,) or each column of (M, k)."""
        return vector[self.entries[0]] * vector[self.entries[1]]


def eigenmodes(amplitudes: Amplitudes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arguments of `Modes` for z_a = V λ Vᵀ, U_a = V √λ. Modes lost in the largest's rounding are zero."""
    values, vectors = np.linalg.eigh(amplitudes.z)
    values, vectors = values[:, ::-1], vectors[:, :, ::-1].mT
    kept = values > np.maximum(values[:, :1] * 16 * np.finfo(float).eps, 0)
    root = np.sqrt(np.where(kept, values, 1))
    y = np.matvec(vectors, amplitudes.x) / root
    return vectors * (root * kept)[..., None], y * kept, kept.sum(axis=1)


def all_modes(amplitudes: Amplitudes) -> Modes:
    """Every mode that rounding leaves."""
    return Modes(*eigenmodes(amplitudes))
