"""What became of a table's rows, as the results record it."""

from typing import NotRequired, TypedDict


class Diagnostics(TypedDict):
    """The mixing of one table's rows after the burn-in, over the model's parameters. Every number is finite."""

    #: The least effective sample size of any parameter.
    effective_samples: float
    #: The parameter that has it.
    worst: str
    #: The share of rows that equal the one before.
    repeated: float
    #: The largest R-hat over the chains and walkers of all the tables, where there are several.
    r_hat: float | None
    #: The largest shift between early and late rows, in standard deviations. None where the rows have no order in time.
    drift: float | None


class Account(TypedDict):
    """How many rows one table has, and how many were burnt, not finite, kept and used as draws."""

    source: str
    rows: int
    burn: int
    non_finite: int
    kept: int
    #: Which model of a hypermodel the rows are of.
    model: int | None
    used: int
    #: How many chains or walkers the table holds, and how many of its rows are not at temperature 1.
    walkers: int | None
    hot: int
    #: There are none if the mixing was not measured, as for a single point.
    diagnostics: NotRequired[Diagnostics]


def are_in_order(accounts: list[Account]) -> bool:
    """Whether any of the tables has its rows in order of time. Only those have a drift."""
    return any("diagnostics" not in account or account["diagnostics"]["drift"] is not None for account in accounts)


def chain_account(account: Account) -> str:
    """The same in one line."""
    line = f"{account['source']}: {account['rows']} rows, {account['burn']} burnt"
    if account["non_finite"]:
        line += f", {account['non_finite']} non-finite"
    if account["hot"]:
        line += f", {account['hot']} hot"
    line += f", {account['kept']} kept, {account['used']} used"
    if diagnostics := account.get("diagnostics"):
        line += f"; {diagnostics['effective_samples']:.0f} effective samples"
        line += f" of {diagnostics['worst']}, the slowest parameter"
        line += f"; {diagnostics['repeated']:.0%} of rows repeated"
        if diagnostics["r_hat"] is not None:
            line += f"; R-hat at most {diagnostics['r_hat']:.3f}"
    return line
