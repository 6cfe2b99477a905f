"""The priors on a model's numbers: those of `sampler.priors`, and a PTA's or a chain's own for the rest."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
from pydantic import PositiveFloat

from ..errors import InputError, listing, suggestion
from ..inputs.sections import Section
from .enterprise.priors import Plain, PtaPrior
from .model import Parameters, Values


class Normal(Section):
    mean: float
    sigma: PositiveFloat


class LinearExp(Section):
    """The prior of a log10 whose number is uniform, between these values of the log10."""

    linear_exp: tuple[float, float]


Prior = tuple[float, float] | Normal | LinearExp
Given = Mapping[str, Prior]
#: A density is negligible where its logarithm has fallen by this much, as a normal's has at 5 σ.
NEGLIGIBLE = 12.5


class Custom(NamedTuple):
    """A prior that only Enterprise can evaluate, and the `columns` that it reads."""

    prior: PtaPrior
    columns: np.ndarray


class Priors:
    """A parameter takes the prior of its own name, else of the first pattern that fits, else the `known` one.

    Those that have none are `missing`, and are given a flat one with no bounds.
    `low` and `high` (K,) are hard bounds, which may be infinite. `box` has finite ones that hold nearly all of
    the prior.
    """

    def __init__(self, given: Given, parameters: Parameters, known: Mapping[str, Plain | PtaPrior]) -> None:
        self._parameters = parameters
        places = column_places(parameters)
        self._chosen = chosen = _chosen(given, parameters, known)
        self.missing = [name for name in parameters.free if name not in chosen]
        rows = np.tile(Plain(), (len(parameters.columns), 1))
        custom = {}
        for name, prior in chosen.items():
            plain = prior.plain() if isinstance(prior, PtaPrior) else prior
            if plain:
                rows[places[name]] = np.column_stack(np.broadcast_arrays(*plain))
            elif isinstance(prior, PtaPrior):
                custom[name] = prior
        #: Each number's bounds, mean and standard deviation, (K, 4). A uniform prior's deviation is infinite.
        self.table = rows[:, :4].copy()
        self.low, self.high, self._mean, self._sigma, self._slope = rows.T.copy()
        peak = np.clip(self._mean, self.low, self.high)
        self.box = np.maximum(self.low, peak - 5 * self._sigma), np.minimum(self.high, peak + 5 * self._sigma)

        self.custom: list[Custom] = []
        for name in custom:
            self.box[0][places[name]] = 0
            self.box[1][places[name]] = 1
        for name, of_enterprise in sorted(custom.items(), key=lambda item: len(item[1].needs)):
            _check_needs(name, of_enterprise, parameters)
            read = [places[other] for other in (name, *of_enterprise.needs) if other in places]
            self.custom.append(Custom(of_enterprise, np.concatenate(read)))
            centre = parameters.named(np.nan_to_num(self.box, posinf=0, neginf=0).mean(axis=0))
            self.box[0][places[name]], self.box[1][places[name]] = _range(name, of_enterprise, centre)
        widths = np.ptp(self.box, axis=0)
        empty = [name for name in chosen if not all(0 < width < np.inf for width in widths[places[name]])]
        if empty:
            raise InputError(
                f"The PTA's prior on {listing(empty)} has no finite width. Give one in sampler.priors, or a value in"
                " model.fixed."
            )

    def refuse_missing(self) -> None:
        """A new chain needs a prior for every parameter."""
        if self.missing:
            raise InputError(
                f"sampler.priors has none for {listing(self.missing, 20)}. Add one for each, as in `gw_gamma: [0, 7]`"
                " or `'*_red_noise_log10_A': [-20, -11]`."
            )

    def flat_where_missing(self, low: np.ndarray, high: np.ndarray) -> "Priors":
        """The same, with those that are missing made uniform between their entries of `low` and `high` (K,)."""
        places = column_places(self._parameters)
        flat = {name: Plain(low[places[name]], high[places[name]]) for name in self.missing}
        return Priors({}, self._parameters, self._chosen | flat)

    def by_column(self) -> dict[str, dict[str, float]]:
        """Each known prior, as the arguments of `Plain` that are not at their defaults. A custom one has none."""
        places = column_places(self._parameters)
        rows = np.column_stack([self.table, self._slope]).tolist()
        priors = {}
        for place in (place for name in self._chosen for place in places[name]):
            arguments = zip(Plain()._asdict().items(), rows[place], strict=True)
            column = self._parameters.columns[place]
            priors[column] = {key: value for (key, usual), value in arguments if value != usual}
        return priors

    def terms(self, draw: np.ndarray) -> np.ndarray:
        """ln p up to a constant, as a term for each number and then one for each of `custom`."""
        plain = self._slope * draw - ((draw - self._mean) / self._sigma) ** 2 / 2
        plain[~((draw >= self.low) & (draw <= self.high))] = -np.inf
        if not self.custom:
            return plain
        values = self._parameters.named(draw)
        return np.concatenate([plain, [custom.prior.ln_density(values) for custom in self.custom]])

    def ln_density(self, draw: np.ndarray) -> float:
        """Up to a constant."""
        return float(self.terms(draw).sum())


def column_places(parameters: Parameters) -> dict[str, np.ndarray]:
    """Where each free parameter's numbers are in a draw."""
    ends = np.cumsum([size or 1 for size in parameters.free.values()])
    return {
        name: np.arange(end - (size or 1), end) for (name, size), end in zip(parameters.free.items(), ends, strict=True)
    }


def fits(name: str, key: str) -> bool:
    """Whether a key, such as one of `sampler.priors`, is that name or a pattern for it."""
    return name == key or fnmatchcase(name, key)


def _chosen(given: Given, parameters: Parameters, known: Mapping[str, Plain | PtaPrior]) -> dict[str, Plain | PtaPrior]:
    names = [*parameters.free, *parameters.fixed]
    for key, prior in given.items():
        if not any(fits(name, key) for name in names):
            raise InputError(f"sampler.priors: '{key}' fits no parameter of the model.{suggestion(key, names)}")
        if not _plain(prior).low < _plain(prior).high:
            raise InputError(f"sampler.priors: '{key}' should be [low, high], with low below high.")
    chosen: dict[str, Plain | PtaPrior] = {}
    for name in parameters.free:
        if name in given:
            chosen[name] = _plain(given[name])
        elif patterns := [key for key in given if fnmatchcase(name, key)]:
            chosen[name] = _plain(given[patterns[0]])
        elif name in known:
            chosen[name] = known[name]
    return chosen


def _plain(prior: Prior) -> Plain:
    if isinstance(prior, Normal):
        return Plain(mean=prior.mean, sigma=prior.sigma)
    if isinstance(prior, LinearExp):
        return Plain(*prior.linear_exp, slope=np.log(10))
    return Plain(*prior)


def _check_needs(name: str, prior: PtaPrior, parameters: Parameters) -> None:
    if unknown := [other for other in prior.needs if other not in parameters.free and other not in parameters.fixed]:
        raise InputError(
            f"The PTA's prior on {name} depends on {listing(unknown)}, which no signal has, so it cannot be sampled"
            f" here. Give {name} a prior in sampler.priors, or make those hyperparameters Constants."
        )


def _range(name: str, prior: PtaPrior, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Where a prior lies: around its draws if it has a sampler, else where a search finds its density."""
    examples = prior.examples(values)
    if examples is not None:
        margin = np.ptp(examples, axis=0) / 20
        return examples.min(axis=0) - margin, examples.max(axis=0) + margin
    sizes = np.logspace(-20, 12, 321)
    ones = np.ones(np.shape(values[name]))
    grid = np.unique(np.concatenate([-sizes, sizes, np.linspace(-30, 30, 1201)]))
    density = np.array([prior.ln_density({**values, name: value * ones}) for value in grid])
    within = np.flatnonzero(density > density.max() - NEGLIGIBLE * ones.size)
    if not len(within) or within[0] == 0 or within[-1] == len(grid) - 1:
        raise InputError(
            f"The PTA's prior on {name} has no sampler, and its range could not be found. Give its UserParameter a"
            " `sampler`, or give it a prior in sampler.priors."
        )
    return grid[within[0] - 1], grid[within[-1] + 1]
