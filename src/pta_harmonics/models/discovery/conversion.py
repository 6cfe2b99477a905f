"""A discovery model as Fourier products, where they can represent it."""

from typing import cast

import numpy as np

from ...errors import listing
from ..custom import FunctionModel
from ..exported import Block, Converted, cannot, checked
from ..products import Products
from ..spectra import SPECTRA, fourier_basis
from .adapter import Discovered
from .kernels import Compiled

#: The products are checked at the typical values, and with every sampled one lower by this.
PROBE_STEP = 0.4


def convert(discovered: Discovered, original: FunctionModel) -> Converted:
    """The products are the model's with every sampled process silenced."""
    free = original.parameters.free
    everyone = [pulsar.name for pulsar in discovered.pulsars]
    values = {**discovered.typical, **original.parameters.fixed}
    lowest = cast(np.ndarray, original.common.frequencies)[0]
    rename = dict[str, str]()
    fixed = dict[str, float | list[float]]()
    silenced = []

    def block(amplitude: str, ours: str, size: int) -> Block:
        spectrum = "powerlaw" if amplitude.endswith("_A") else "free_spectrum"
        prefix = amplitude.rpartition("log10_")[0]
        for role in SPECTRA[spectrum].parameters:
            if prefix + role not in values:
                raise cannot(f"{prefix}{role} is not one of its parameters, so its spectrum is not known")
            if prefix + role in free:
                rename[prefix + role] = f"{ours}_{role}"
            else:
                fixed[f"{ours}_{role}"] = np.asarray(values[prefix + role]).tolist()
        silenced.append(amplitude)
        return {"spectrum": spectrum, "components": size // 2}

    common = block(discovered.amplitude, "gw", original.common.size)
    red = {}
    sampled = {name.rpartition("log10_")[0] or name.removesuffix("gamma") for name in free}
    for amplitude in discovered.survey.amplitudes:
        pulsar = max((name for name in everyone if name in amplitude), key=len, default="")
        if pulsar in original.array.names and amplitude.rpartition("log10_")[0] in sampled:
            if pulsar in red:
                raise cannot(f"{pulsar} has more than one sampled process of its own")
            size = len(discovered.survey.columns_of(amplitude)[everyone.index(pulsar)])
            red[pulsar] = block(amplitude, f"{pulsar}_red_noise", size)
    if others := [name for name in free if name not in rename]:
        raise cannot(f"it samples {listing(others)}")

    frequencies = lowest * np.arange(1, 1 + max(process["components"] for process in (common, *red.values())))
    bases = [fourier_basis(pulsar.toas, frequencies) for pulsar in discovered.pulsars]
    solved = Compiled(discovered.terms(bases, silenced))(values)
    overlaps = np.asarray(solved.overlaps)
    matrices = np.asarray(solved.products)
    kept = [everyone.index(name) for name in original.array.names]
    products = Products(original.array, frequencies, (matrices + matrices.mT)[kept] / 2, overlaps[kept])
    model: Block = {"common": {"name": "gw", **common}}
    if fixed:
        model["fixed"] = fixed
    moved = {name: value - PROBE_STEP if name in free else value for name, value in values.items()}
    return checked(original, products, model, red, rename, probes=[values, moved])
