"""What a run would use and cost, as `check` finds it."""

from typing import TypedDict

from ..chains.likelihood import LikelihoodCheck
from ..chains.selection import Account
from ..models.model import Correlation
from .record import Settings


class Outlook(TypedDict):
    """`workers` is None on a Dask cluster, and `seconds_per_draw` is None if the draws that were tried failed."""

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
    likelihood_check: LikelihoodCheck
    estimator: Settings
    seconds_per_draw: float | None
    workers: int | None
    memory_per_worker: float
    warnings: list[str]
    warning_codes: list[str]
