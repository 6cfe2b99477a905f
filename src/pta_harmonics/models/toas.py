"""One pulsar's model at the level of its TOAs, for the checks that its Fourier amplitudes cannot serve."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.linalg import blas, cholesky, solve_triangular
from scipy.sparse.csgraph import connected_components

from ..numerics.linalg import square_root
from .model import Values

#: The two meanings of an EQUAD.
CONVENTIONS = {"t2equad": "which EFAC scales", "tnequad": "which EFAC does not scale"}
#: A column may be an epoch's only if the pulsar's TOAs would fill this many epochs of its size.
FEWEST_EPOCHS = 20


@dataclass(frozen=True, eq=False)
class ToaModel:
    """The `residuals` (n,) less any delay, whose covariance is C = diag(`white`) + E Eᵀ + G Gᵀ.

    E (n, e) is `ecorr`, with a column for each epoch. G (n, k) is `others`: the timing model and every other process.
    `common` (n, m) is the common process's part of G. `readings` has `white` as it would be with all the EQUADs' values
    taken in one convention, under that convention's name.
    """

    times: np.ndarray
    backends: np.ndarray
    residuals: np.ndarray
    white: np.ndarray
    ecorr: sparse.csr_array
    others: np.ndarray
    common: np.ndarray
    readings: Mapping[str, np.ndarray] = field(default_factory=dict)


#: Gives that of the pulsar with an index in the model's array, at some values. None if its noise is of an unknown kind.
ToaSource = Callable[[int, Values], ToaModel | None]


def scaled(basis: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """A process's basis for coefficients of unit variance."""
    return basis * np.sqrt(phi) if phi.ndim == 1 else basis @ square_root(phi)


def epoch_columns(epochs: Sequence[np.ndarray], heights: np.ndarray, count: int) -> sparse.csr_array:
    """A column (count,) for each epoch, which has its height at that epoch's TOAs."""
    sizes = np.array([len(epoch) for epoch in epochs], int)
    rows = np.concatenate([np.arange(0), *epochs])
    columns = np.repeat(np.arange(len(epochs)), sizes)
    return sparse.csr_array((np.repeat(heights, sizes), (rows, columns)), shape=(count, len(epochs)))


def split_off_ecorr(bases: Sequence[np.ndarray]) -> tuple[sparse.csr_array, np.ndarray]:
    """The columns that have one value at a few TOAs and are zero elsewhere, as ECORR's are; and all the others."""
    ecorr = [sparse.csr_array((len(bases[0]), 0))]
    others = []
    for basis in bases:
        counts = np.count_nonzero(basis, axis=0)
        is_epoch = counts <= len(basis) / FEWEST_EPOCHS
        if is_epoch.any():
            is_epoch &= np.sum(basis == basis.max(axis=0), axis=0) == counts
            ecorr.append(sparse.csr_array(basis[:, is_epoch]))
            basis = basis[:, ~is_epoch]
        others.append(basis)
    return sparse.hstack(ecorr, format="csr"), np.hstack(others)


class Precision:
    """P = N^½ C⁻¹ N^½, where N is diag(white). Its eigenvalues lie between 0 and 1.

    Woodbury's identity, once for E and once for G, gives P = I − A Aᵀ − B Bᵀ. A (n, e) is `of_ecorr`, which is sparse,
    and B (n, k) is `of_others`. `weighted` (n,) is N^½ C⁻¹ r.
    """

    def __init__(self, model: ToaModel) -> None:
        self.scale = 1 / np.sqrt(model.white)
        ecorr = sparse.diags_array(self.scale) @ model.ecorr
        inverse_root, ln_det_ecorr = _inverse_root(sparse.eye_array(ecorr.shape[1]) + ecorr.T @ ecorr)
        self.of_ecorr = sparse.csr_array(ecorr @ inverse_root.T)

        others = np.multiply(model.others, self.scale[:, None], order="C")
        identity = np.eye(others.shape[1])
        in_epochs = self.of_ecorr.T @ others
        root = cholesky(identity + others.T @ others - in_epochs.T @ in_epochs, lower=True)
        others -= self.of_ecorr @ in_epochs
        inverse = solve_triangular(root, identity, lower=True)
        self.of_others = blas.dtrmm(1.0, inverse, others.T, lower=True, overwrite_b=True).T

        residuals = model.residuals * self.scale
        self.weighted = self.times(residuals)
        ln_det = np.log(model.white).sum() + ln_det_ecorr + 2 * np.log(root.diagonal()).sum()
        self.ln_likelihood = -float(residuals @ self.weighted + ln_det) / 2

    def times(self, columns: np.ndarray) -> np.ndarray:
        """P times a vector (n,) or columns (n, c)."""
        return columns - self.of_ecorr @ (self.of_ecorr.T @ columns) - self.of_others @ (self.of_others.T @ columns)


def _inverse_root(matrix: sparse.csr_array) -> tuple[sparse.csr_array, float]:
    """L⁻¹ for L Lᵀ = matrix, and the matrix's ln det. Only epochs that share TOAs are coupled, so L⁻¹ is sparse."""
    diagonal = matrix.diagonal()
    labels = connected_components(matrix, directed=False)[1]
    sizes = np.bincount(labels)
    alone = np.flatnonzero(sizes[labels] == 1)
    rows = [alone]
    columns = [alone]
    values = [diagonal[alone] ** -0.5]
    ln_det = np.log(diagonal[alone]).sum()
    for label in np.flatnonzero(sizes > 1):
        members = np.flatnonzero(labels == label)
        root = cholesky(matrix[members[:, None], members].toarray(), lower=True)
        rows.append(np.repeat(members, len(members)))
        columns.append(np.tile(members, len(members)))
        values.append(solve_triangular(root, np.eye(len(members)), lower=True).ravel())
        ln_det += 2 * np.log(root.diagonal()).sum()
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), places), shape=matrix.shape), float(ln_det)
