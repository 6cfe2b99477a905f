"""Which priors was the chain sampled with?

priors-disagree spoils no figure. The priors are then not used, and a figure that needed them is marked for that.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..chains.selection import Draws, Selection
from ..errors import InputError, warn
from ..errors.reasons import Reason, clause, reason
from ..models.enterprise.priors import Plain, PtaPrior
from ..models.model import Model, ln_likelihood_at
from ..models.priors import Given, Priors, column_places

#: The stored ln prior may differ from ours by this much, beside a constant.
LN_TOLERANCE = 0.05
#: A chain is cut short if it has no draw where it should have had this many.
EXPECTED_DRAWS = 14


@dataclass(frozen=True, eq=False)
class KnownPriors:
    """The `priors`, which are flat for any parameter that they are missing. An `obstacle` bars sampling."""

    priors: Priors
    obstacle: Reason | None = field(default_factory=lambda: reason("no-priors"))

    @property
    def digest(self) -> str:
        """It changes whenever the priors do, and is empty if none is known."""
        is_bounded = np.isfinite(self.priors.box)
        if self.obstacle and not is_bounded.any():
            return ""
        centre = np.where(is_bounded, self.priors.box, 0).mean(axis=0)
        terms = self.priors.terms(centre).round(9)
        return hashlib.sha256(self.priors.table.tobytes() + terms.tobytes()).hexdigest()[:16]


def find_priors(
    model: Model, selection: Selection, given: Given, of_pta: Mapping[str, Plain | PtaPrior]
) -> KnownPriors:
    """Those of sampler.priors, with the rest from the chain's own record or from the PTA, if they fit the chain."""
    found = [source for source in (by_parameter(model, selection.priors), of_pta) if source]
    sources = sorted(found, key=len, reverse=True)
    if given:
        sources.append({})

    misfits = []
    for source in sources:
        try:
            priors = Priors(given, model.parameters, source)
            misfit = _disagreement(model, priors, selection)
        except InputError as error:
            misfit = reason("quoted", text=str(error).removesuffix("."))
        if misfit is None:
            return KnownPriors(priors, _obstacle(model, priors, selection.survey))
        misfits.append(misfit)

    flat = Priors({}, model.parameters, {})
    if not misfits:
        return KnownPriors(flat)
    return KnownPriors(flat, reason("other-priors", misfit=misfits[0]))


def check_given(known: KnownPriors, given: Given) -> None:
    """For a run that would have used sampler.priors: warn if they were found not to be the chain's."""
    if given and known.obstacle and known.obstacle["code"] == "other-priors":
        misfit = clause(known.obstacle["facts"]["misfit"])
        warn(
            "priors-disagree",
            f"sampler.priors are not those that the chain was sampled with: {misfit}. They are not used, so nothing can"
            " be shifted or sampled. Give the chain's own priors.",
        )


def is_pressed(values: np.ndarray) -> bool:
    """Whether draws are as dense at their lowest value as a little above it, as they are against a hard bound."""
    lowest, near, inside = np.quantile(values, [0, 0.04, 0.2])
    return bool(near - lowest < 0.55 * (inside - near))


def by_parameter(model: Model, by_column: Mapping[str, tuple[float, ...]]) -> dict[str, Plain]:
    """The priors of those of the model's parameters whose columns all have one."""
    priors = {}
    for name, places in column_places(model.parameters).items():
        columns = [model.parameters.columns[place] for place in places]
        if all(column in by_column for column in columns):
            priors[name] = Plain(*np.transpose([by_column[column] for column in columns]))
    return priors


def _obstacle(model: Model, priors: Priors, survey: Draws) -> Reason | None:
    if not model.wiring.has_likelihood:
        return reason("no-likelihood")
    if priors.missing:
        return reason("missing-priors", names=list(priors.missing))
    if constant := [model.parameters.columns[place] for place in np.flatnonzero(np.ptp(survey.values, axis=0) == 0)]:
        return reason("constant-columns", names=constant)
    return None


def _disagreement(model: Model, priors: Priors, selection: Selection) -> Reason | None:
    """How the priors contradict the chain, if they do."""
    values = np.vstack([selection.draws.values, selection.survey.values])
    lowest = values.min(axis=0)
    highest = values.max(axis=0)
    rounding = 1e-6 * np.maximum(abs(lowest), abs(highest))
    for place in np.flatnonzero((lowest < priors.low - rounding) | (highest > priors.high + rounding)):
        ends = {"lowest": lowest, "highest": highest, "low": priors.low, "high": priors.high}
        facts = {key: float(of_columns[place]) for key, of_columns in ends.items()}
        return reason("outside-prior", name=model.parameters.columns[place], **facts)
    if (misfit := _misfit(priors, selection.survey)) > LN_TOLERANCE and not priors.missing:
        return reason("other-ln-prior", size=misfit)
    return _cut_short(model, priors, np.unique(selection.survey.values, axis=0))


def _misfit(priors: Priors, survey: Draws) -> float:
    """The range of the stored ln prior less ours, within any one chain. It is NaN if too few are stored."""
    stored = np.isfinite(survey.ln_prior)
    if stored.sum() < 5:
        return np.nan
    ours = [priors.ln_density(draw) for draw in np.clip(survey.values[stored], priors.low, priors.high)]
    differences = survey.ln_prior[stored] - ours
    chain = survey.chain[stored]
    return float(np.nan_to_num(max(np.ptp(differences[chain == index]) for index in np.unique(chain)), nan=np.inf))


def _cut_short(model: Model, priors: Priors, draws: np.ndarray) -> Reason | None:
    """Look for an edge of the chain beyond which the posterior is still high, by moving the nearest draws past it."""

    def ln_posterior(draw: np.ndarray) -> float:
        return priors.ln_density(draw) + ln_likelihood_at(model, draw)

    if not model.wiring.has_likelihood:
        return None
    edges = []
    for place, values in enumerate(draws.T):
        for sign, bound in ((1, priors.box[0][place]), (-1, priors.box[1][place])):
            end, near, inside = np.quantile(sign * values, [0, 0.04, 0.2])
            prior_goes_on = np.isfinite(bound) and end - sign * bound > (inside - end) / 2 > 0
            if prior_goes_on and is_pressed(sign * values):
                edges.append(((near - end) / (inside - end), place, sign, end, inside))
    for _, place, sign, end, inside in sorted(edges)[:3]:  # The sharpest.
        nearest = draws[sign * draws[:, place] < inside]
        beyond = nearest.copy()
        beyond[:, place] -= sign * (inside - end)
        gains = [ln_posterior(after) - ln_posterior(before) for before, after in zip(nearest, beyond, strict=True)]
        if np.nansum(np.exp(np.minimum(gains, 0))) > EXPECTED_DRAWS:
            return reason("cut-short", name=model.parameters.columns[place], end=float(sign * end))
    return None
