"""How often the checks of the model warn: of right models, and of wrong ones.

python scripts/model_alarms.py [UNIVERSES]
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from pta_harmonics.chains.selection import Draws
from pta_harmonics.checks.model_fit import check_model_fit
from pta_harmonics.checks.possible_values import check_possible
from pta_harmonics.checks.stored_likelihood import check_likelihood
from pta_harmonics.errors import collecting_warnings
from pta_harmonics.estimators.coefficients import Fit
from pta_harmonics.estimators.estimator import Estimator
from pta_harmonics.models.campaign import Campaign
from pta_harmonics.models.model import Model, amplitudes_at
from pta_harmonics.models.products import Products
from pta_harmonics.models.products_model import ProductsModel
from pta_harmonics.models.settings import ModelSettings
from pta_harmonics.models.simulation import Background, Simulator
from pta_harmonics.sky.multipoles import random_positions
from pta_harmonics.sky.positions import checked_array

GAMMA, COMPONENTS = 13 / 3, 5
BACKGROUNDS = {
    "weak": {"log10_A": -15.5},
    "strong": {"log10_A": -13.8},
    "HD + monopole": {"log10_A": -14.5, "coefficients": {0: 0.3}},
    "pure monopole": {"log10_A": -14.5, "correlation": "curn", "coefficients": {0: 2 / 3}},
}


def simulator(pulsars: int, background: str, rng: np.random.Generator) -> Simulator:
    """Random positions, and timing precisions between 100 ns and 3 μs."""
    names = [f"P{index:02}" for index in range(pulsars)]
    own = {name: {"precision_ns": 10 ** rng.uniform(2, 3.5)} for name in names}
    campaign = Campaign.model_validate({"span_years": 15, "cadence_days": 30, "precision_ns": 400, "pulsars": own})
    process = Background.model_validate({"gamma": GAMMA, "components": COMPONENTS, **BACKGROUNDS[background]})
    array = checked_array(names, random_positions(pulsars, rng), "the array")
    return Simulator(campaign.observe(array, COMPONENTS), process)


def model_of(products: Products, components: int = COMPONENTS) -> Model:
    """Its one parameter is the common amplitude."""
    common = {"name": "gw", "spectrum": "powerlaw", "components": components, "gamma": GAMMA}
    return ProductsModel(products, ModelSettings.model_validate({"common": common}))


def ln_likelihoods(model: Model, values: np.ndarray) -> np.ndarray:
    return np.array([model.evaluate(model.parameters.named(row)).ln_likelihood for row in values])


def posterior(model: Model, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draws (count, 1) of log10_A under CURN, with a uniform prior on [−18, −12], from a grid that zooms in."""
    low, high = -18.0, -12.0
    for _ in range(2):
        grid = np.linspace(low, high, 25)
        density = ln_likelihoods(model, grid[:, None])
        inside = np.flatnonzero(density > density.max() - 12)
        low, high = grid[max(inside[0] - 1, 0)], grid[min(inside[-1] + 1, len(grid) - 1)]
    fine = np.linspace(low, high, 2000)
    weights = np.exp(np.interp(fine, grid, density) - density.max())
    return rng.choice(fine, (count, 1), p=weights / weights.sum())


def chain_of(values: np.ndarray, stored: np.ndarray, chain: np.ndarray | None = None) -> Draws:
    count = len(values)
    chain = np.zeros(count, int) if chain is None else chain
    return Draws(
        values, chain, np.arange(count), np.full(count, 1 / count), stored, np.full(count, np.nan), {}, [], False
    )


def alarms(model: Model, values: np.ndarray, stored: np.ndarray | None = None, hd: bool = False) -> set[str]:
    """The codes of a run's warnings. The c_l, for l ≤ 5, are those of its first three draws."""
    l, estimated = np.arange(6), [amplitudes_at(model, row) for row in values[:3]]
    with collecting_warnings() as notices, warnings.catch_warnings(action="ignore"):
        if stored is not None:
            check_likelihood(model, chain_of(values, stored), "curn", [])
        check_model_fit(model, values, np.ones(len(values)))
        estimator = Estimator(model.array.positions, Fit(l.tolist()), "hd" if hd else "curn")
        fits = [estimator(amplitudes) for amplitudes in estimated]
        clean, covariance = np.array([fit.clean for fit in fits]), np.array([fit.clean_cov for fit in fits])
        check_possible(l, clean, covariance, np.ones(len(fits)))
    return {notice.code for notice in notices}


def false_alarms(pulsars: int, background: str, sampled: bool, universes: int, seed: int = 0) -> Counter[str]:
    """The runs with each warning, and with `any`. One in four has the HD fiducial; stored ln L are float32."""
    rng, counts = np.random.default_rng([seed, pulsars, list(BACKGROUNDS).index(background)]), Counter[str]()
    for index in range(universes):
        if index % 25 == 0:
            source = simulator(pulsars, background, rng)
        model = model_of(source.products(rng))
        values = posterior(model, 18, rng) if sampled else np.array([[source.background.log10_A]])
        stored = (ln_likelihoods(model, values) + 1e5).astype(np.float32).astype(float) if sampled else None
        codes = alarms(model, values, stored, hd=index % 4 == 0)
        counts.update([*codes, "any"] if codes else [])
    return counts


def louder(products: Products, factor: float, pulsars: int | None = None) -> Products:
    """The first pulsars, or all, with their residuals' power multiplied."""
    overlaps = products.FNr.copy()
    overlaps[:pulsars] *= np.sqrt(factor)
    return replace(products, FNr=overlaps)


def _chain_fault(components: int, stale: float) -> Callable[[Products, float, np.random.Generator], set[str]]:
    def fault(products: Products, _: float, rng: np.random.Generator) -> set[str]:
        sampled = model_of(products, components)
        values = posterior(sampled, 200, rng)
        errors = rng.normal(size=len(values)) * (rng.random(len(values)) < stale)
        return alarms(model_of(products), values, ln_likelihoods(sampled, values) + errors)

    return fault


def _point_fault(
    power: float = 1, factor: float = 1, pulsars: int | None = None
) -> Callable[[Products, float, np.random.Generator], set[str]]:
    return lambda products, truth, _: alarms(
        model_of(louder(products, factor, pulsars)), np.array([[truth + np.log10(power) / 2]])
    )


FAULTS = {
    "common power 3 times too low": _point_fault(power=1 / 3),
    "common power 100 times too low": _point_fault(power=0.01),
    "common power 10 times too high": _point_fault(power=10),
    "every pulsar 2 times too loud": _point_fault(factor=2),
    "one pulsar 10 times too loud": _point_fault(factor=10, pulsars=1),
    "one pulsar 100 times too quiet": _point_fault(factor=0.01, pulsars=1),
    "chain of 4 frequencies, not 5": _chain_fault(4, 0),
    "a tenth of the stored ln L wrong": _chain_fault(COMPONENTS, 0.1),
}


def detections(fault: str, pulsars: int, universes: int, seed: int = 0) -> Counter[str]:
    """The runs with each warning, for a strong HD background."""
    rng, counts = np.random.default_rng([seed, pulsars]), Counter[str]()
    source = simulator(pulsars, "strong", rng)
    for _ in range(universes):
        counts.update(FAULTS[fault](source.products(rng), source.background.log10_A, rng))
    return counts


def main(universes: int) -> None:
    for sampled, count in ((False, universes), (True, universes // 5)):
        total, sizes = Counter[str](), (5, 20, 67)
        for pulsars, background in product(sizes, BACKGROUNDS):
            total += (found := false_alarms(pulsars, background, sampled, count))
            print(f"  {pulsars} pulsars, {background}: {dict(found)} in {count}", flush=True)
        runs = count * len(sizes) * len(BACKGROUNDS)
        print(f"{'Posterior draws' if sampled else 'True parameters'}: {dict(total)} in {runs}")
    for fault, pulsars in product(FAULTS, (10, 67)):
        print(f"{fault}, {pulsars} pulsars: {dict(detections(fault, pulsars, 10))} in 10", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
