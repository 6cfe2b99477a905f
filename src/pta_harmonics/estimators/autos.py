"""Marginalise the auto-correlations, which is what keeps the pair covariance from being built.

The weights of template T are W = K (T − Λ) K, with K the inverse covariance of the modes and Λ the
block-diagonal matrix that leaves W no diagonal blocks:

    Σ_c K_ac Λ_c K_ca = B_a,        B_a = (K T K)_aa
"""

from collections.abc import Iterator

import numpy as np

from .gradients import Iterate, conjugate_gradients
from .modes import Modes


def solve_autos(
    modes: Modes, inverse: np.ndarray, autos: np.ndarray, scratch: np.ndarray
) -> Iterator[Iterate]:
    """Ever better Λ for each packed B in `autos` (P, k). `inverse` is K, and `scratch` is like it."""
    own = inverse[modes.entries]
    own_inverses = [np.linalg.inv(group.blocks(own)) for group in modes.groups]
    views = [(g, g.split(inverse), g.split(scratch), g.split(scratch.T).mT) for g in modes.groups]

    def apply(packed: np.ndarray) -> np.ndarray:
        image = np.empty_like(packed)
        for source, target in zip(packed, image, strict=True):
            for group, rows, scaled, _ in views:
                np.matmul(group.blocks(source), rows, out=scaled)
            for group, rows, _, columns in views:
                np.matmul(rows, columns, out=group.blocks(target))
        return image

    def precondition(packed: np.ndarray) -> np.ndarray:
        pairs = zip(modes.groups, own_inverses, strict=True)
        return np.hstack([(own @ g.blocks(packed) @ own).reshape(len(packed), -1) for g, own in pairs])

    return conjugate_gradients(apply, precondition, autos)
