"""From a plan to its simulators. Its array is a campaign, or is taken from a run's config."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..config import ArrayOfRun, Config, Plan, PlannedBackground
from ..errors import InputError, listing
from ..inputs import limits
from ..inputs.sections import load, validated
from ..models.arrays import find_array
from ..models.model import Model, Values
from ..models.products_model import ProductsModel
from ..models.separable import Separable, on_common_columns
from ..models.settings import ModelSettings
from ..models.simulation import Background, Observations, Simulator
from ..models.spectra import powerlaw
from ..montecarlo.mixture import weighted_quantiles
from ..numerics.linalg import square_root
from .job import prepare_alone


class Planning:
    """A `plan`, and the `config` of any run whose array it takes. That gives the `estimator` if the plan has none."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.config = load(Config, plan.array.config, "array.config") if isinstance(plan.array, ArrayOfRun) else None
        is_inherited = "estimator" not in plan.model_fields_set
        self.estimator = self.config.estimator if self.config and is_inherited else plan.estimator

    def refuse_to_replace(self, outputs: Sequence[Path]) -> None:
        """Not even `overwrite` allows simulated data in the place of the real ones that they came from."""
        if not (self.config and isinstance(self.plan.array, ArrayOfRun)):
            return
        named = (self.plan.array.config, self.config.data.products, self.config.posterior.point)
        inputs = [path.resolve() for path in named if isinstance(path, Path)]
        if both := [path for path in outputs if path.resolve() in inputs]:
            raise InputError(
                f"The plan reads {listing(both)}, which the simulation would replace. Choose another output."
            )

    def simulators(self, years: Sequence[float | None], multipoles: int, solver: limits.Solver) -> Iterator[Simulator]:
        """One for each of the `years`, where None is the whole span. A run's array has only that.

        The array must not be too large for that `solver` to find so many `multipoles`.
        """
        plan = self.plan
        if isinstance(plan.array, ArrayOfRun):
            simulator = _of_run(cast(Config, self.config), plan.background)
            _check_size(len(simulator.array), simulator.background.components, multipoles, solver)
            yield simulator
            return
        background = _background(plan.background, {})
        array = find_array(plan.array.positions, plan.seed)
        _check_size(len(array), background.components, multipoles, solver)
        for span in years:
            yield Simulator(plan.array.observe(array, background.components, span), background)


def _check_size(pulsars: int, components: int, multipoles: int, solver: limits.Solver) -> None:
    limits.check_array(pulsars, components)
    limits.check_draw_memory(pulsars, components, limits.draw_memory(pulsars, components, multipoles, solver))


def _background(given: PlannedBackground, defaults: dict[str, object]) -> Background:
    return validated(Background, defaults | given.model_dump(exclude_none=True), "The plan's background")


def _of_run(config: Config, given: PlannedBackground) -> Simulator:
    """Every parameter has its median in the config's chain, or its value at the config's point."""
    job = prepare_alone(config)
    model = job.model
    values = model.parameters.named(weighted_quantiles(job.draws.values, job.draws.weights, 0.5))
    if model.common.frequencies is None:
        raise InputError("array.config: its common process has no Fourier basis, so nothing can be injected into it.")
    background = _background(given, _own_background(model, values, given))
    if isinstance(model, ProductsModel):
        observations = _of_products(model, config.model, values)
    else:
        observations = _with_fixed_noise(cast(Separable, model), values)
    if background.components > len(observations.frequencies):
        raise InputError(
            f"background.components is {background.components}, but the array of array.config has only"
            f" {len(observations.frequencies)} frequencies. Lower it, or leave it out."
        )
    return Simulator(observations, background)


def _own_background(model: Model, values: Values, given: PlannedBackground) -> dict[str, object]:
    """The keys of a background that is the model's common process, which must be a power law if it is to give all."""
    frequencies = cast(np.ndarray, model.common.frequencies)
    own: dict[str, object] = {"components": len(frequencies)}
    if given.log10_A is not None and given.gamma is not None:
        return own
    amplitude = model.common.amplitude or ""
    law = {"log10_A": values.get(amplitude, np.nan), "gamma": values.get(amplitude.replace("log10_A", "gamma"), np.nan)}
    if not np.allclose(cast(Separable, model).spectrum(values)[::2], powerlaw(frequencies, **law), atol=0):
        raise InputError(
            "The common process of array.config is not a power law with a log10_A and a gamma. Give the plan's"
            " background both."
        )
    return own | law


def _of_products(model: ProductsModel, settings: ModelSettings, values: Values) -> Observations:
    """The red noise stays in the model, so that a chain of the simulated data can fit it."""
    noise = settings.model_dump(exclude_unset=True, include={"red_noise", "pulsars"})
    if "pulsars" in noise:
        noise["pulsars"] = {name: own for name, own in noise["pulsars"].items() if name in model.array.names}
    names = [name for own in model.processes.own for process in own for name in process.names.values()]
    if fixed := {name: settings.fixed[name] for name in names if name in settings.fixed}:
        noise["fixed"] = fixed
    return _observed(
        model, model.products.frequencies, model.products.FNF, noise, {name: values[name] for name in names}
    )


def _with_fixed_noise(model: Separable, values: Values) -> Observations:
    """Products cannot hold every kind of noise as a process, so all of it becomes a part of them."""
    (batch,) = on_common_columns(model.terms(values)).batches
    with_noise = np.eye(model.common.size) + batch.products * batch.variances[:, None]
    FNF = np.linalg.solve(with_noise, batch.products)  # Woodbury's identity.
    return _observed(model, cast(np.ndarray, model.common.frequencies), (FNF + FNF.mT) / 2, {}, {})


def _observed(
    model: Model, frequencies: np.ndarray, FNF: np.ndarray, noise: dict[str, Any], values: Values
) -> Observations:
    response = np.array([square_root(matrix).T for matrix in FNF])
    return Observations(replace(model.array, stored=None), frequencies, response, noise, values)
