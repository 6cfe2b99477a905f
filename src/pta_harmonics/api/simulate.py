"""Simulate a planned array's data."""

import json
from pathlib import Path

import numpy as np

from ..config import Plan
from ..inputs.documents import write_config
from ..inputs.files import make_folder, replace_file
from ..inputs.paths import expanded
from ..inputs.sections import load
from ..results.ownership import refuse_users_files
from ..runs.planning import Planning
from .session import ConfigSource, Location, session


def simulate(plan: ConfigSource, output: Location, *, overwrite: bool = False) -> Path:
    """Simulate one universe of a planned array, or of the array in a run's config.

    Args:
        plan: The path of a YAML plan, or a mapping with the same content. docs/planning.md lists its keys.
        output: The folder for products.npz, the injected values in truth.json, and a config.
        overwrite: Whether to replace those files.

    Returns:
        The path of the config, which runs the estimator at the injected values.
    """
    planning = Planning(load(Plan, plan, "The plan"))
    folder = expanded(output)
    products, truth, config = (folder / name for name in ("products.npz", "truth.json", "config.yaml"))
    planning.refuse_to_replace([products, truth, config])
    refuse_users_files(folder, [products.name, truth.name, config.name], overwrite)
    with session():
        (simulator,) = planning.simulators([None], multipoles=1, solver="curn")
        universe = simulator.products(np.random.default_rng([planning.plan.seed, 1]))
    make_folder(folder)
    universe.save(products)
    replace_file(truth, json.dumps(simulator.truth, indent=1) + "\n")
    content = {
        "data": {"products": products},
        "model": simulator.model.model_dump(exclude_unset=True),
        "posterior": {"point": truth},
        "estimator": planning.estimator.model_dump(exclude_unset=True),
        "output": folder / "results",
    }
    write_config(config, "SIMULATED data, analysed at the injected parameters.", content)
    return config
