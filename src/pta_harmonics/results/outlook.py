"""What a run would use and cost, as `check` finds it."""

from typing import TypedDict

from ..chains.accounts import Account
from ..checks.stationarity import SweepCheck
from ..checks.stored_likelihood import LikelihoodCheck
from ..models.model import Correlation
from .record import Settings


class Costs(TypedDict):
    """`workers` is None on a Dask cluster, and the times are None or empty if the draws that were tried failed.

    `seconds_per_draw` is the main stage's, and `seconds_by_stage` has one worker's total for it ("draws") and for
    each later one. `seconds` and `memory` are the likely time and peak bytes of the whole run, on its workers. No time
    includes sampling.
    """

    seconds_per_draw: float | None
    seconds_by_stage: dict[str, float]
    seconds: float | None
    workers: int | None
    memory: float


class Foresight(TypedDict):
    """How one figure would be found: its `method`, and the `reason` in sentences."""

    method: str
    reason: str


class Outlook(Costs):
    """`memory_per_worker` is the most that one draw may need."""

    pulsars: list[str]
    left_out: list[str]
    common: str
    amplitudes: int
    frequencies: list[float] | None
    columns_used: list[str]
    columns_unused: list[str]
    fixed: list[str]
    chains: list[Account]
    draws: int
    correlation: Correlation
    correlation_assumed: bool
    likelihood_check: LikelihoodCheck
    sweep_check: SweepCheck | None
    estimator: Settings
    methods: dict[str, Foresight]
    memory_per_worker: float
    warnings: list[str]
    warning_codes: list[str]
