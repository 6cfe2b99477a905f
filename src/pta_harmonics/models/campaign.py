"""A planned campaign of observations, and what it would give of each pulsar."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveFloat

from ..errors import InputError
from ..inputs.sections import Section
from ..sky.positions import PulsarArray, check_known
from .simulation import Observations, PowerLaw
from .spectra import YEAR

Years = Annotated[float, Field(gt=0, le=200)]
Days = Annotated[float, Field(ge=0.1)]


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

    def observe(self, array: PulsarArray, components: int, years: float | None = None) -> Observations:
        """The array after that many `years`, or by default at the end. Red processes are sums over k / T."""
        check_known(list(self.pulsars), array.names, "array.pulsars")
        span = (years or self.span_years) * YEAR
        frequencies = np.arange(1, components + 1) / span
        schedules = [(self.of(name, "span_years"), self.of(name, "cadence_days")) for name in array.names]
        if max(years for years, _ in schedules) > self.span_years:
            raise InputError("A pulsar's span_years is longer than array.span_years. Raise the array's.")
        responses = {
            (years, cadence): _response((self.span_years - years) * YEAR, span, cadence * 86400, frequencies)
            for years, cadence in set(schedules)
        }
        errors = np.array([self.of(name, "precision_ns") * 1e-9 for name in array.names])
        response = np.array([responses[schedule] for schedule in schedules]) / errors[:, None, None]

        laws = {name: law for name in array.names if (law := self.of(name, "red_noise"))}
        process = {"spectrum": "powerlaw", "components": components}
        noise: dict[str, Any] = {"pulsars": {name: {"red_noise": process} for name in laws}} if laws else {}
        if len(laws) == len(array):
            noise = {"red_noise": process}
        values = {f"{name}_red_noise_{role}": value for name, law in laws.items() for role, value in law}
        return Observations(array, frequencies, response, noise, values)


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
