"""Whether a figure can be quoted. Every figure's verdict is decided here.

`Grounds.verdict` joins two kinds of doubt. The run's warnings spoil what errors/codes.py says. A figure's own numbers
raise the `OWN_DOUBTS`: in evidence.py for its weights, and in its analysis or in evidence/ for the rest.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from ..errors.codes import Figures, effect_of

#: What stands beside an unreliable figure, wherever it is shown.
MARK = "UNRELIABLE"


class Verdict(TypedDict):
    """A figure is `reliable` if there are no `doubts` about it."""

    reliable: bool
    doubts: list[str]


@dataclass(frozen=True, eq=False)
class Grounds:
    """What is known of a run's draws, beside any one figure's own weights.

    `warnings` are the codes that stand against them. They are `in_order` of time unless a nested sampler made them.
    `labels` (D,) are equal for draws that repeat one row. With `spare_rows`, the chain has rows that were not drawn.
    """

    warnings: Sequence[str] = ()
    in_order: bool = True
    labels: np.ndarray | None = None
    spare_rows: bool = False

    def of(self, draws: np.ndarray) -> "Grounds":
        """The grounds of the draws with these indices."""
        return self if self.labels is None else replace(self, labels=self.labels[draws])

    def verdict(self, kind: Figures, own_doubts: Iterable[str] = ()) -> Verdict:
        """The verdict on a figure of that kind, from the warnings and from what its own numbers show."""
        spoiling = [code for code in self.warnings if kind & effect_of(code).spoils]
        doubts = list(dict.fromkeys([*spoiling, *own_doubts]))
        return Verdict(reliable=not doubts, doubts=doubts)


def standing_warnings(codes: Iterable[str], accepted: Collection[str], agrees: bool, is_point: bool) -> list[str]:
    """The codes, less the suspicions that the user has accepted, or that a stored ln L which `agrees` refutes."""

    def is_cleared(code: str) -> bool:
        effect = effect_of(code)
        refuted = (effect.refutable and agrees) or (effect.chains_only and is_point)
        return refuted or (effect.acceptable and code in accepted)

    return [code for code in dict.fromkeys(codes) if not is_cleared(code)]
