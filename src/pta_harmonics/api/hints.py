"""The keywords, for editors, which read the source and run nothing.

scripts/keyword_hints.py writes this file from the settings' fields, which alone decide what is taken. Do not edit it.
"""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Literal, TypedDict


class RunKeywords(TypedDict, total=False):
    burn: int | float | None
    thin: int
    draws: int | Literal["all"]
    seed: int | None
    model: int | None
    names: Sequence[str] | str | PathLike | None
    rename: Mapping[str, str]
    weight_column: str | None
    log_weight_column: str | None
    correlation: Literal["curn", "hd"] | None
    reweight: bool
    lmax: int
    multipoles: Sequence[int] | None
    held: Literal["zero", "hd"] | Mapping[int, float]
    fiducial: Literal["hd", "curn"]
    weights: Literal["optimal", "symmetric"]
    precision: Literal["fast", "exact"]
    subsample: int | None
    trials: int
    trial_seed: int
    joint: bool | Mapping[str, object]
    detection: bool | Mapping[str, object]
    false_alarm: bool | Sequence[object] | Mapping[str, object]
    correlations: bool | Sequence[object] | Mapping[str, object]
    curves: bool | Sequence[object] | Mapping[str, object]
    consistency: bool
    significance: bool
    by_frequency: bool
    binned: int | bool | Sequence[float]
    leave_one_out: bool
    dropout: bool
    pairs: bool | Mapping[str, object]
    workers: int | None
    scheduler: str | None
    worker_timeout: float
    priors: Mapping[str, Sequence[float] | Mapping[str, object]]
    sampler_seed: int
    label: str | None
    accept_warnings: Sequence[str]


class EstimateKeywords(TypedDict, total=False):
    lmax: int
    multipoles: Sequence[int] | None
    held: Literal["zero", "hd"] | Mapping[int, float]
    fiducial: Literal["hd", "curn"]
    weights: Literal["optimal", "symmetric"]
    precision: Literal["fast", "exact"]
    label: str | None
    accept_warnings: Sequence[str]


class SampleKeywords(TypedDict, total=False):
    priors: Mapping[str, Sequence[float] | Mapping[str, object]]
    method: Literal["gibbs", "emcee"] | None
    correlation: Literal["curn", "hd"] | None
    effective_samples: int | None
    steps: int | None
    chains: int | None
    warm_up: int | None
    walkers: int | None
    seed: int
    workers: int | None
    scheduler: str | None
    worker_timeout: float
    common: str | Sequence[str] | None
    fixed: Mapping[str, float | Sequence[float]]
    positions: Literal["corrected", "stored", "pos_t"]
