"""What a run writes down about itself, as JSON in results.h5."""

from collections.abc import Sequence
from typing import Any, Literal, TypedDict

import numpy as np

from ..chains.accounts import Account, are_in_order
from ..checks.stationarity import SweepCheck
from ..checks.stored_likelihood import LikelihoodCheck
from ..estimators.estimator import Fiducial, Weights
from ..execution.loop import Failure
from ..models.description import FourierProcess
from ..models.model import Correlation
from ..montecarlo.verdicts import Grounds

#: A block of settings as plain data, under the keys that a config has.
Settings = dict[str, Any]

#: Everything that a run's numbers depend on. `runs/identity.py` makes and compares them.
Fingerprint = TypedDict(
    "Fingerprint",
    {
        "model": Settings,
        "estimator": Settings,
        "analyses": Settings,
        "weighting": list[str | bool],
        "data files": list[str],
        "pulsars": list[str],
        "draws": str,
        "data": list[float],
    },
)


class ModelRecord(TypedDict):
    """The common process's `frequencies` in Hz, and the names of its `spectral` parameters, whether free or fixed.

    `dates` and `processes` are those of `Loaded`, and `priors` is `Priors.by_column`. What is not known is empty.
    """

    frequencies: list[float]
    spectral: list[str]
    dates: list[float]
    processes: list[FourierProcess]
    priors: dict[str, dict[str, float]]


class Record(TypedDict):
    """docs/formats.md describes these. `priors` is the run's `Setup.sampling`. None stands for what is not known."""

    warnings: list[str]
    warning_codes: list[str]
    date: str | None
    through_enterprise: bool
    fingerprint: Fingerprint
    parameters: list[str]
    fixed: dict[str, float | list[float]]
    common: str
    amplitudes: int
    model: ModelRecord
    chains: list[Account]
    correlation: Correlation
    correlation_assumed: bool
    rivals_over_hd: dict[str, float]
    priors: str | None
    likelihood_check: LikelihoodCheck
    sweep_check: SweepCheck | None
    reweighted: bool
    simulated: bool
    failures: list[Failure]


class StoredEstimator(TypedDict):
    """The keys of the `estimator` block that are read back. JSON has only text for the keys of `held`."""

    fiducial: Fiducial
    weights: Weights
    held: Literal["zero", "hd"] | dict[str, float]


class StoredConfig(TypedDict):
    """The blocks of the config that are read back. The others are kept beside them."""

    estimator: StoredEstimator
    label: str | None
    accept_warnings: list[str]


def grounds_of(chains: list[Account], parameters: np.ndarray, warnings: Sequence[str] = ()) -> Grounds:
    """What is known of draws with these `parameters` (D, K) from these chains."""
    return Grounds(
        warnings,
        in_order=are_in_order(chains),
        labels=np.unique(parameters, axis=0, return_inverse=True)[1].ravel(),
        spare_rows=any(chain["used"] < chain["kept"] for chain in chains),
    )
