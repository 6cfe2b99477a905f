"""Build the CURN PTA that a `model` block describes, from Enterprise's own signals."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from enterprise.signals import (
    deterministic_signals,
    gp_bases,
    gp_priors,
    gp_signals,
    parameter,
    selections,
    signal_base,
    white_signals,
)

from ...errors import InputError, warn
from ...errors.names import owner_of
from ..model import Parameters
from ..noise_dictionary import PULSARS_NOTES, SAMPLERS_NOTES
from ..processes import Process, Processes
from ..pulsars import Pulsar
from ..settings import ModelSettings
from .white_noise import WHITE, WhiteTerm

#: Where the parameters are probed. The chain's own priors play no part.
_RANGES = {
    "log10_A": (-15, -13),
    "gamma": (2, 5),
    "delta": (0, 1),
    "log10_fb": (-9, -7),
    "kappa": (0.05, 0.5),
    "log10_rho": (-8, -6),
    "idx": (2, 5),
    "log10_Amp": (-7, -6),
    "log10_tau": (1, 2),
    "t0": (53000, 58000),
    "sign_param": (-1, 1),
}
_WHITE = {
    "measurement": white_signals.MeasurementNoise,
    "tnequad": white_signals.TNEquadNoise,
    "ecorr": white_signals.EcorrKernelNoise,
}


def build_pta(
    pulsars: Sequence[Pulsar], settings: ModelSettings, processes: Processes, white: list[list[WhiteTerm]]
) -> tuple[Any, list[str], Parameters]:
    """The PTA, its common processes' names, and its parameters with the values of those that are fixed."""
    constants = {key: value for terms in white for term in terms for key, value in term.values.items()}
    parameters = replace(processes.parameters, fixed={**processes.parameters.fixed, **constants})

    span = max(pulsar.toas.max() for pulsar in pulsars) - min(pulsar.toas.min() for pulsar in pulsars)
    if settings.tspan and not 0.01 < settings.tspan / span < 100:
        raise InputError(f"model.tspan is {settings.tspan}, but the TOAs span {span:.0f} s. Give it in seconds.")
    if settings.tspan and settings.tspan < 0.99 * span:
        warn("short-tspan", f"model.tspan is {settings.tspan:.0f} s, less than the {span:.0f} s that the TOAs span.")
    span = settings.tspan or span

    collections = []
    for pulsar, its_processes, terms in zip(pulsars, processes.own, white, strict=True):
        # Chromatic noise comes last: Enterprise misplaces shared columns that follow a varying basis.
        others = [
            _dip(process, pulsar) if process.kind == "dips" else _fourier(process, pulsar, span)
            for process in [*processes.common, *its_processes]
        ]
        signals = [gp_signals.TimingModel(use_svd=True), *map(_white, terms), *others]
        collections.append(reduce(add, signals)(pulsar))
    common = [process.name for process in processes.common]
    fixed = {key: value for key, value in settings.fixed.items() if not _is_white_or_a_note(key, pulsars)}
    return signal_base.PTA(collections), common, parameters.fixing(fixed)


def _is_white_or_a_note(key: str, pulsars: Sequence[Pulsar]) -> bool:
    """Of the keys of model.fixed, the white noise has taken its own already, and a dictionary's notes fix nothing."""
    if owner_of(key, (pulsar.name for pulsar in pulsars)) and (WHITE.search(key) or PULSARS_NOTES.search(key)):
        return True
    return bool(SAMPLERS_NOTES.search(key))


def _white(term: WhiteTerm) -> Any:
    if term.masks is not None:
        masks = term.masks
        return gp_signals.EcorrBasisModel(
            parameter.Constant(), selection=selections.Selection(lambda: masks), name=term.signal
        )

    def backends(backend_flags: np.ndarray) -> dict[str, np.ndarray]:
        return {backend: backend_flags == backend for backend in term.backends or []}

    selection = selections.Selection(backends if term.backends else selections.no_selection)
    return _WHITE[term.signal](selection=selection, **{quantity: parameter.Constant() for quantity in term.quantities})


def _parameters(process: Process, pulsar: Pulsar) -> dict[str, Any]:
    if process.kind not in ("common", "red_noise") and (pulsar.freqs is None or not np.all(pulsar.freqs > 0)):
        raise InputError(f"model.{process.kind} needs positive radio frequencies (`freqs`), which {pulsar.name} lacks.")
    return {
        role: parameter.Uniform(*_RANGES[role], size=process.components if role == "log10_rho" else None)(name)
        for role, name in process.names.items()
    }


def _dip_delay(
    toas: np.ndarray,
    freqs: np.ndarray,
    log10_Amp: float = -7,
    log10_tau: float = 1,
    t0: float = 0,
    idx: float = 2,
    sign_param: float = -1,
) -> np.ndarray:
    """Pulses come early from the MJD t0 on, by an amount that then decays. The amplitude is that at 1400 MHz."""
    days = toas / 86400 - t0
    decay = np.exp(-np.maximum(days, 0) / 10**log10_tau) * (days >= 0)
    return np.sign(sign_param) * 10**log10_Amp * decay * (1400 / freqs) ** idx


def _dip(process: Process, pulsar: Pulsar) -> Any:
    unless_sampled = {"idx": process.index, "sign_param": 1 if process.settings.sign == "positive" else -1}
    delay = parameter.Function(_dip_delay, **{**unless_sampled, **_parameters(process, pulsar)})
    return deterministic_signals.Deterministic(delay, name=process.name)


def _fourier(process: Process, pulsar: Pulsar, array_span: float) -> Any:
    block, arguments = process.settings, _parameters(process, pulsar)
    span = getattr(block, "tspan", "array")
    shape = {
        "nmodes": process.components,
        "Tspan": {"array": array_span, "pulsar": np.ptp(pulsar.toas)}.get(span, span),
    }
    if process.kind in ("common", "red_noise"):
        basis = gp_bases.createfourierdesignmatrix_red(**shape)
    elif process.kind == "chromatic_noise":
        basis = gp_bases.createfourierdesignmatrix_chromatic(idx=arguments.pop("idx", block.index), **shape)
    elif block.convention == "temponest":
        basis = gp_bases.createfourierdesignmatrix_dm_tn(**shape)
    else:
        basis = gp_bases.createfourierdesignmatrix_dm(**shape)
    return gp_signals.BasisGP(getattr(gp_priors, block.spectrum)(**arguments), basis, name=process.name)
