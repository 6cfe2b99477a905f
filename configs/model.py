"""The factory of factory.yaml. Put here the code that built the model for your sampler."""

import json
from pathlib import Path

from enterprise.pulsar import Pulsar
from enterprise_extensions import models

HERE = Path(__file__).parent


def build():
    pulsars = [Pulsar(str(path)) for path in sorted(HERE.glob("feather/*.feather"))]
    noise = json.loads((HERE / "white_noise.json").read_text())
    return pulsars, models.model_2a(pulsars, noisedict=noise, components=30, n_gwbfreqs=14)
