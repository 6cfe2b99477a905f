"""The cuts `data.mjd` and `data.exclude_backends`, which take TOAs out of the pulsars."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import orth

from ..errors import InputError, counted, listing, suggestion, warn
from .description import dates_of
from .priors import fits
from .pulsars import Pulsar
from .settings import DataSettings

DAY = 86400
#: A pulsar that is cut is kept if it has TOAs on this many days, and this many more TOAs than timing parameters.
FEWEST = 10
#: The singular values of a design matrix with columns of unit length count as zero below this share of the largest.
#: In cuts of NANOGrav's and EPTA's pulsars, those of rounding were under 4e-15, and all the others over 4e-11.
ROUNDING = 1e-13


def cut_pulsars(pulsars: Sequence[Pulsar], data: DataSettings, everyone: Sequence[Pulsar]) -> list[Pulsar]:
    """The `pulsars` with the TOAs that the cuts leave, without those that have too few. `everyone` is in the files."""
    excluded = _excluded_backends(data.exclude_backends, everyone)
    _warn_of_idle_cuts(pulsars, data)
    kept = []
    dropped = []
    for pulsar in pulsars:
        left = _within(pulsar.toas, data) & ~np.isin(pulsar.backend_flags, excluded)
        if left.all():
            kept.append(pulsar)
        elif shorter := _with_only(pulsar, left):
            kept.append(shorter)
        else:
            dropped.append(f"{pulsar.name} ({counted(left.sum(), 'TOA')})")
    if dropped and len(kept) < 2:
        raise InputError(
            "data.mjd and data.exclude_backends leave fewer than two pulsars with enough TOAs, so cut less."
            f" {_dates(pulsars)}"
        )
    if dropped:
        warn(
            "dropped-pulsars",
            f"The cuts leave {counted(len(dropped), 'pulsar')} with too few TOAs, so the run does without"
            f" {listing(dropped, len(dropped))}. A pulsar needs TOAs on {FEWEST} days, and {FEWEST} more TOAs than its"
            " timing model has parameters.",
        )
    return kept


def _warn_of_idle_cuts(pulsars: Sequence[Pulsar], data: DataSettings) -> None:
    """A run with such a cut would look like a test that it is not."""
    if data.mjd and all(_within(pulsar.toas, data).all() for pulsar in pulsars):
        warn("unused-setting", f"data.mjd cuts no TOA. {_dates(pulsars)} Correct it, or remove it.")
    backends = _backends(pulsars)
    if idle := [pattern for pattern in data.exclude_backends if not _fitting(pattern, backends)]:
        warn(
            "unused-setting",
            f"In data.exclude_backends, {listing(idle)} cuts no TOA, since only pulsars that are left out have such a"
            " backend. Remove it.",
        )


def _dates(pulsars: Sequence[Pulsar]) -> str:
    first, last = dates_of(pulsars)
    return f"The TOAs go from MJD {first:.0f} to {last:.0f}."


def _backends(pulsars: Sequence[Pulsar]) -> list[str]:
    return sorted({backend for pulsar in pulsars for backend in pulsar.backend_flags.tolist()})


def _fitting(pattern: str, backends: Sequence[str]) -> list[str]:
    return [backend for backend in backends if fits(backend, pattern)]


def _within(toas: np.ndarray, data: DataSettings) -> np.ndarray:
    first, last = data.mjd or (None, None)
    first = -math.inf if first is None else first
    last = math.inf if last is None else last
    return (toas >= first * DAY) & (toas <= last * DAY)


def _excluded_backends(patterns: Sequence[str], pulsars: Sequence[Pulsar]) -> list[str]:
    """A pattern that fits none is taken for a slip."""
    backends = _backends(pulsars)
    excluded = []
    for pattern in patterns:
        fitting = _fitting(pattern, backends)
        if not fitting:
            raise InputError(
                f"data.exclude_backends: '{pattern}' fits no backend.{suggestion(pattern, backends)} A * stands for any"
                f" text, and case matters. The backends are {listing(map(repr, backends), 100)}."
            )
        excluded += fitting
    return excluded


def _with_only(pulsar: Pulsar, left: np.ndarray) -> Pulsar | None:
    """The pulsar with only those TOAs, if they are enough."""
    if len(np.unique(pulsar.toas[left] // DAY)) < FEWEST:
        return None
    design = _independent_columns(pulsar.Mmat[left])
    if np.count_nonzero(left) - design.shape[1] < FEWEST:
        return None
    return replace(
        pulsar,
        toas=pulsar.toas[left],
        toaerrs=pulsar.toaerrs[left],
        residuals=pulsar.residuals[left],
        freqs=None if pulsar.freqs is None else pulsar.freqs[left],
        backend_flags=pulsar.backend_flags[left],
        Mmat=design,
        backends_before_cut=frozenset(pulsar.backend_flags.tolist()),
    )


def _independent_columns(design: np.ndarray) -> np.ndarray:
    """A basis of what the timing model can absorb.

    A cut leaves some parameters with no TOA, such as a DMX bin's, and makes others alike, such as the last JUMP and the
    offset. Enterprise would put an arbitrary vector in the place of each, and fit that out of the data too.
    """
    lengths = np.linalg.norm(design, axis=0)
    return orth(design[:, lengths > 0] / lengths[lengths > 0], rcond=ROUNDING)
