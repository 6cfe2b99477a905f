"""How well a chain has mixed: its effective samples, repeated rows, drift and R-hat."""

from typing import TypedDict


class Diagnostics(TypedDict):
    """The mixing of one table's rows after the burn-in, over the model's parameters. Every number is finite."""

    #: The least effective sample size of any parameter.
    effective_samples: float
    #: The parameter that has it.
    worst: str
    #: The share of rows that equal the one before.
    repeated: float
    #: The largest R-hat, where there are several chains or walkers.
    r_hat: float | None
    #: The largest shift between early and late rows, in standard deviations. None where the rows have no order in time.
    drift: float | None
