"""Simulated pulsars at the level of TOAs, in Enterprise's feather format."""

import json

import numpy as np
import pyarrow as pa
from pyarrow import feather

YEAR = 365.25 * 86400
NAMES = ["J0100+1000", "J0500-2000", "J0900+4000", "J1400-5000", "J2000+0500"]
BACKENDS = ("L_GUPPI", "S_GUPPI")
SPAN = 12 * YEAR


def write_array(folder):
    rng = np.random.default_rng(7)
    for index, name in enumerate(NAMES):
        epochs = 53000 * 86400 + np.linspace(index * YEAR, SPAN, 50) + rng.uniform(-2e6, 2e6, 50)
        toas = np.repeat(epochs, 3) + np.tile([0, 0.1, 0.2], 50)
        time = (toas - toas.mean()) / SPAN
        errors = rng.uniform(2e-7, 6e-7, len(toas))
        position = rng.normal(size=3)
        position /= np.linalg.norm(position)
        backends = np.repeat(rng.choice(BACKENDS, 50), 3)
        red = sum(rng.normal(0, 1e-6 / k**2) * np.sin(2 * np.pi * k * time + rng.uniform(0, 6)) for k in range(1, 6))
        columns = {
            "toas": toas,
            "stoas": toas,
            "toaerrs": errors,
            "residuals": red + 1.2 * errors * rng.normal(size=len(toas)),
            "freqs": rng.uniform(700, 2500, len(toas)),
            "backend_flags": backends,
            "flags_f": backends,
            "flags_pta": ["NANOGrav"] * len(toas),
            **{f"Mmat_{power}": time**power for power in range(3)},
            **{f"pos_t_{axis}": np.full(len(toas), position[axis]) for axis in range(3)},
            **{f"sunssb_{axis}": np.zeros(len(toas)) for axis in range(6)},
        }
        for planet, axis in np.ndindex(9, 6):
            phase = 2 * np.pi * toas / YEAR / (0.25 * 2.4**planet) + axis * np.pi / 2
            columns[f"planetssb_{planet}_{axis}"] = 200 * 1.8**planet * np.cos(phase) * (axis < 3)
        meta = {
            "name": name,
            "pos": position.tolist(),
            "theta": np.arccos(position[2]),
            "phi": np.arctan2(position[1], position[0]) % (2 * np.pi),
            **dict.fromkeys(("pdist", "_pdist"), (1.0, 0.2)),
            **dict.fromkeys(("dm", "dmx", "fitpars", "setpars")),
            "noisedict": noise(name),
        }
        feather.write_feather(pa.table(columns, metadata={"json": json.dumps(meta)}), folder / f"{name}.feather")
    return folder


def noise(*names):
    values = {"efac": 1.1, "log10_t2equad": -6.8, "log10_ecorr": -6.9}
    return {
        f"{name}_{backend}_{key}": value + 0.1 * index
        for name in names or NAMES
        for index, backend in enumerate(BACKENDS)
        for key, value in values.items()
    }


def load(folder):
    from enterprise.pulsar import Pulsar

    return [Pulsar(str(path)) for path in sorted(folder.glob("*.feather"))]
