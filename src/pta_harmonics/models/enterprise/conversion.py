"""An Enterprise model as Fourier products, where they can represent it."""

from typing import Any

import numpy as np

from ..exported import Block, Converted, cannot, checked
from ..model import Values
from ..products import Products
from ..spectra import SPECTRA, fourier_basis
from . import internals
from .adapter import EnterpriseModel
from .elimination import FixedNoise
from .structure import Parts, Structure


def convert(structure: Structure) -> Converted:
    """Fold what is fixed into the products, and check the result against the PTA."""
    values, names = structure.probes[0], structure.array.names
    for name, parts in zip(names, structure.parts, strict=True):
        _refuse_varying(name, parts)
    if structure.common.frequencies is None:
        raise cannot("its common process has no Fourier basis")
    signals = [signal for parts in structure.parts for signal in parts.steady]
    frequencies = max((internals.labels(signal)[0][::2] for signal in signals), key=len)

    rename: dict[str, str] = {}
    fixed: dict[str, float | list[float]] = {}

    def block(signal: Any, prefix: str) -> Block:
        roles = internals.roles(signal)
        spectrum = next((key for key, form in SPECTRA.items() if roles and set(roles) <= set(form.parameters)), None)
        if spectrum is None:
            raise cannot(f"the spectrum of '{signal.signal_id}' is not one of {', '.join(SPECTRA)}")
        for role in SPECTRA[spectrum].parameters:
            ours, theirs = f"{prefix}_{role}", roles.get(role, "")
            if theirs in rename:
                raise cannot(f"several processes share the parameter {theirs}")
            if theirs in structure.parameters.free:
                rename[theirs] = ours
            else:
                fixed[ours] = np.asarray(values[theirs] if theirs else internals.argument(signal, role)).tolist()
        return {"spectrum": spectrum, "components": len(internals.labels(signal)[0]) // 2}

    summed = structure.parts[0].common
    prefixes = [signal.signal_id for signal in summed] if len(summed) > 1 else ["gw"]
    model: Block = {"common": _common_block(prefixes, list(map(block, summed, prefixes)))}
    pairs = zip(names, structure.parts, strict=True)
    red = {name: block(parts.steady[0], f"{name}_red_noise") for name, parts in pairs if len(parts.steady) > 1}
    if fixed:
        model["fixed"] = fixed

    pieces = zip(structure.parts, structure.pulsars, strict=True)
    whole = np.array([_products(parts, pulsar.toas, frequencies, values) for parts, pulsar in pieces])
    products = Products(structure.array, frequencies, whole[:, :-1, :-1], whole[:, -1, :-1])
    return checked(EnterpriseModel(structure), products, model, red, rename, structure.probes)


def _common_block(names: list[str], blocks: list[Block]) -> Block:
    if len(names) == 1:
        return {"name": names[0], **blocks[0]}
    return {
        "name": names,
        "spectrum": [block["spectrum"] for block in blocks],
        "components": [block["components"] for block in blocks],
    }


def _refuse_varying(name: str, parts: Parts) -> None:
    if parts.white_varies:
        raise cannot(f"the white noise of {name} is sampled")
    if parts.delay_varies:
        raise cannot(f"the delay of {name} is sampled")
    if parts.moving:
        raise cannot(f"the basis of {name} is sampled")
    if len(parts.steady) > 2:
        signal_ids = ", ".join(signal.signal_id for signal in parts.steady[:-1])
        raise cannot(f"{name} has more than one sampled process of its own ({signal_ids})")


def _products(parts: Parts, toas: np.ndarray, frequencies: np.ndarray, values: Values) -> np.ndarray:
    noise = FixedNoise(parts.collection.get_ndiag(values), parts.fixed_basis(values))
    columns = noise.reduce(np.column_stack([fourier_basis(toas, frequencies), parts.collection.get_detres(values)]))
    products = noise.inner(columns, columns)
    return (products + products.T) / 2
