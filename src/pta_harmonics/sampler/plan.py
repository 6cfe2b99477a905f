"""The steps of one sweep, with their moves fitted to the warm-up's draws."""

from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..likelihood.signal import Entries, strongest
from ..models.model import NUMERICAL
from .moves import MOVES, Move
from .target import Target

#: A step in the shared numbers integrates over this many entries of a correlated signal.
INTEGRATED_ENTRIES = 340


class Placed(NamedTuple):
    """A move on the `columns` (B, d) of B different `owners`. See `Move` for the `chance`."""

    move: Move
    columns: np.ndarray
    owners: np.ndarray
    chance: float


#: Moves that one evaluation of the model can test together, because no owner is in two of them.
Step = list[Placed]


class SweepPlan(NamedTuple):
    """The steps in the pulsars' `own` numbers and in the `shared` ones.

    The shared steps integrate over the correlated signal's `integrated` entries. Under CURN that is None.
    """

    own: list[Step]
    shared: list[Step]
    integrated: Entries | None


def make_plan(target: Target, draws: np.ndarray, correlated: bool, own: list[Step] | None = None) -> SweepPlan:
    """A plan fitted to `draws` (n, K), but for any `own` steps that are given."""
    shared = _steps([owner for owner in target.owners.blocks if owner == target.owners.array], target, draws)
    integrated = _best_measured(target, draws) if correlated and target.is_correlated else None
    return SweepPlan(own_steps(target, draws) if own is None else own, shared, integrated)


def own_steps(target: Target, draws: np.ndarray) -> list[Step]:
    return _steps([owner for owner in target.owners.blocks if owner != target.owners.array], target, draws)


def _steps(members: list[int], target: Target, draws: np.ndarray) -> list[Step]:
    """Each kind of move in turn. An owner with fewer numbers than the others sits out the first steps of a kind."""
    owners = target.owners
    box = target.box
    fitted: dict[tuple[type[Move], bytes, int], Move] = {}
    steps = []
    for kind in MOVES:
        turns = [kind.choose(owners.blocks[owner]) for owner in members]
        count = max(map(len, turns), default=0)
        chance = kind.chance if count == 1 else kind.chance_among_several
        for left in range(count, 0, -1):
            alike = defaultdict(list)
            for block in (its_turns[-left] for its_turns in turns if len(its_turns) >= left):
                alike[len(block)].append(block)
            step = []
            for size, blocks in alike.items():
                columns = np.array(blocks)
                if (key := (kind, columns.tobytes(), size)) not in fitted:
                    fitted[key] = kind(draws[:, columns].transpose(1, 0, 2), box[0][columns], box[1][columns])
                step.append(Placed(fitted[key], columns, owners.of_column[columns[:, 0]], chance))
            steps.append(step)
    return steps


def _best_measured(target: Target, draws: np.ndarray) -> Entries:
    """The signal's entries that the data fix best. Held still, they would hold the shared numbers still too."""
    information = np.zeros(target.entries)
    for draw in draws[:: 1 + len(draws) // 8]:
        with suppress(*NUMERICAL), np.errstate(all="ignore"):
            information += np.nan_to_num(target.seen(draw).signal.information)
    information[target.family.harmonics :] = np.inf  # A second process may be anything from faint to loud.
    return strongest(information, INTEGRATED_ENTRIES)
