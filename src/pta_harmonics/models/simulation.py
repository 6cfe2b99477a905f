"""Simulated data: a background and red noise, as an array's observations would record them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ..errors import InputError
from ..inputs.limits import Multipole
from ..inputs.sections import Section
from ..numerics.linalg import square_root
from ..sky.multipoles import ORF_SCALE, Sky, hd_coefficients
from ..sky.positions import PulsarArray
from .model import Values
from .products import Products
from .products_model import ProductsModel
from .settings import CommonComponents, ModelSettings


class PowerLaw(Section):
    log10_A: float = Field(lt=-5)
    gamma: float = Field(ge=-10, le=15)


class Correlated(Section):
    """`coefficients` replaces some c_l of the `correlation`, in the paper's scale."""

    correlation: Literal["hd", "curn"] = "hd"
    coefficients: dict[Multipole, float] = Field(default_factory=dict)


class Background(Correlated, PowerLaw):
    """The common process."""

    components: CommonComponents


@dataclass(frozen=True, eq=False)
class Observations:
    """An array without its data. Each pulsar's `response` (2m, 2m) is an R with Rᵀ R = FNF at the m `frequencies`.

    `noise` has the keys of a `model` block that describe its red noise, whose parameters have the `values`.
    """

    array: PulsarArray
    frequencies: np.ndarray
    response: np.ndarray
    noise: Mapping[str, Any]
    values: Values


class Simulator:
    """`model` is the one that the data follow. Its parameters have the `values`, and `truth` has the free ones."""

    def __init__(self, observations: Observations, background: Background) -> None:
        self.array = observations.array
        self.background = background
        self._observations = observations
        self._FNF = observations.response.mT @ observations.response
        common = {"name": "gw", "spectrum": "powerlaw", "components": background.components}
        self.model = ModelSettings.model_validate({"common": common, **observations.noise})
        self._silent = ProductsModel(self.products(None), self.model)
        self.values = {**observations.values, "gw_log10_A": background.log10_A, "gw_gamma": background.gamma}
        self.truth = {name: np.asarray(self.values[name]).tolist() for name in self._silent.parameters.free}

    def correlation(self) -> np.ndarray:
        """Γ_ab of the background, with a unit diagonal."""
        given = self.background.coefficients
        hd_weight = 1.0 if self.background.correlation == "hd" else 0.0
        sky = Sky(self.array.positions, np.array(list(given), dtype=int))
        beyond_hd = np.array(list(given.values())) - hd_weight * hd_coefficients(sky.multipoles)
        weights = np.append(beyond_hd, hd_weight)
        correlation = np.tensordot(weights, sky.patterns, 1) + np.eye(len(self.array))
        lowest = np.linalg.eigvalsh(correlation)[0]
        if lowest < -1e-10:
            raise InputError(
                f"background.coefficients is not a valid correlation for these pulsars: its matrix has the eigenvalue"
                f" {lowest:.3g}. Coefficients that are all positive and sum to at most 2/3 are always valid."
                f" HD's sum to {1 / ORF_SCALE / 2:.3g}."
            )
        return correlation

    def products(self, rng: np.random.Generator | None) -> Products:
        """One universe's products; with no generator, those of zero residuals."""
        response = self._observations.response
        whitened = np.zeros(response.shape[:2])
        if rng is not None:
            whitened = np.matvec(response, self._coefficients(rng)) + rng.normal(size=whitened.shape)
        FNr = np.vecmat(whitened, response)
        return Products(self.array, self._observations.frequencies, self._FNF, FNr, simulated=True)

    def _coefficients(self, rng: np.random.Generator) -> np.ndarray:
        """Those of each pulsar's sines and cosines (N, 2m)."""
        coefficients = np.zeros(self._FNF.shape[:2])
        common = self._silent.spectrum(self.values)
        correlated = square_root(self.correlation()) @ rng.normal(size=(len(self.array), len(common)))
        coefficients[:, : len(common)] = correlated * np.sqrt(common)
        red_noise = np.repeat(self._silent.red_noise(self.values), 2, axis=1)
        for own, variances in zip(coefficients, red_noise, strict=True):
            if variances.any():
                own[: len(variances)] += rng.normal(size=len(variances)) * np.sqrt(variances)
        return coefficients
