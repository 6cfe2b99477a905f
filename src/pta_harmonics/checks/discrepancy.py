"""How stored log-likelihoods differ from recomputed ones, and the causes that the pattern betrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import listing

#: How far stored less recomputed ln L may be from its chain's constant, beside the file's rounding.
TOLERANCE = 0.05
#: The same for a row that agrees exactly. Two programs' arithmetic differs by less; two models seldom do.
EXACT = 0.003
#: A chain with some wrong rows is odd if less than this share of its rows are exact.
ODD_CHAIN_SHARE = 0.4
#: A stretch of a chain is long if it has this many rows.
LONG_STRETCH = 6
#: So many rows must agree exactly with another quantity before it is taken to be the stored one.
CONVINCING_COINCIDENCES = 4
#: A fit of Gaussian priors needs this many more rows than it has unknowns.
SPARE_ROWS = 6


@dataclass(frozen=True, eq=False)
class Comparison:
    """The `stored` ln L and `ours` at R rows, in each chain's own order. `rounding` is the file's.

    `values` (R, K) are the rows' parameters. Each `chain` (R,) has at least two rows, and a constant of its own.
    """

    stored: np.ndarray
    ours: np.ndarray
    chain: np.ndarray
    values: np.ndarray
    rounding: float

    def __len__(self) -> int:
        return len(self.chain)

    @cached_property
    def members(self) -> list[np.ndarray]:
        """Each chain's rows."""
        return [np.flatnonzero(self.chain == chain) for chain in np.unique(self.chain)]

    @cached_property
    def errors(self) -> np.ndarray:
        """Stored less ours, less the commonest such difference in the chain: of several, the most central."""
        errors = self.stored - self.ours
        for rows in self.members:
            in_order = np.sort(errors[rows])
            apart = abs(in_order[:, None] - in_order)
            company = np.sum(apart <= EXACT + self.rounding, axis=1)
            if 3 * company.max() < len(in_order):  # No difference is common, so the median serves.
                company[:] = 0
            errors[rows] -= in_order[np.lexsort((apart.sum(axis=1), -company))[0]]
        return errors

    @property
    def tolerance(self) -> float:
        return TOLERANCE + self.rounding

    @property
    def wrong(self) -> np.ndarray:
        return abs(self.errors) > self.tolerance

    @property
    def exact(self) -> np.ndarray:
        return abs(self.errors) <= EXACT + self.rounding

    @property
    def coincidences(self) -> int:
        """The rows that agree exactly, without the one in each chain that does so by construction."""
        return int(self.exact.sum()) - len(self.members)

    @property
    def range(self) -> float:
        return max(float(np.ptp(self.errors[rows])) for rows in self.members)

    @property
    def agrees(self) -> bool:
        return not self.wrong.any()

    @property
    def partly_exact(self) -> bool:
        """More rows agree exactly than they would by chance."""
        return self.coincidences >= max(2, len(self) / 5)

    @property
    def mostly_exact(self) -> bool:
        """Most rows agree exactly, and the others are scattered among them."""
        return self.partly_exact and self.exact.mean() > 0.5 and not (self.odd_chains or self.changes)

    @property
    def odd_chains(self) -> list[int]:
        """The chains in which most rows are inexact and some are wrong."""
        odd = [rows for rows in self.members if len(rows) > 3 and self.wrong[rows].any()]
        return [int(self.chain[rows[0]]) for rows in odd if self.exact[rows].mean() < ODD_CHAIN_SHARE]

    @property
    def changes(self) -> bool:
        """Whether a chain has a long stretch of exact rows at one end, and a long one with none at the other."""
        for rows in self.members:
            for in_turn in (rows, rows[::-1]):
                if _goes_wrong(self.exact[in_turn], self.wrong[in_turn]):
                    return True
        return False

    def centred(self, values: np.ndarray) -> np.ndarray:
        """Values (R, ...) less their mean in each chain."""
        values = values.copy()
        for rows in self.members:
            values[rows] -= values[rows].mean(axis=0)
        return values

    def explained_by(self, ours: np.ndarray) -> bool:
        """Whether the stored values are these, more closely than another model's could be by chance."""
        other = replace(self, ours=ours)
        return other.mostly_exact and other.coincidences >= CONVINCING_COINCIDENCES and not self.partly_exact


def _goes_wrong(exact: np.ndarray, wrong: np.ndarray) -> bool:
    """Whether nearly all rows are exact until the first wrong one, and hardly any from there on."""
    first_wrong = int(np.argmax(wrong))
    if first_wrong < LONG_STRETCH or wrong.sum() < LONG_STRETCH:
        return False
    return bool(exact[:first_wrong].mean() > 0.9 and exact[first_wrong:].mean() < 0.1)


def other_quantity(comparison: Comparison, columns: Sequence[str]) -> str | None:
    """What the stored column holds, if it is made of this very likelihood but is not ln L."""
    if (factor := _slope(comparison)) is not None and comparison.explained_by(factor * comparison.ours):
        said = f"The stored values are {factor:.3g} times the model's"
        if abs(factor * np.log(10) - 1) < 1e-3:
            return f"{said}, so they are logarithms to base 10. Store natural ones."
        if 0 < factor < 1:
            return (
                f"{said}, as in a hot chain at temperature {1 / factor:.3g}, which is not a posterior."
                " Use the chain at temperature 1."
            )
        return f"{said}. If that is the sampler's convention, store ln L itself; if it sampled that, sample again."

    # A prior that is uniform in an amplitude adds ln 10 times its logarithm.
    logarithms = [index for index, name in enumerate(columns) if "log10" in name]
    families = [
        [index for index in logarithms if word in columns[index]] for word in ("", "log10_A", "log10_rho", "red_noise")
    ]
    families += [[index] for index in logarithms]
    for family in filter(None, families):
        ln_prior = np.log(10) * comparison.values[:, family].sum(axis=1)
        if comparison.explained_by(comparison.ours + ln_prior):
            return (
                "The stored values are a log-posterior: the model's log-likelihood plus a prior that is uniform in"
                " an amplitude, as for an upper limit. If you meant that prior, call the column lnpost."
            )
    return None


def clues(comparison: Comparison, ignored: Sequence[str]) -> list[str]:
    """Sentences on patterns that point to a cause, without proving it. `ignored` are columns that the model lacks."""
    if not any(np.ptp(comparison.stored[rows]) for rows in comparison.members):
        return ["The stored value is the same in every row. If it is only a placeholder, remove the column."]
    if comparison.changes:
        return ["One end of the chain agrees and the other does not, as if it was resumed with another model."]
    if comparison.partly_exact and 0 < len(comparison.odd_chains) < len(comparison.members):
        numbers = ", ".join(str(chain + 1) for chain in comparison.odd_chains)
        return [f"Only some of the chains disagree: number {numbers}, counting from 1."]
    if ignored:
        return [f"The model ignores {listing(ignored, 4)}, which the chain varies. If they were sampled, add them."]
    if comparison.partly_exact:
        return [
            f"Yet {comparison.exact.sum()} rows agree exactly, so if it was sampled with Enterprise 3.5.0, the cause"
            " may be that version's stale phi: sample again with 3.4.4."
        ]
    if _like_gaussian_priors(comparison):
        return ["The difference also has the form of Gaussian priors, so the column may hold the log-posterior."]
    return []


def _slope(comparison: Comparison) -> float | None:
    """The median slope of stored against ours, over the pairs of rows in one chain."""
    rise = comparison.stored[:, None] - comparison.stored
    run = comparison.ours[:, None] - comparison.ours
    usable = (comparison.chain[:, None] == comparison.chain) & (run > TOLERANCE)
    if not usable.any():
        return None
    return float(np.median(rise[usable] / run[usable])) or None


def _like_gaussian_priors(comparison: Comparison) -> bool:
    """Whether the difference is a sum of downward parabolas, in one parameter or in all of them."""
    values = comparison.values - comparison.values.mean(axis=0)
    errors = comparison.centred(comparison.errors)
    single_columns = values.T[:, :, None]
    for chosen in (values, *single_columns):
        terms = comparison.centred(np.hstack([chosen, chosen**2]))
        unknowns = len(comparison.members) + terms.shape[1]
        if len(comparison) < unknowns + SPARE_ROWS:
            continue
        fit = np.linalg.lstsq(terms, errors)[0]
        bends = (fit * np.ptp(terms, axis=0))[chosen.shape[1] :]
        fits_exactly = abs(terms @ fit - errors).max() <= EXACT + comparison.rounding
        bends_only_down = bends.max() < EXACT and bends.min() < -EXACT
        if fits_exactly and bends_only_down:
            return True
    return False
