"""A model as Fourier products, with the `model` block that runs them, and the check that the two agree."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..inputs.sections import validated
from .model import Model, Values
from .products import Products
from .products_model import ProductsModel
from .settings import ModelSettings

#: The largest difference allowed between the two models' amplitudes, relative to the largest of them.
TOLERANCE = 1e-5


#: A block of a config, as plain data.
Block = dict[str, Any]


class Converted(NamedTuple):
    """The products, their `model` block, the map from the PTA's parameter names to its, and the difference."""

    products: Products
    model: Block
    rename: dict[str, str]
    difference: float


def checked(
    original: Model,
    products: Products,
    model: Block,
    red: dict[str, Block],
    rename: dict[str, str],
    probes: list[Values],
) -> Converted:
    """The block gains each pulsar's `red` noise. `rename` maps every sampled parameter to its name in the block."""
    if len(red) == len(products.array) and all(block == next(iter(red.values())) for block in red.values()):
        model["red_noise"] = next(iter(red.values()))
    elif red:
        model["pulsars"] = {name: {"red_noise": block} for name, block in red.items()}
    copy = ProductsModel(products, validated(ModelSettings, model, "The exported model"))
    difference = _difference(original, copy, rename, probes)
    if not difference <= TOLERANCE:
        raise cannot(
            f"the products' amplitudes differ from the PTA's by {difference:.1e}. A varying process is chromatic,"
            " has frequencies of its own, or has another spectrum"
        )
    return Converted(products, model, {old: new for old, new in rename.items() if old != new}, difference)


def cannot(reason: str) -> InputError:
    return InputError(
        f"A products file cannot represent this model: {reason}. Fix the parameters concerned with model.fixed,"
        " or keep running it as it is."
    )


def _difference(original: Model, copy: Model, rename: dict[str, str], probes: list[Values]) -> float:
    """Over the probes, and with every sampled process loud, so that none hides below the white noise."""
    differences = []
    loud = {
        old: probes[0][old] * 0 + level
        for ending, level in (("_log10_A", -13), ("_log10_rho", -6.5))
        for old, new in rename.items()
        if new.endswith(ending)
    }
    for values in [*probes, {**probes[0], **loud}]:
        theirs = original.evaluate(values).amplitudes()
        renamed = {new: values[old] for old, new in rename.items()}
        ours = copy.evaluate({**copy.parameters.fixed, **renamed}).amplitudes()
        differences.append(abs(theirs.x - ours.x).max() / abs(theirs.x).max())
        differences.append(abs(theirs.Q - ours.Q).max() / abs(theirs.Q).max())
    return float(np.max(differences))
