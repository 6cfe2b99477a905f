"""What the analyses share that give the posterior of a family's values."""

from dataclasses import replace
from typing import NotRequired, TypedDict

import numpy as np

from ..context import Run
from ..errors.reasons import because, remedy, sampling_words
from ..estimators.draws import common_columns
from ..montecarlo.evidence import Evidence, Support, judged
from ..montecarlo.fit import Fit
from ..montecarlo.mixture import Quantiles
from ..montecarlo.samples import Parameter, Samples
from ..montecarlo.verdicts import Grounds


class CommonSamples(TypedDict):
    """`common` has each sample's parameters that no one pulsar owns. `log10_A` is any common amplitude."""

    common_names: list[str]
    common: np.ndarray
    log10_A: NotRequired[np.ndarray]


class Posterior(Quantiles[list[float]], Evidence):
    """The keys that each of their answers has. docs/formats.md describes them."""

    narrowing: list[float]
    common: dict[str, Parameter]
    conditional: bool
    bands: Support
    advice: str
    method: str
    reason: str
    draws: int
    samples: int


def common_samples(found: Fit, run: Run) -> CommonSamples:
    model = run.setup.model
    parameters = found.parameters(run.draws["parameters"])
    common = common_columns(model.parameters.columns, model.array.names)
    stored = CommonSamples(
        common_names=[model.parameters.columns[place] for place in common], common=parameters[:, common]
    )
    if model.common.amplitude:
        stored["log10_A"] = model.parameters.column(model.common.amplitude, parameters)
    return stored


def common_parameters(stored: CommonSamples, samples: Samples, in_order: bool) -> dict[str, Parameter]:
    """Their posterior, with the weights of the `samples`."""
    common = replace(samples, values=np.ascontiguousarray(stored["common"]))  # As from a file, so sums round alike.
    return common.parameters(stored["common_names"], in_order)


def advice(posterior: str, found: Fit, grounds: Grounds) -> str:
    """Why the `posterior` of that name is unreliable and what to do, or nothing."""
    doubts = judged(found.bands, grounds)["doubts"]
    problem = f"{posterior} is unreliable"
    if not doubts:
        doubts = judged(found.over_curn, grounds)["doubts"]
        problem = f"{posterior} has an unreliable Bayes factor"
    if not doubts:
        return ""
    return f"{problem}, because {because(doubts)}. {remedy(doubts, grounds.spare_rows, sampling_words(found.choice))}"
