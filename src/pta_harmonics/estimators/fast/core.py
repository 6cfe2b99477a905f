"""The equations for Λ, with the pulsars coupled only through their strongest eigenmodes: the *core*.

Mode i couples pulsar a's equations to the others' in proportion to its strength λ_i. Outside the core the
preconditioner is therefore nearly the inverse. See "Many templates" in docs/method.md.
"""

from collections.abc import Iterator

import numpy as np

from ...likelihood.modes import Modes
from ...numerics.gradients import Iterate
from ..autos import Autos

#: Conjugate gradients in the core stop when their last term is this share of the whole.
TOLERANCE = 5e-3
#: The last rows of the targets, which are the HD curve's and the data's, are checked with the whole coupling.
CHECKED = 2


def solve_in_cores(
    autos: Autos, modes: Modes, inverse: np.ndarray, targets: np.ndarray, cuts: tuple[float, ...]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """B·A⁻¹B' for the packed `targets` (P, k), and what the check added to it, with the core of each λ > cut."""
    solution = autos.precondition(targets)
    without_coupling = (solution @ targets.T).astype(float)
    for cut in cuts:
        core, rows, entries = modes.leading(np.vecdot(modes.u, modes.u) > cut)
        core_autos, core_targets = Autos(core, inverse[np.ix_(rows, rows)]), targets.take(entries, axis=1)
        replaced, before = core_autos.precondition(core_targets), solution.take(entries, axis=1)
        state = next(
            state
            for state in core_autos.solve(core_targets, Iterate(np.zeros_like(replaced), core_targets, replaced))
            if np.all(np.vecdot(state.residual, state.correction) <= TOLERANCE * np.diag(without_coupling))
        )
        # The core's solution with the coupling takes the place of its solution without.
        form = without_coupling - replaced @ core_targets.T + state.form(core_targets)
        solution[:, entries] = before - replaced + state.solution + state.correction
        added = _check(autos, targets, solution, form)
        solution[:, entries] = before
        yield (form + added + (form + added).T) / 2, added


def _check(autos: Autos, targets: np.ndarray, solution: np.ndarray, form: np.ndarray) -> np.ndarray:
    """What the last rows and columns of the form lack. With R' the true residual, B·A⁻¹B' is nearly B·Λ' + Λ·R'."""
    residuals = targets[-CHECKED:] - autos.apply(solution[-CHECKED:])
    added = np.zeros_like(form)
    added[:, -CHECKED:] = targets @ solution[-CHECKED:].T + solution @ residuals.T - form[:, -CHECKED:]
    added[-CHECKED:, :-CHECKED] = added[:-CHECKED, -CHECKED:].T
    return added
