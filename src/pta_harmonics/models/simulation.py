"""Planned arrays, and their simulated data."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from ..errors import InputError
from ..inputs.limits import Multipole
from ..inputs.sections import Section
from ..numerics.linalg import square_root
from ..sky.multipoles import ORF_SCALE, Sky, hd_coefficients
from ..sky.positions import PulsarArray, check_known
from .products import Products
from .settings import CommonComponents, ModelSettings
from .spectra import YEAR, powerlaw

Years = Annotated[float, Field(gt=0, le=200)]
Days = Annotated[float, Field(ge=0.1)]


class PowerLaw(Section):
    log10_A: float = Field(lt=-5)
    gamma: float = Field(ge=-10, le=15)


class Background(PowerLaw):
    """The common process. `coefficients` replaces some c_l of the `correlation`, in the paper's scale."""

    components: CommonComponents
    correlation: Literal["hd", "curn"] = "hd"
    coefficients: dict[Multipole, float] = Field(default_factory=dict)


class PlannedPulsar(Section):
    """How one pulsar differs. With a shorter span it joins late."""

    span_years: Years | None = None
    cadence_days: Days | None = None
    precision_ns: PositiveFloat | None = None
    red_noise: PowerLaw | None = None


class Campaign(Section):
    """How the pulsars are observed."""

    span_years: Years
    cadence_days: Days
    precision_ns: PositiveFloat
    red_noise: PowerLaw | None = None
    pulsars: dict[str, PlannedPulsar] = Field(default_factory=dict)

    def of(self, pulsar: str, key: str) -> Any:
        """A pulsar's own setting, or else everyone's."""
        override = self.pulsars.get(pulsar, PlannedPulsar())
        given = key in override.model_fields_set and (key == "red_noise" or getattr(override, key) is not None)
        return getattr(override if given else self, key)


class Simulator:
    """An array after `years` of a campaign (by default, all of it). Red processes are sums over k / T."""

    def __init__(
        self, array: PulsarArray, campaign: Campaign, background: Background, years: float | None = None
    ) -> None:
        check_known(list(campaign.pulsars), array.names, "array.pulsars")
        self.array = array
        self.background = background
        span = (years or campaign.span_years) * YEAR
        self.frequencies = np.arange(1, background.components + 1) / span
        self._red = {name: red for name in array.names if (red := campaign.of(name, "red_noise"))}

        schedules = [tuple(campaign.of(name, key) for key in ("span_years", "cadence_days")) for name in array.names]
        if max(years for years, _ in schedules) > campaign.span_years:
            raise InputError("A pulsar's span_years is longer than array.span_years. Raise the array's.")
        responses = {
            (years, cadence): _response((campaign.span_years - years) * YEAR, span, cadence * 86400, self.frequencies)
            for years, cadence in set(schedules)
        }
        errors = np.array([campaign.of(name, "precision_ns") * 1e-9 for name in array.names])
        self._response = np.array([responses[schedule] for schedule in schedules]) / errors[:, None, None]

    @property
    def truth(self) -> dict[str, float]:
        """The injected parameters, under the names of `model`."""
        laws: Mapping[str, PowerLaw] = {
            **{f"{name}_red_noise": red for name, red in self._red.items()},
            "gw": self.background,
        }
        return {f"{name}_{role}": getattr(law, role) for name, law in laws.items() for role in PowerLaw.model_fields}

    @property
    def model(self) -> ModelSettings:
        """The model that the data follow, with its parameters left free."""
        process = {"spectrum": "powerlaw", "components": self.background.components}
        noise: dict[str, Any] = {"pulsars": {name: {"red_noise": process} for name in self._red}} if self._red else {}
        if len(self._red) == len(self.array):
            noise = {"red_noise": process}
        return ModelSettings.model_validate({"common": {"name": "gw", **process}, **noise})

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
        response = self._response
        shape = self._response.shape[:2]
        whitened = np.zeros(shape)
        if rng is not None:
            coefficients = square_root(self.correlation()) @ rng.normal(size=shape) * self._sigmas(self.background)
            for index, name in enumerate(self.array.names):
                if name in self._red:
                    coefficients[index] += rng.normal(size=shape[1]) * self._sigmas(self._red[name])
            whitened = np.matvec(response, coefficients) + rng.normal(size=shape)
        FNF = response.mT @ response
        FNr = np.vecmat(whitened, response)
        return Products(self.array, self.frequencies, FNF, FNr, simulated=True)

    def _sigmas(self, law: PowerLaw) -> np.ndarray:
        return np.repeat(np.sqrt(powerlaw(self.frequencies, law.log10_A, law.gamma)), 2)


def _response(start: float, end: float, cadence: float, frequencies: np.ndarray) -> np.ndarray:
    """R (2m, 2m) with Rᵀ R = Fᵀ F, after a fit for spin, spin-down, position and proper motion."""
    times = np.arange(start, end, cadence)
    scaled = (times - (start + end) / 2) / end
    phase = 2 * np.pi * times / YEAR
    timing = [scaled**power for power in range(3)]
    timing += [wave(phase) * scaled**power for wave in (np.sin, np.cos) for power in range(2)]
    waves = [wave(2 * np.pi * frequency * times) for frequency in frequencies for wave in (np.sin, np.cos)]
    columns = np.column_stack(timing + waves)
    triangle = np.linalg.qr(np.vstack([columns, np.zeros((columns.shape[1],) * 2)])).R
    response = triangle[len(timing) :, len(timing) :]
    if len(times) <= len(timing):  # The fit absorbs everything.
        return np.zeros_like(response)
    return response
