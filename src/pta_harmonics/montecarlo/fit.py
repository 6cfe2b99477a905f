"""All that is kept of one family of correlations. It has the same form whichever method found it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypedDict

import numpy as np

from ..errors.reasons import Reason
from .evidence import Evidence, Support
from .samples import Samples
from .verdicts import Grounds

Method = Literal["reweight", "sample"]
#: What a user may ask for.
Asked = Literal["auto", "reweight", "sample"]
#: A run also asks for a `rough` figure, which decides only its words, and for one from the draws `unshifted`.
Effort = Literal["rough", "unshifted", Asked]


class Choice(TypedDict):
    """The `method`, what was `asked`, and the `reason`. Where the priors bar sampling, the `obstacle` says how."""

    asked: Effort
    method: Method
    reason: Reason
    obstacle: Reason | None
    shifted: bool


class AtFrequency(Evidence):
    frequency: float


@dataclass(frozen=True, eq=False)
class Fit:
    """A family's Bayes factor `over_curn`, which rests on that many `draws`, and `samples` of its values.

    `bands` says what those samples rest on. These verdicts hold only the figures' own doubts: `evidence.judged` adds
    the warnings'. `ranges` has each value's name and prior.

    Each sample was taken at a draw of the run, whose index under /draws is in `origin` (S,). It differs from that draw
    in the `moved_columns` (C,), where it has the values `moved` (S, C). A new chain's samples have no origins, and
    differ in every column. A fixed model that was sampled has no samples.

    A second process also has a Bayes factor `over_hd`, and perhaps one for each single frequency.
    """

    choice: Choice
    ranges: dict[str, list[float]]
    over_curn: Evidence
    draws: int
    bands: Support
    samples: Samples
    origin: np.ndarray
    moved_columns: np.ndarray
    moved: np.ndarray
    over_hd: Evidence | None = None
    by_frequency: list[AtFrequency] = field(default_factory=list)

    @property
    def figures(self) -> list[Evidence]:
        """Its Bayes factors, but for those at single frequencies."""
        return [self.over_curn, self.over_hd] if self.over_hd else [self.over_curn]

    def is_in_order(self, grounds: Grounds) -> bool:
        """Whether its samples are in order of time, as a new chain's always are."""
        return grounds.in_order or self.choice["method"] == "sample"

    def parameters(self, of_draws: np.ndarray) -> np.ndarray:
        """Each sample's own (S, K), given those (D, K) of the run's draws."""
        if self.choice["method"] == "sample":
            return self.moved
        parameters = of_draws[self.origin]
        parameters[:, self.moved_columns] = self.moved
        return parameters

    def as_group(self) -> dict[str, Any]:
        """What results.h5 holds: the arrays, and the rest as JSON in `figures`."""
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        figures = {name: value for name, value in vars(self).items() if name not in {*arrays, "samples"}}
        samples = {part.name: getattr(self.samples, part.name) for part in fields(Samples)}
        return {**arrays, "samples": samples, "figures": json.dumps(figures)}

    @classmethod
    def from_group(cls, group: Mapping[str, Any]) -> "Fit":
        arrays: dict[str, Any] = {name: value for name, value in group.items() if isinstance(value, np.ndarray)}
        return cls(**arrays, samples=Samples(**group["samples"]), **json.loads(group["figures"]))
