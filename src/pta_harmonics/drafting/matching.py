"""Choose among a draft's options by the chain's stored log-likelihood, which only the right model reproduces."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, product
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..chains.selection import Selection, select_draws
from ..chains.settings import RowSettings
from ..chains.table import ChainTable
from ..checks.discrepancy import Comparison
from ..checks.stored_likelihood import resolution, spread_rows
from ..errors import InputError, listing
from ..likelihood.plain import plain_ln_ratio
from ..models.enterprise.adapter import EnterpriseModel
from ..models.enterprise.conversion import convert
from ..models.enterprise.white_noise import WHITE
from ..models.model import NUMERICAL, Likelihood, Model, Parameters, correlation_of, likelihoods_of, ln_likelihood_at
from ..models.products import Products
from ..models.products_model import ProductsModel
from ..models.pulsars import Pulsar
from ..models.settings import ModelSettings
from ..runs.loading import load_structure
from ..sky.positions import chosen
from .draft import Draft, Key, Note

#: A value for each key that has options.
Choice = dict[Key, Any]
CORRELATION = ("posterior", "correlation")
#: Each model is tried at this many rows.
ROWS = 10
#: The search ends after about this many models.
MOST_TRIES = 400
#: Every number of frequencies up to this is tried.
MOST_COUNT = 40
#: Enterprise's other correlations, as functions of the cosine of a pair's angle, and what it adds to their diagonals.
#: No config describes them, and they are tried only so that the user can be told what is wrong.
OTHERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {"monopole": np.ones_like, "dipole": np.copy}
OTHERS_DIAGONAL = 1e-5
_SCALES = ("tspan", "convention", "sign_param")
#: Pulsars are reduced to products with this many frequencies, so that trying a model needs no pass over their TOAs.
FREQUENCIES = 100
#: Two programs' ln L differ by less than this.
ARITHMETIC = 1e-4
#: HD's is computed to this accuracy.
HD_TOLERANCE = 1e-3
#: The likelihood cannot tell apart two models whose misfits differ by less than this.
SAME_MISFIT = 0.2


class Models:
    """Builds the model of each version of a draft, as quickly as it can, from the `products` or else the pulsars.

    `columns` are the chain's.
    """

    def __init__(
        self, draft: Draft, sources: dict[Pulsar, Path], products: Products | None, columns: Sequence[str]
    ) -> None:
        self._draft = draft
        self._sources = sources
        self._given = products
        self._columns = columns
        self._reduced: dict[str | None, Products | None] = {}

    def __call__(self, draft: Draft) -> Model:
        config = draft.config()
        settings = config.model
        products = self._given
        if self._sources and _fits_products(settings) and not config.data.exclude:
            products = self._products(settings.equad)
        if products is None:
            return EnterpriseModel(load_structure(config.data, settings, self._sources, self._columns)[0])
        kept = products.take(chosen(list(products.array.names), None, config.data.exclude), "The products")
        fixed = {name: value for name, value in settings.fixed.items() if not WHITE.search(name)}
        return ProductsModel(kept, settings.model_copy(update={"white_noise": None, "equad": None, "fixed": fixed}))

    def _products(self, equad: str | None) -> Products | None:
        """Those of the pulsars with only their white noise, in that convention."""
        if equad in self._reduced:
            return self._reduced[equad]
        data = self._draft.changed({("data", "exclude"): None}).config().data
        model = self._draft.content["model"]
        white = {name: value for name, value in model.get("fixed", {}).items() if WHITE.search(name)}
        bare = {"common": {"components": FREQUENCIES}, "white_noise": model.get("white_noise"), "fixed": white}
        self._reduced[equad] = None
        with suppress(InputError):
            settings = ModelSettings.model_validate(bare | {"equad": equad})
            self._reduced[equad] = convert(load_structure(data, settings, self._sources)[0]).products
        return self._reduced[equad]


def _fits_products(settings: ModelSettings) -> bool:
    """Whether every process is on the leading columns of the array's own Fourier basis."""
    for block in (settings, *settings.pulsars.values()):
        red = block.red_noise
        if block.dm_noise or block.chromatic_noise or block.dips:
            return False
        if red and (red.tspan != "array" or red.values != "chain" or red.components == "embedded"):
            return False
        if red and isinstance(red.components, int) and red.components > FREQUENCIES:
            return False
    return True


def selected(draft: Draft, parameters: Parameters, tables: Sequence[ChainTable]) -> Selection:
    """It has the survey of rows that the checks of the draft would look at."""
    of_rows = {key: draft.get(("posterior", key)) for key in ("model", "weight_column", "log_weight_column")}
    settings = RowSettings(draws=1, rename=draft.get(("posterior", "rename")) or {}, **of_rows)
    return select_draws(tables, parameters.free, parameters.defaults, settings)


class Matcher:
    """Tries versions of a draft against the `tables`. `model` is that of the draft as it stands.

    The sampler may have recorded whether its common process `is_correlated`.
    """

    def __init__(
        self, draft: Draft, models: Models, model: Model, tables: Sequence[ChainTable], is_correlated: bool | None
    ) -> None:
        self._draft = draft
        self._models = models
        self.selection = selected(draft, model.parameters, tables)
        self._draws = self.selection.survey
        self._columns = model.parameters.columns
        self.rows = spread_rows(self._draws)[:ROWS]
        self._likelihoods = list(likelihoods_of(model.array))
        if is_correlated is not None:
            self._likelihoods = [one for one in self._likelihoods if (one != "curn") == is_correlated]
        self._others = [] if is_correlated is False else list(OTHERS)
        self._tried: dict[str, Comparison | None] = {}

    @property
    def tries(self) -> int:
        return len(self._tried)

    def settle(self, may_be_near: bool) -> str | None:
        """Give the draft the options that fit, say in its notes how well they fit, and return their correlation.

        ln L does not approach the stored one steadily as frequencies are added, so only an exact fit ends the search.
        If there is none, the closest is adopted as a guess, provided that it `may_be_near`.
        """
        for key, note in self._draft.notes.items():
            if key[0] == "model" and note.standing == "guessed":  # At the least, a guess is tried against none.
                self._draft.options.setdefault(key, [self._draft.get(key), None])
        ends = []
        for best, likelihood in chain(self._searches(self._likelihoods), self._searches(self._others)):
            if self._is_exact(best, likelihood):
                return self._adopt(best, likelihood)
            ends.append((best, likelihood))
        for best, likelihood in sorted(ends, key=lambda end: self._misfit(*end)):
            comparison = self._compare(best, likelihood)
            # Stale rows are forgiven, unless a column that the model lacks could be their cause.
            is_near = comparison and (comparison.agrees or (comparison.mostly_exact and not self._draws.ignored))
            if may_be_near and is_near and likelihood not in OTHERS:
                for key, value in [*best.items(), (CORRELATION, _correlation(likelihood))]:
                    if self._draft.standing(key) != "found" or self._draft.get(key) != value:
                        self._draft.set(key, value, "guessed", "it comes closest to the stored ln L, but is not exact")
                return _correlation(likelihood)
        return None

    def _searches(self, likelihoods: Sequence[str]) -> Iterator[tuple[Choice, str]]:
        """The best choice of each search, from the quickest on."""
        start = {key: options[0] for key, options in self._draft.options.items()}
        for widely, likelihood in product((False, True), likelihoods):
            best = self._descend(start, list(start), likelihood, widely)
            yield best, likelihood
            if likelihood == likelihoods[0]:
                start = best
        # A wrong span, convention or sign can make up for another wrong value, so each gets a search of its own.
        scales = {key: options for key, options in self._draft.options.items() if key[-1].endswith(_SCALES)}
        starts = [start | dict(zip(scales, values, strict=True)) for values in product(*scales.values())]
        for likelihood in likelihoods:
            if self.tries >= MOST_TRIES:
                return
            for choice in sorted(starts, key=partial(self._misfit, likelihood=likelihood)):
                yield self._descend(choice, [key for key in start if key not in scales], likelihood), likelihood

    def _descend(self, choice: Choice, keys: Sequence[Key], likelihood: str, widely: bool = False) -> Choice:
        """Change one of the keys at a time, for as long as that fits better."""
        while True:
            before = choice
            for key in keys:
                if self.tries < MOST_TRIES and not self._is_exact(choice, likelihood):
                    versions = [choice | {key: value} for value in self._values(key, choice[key], widely)]
                    choice = min(versions, key=lambda version: self._misfit(version, likelihood))
            if choice == before:
                return choice

    def _values(self, key: Key, present: Any, widely: bool = False) -> list[Any]:
        """The present value, the draft's options and, for a number of frequencies, those near it or all low ones."""
        counts: list[int] = []
        if key[-1] == "components" and isinstance(present, int):
            counts = [*range(1, MOST_COUNT + 1)] if widely else [present + step for step in (-1, 1, -2, 2, -5, 5)]
        return [present, *self._draft.options[key], *(count for count in counts if count > 0)]

    def _is_exact(self, choice: Choice, likelihood: str) -> bool:
        comparison = self._compare(choice, likelihood)
        return bool(comparison and comparison.exact.all())

    def _misfit(self, choice: Choice, likelihood: str) -> float:
        """The mean logarithm of the differences, in units of their noise. A few stale rows hardly change it."""
        if not (comparison := self._compare(choice, likelihood)):
            return np.inf
        noise = comparison.rounding + (ARITHMETIC if likelihood == "curn" else HD_TOLERANCE)
        return float(np.mean(np.log1p(abs(comparison.errors) / noise)))

    def _compare(self, choice: Choice, likelihood: str) -> Comparison | None:
        name = f"{likelihood} {choice}"
        if name not in self._tried:
            self._tried[name] = None
            with suppress(InputError, *NUMERICAL), np.errstate(all="ignore"):
                self._tried[name] = self._comparison(self._models(self._draft.changed(choice)), likelihood)
        return self._tried[name]

    def _comparison(self, model: Model, likelihood: str) -> Comparison | None:
        """None if the model has a parameter that the draws lack, or fails at any of the rows."""
        if not set(model.parameters.columns) <= set(self._columns):
            return None
        values = self._draws.values[self.rows]
        places = [self._columns.index(name) for name in model.parameters.columns]
        ours = np.array([_ln_likelihood(model, draw, likelihood) for draw in values[:, places]])
        if not np.isfinite(ours).all():
            return None
        stored = self._draws.ln_likelihood[self.rows]
        return Comparison(stored, ours, self._draws.chain[self.rows], values, resolution(stored))

    def _adopt(self, best: Choice, likelihood: str) -> str:
        """A key stays a guess, or as it was found, if the likelihood cannot tell its value from another."""
        draft = self._draft
        for key in best:  # Of several values that are exact, the closest is taken.
            versions = [best | {key: value} for value in self._values(key, best[key])]
            best = min(versions, key=lambda version: self._misfit(version, likelihood))
        least = self._misfit(best, likelihood)
        adopted = dict(best)
        for key, value in best.items():
            others = [other for other in self._values(key, value) if other != value]
            alike = [other for other in others if self._misfit(best | {key: other}, likelihood) < least + SAME_MISFIT]
            was_found = key in draft.notes and draft.notes[key].standing == "found"
            if was_found and alike and draft.get(key) in [value, *alike]:
                adopted[key] = draft.get(key)
            elif was_found and not alike and value != draft.get(key):
                text = f"it reproduces the stored ln L, unlike {draft.get(key)} ({draft.notes[key].text})"
                draft.notes[key] = Note("matched", text)
            elif alike:
                draft.notes[key] = Note(
                    "guessed", f"it fits the stored ln L, but so does {listing(dict.fromkeys(map(str, alike)), 4)}"
                )
            else:
                draft.notes[key] = Note("matched", "it reproduces the stored ln L")
        for key, value in adopted.items():
            draft.set(key, value)
        for key, note in draft.notes.items():
            if key[0] == "data" and note.standing == "guessed" and key not in best:
                draft.notes[key] = Note("matched", "of the files that it could be, these reproduce the stored ln L")
        if likelihood in OTHERS:
            draft.set(CORRELATION, None, "matched", f"a {likelihood}, which this key cannot state")
            return likelihood
        draft.set(CORRELATION, _correlation(likelihood), "matched", "the correlation that was sampled")
        return _correlation(likelihood)


def _correlation(likelihood: str) -> str:
    return correlation_of(cast(Likelihood, likelihood))


def _ln_likelihood(model: Model, draw: np.ndarray, likelihood: str) -> float:
    """Under one of the likelihoods that a run knows, or one of the `OTHERS`."""
    if likelihood not in OTHERS:
        return ln_likelihood_at(model, draw, cast(Likelihood, likelihood), HD_TOLERANCE)
    array = model.array
    evaluation = model.evaluate(model.parameters.named(draw))
    positions = array.positions if array.stored is None else array.stored
    correlation = OTHERS[likelihood](positions @ positions.T)
    np.fill_diagonal(correlation, OTHERS_DIAGONAL)
    return evaluation.ln_likelihood + plain_ln_ratio(evaluation.amplitudes(), correlation)
