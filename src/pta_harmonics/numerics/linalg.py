"""Linear algebra that NumPy lacks: reused buffers, a quick inverse, a pseudo-inverse with its rank."""

import math
from functools import cache

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import get_lapack_funcs, lapack

RANK_TOLERANCE = 1e-10
PANEL = 320
#: A matrix of up to this size is inverted by LAPACK alone.
MOST_DIRECT = 96


@cache
def _keep_freed_memory() -> None:
    """Once a block this large has been freed, glibc keeps smaller ones for reuse. Its pages are never touched."""
    np.empty(30_000_000, np.uint8)


class Workspace:
    """Named buffers kept between draws. Fresh large arrays cost more in page faults than in arithmetic."""

    def __init__(self) -> None:
        self._buffers: dict[str, np.ndarray] = {}
        _keep_freed_memory()

    def __reduce__(self) -> tuple[type, tuple]:
        return Workspace, ()  # A copy sent to a worker starts empty.

    def array(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        """An uninitialised array, valid until the name is asked for again."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self._buffers or len(self._buffers[name]) < size:
            self._buffers.pop(name, None)
            self._buffers[name] = np.empty(size + size // 4, np.uint8)
        return self._buffers[name][:size].view(dtype).reshape(shape)


def cholesky_each(
    matrices: np.ndarray, added: np.ndarray | float, vectors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Upper triangular R (B, m, m) and y (B, m) with Rᵀ R = matrix + diag(added) and Rᵀ y = vector.

    With them come the places in the batch where that failed, because the sum is not positive definite.
    """
    batch, size = vectors.shape
    # Bordering a matrix with its vector leaves y in the factor's last column.
    bordered = np.empty((batch, size + 1, size + 1))
    bordered[:, :size, :size] = matrices
    bordered[:, :size, size] = vectors
    bordered[:, size, size] = 1e300
    np.einsum("bii->bi", bordered)[:, :size] += added
    failed = [
        index for index, matrix in enumerate(bordered.mT) if lapack.dpotrf(matrix, lower=True, overwrite_a=True)[1]
    ]
    return bordered[:, :size, :size], bordered[:, :size, size], failed


def invert_each(triangles: np.ndarray) -> np.ndarray:
    """The inverses of upper triangular matrices (B, m, m), which are overwritten if they are contiguous."""
    triangles = np.ascontiguousarray(triangles, float)
    for triangle in triangles.mT:
        lapack.dtrtri(triangle, lower=True, overwrite_c=True)
    return triangles


def invert_in_place(matrix: np.ndarray, scratch: np.ndarray) -> float:
    """Overwrite a well-conditioned positive definite matrix with its inverse; return its ln det.

    Recursion on Schur complements does a little more arithmetic than LAPACK's potrf and potri, but
    all of it in matrix products, and fills both triangles. `scratch` is flat and as large as the matrix.
    """
    size = len(matrix)
    if size <= MOST_DIRECT:
        potrf, trtri = get_lapack_funcs(("potrf", "trtri"), (matrix,))
        factor, failed = potrf(matrix.T, lower=True)
        if failed:
            raise np.linalg.LinAlgError("the covariance of the modes is not positive definite")
        inverse = trtri(factor, lower=True)[0]
        np.matmul(inverse.T, inverse.copy(), out=matrix)  # Without the copy NumPy picks a slower routine.
        return 2 * float(np.log(factor.diagonal(), dtype=float).sum())

    half = size // 32 * 16
    first = matrix[:half, :half]
    side = matrix[half:, :half]
    second = matrix[half:, half:]
    solved = scratch[: side.size].reshape(side.shape)
    scratch = scratch[side.size :]
    ln_det = invert_in_place(first, scratch)
    np.matmul(side, first, out=solved)
    _subtract_symmetric(second, solved, side.T, scratch)
    ln_det += invert_in_place(second, scratch)
    np.negative(np.matmul(second, solved, out=side), out=side)
    _subtract_symmetric(first, solved.T, side, scratch)
    matrix[:half, half:] = side.T
    return ln_det


def _subtract_symmetric(matrix: np.ndarray, left: np.ndarray, right: np.ndarray, scratch: np.ndarray) -> None:
    """matrix −= left right, where both are symmetric: the rows are taken in panels, only as far as the diagonal."""
    for start in range(0, len(matrix), PANEL):
        rows = slice(start, start + PANEL)
        panel = matrix[rows, : rows.stop]
        panel -= np.matmul(left[rows], right[:, : rows.stop], out=scratch[: panel.size].reshape(panel.shape))
        matrix[:start, rows] = panel[:, :start].T


def pseudo_inverse(matrix: np.ndarray) -> tuple[np.ndarray, int]:
    """The Moore-Penrose inverse of a positive semi-definite matrix, and its rank.

    The rank is judged with the diagonal scaled to one, so a row is not lost for being small.
    """
    scale = np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), 1))
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    rank = int(np.count_nonzero(values > RANK_TOLERANCE * max(values[-1], 0)))
    if rank == len(matrix):
        vectors = vectors / scale[:, None]
    else:
        values, vectors = np.linalg.eigh(matrix)
        largest = slice(len(matrix) - rank, None)
        values = values[largest]
        vectors = vectors[:, largest]
    return (vectors / values) @ vectors.T, rank


def square_root(covariance: np.ndarray) -> np.ndarray:
    """An L with L Lᵀ = covariance, which may be singular and badly scaled."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 0))
    safe = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(safe, safe))
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))
