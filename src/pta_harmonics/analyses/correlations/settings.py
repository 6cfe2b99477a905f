"""The correlations that can be asked for: the built-in ones, and the user's own."""

import hashlib
from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field, PlainSerializer, model_validator
from pydantic.json_schema import SkipJsonSchema

from ...context import Setup
from ...errors import InputError, described, listing, suggestion
from ...evidence.choice import Asked
from ...inputs.limits import MOST_L
from ...inputs.sections import Section, or_a_list
from ...likelihood.family import Family, Fixed
from ...likelihood.simplex import Simplex
from ...sky.multipoles import ORF_SCALE, Sky, legendre
from .second_process import SecondProcess, SpectrumPriors

#: The correlations that are a fixed sum of multipoles, and the share k_l = 1.5 c_l of the common power in each l.
SHARES = {"monopole": {0: 1.0}, "dipole": {1: 1.0}, "scalar_transverse": {0: 3 / 8, 1: 1 / 8}}
#: Those that add a second process to HD, and its multipole.
SECOND = {"hd+monopole": 0, "hd+dipole": 1}
#: Where a user's function is tried, and told from another.
_ANGLES = np.linspace(0.01, np.pi - 0.01, 200)
NAMES = ("hd", "quadrupole", *SHARES, *SECOND)


def _values(curve: Callable[[Any], Any], angles: np.ndarray) -> np.ndarray:
    """The user's function is given one angle at a time, so it need not take arrays."""
    try:
        return np.array([float(curve(angle)) for angle in angles.tolist()])
    except Exception as error:
        raise InputError(
            f"analyses.correlations: the function failed ({described(error)}). It should take one angle in radians, and"
            " return a number."
        ) from error


def _described(curve: Callable[[Any], Any]) -> str:
    """What a results file keeps of a function: enough to tell it from another."""
    values = _values(curve, _ANGLES).round(8) + 0.0
    return f"a function of the angle, with the checksum {hashlib.sha256(values.tobytes()).hexdigest()[:16]}"


def _working(curve: Callable[[Any], Any]) -> Callable[[Any], Any]:
    _values(curve, _ANGLES)
    return curve


Curve = Annotated[Callable[[Any], Any], AfterValidator(_working), PlainSerializer(_described), SkipJsonSchema()]
GivenCoefficients = Annotated[list[float], Field(min_length=1, max_length=MOST_L + 1)]


class CorrelationSettings(Section):
    """The `names` of the built-in correlations, the user's `own`, a second process's `priors`, and the `method`."""

    model_config = ConfigDict(json_schema_extra=or_a_list)

    names: list[str] | None = None
    own: dict[str, GivenCoefficients | Curve] = Field(default_factory=dict)
    priors: SpectrumPriors = SpectrumPriors()
    method: Asked = "auto"

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, given: Any) -> Any:
        """A list holds names, and the user's own as {name: correlation}."""
        items = [given] if isinstance(given, str) else given
        if not isinstance(items, list | tuple):
            return given
        custom = {name: value for item in items if isinstance(item, dict) for name, value in item.items()}
        return {"names": [item for item in items if not isinstance(item, dict)], "own": custom}

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        for name in self.names or ():
            if plain_name(name) not in NAMES:
                raise ValueError(f"'{name}' is not one of {listing(NAMES)}.{suggestion(name, NAMES)}")
        if taken := [name for name in self.own if name in NAMES]:
            raise ValueError(f"'{taken[0]}' is the name of a built-in correlation; give yours another")
        if self.names == [] and not self.own:
            raise ValueError("lists no correlation; name some, or give true for all")
        return self


def families(settings: CorrelationSettings, setup: Setup) -> dict[str, Family]:
    """The model of each correlation that is asked for, in the order of the table."""
    positions, frequencies = setup.model.array.positions, setup.model.common.frequencies
    if settings.names is None:  # A second process's power law needs frequencies.
        names = [name for name in NAMES if frequencies is not None or name not in SECOND]
    else:
        names = [name for name in NAMES if name in map(plain_name, settings.names)]

    def built_in(name: str) -> Family:
        if name in SHARES:
            return Simplex(Sky(positions, np.array(list(SHARES[name])))).at(np.array(list(SHARES[name].values())))
        if name in SECOND:
            setup.require_fourier_basis(f"correlations: {name}")
            pattern = Sky(positions, np.array([SECOND[name]])).factors[0] / np.sqrt(ORF_SCALE)
            return SecondProcess(setup.hd, pattern, np.asarray(frequencies), settings.priors)
        return {"hd": setup.hd, "quadrupole": Simplex(Sky(positions, np.array([2])))}[name]

    sky = Sky(positions)
    users = {name: Fixed(users_correlation(name, given, sky)) for name, given in settings.own.items()}
    return {name: built_in(name) for name in names} | users


def plain_name(name: str) -> str:
    return name.lower().replace(" + ", "+").replace("-", "_").replace(" ", "_")


def users_correlation(name: str, given: list[float] | Callable[[Any], Any], sky: Sky) -> np.ndarray:
    """Γ with a zero diagonal, from c_0, c_1, … or from μ(γ), both in the paper's scale."""
    pairs, mu = np.triu_indices(len(sky.positions), 1), np.zeros_like(sky.cosines)
    cosines = sky.cosines[pairs]
    mu[pairs] = _values(given, np.arccos(cosines)) if callable(given) else given @ legendre(range(len(given)), cosines)
    if not np.isfinite(mu).all():
        raise InputError(f"analyses.correlations: '{name}' is not finite at the angle of some pair. Correct it.")
    correlation = ORF_SCALE * (mu + mu.T)
    if (least := 1 + np.linalg.eigvalsh(correlation)[0]) < -1e-10:
        raise InputError(
            f"analyses.correlations: '{name}' is not a possible correlation for these pulsars, since its matrix is not"
            f" positive (it has the eigenvalue {least:.3g}). Values are in the paper's scale, where a pulsar with"
            " itself has 2/3, so divide an Enterprise ORF by 1.5. Positive c_l that sum to at most 2/3 always work."
        )
    return correlation
