"""The paper's own inputs as a model with no parameters: amplitudes Z_a^j, and covariances H_jk and P_a^jk."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..errors import InputError
from ..likelihood.amplitudes import Amplitudes, from_covariances
from ..sky.multipoles import ORF_SCALE
from ..sky.positions import PulsarArray
from .model import Common, Evaluation, Parameters, Values, Wiring


class GivenAmplitudes:
    """Implements `Model` and `Evaluation` for ⟨Z_a^j Z_b^k*⟩ = μ_ab H_jk + δ_ab P_a^jk, with μ_aa = 2/3."""

    ln_likelihood = 0.0
    wiring = Wiring({}, (), has_likelihood=False)

    def __init__(self, amplitudes: Any, signal: Any, noise: Any, array: PulsarArray) -> None:
        data = _numbers(amplitudes, "amplitudes")
        if data.ndim != 2 or len(data) != len(array) or not data.size:
            raise InputError(
                f"`amplitudes` should have a row for each of the {len(array)} pulsars, not shape {data.shape}."
            )
        signal = _covariance(signal, (), data.shape[1], "H")
        noise = _covariance(noise, (len(data),), data.shape[1], "P")
        if np.iscomplexobj(data):
            data, signal, noise = _as_real(data, signal, noise)
        elif np.any(signal.imag) or np.any(noise.imag):
            raise InputError("H or P is complex, but `amplitudes` is real. Pass complex amplitudes.")
        try:
            self._amplitudes = from_covariances(data, signal.real / ORF_SCALE, noise.real)
        except np.linalg.LinAlgError:
            raise InputError(
                "H + P is singular for some pulsar. Leave out bins with neither signal nor noise."
            ) from None
        self.array = array
        self.parameters = Parameters({})
        self.common = Common("H", data.shape[1], None, None, "other")

    def evaluate(self, values: Values) -> Evaluation:
        return self

    def amplitudes(self) -> Amplitudes:
        return self._amplitudes


def _numbers(given: Any, name: str) -> np.ndarray:
    try:
        array = np.asarray(given, dtype=complex if np.iscomplexobj(given) else float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise InputError(f"`{name}` should be an array of finite numbers.")
    return array


def _covariance(given: Any, batch: tuple[int, ...], size: int, name: str) -> np.ndarray:
    """Matrices, or their diagonals."""
    array = _numbers(given, name)
    if array.shape == (*batch, size):
        array = array[..., None] * np.eye(size)
    if array.shape != (*batch, size, size):
        raise InputError(f"`{name}` should have shape {(*batch, size, size)} or {(*batch, size)}, not {array.shape}.")
    scale = np.sqrt(abs(np.einsum("...ii->...i", array)))
    scale = np.where(scale > 0, scale, scale.max() or 1)
    unit = array / scale[..., None] / scale[..., None, :]
    if abs(unit - unit.conj().mT).max() > 1e-8 or np.linalg.eigvalsh(unit).min() < -1e-8:
        raise InputError(f"`{name}` should be a covariance: Hermitian and positive semi-definite.")
    return array


def _as_real(data: np.ndarray, signal: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Real and imaginary parts. Bins that are each other's conjugates are those of ±j, and count once."""
    size = data.shape[1]
    distance = np.array([abs(data - column.conj()[:, None]).max(axis=0) for column in data.T])
    mirrors = distance < 1e-8 * abs(data).max(axis=0)
    if not np.any(mirrors & ~np.eye(size, dtype=bool)):  # Positive frequencies only, uncorrelated with their mirrors.
        data = np.hstack([data, data.conj()])
        mirrors = np.roll(np.eye(2 * size, dtype=bool), size, axis=0)
        signal = block_diag(signal, signal.conj())
        noise = np.array([block_diag(of_pulsar, of_pulsar.conj()) for of_pulsar in noise])
    if np.any(mirrors.sum(axis=0) != 1):
        raise InputError(
            "Some bins of `amplitudes` are conjugates of others and some are not. Give all of ±j, or j > 0."
        )
    unit = np.eye(len(mirrors))
    pairs = np.argwhere(np.triu(mirrors))
    rows = [(unit[j] + unit[k]) / 2 for j, k in pairs] + [(unit[j] - unit[k]) / 2j for j, k in pairs if j != k]
    change = np.array(rows)
    return (data @ change.T).real, change @ signal @ change.conj().T, change @ noise @ change.conj().T
