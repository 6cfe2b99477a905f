"""The curves that can be asked for: the published forms, those with the user's own knots or edges, and functions."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, Field, field_serializer, model_validator

from ...errors import listing, repeated, suggestion
from ...inputs.sections import Section, as_block, or_a_list
from ...likelihood.forms import Bins, Form, Function, Legendre, Spline
from ...montecarlo.fit import Asked
from .function import GivenFunction, checksum

#: With more than this many, the possible part of the prior is too small a target, and no array measures them all.
MOST_COEFFICIENTS = 16
#: Each published form, and the key that changes it.
BUILT_IN: dict[str, tuple[Form, str]] = {
    "spline": (Spline(), "knots"),
    "bins": (Bins(), "edges"),
    "legendre": (Legendre(), "lmax"),
}
#: `Results.band` and its kin take a curve's name where they take these.
TAKEN = ("clean", "matched", "joint")


def _rising(degrees: list[float]) -> list[float]:
    if len(degrees) < 2 or degrees[0] < 0 or degrees[-1] > 180 or any(low >= high for low, high in pairwise(degrees)):
        raise ValueError("should be at least two angles in degrees, rising from 0 to 180")
    if same := repeated(f"{angle:g}" for angle in degrees):
        raise ValueError(f"has two angles at {same[0]}; remove one")
    return degrees


def _low_and_high(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("should be [low, high], with low below high")
    return ends


Degrees = Annotated[list[float], AfterValidator(_rising)]
Range = Annotated[tuple[float, float], AfterValidator(_low_and_high)]


class CurveSettings(Section):
    """One curve. Its form is given by one of the first four keys. A `function` has uniform `priors`."""

    knots: Degrees | None = None
    edges: Degrees | None = None
    lmax: Annotated[int, Field(ge=0)] | None = None
    function: GivenFunction | None = None
    priors: dict[str, Range] = Field(default_factory=dict)
    method: Asked | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self._one_of("knots", "edges", "lmax", "function", required=False)
        if self.function and not self.priors:
            raise ValueError("needs `priors`, with the [low, high] of each of the function's parameters")
        if self.priors and not self.function:
            raise ValueError("`priors` goes with a `function`; the other forms have their published priors")
        count = max(len(self.knots or ()), len(self.edges or ()) - 1, (self.lmax or 0) + 1, len(self.priors))
        if count > MOST_COEFFICIENTS:
            raise ValueError(f"has {count} coefficients, which is too many; use at most {MOST_COEFFICIENTS}")
        if self.function:
            checksum(self._as_function(""))  # This refuses one that fails.
        return self

    @field_serializer("function")
    def _described(self, function: GivenFunction | None) -> str | None:
        if function is None:
            return None
        return f"{function.name}, with the checksum {checksum(self._as_function(''), function.of_file)}"

    def form(self, name: str) -> Form | None:
        """That of the curve of this name. It is None if neither the keys nor the name give one."""
        if self.knots:
            return Spline(tuple(self.knots))
        if self.edges:
            return Bins(tuple(self.edges))
        if self.lmax is not None:
            return Legendre(self.lmax)
        if self.function:
            return self._as_function(f"analyses.curves.{name}: ")
        return BUILT_IN[name][0] if name in BUILT_IN else None

    def _as_function(self, place: str) -> Function:
        assert self.function
        return Function(self.function, tuple(self.priors.items()), place)


class CurvesSettings(Section):
    """Each curve under its name, and the `method` of those that give none. With no curve, it is the spline."""

    model_config = ConfigDict(extra="allow", json_schema_extra=or_a_list)
    __pydantic_extra__: dict[str, CurveSettings] = Field(init=False)

    method: Asked = "auto"

    @model_validator(mode="before")
    @classmethod
    def _as_blocks(cls, given: Any) -> Any:
        """A name in a list, or one that is true or has nothing under it, stands for its defaults."""
        if not isinstance(given, str | list | tuple | dict):
            return given
        if isinstance(given, list | tuple) and not given:
            raise ValueError("lists no curve; name some, or give true for the spline")
        block = {}
        for name, value in as_block(given).items():
            if name in cls.model_fields:
                block[name] = value
            elif value is not False:
                key = str(name).lower() if str(name).lower() in BUILT_IN else str(name)
                block[key] = {} if value is True or value is None else value
        if not block.keys() - cls.model_fields.keys():
            if as_block(given).keys() - cls.model_fields.keys():
                raise ValueError("turns every curve off; give false for that")
            block["spline"] = {}
        return block

    @model_validator(mode="after")
    def _known_forms(self) -> Self:
        for name, curve in self.curves.items():
            form = curve.form(name)
            if form is None:
                raise ValueError(
                    f"'{name}' is not one of {listing(BUILT_IN)}.{suggestion(name, BUILT_IN)} A curve of your own needs"
                    " a `function`, `knots`, `edges` or `lmax`"
                )
            if name in BUILT_IN and form.kind != name:
                raise ValueError(f"'{name}' takes `{BUILT_IN[name][1]}`; give a curve of another form another name")
            if name in TAKEN:
                raise ValueError(f"'{name}' is the name of an estimator; give your curve another")
        return self

    @property
    def curves(self) -> dict[str, CurveSettings]:
        return self.__pydantic_extra__
