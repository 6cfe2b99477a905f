"""Variances (s²) of Fourier coefficients at frequencies f (Hz), with Enterprise's names and conventions.

Parameters broadcast against f, so that one call serves many pulsars.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

YEAR = 365.25 * 86400


def powerlaw(f: np.ndarray, log10_A: np.ndarray | float, gamma: np.ndarray | float) -> np.ndarray:
    """A² / 12π² × (f / f_yr)^−γ × f_yr^−3 × Δf."""
    widths = f - np.concatenate([[0], f[:-1]])  # `np.diff` would take longer than all the rest.
    return 10.0 ** (2 * log10_A) * (f * YEAR) ** -gamma * (YEAR**3 / 12 / np.pi**2 * widths)


def broken_powerlaw(
    f: np.ndarray, log10_A: np.ndarray, gamma: np.ndarray, delta: np.ndarray, log10_fb: np.ndarray, kappa: np.ndarray
) -> np.ndarray:
    """A power law whose index turns from γ to δ at f_b, over a width set by κ."""
    bend = np.logaddexp(0, np.log(f / 10.0**log10_fb) / kappa)
    return powerlaw(f, log10_A, gamma) * np.exp(kappa * (gamma - delta) * bend)


def free_spectrum(f: np.ndarray, log10_rho: np.ndarray) -> np.ndarray:
    """ρ² at each frequency."""
    return 10.0 ** (2 * log10_rho) * np.ones_like(f)


def fourier_basis(toas: np.ndarray, f: np.ndarray) -> np.ndarray:
    """Columns that alternate sine and cosine, (TOAs, 2m)."""
    angles = 2 * np.pi * np.asarray(toas, float)[:, None] * f
    return np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(len(toas), -1)


def padded_sum(phis: Sequence[np.ndarray]) -> np.ndarray:
    """The sum of phis, of which the smaller ones cover the first columns."""
    total = np.zeros(max(phi.shape for phi in phis))
    for phi in phis:
        total[tuple(map(slice, phi.shape))] += phi
    return total


class Spectrum(NamedTuple):
    function: Callable[..., np.ndarray]
    parameters: tuple[str, ...]


SPECTRA = {
    "powerlaw": Spectrum(powerlaw, ("log10_A", "gamma")),
    "broken_powerlaw": Spectrum(broken_powerlaw, ("log10_A", "gamma", "delta", "log10_fb", "kappa")),
    "free_spectrum": Spectrum(free_spectrum, ("log10_rho",)),
}
