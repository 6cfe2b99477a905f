"""Which priors was the chain sampled with?

priors-disagree spoils no figure. The priors are then not used, and a figure that needed them is marked for that.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..chains.selection import Draws, Selection
from ..errors import InputError, listing, warn
from ..models.enterprise.priors import Plain, PtaPrior
from ..models.model import Model, ln_likelihood_at
from ..models.priors import Given, Priors, column_places

#: The stored ln prior may differ from ours by this much, beside a constant.
LN_TOLERANCE = 0.05
#: A chain is cut short if it has no draw where it should have had this many.
EXPECTED_DRAWS = 14


@dataclass(frozen=True, eq=False)
class KnownPriors:
    """The `priors`, which are flat for any parameter that they are missing. `obstacle` says why they cannot be sampled.

    With `confirmed`, the chain's stored ln posterior agrees with them, flat ones included.
    """

    priors: Priors
    confirmed: bool = False
    obstacle: str = "the priors are not known"

    @property
    def digest(self) -> str:
        """It changes whenever priors that can be sampled do."""
        if self.obstacle:
            return ""
        terms = self.priors.terms(np.mean(self.priors.box, axis=0)).round(9)
        return hashlib.sha256(self.priors.table.tobytes() + terms.tobytes()).hexdigest()[:16]


def find_priors(model: Model, selection: Selection, given: Given, of_pta: Mapping[str, PtaPrior]) -> KnownPriors:
    """Those of sampler.priors, with the rest from the chain's own record or from the PTA, if they fit the chain."""
    problems = []
    sources = [source for source in (_recorded(model, selection.priors), of_pta) if source]
    for source in sorted(sources, key=len, reverse=True) + [{}] * bool(given):
        try:
            priors = Priors(given, model.parameters, source)
            problems.append(_disagreement(model, priors, selection))
        except InputError as error:
            problems.append(str(error).removesuffix("."))
        if not problems[-1]:
            confirmed = _misfit(priors, selection.survey) < LN_TOLERANCE
            return KnownPriors(priors, confirmed, _obstacle(model, priors, selection.survey))
    flat = Priors({}, model.parameters, {})
    confirmed = _misfit(flat, selection.survey) < LN_TOLERANCE
    if not problems:
        return KnownPriors(flat, confirmed)
    if given:
        warn(
            "priors-disagree",
            f"sampler.priors are not those that the chain was sampled with: {problems[0]}. They are not used, so"
            " nothing can be sampled. Give the chain's own priors.",
        )
    return KnownPriors(flat, confirmed, f"the priors that were found do not fit the chain ({problems[0]})")


def is_pressed(values: np.ndarray) -> bool:
    """Whether draws are as dense at their lowest value as a little above it, as they are against a hard bound."""
    lowest, near, inside = np.quantile(values, [0, 0.04, 0.2])
    return bool(near - lowest < 0.55 * (inside - near))


def _recorded(model: Model, by_column: Mapping[str, tuple[float, ...]]) -> dict[str, Plain]:
    priors = {}
    for name, places in column_places(model.parameters).items():
        columns = [model.parameters.columns[place] for place in places]
        if all(column in by_column for column in columns):
            priors[name] = Plain(*np.transpose([by_column[column] for column in columns]))
    return priors


def _obstacle(model: Model, priors: Priors, survey: Draws) -> str:
    if not model.wiring.has_likelihood:
        return "the model gives no log-likelihood"
    if priors.missing:
        return f"the priors of {listing(priors.missing, 3)} are not known"
    if still := [model.parameters.columns[place] for place in np.flatnonzero(np.ptp(survey.values, axis=0) == 0)]:
        return f"the chain holds {listing(still, 3)} at one value, which model.fixed does not"
    return ""


def _disagreement(model: Model, priors: Priors, selection: Selection) -> str:
    """How the priors contradict the chain, or nothing."""
    values, names = np.vstack([selection.draws.values, selection.survey.values]), model.parameters.columns
    lowest, highest = values.min(axis=0), values.max(axis=0)
    rounding = 1e-6 * np.maximum(abs(lowest), abs(highest))
    for place in np.flatnonzero((lowest < priors.low - rounding) | (highest > priors.high + rounding)):
        return (
            f"{names[place]} goes from {lowest[place]:.4g} to {highest[place]:.4g}, outside its prior of"
            f" {priors.low[place]:.4g} to {priors.high[place]:.4g}"
        )
    if (misfit := _misfit(priors, selection.survey)) > LN_TOLERANCE and not priors.missing:
        return f"the stored ln posterior less ln L differs from their ln prior by amounts that vary by {misfit:.2g}"
    return _cut_short(model, priors, np.unique(selection.survey.values, axis=0))


def _misfit(priors: Priors, survey: Draws) -> float:
    """The range of the stored ln prior less ours, within any one chain. It is NaN if too few are stored."""
    stored = np.isfinite(survey.ln_prior)
    if stored.sum() < 5:
        return np.nan
    ours = [priors.ln_density(draw) for draw in np.clip(survey.values[stored], priors.low, priors.high)]
    differences, chain = survey.ln_prior[stored] - ours, survey.chain[stored]
    return float(np.nan_to_num(max(np.ptp(differences[chain == index]) for index in np.unique(chain)), nan=np.inf))


def _cut_short(model: Model, priors: Priors, draws: np.ndarray) -> str:
    """Look for an edge of the chain beyond which the posterior is still high, by moving the nearest draws past it."""

    def ln_posterior(draw: np.ndarray) -> float:
        return priors.ln_density(draw) + ln_likelihood_at(model, draw)

    edges, is_whole = [], model.wiring.has_likelihood
    for place, values in enumerate(draws.T):
        for sign, bound in ((1, priors.box[0][place]), (-1, priors.box[1][place])):
            end, near, inside = np.quantile(sign * values, [0, 0.04, 0.2])
            if np.isfinite(bound) and end - sign * bound > (inside - end) / 2 > 0 and is_pressed(sign * values):
                edges.append(((near - end) / (inside - end), place, sign, end, inside))
    for _, place, sign, end, inside in sorted(edges)[: 3 * is_whole]:
        nearest = draws[sign * draws[:, place] < inside]
        beyond = nearest.copy()
        beyond[:, place] -= sign * (inside - end)
        gains = [ln_posterior(after) - ln_posterior(before) for before, after in zip(nearest, beyond, strict=True)]
        if np.nansum(np.exp(np.minimum(gains, 0))) > EXPECTED_DRAWS:
            return f"the chain stops at {model.parameters.columns[place]} = {sign * end:.4g}, where its prior goes on"
    return ""
