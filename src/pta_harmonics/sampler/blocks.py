"""Who owns each of a model's numbers, and which of them are proposed together."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..models.model import Model
from ..models.priors import Priors, column_places


class Ownership(NamedTuple):
    """An owner is a pulsar's index, or `array` for the numbers that are shared.

    `of_column` (K,) and `of_prior` give the owner of each number and of each term of the prior. `blocks` holds
    each owner's columns in ones and twos.
    """

    array: int
    of_column: np.ndarray
    of_prior: np.ndarray
    blocks: dict[int, list[list[int]]]

    @property
    def is_shared(self) -> np.ndarray:
        """For each column, whether no one pulsar owns it."""
        return self.of_column == self.array


def find_owners(model: Model, priors: Priors, values: int, held: Collection[int] = ()) -> Ownership:
    """A number is a pulsar's own if neither the likelihood nor a prior ties it to another pulsar.

    That many `values` of a family of correlations follow the model's numbers, and are shared. The `held` columns are in
    no block, and so never move.
    """
    places = column_places(model.parameters)
    array = len(model.array)
    owners = np.full(len(model.parameters.columns), array)
    for name, columns in places.items():
        if len(pulsars := model.wiring.pulsars[name]) == 1:
            owners[columns] = min(pulsars)
    for custom in priors.custom:
        if len(set(owners[custom.columns]) - {array}) > 1:
            owners[custom.columns] = array
    of_prior = np.array([*owners, *(owners[custom.columns].min() for custom in priors.custom)])

    # The pairs that are most alike in their effects, such as an amplitude and its index, move together.
    left = set(range(len(owners))) - set(held)
    pairs = []
    for group in model.wiring.groups:
        scalars = [int(places[name][0]) for name in dict.fromkeys(group) if model.parameters.free.get(name) == 0]
        for owner in np.unique(owners[scalars]):
            of_owner = [column for column in scalars if column in left and owners[column] == owner]
            pairs += [of_owner[start : start + 2] for start in range(0, len(of_owner), 2)]
            left -= set(of_owner)
    blocks: dict[int, list[list[int]]] = {}
    for block in sorted([*pairs, *([column] for column in left)]):
        blocks.setdefault(int(owners[block[0]]), []).append(block)
    for start in range(len(owners), len(owners) + values, 2):
        blocks.setdefault(array, []).append(list(range(start, min(start + 2, len(owners) + values))))
    return Ownership(array, np.append(owners, np.full(values, array)), of_prior, blocks)
