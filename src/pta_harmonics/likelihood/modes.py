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

    def split(self, matrix: np.ndarray, first: int = 0) -> np.ndarray:
        """The group's rows of an (M, k) matrix, as a view (members, width, k). The matrix may start at row `first`."""
        return matrix[self.rows.start - first : self.rows.stop - first].reshape(self.members, self.width, -1)

    def part(self, first: int, count: int) -> "Group":
        """`count` of the members, from the `first` on."""

        def within(whole: slice, each: int) -> slice:
            return slice(whole.start + first * each, whole.start + (first + count) * each)

        width = self.width
        return Group(count, width, within(self.pulsars, 1), within(self.rows, width), within(self.packed, width**2))

    def blocks(self, packed: np.ndarray) -> np.ndarray:
        """The group's share of packed block-diagonal matrices, as a view (..., members, width, width)."""
        return packed[..., self.packed].reshape(*packed.shape[:-1], self.members, self.width, self.width)


class Modes:
    """The modes y_a, with x_a = U_a y_a and Q_a = U_a U_aᵀ when all of them are kept.

    `loadings` (N, n, n) holds the rows of U_aᵀ and `values` (N, n) holds y_a; pulsar a keeps the
    first `counts[a]`. Pulsars are stacked in `order`, by their number of modes, which gives M rows:
    `u` (M, n), `y` (M,), and the pulsar that owns each, `owner` (M,).

    With `directions`, the modes respond only to that many of the n amplitudes, and the later columns of `u` are zero.

    A block-diagonal M × M matrix is *packed*: its blocks, flattened, in one vector.
    """

    def __init__(
        self, loadings: np.ndarray, values: np.ndarray, counts: np.ndarray, directions: int | None = None
    ) -> None:
        self.directions = directions or loadings.shape[2]
        if self.directions < loadings.shape[2]:
            loadings = loadings.copy()
            loadings[..., self.directions :] = 0
        self._loadings = loadings
        self._values = values
        self._counts = counts
        self.pulsars = len(counts)
        self.order = np.argsort(counts, kind="stable")[np.count_nonzero(counts == 0) :]
        self.counts = counts[self.order]
        self.starts = np.cumsum(self.counts) - self.counts
        self.owner = np.repeat(self.order, self.counts)
        self.rank = np.arange(len(self.owner)) - np.repeat(self.starts, self.counts)
        self.u = loadings[self.owner, self.rank]
        self.y = values[self.owner, self.rank]

        self._cast: dict[np.dtype, list[tuple[np.ndarray, np.ndarray]]] = {}
        self.groups = []
        pulsar = row = entry = 0
        for width, members in np.transpose(np.unique(self.counts, return_counts=True)).tolist():
            rows = slice(row, row + members * width)
            packed = slice(entry, entry + members * width**2)
            self.groups.append(Group(members, width, slice(pulsar, pulsar + members), rows, packed))
            pulsar = pulsar + members
            row = rows.stop
            entry = packed.stop

        # The row and column, in the M × M matrix, of each packed entry.
        widths = np.repeat(self.counts, self.counts)
        rows_of = np.repeat(np.arange(row), widths)
        first = np.repeat(self.starts, self.counts) - (np.cumsum(widths) - widths)
        self.entries = (rows_of, np.arange(entry) + first[rows_of])

    def __len__(self) -> int:
        return len(self.y)

    def split(self, matrix: np.ndarray) -> list[np.ndarray]:
        """Each group's rows of an (M, k) matrix, as a view (members, width, k)."""
        return [matrix[rows].reshape(members, width, -1) for members, width, _, rows, _ in self.groups]

    def amplitudes(self) -> Amplitudes:
        """The x and Q that these modes account for."""
        kept = np.zeros(self._loadings.shape)
        kept[self.owner, self.rank] = self.u
        return Amplitudes(np.vecmat(self._values, kept), kept.mT @ self._loadings)

    def slabs(self, height: int) -> list[list[Group]]:
        """The pulsars in consecutive slabs of about `height` rows, each as its parts of the groups."""
        if height >= len(self):
            return [self.groups]
        slabs: dict[int, list[Group]] = {}
        for group in self.groups:
            places = (self.starts[group.pulsars] // height).tolist()
            for slab in dict.fromkeys(places):
                slabs.setdefault(slab, []).append(group.part(places.index(slab), places.count(slab)))
        return list(slabs.values())

    def leading(self, wanted: np.ndarray) -> tuple["Modes", np.ndarray, np.ndarray]:
        """Each pulsar's first modes, as many as are `wanted` (M,) and at least one.

        With them come their rows among these modes, and their places in a packed matrix of these.
        """
        counts = np.bincount(self.owner[wanted | (self.rank == 0)], minlength=len(self._counts))
        part = Modes(self._loadings, self._values, counts)
        first_rows = np.zeros_like(counts)
        first_rows[self.order] = self.starts
        rows = first_rows[part.owner] + part.rank
        row_starts = np.searchsorted(self.entries[0], rows)
        return part, rows, row_starts[part.entries[0]] + part.rank[part.entries[1]]

    def spread_one(self, vector: np.ndarray) -> np.ndarray:
        """U_a w_a for one vector w (M,): (N, n)."""
        padded = np.zeros(self._values.shape)
        padded[self.owner, self.rank] = vector
        return np.vecmat(padded, self._loadings)

    def gather_one(self, amplitudes: np.ndarray) -> np.ndarray:
        """The transpose of `spread_one`: (N, n) to (M,)."""
        return np.matvec(self._loadings, amplitudes)[self.owner, self.rank]

    def spread(self, columns: np.ndarray) -> np.ndarray:
        """U_a w_a for each column w of (M, k): (N, k, n)."""
        result = np.zeros((len(self._counts), columns.shape[1], self.u.shape[1]), columns.dtype)
        for (members, u), rows in zip(self._by_group(columns.dtype), self.split(columns), strict=True):
            result[members] = rows.mT @ u
        return result

    def gather(self, amplitudes: np.ndarray) -> np.ndarray:
        """The transpose of `spread`: (N, k, n) to (M, k)."""
        result = np.empty((len(self), amplitudes.shape[1]), amplitudes.dtype)
        for (members, u), rows in zip(self._by_group(amplitudes.dtype), self.split(result), strict=True):
            np.matmul(u, amplitudes[members].mT, out=rows)
        return result

    def _by_group(self, dtype: np.dtype) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each group's pulsars, and their U_aᵀ in that precision."""
        if dtype not in self._cast:
            members = [self.order[group.pulsars] for group in self.groups]
            self._cast[dtype] = list(zip(members, self.split(self.u.astype(dtype)), strict=True))
        return self._cast[dtype]

    def template(self, pattern: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """T_ab = pattern_ab U_aᵀ U_b, (M, M)."""
        u = self.u[:, : self.directions].astype(float if out is None else out.dtype)
        template = np.matmul(u, u.T.copy(), out=out)
        weights = np.repeat(pattern[np.ix_(self.order, self.order)].astype(u.dtype), self.counts, axis=1)
        for group in self.groups:
            group.split(template)[...] *= weights[group.pulsars, None]
        return template

    def diagonal_blocks(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The diagonal blocks of left rightᵀ, packed, for two (M, k) matrices."""
        pairs = zip(self.split(left), self.split(right), strict=True)
        return np.concatenate([rows @ other.mT for rows, other in pairs], axis=None)

    def outer(self, vector: np.ndarray) -> np.ndarray:
        """The diagonal blocks of v vᵀ, packed, for v (M,) or each column of (M, k)."""
        return vector[self.entries[0]] * vector[self.entries[1]]


def eigenmodes(amplitudes: Amplitudes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arguments of `Modes` for Q_a = V λ Vᵀ, U_a = V √λ. Modes lost in the largest's rounding are zero."""
    values, vectors = np.linalg.eigh(amplitudes.Q)
    values = values[:, ::-1]
    vectors = vectors[:, :, ::-1].mT
    kept = values > np.maximum(values[:, :1] * 16 * np.finfo(float).eps, 0)
    root = np.sqrt(np.where(kept, values, 1))
    y = np.matvec(vectors, amplitudes.x) / root
    return vectors * (root * kept)[..., None], y * kept, kept.sum(axis=1)


def all_modes(amplitudes: Amplitudes) -> Modes:
    """Every mode that rounding leaves."""
    return Modes(*eigenmodes(amplitudes))


def mode_counts(shares: np.ndarray, loss: float) -> np.ndarray:
    """How many of its modes each pulsar keeps, when those that go may have `shares` (N, n) that add up to `loss`.

    Counts are rounded up to a multiple of 2, or of 4 when large, so that there are fewer batched products.
    """
    # A pulsar keeps its first modes, so each mode counts for as much as the best one after it.
    envelope = np.maximum.accumulate(shares[:, ::-1], axis=1)[:, ::-1]
    weakest_first = np.argsort(envelope, axis=None)
    dropped = int(np.searchsorted(np.cumsum(shares.flat[weakest_first]), loss))
    threshold = envelope.flat[weakest_first[min(dropped, len(weakest_first) - 1)]]
    counts = np.count_nonzero(envelope >= threshold, axis=1)
    multiple = np.where(counts > 8, 4, 2)
    return np.minimum(counts + -counts % multiple, shares.shape[1])
