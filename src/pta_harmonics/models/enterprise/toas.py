"""A pulsar of an Enterprise PTA at the level of its TOAs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..model import Values
from ..pulsars import backends_of
from ..spectra import padded_sum
from ..toas import ToaModel, epoch_columns, scaled, split_off_ecorr
from . import internals
from .structure import Structure

#: The log10 of an EQUAD that adds nothing.
SILENT = -40.0


def toa_model(structure: Structure, index: int, values: Values) -> ToaModel | None:
    """None if its white noise is neither diagonal nor Enterprise's ECORR, or if the PTA has other TOAs than it."""
    parts, pulsar = structure.parts[index], structure.pulsars[index]
    collection = parts.collection
    internals.forget([collection])
    residuals = np.asarray(collection.get_detres(values), float)

    diagonal, kernels, bases = [], [], []
    for signal in collection.signals:
        if (basis := signal.get_basis(values)) is not None:
            bases.append(scaled(basis, internals.fresh_phi(signal, values)))
        if epochs := internals.ecorr_epochs(signal, values):
            kernels.append(epoch_columns(epochs[0], np.sqrt(epochs[1]), len(residuals)))
        elif isinstance(noise := signal.get_ndiag(values), np.ndarray):
            diagonal.append(signal)
        elif hasattr(noise, "Mmat"):  # MarginalizingTimingModel, whose prior is that of TimingModel.
            bases.append(1e20 * noise.Mmat)
        elif noise is not None:
            return None
    if not diagonal or len(pulsar.toas) != len(residuals):
        return None

    ecorr, others = split_off_ecorr(bases)
    phi = padded_sum([internals.fresh_phi(signal, values) for signal in parts.common])
    return ToaModel(
        times=np.asarray(pulsar.toas, float),
        backends=backends_of(pulsar),
        residuals=residuals,
        white=_white(diagonal, values),
        ecorr=sparse.hstack([ecorr, *kernels], format="csr"),
        others=others,
        common=scaled(parts.common[-1].get_basis(values), phi),
        readings=_readings(diagonal, values),
    )


def _white(signals: Sequence[Any], values: Values) -> np.ndarray:
    """The signals' caches would neither see that a Constant has another value here, nor forget it afterwards."""
    internals.forget(signals)
    white = np.sum([signal.get_ndiag(values) for signal in signals], axis=0)
    internals.forget(signals)
    return white


def _readings(signals: Sequence[Any], values: Values) -> dict[str, np.ndarray]:
    """The white variances under each convention, from those with some parameters switched off."""
    names = [parameter.name for signal in signals for parameter in internals.all_parameters(signal)]
    no_t2equad = {name: SILENT for name in names if name.endswith("log10_t2equad")}
    no_tnequad = {name: SILENT for name in names if name.endswith("log10_tnequad")}
    no_efac = {name: 1.0 for name in names if name.endswith("efac")}
    if not (no_t2equad or no_tnequad):
        return {}
    errors = _white(signals, {**values, **no_t2equad, **no_tnequad})
    efac_squared = errors / _white(signals, {**values, **no_t2equad, **no_tnequad, **no_efac})
    equads = _white(signals, {**values, **no_efac}) - errors / efac_squared
    return {"t2equad": errors + efac_squared * equads, "tnequad": errors + equads}
