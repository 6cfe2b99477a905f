"""The correlations that can be asked for: the built-in ones, and the user's own."""

import hashlib
import itertools
from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field, PlainSerializer, model_validator
from pydantic.json_schema import SkipJsonSchema

from ...context import Setup
from ...errors import InputError, described, listing, suggestion
from ...evidence.second_process import HD, SecondProcess, SpectrumPriors
from ...inputs.limits import MOST_L
from ...inputs.sections import Section, or_a_list
from ...likelihood.family import Family, Fixed
from ...montecarlo.fit import Asked
from ...sky.multipoles import ORF_SCALE, Sky, legendre
from .families import FAMILIES

#: Those that add a second process to HD, and its multipole.
SECOND = {"hd+monopole": 0, "hd+dipole": 1}
#: Where a user's function is tried, and told from another.
_ANGLES = np.linspace(0.01, np.pi - 0.01, 200)
NAMES = (HD, *FAMILIES, *SECOND)
#: A family's correlation is tested at the corners of its prior, and at this many members inside it.
TESTED_MEMBERS = 20
_ABOUT_THE_SCALE = (
    "Values are in the paper's scale, where a pulsar with itself has 2/3, so divide an Enterprise ORF by 1.5. Positive"
    " c_l that sum to at most 2/3 always work."
)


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

    def rows(self, setup: Setup) -> list[str]:
        """The names in the table, in its order."""
        if self.names is not None:
            built_in = [name for name in NAMES if name in map(plain_name, self.names)]
        elif setup.model.common.frequencies is None:  # A second process's power law needs frequencies.
            built_in = [name for name in NAMES if name not in SECOND]
        else:
            built_in = list(NAMES)
        return [*built_in, *self.own]


def families(settings: CorrelationSettings, setup: Setup) -> dict[str, Family]:
    """The model of each row."""
    sky = Sky(setup.model.array.positions)

    def family(name: str) -> Family:
        if name in settings.own:
            return Fixed(_users_correlation(settings.own[name], sky))
        if name in SECOND:
            setup.require_fourier_basis(f"correlations: {name}")
            pattern = Sky(sky.positions, np.array([SECOND[name]])).factors[0] / np.sqrt(ORF_SCALE)
            return SecondProcess(setup.hd, pattern, np.asarray(setup.model.common.frequencies), settings.priors)
        return setup.hd if name == HD else FAMILIES[name](sky)

    return {name: family(name) for name in settings.rows(setup)}


def plain_name(name: str) -> str:
    return name.lower().replace(" + ", "+").replace("-", "_").replace(" ", "_")


def check_possible(name: str, family: Family) -> None:
    """Refuse a family that has no prior, or a member which no pulsars could have."""
    for key, (low, high) in family.ranges.items():
        if not -np.inf < low < high < np.inf:
            raise InputError(
                f"analyses.correlations: '{name}' has the range ({low:g}, {high:g}) for {key}. Give it as (low, high),"
                " with both finite and low below high."
            )
    size = len(family.ranges)
    points = np.array(list(itertools.product([0.0, 1.0], repeat=size)))
    if size:
        points = np.vstack([points, np.random.default_rng(0).random((TESTED_MEMBERS, size))])
    for values in family.from_unit(points):
        correlation = family.correlation(values)
        member = f"'{name}'"
        if size:
            settings = (f"{key} = {value:.3g}" for key, value in zip(family.ranges, values, strict=True))
            member += f" with {listing(settings)}"
        if not np.isfinite(correlation).all():
            raise InputError(f"analyses.correlations: {member} is not finite at the angle of some pair. Correct it.")
        if correlation.diagonal().any():
            raise InputError(
                f"analyses.correlations: {member} must have zeros on its diagonal. Use `pairs_only` from"
                " sky/multipoles.py."
            )
        if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-9):
            raise InputError(f"analyses.correlations: {member} is not symmetric. Give Γ_ab and Γ_ba one value.")
        if (least := 1 + np.linalg.eigvalsh(correlation)[0]) < -1e-10:
            remedy = "Narrow its ranges." if size else _ABOUT_THE_SCALE
            raise InputError(
                f"analyses.correlations: {member} is not a possible correlation for these pulsars, since its matrix is"
                f" not positive (it has the eigenvalue {least:.3g}). {remedy}"
            )


def _users_correlation(given: list[float] | Callable[[Any], Any], sky: Sky) -> np.ndarray:
    """Γ with a zero diagonal, from c_0, c_1, … or from μ(γ), both in the paper's scale."""
    pairs = np.triu_indices(len(sky.positions), 1)
    cosines = sky.cosines[pairs]
    mu = np.zeros_like(sky.cosines)
    mu[pairs] = _values(given, np.arccos(cosines)) if callable(given) else given @ legendre(range(len(given)), cosines)
    return ORF_SCALE * (mu + mu.T)
