"""The equations for Λ, with the pulsars coupled only through their strongest eigenmodes: the *core*.

Mode i couples pulsar a's equations to the others' in proportion to its strength λ_i. Outside the core the
preconditioner is therefore nearly the inverse. See "Many templates" in docs/method.md.
"""

import numpy as np

from ..autos import Autos
from ..modes import Modes

#: Conjugate gradients in the core stop when their last term is this share of the whole.
TOLERANCE = 1e-3
#: The last rows of the targets, which are the HD curve's and the data's, are checked with the whole coupling.
CHECKED = 2


def solve_in_core(
    autos: Autos, modes: Modes, inverse: np.ndarray, targets: np.ndarray, cut: float
) -> tuple[np.ndarray, np.ndarray]:
    """B·A⁻¹B' for the packed `targets` (P, k), and what the check added to it. The core has λ > `cut`."""
    core, rows, entries = modes.leading(np.vecdot(modes.u, modes.u) > cut)
    core_autos, core_targets = Autos(core, inverse[np.ix_(rows, rows)]), targets.take(entries, axis=1)

    solution, uncoupled = autos.precondition(targets), core_autos.precondition(core_targets)
    whole, replaced = (solution @ targets.T).astype(float), uncoupled @ core_targets.T
    state = next(
        state
        for state in core_autos.solve(core_targets)
        if np.all(np.vecdot(state.residual, state.correction) <= TOLERANCE * np.diag(whole))
    )
    form = whole - replaced + state.form(core_targets)
    solution[:, entries] += state.solution + state.correction - uncoupled

    # With the true residual R' of a row, B·A⁻¹B' = B·Λ' + Λ·R' to second order.
    residuals = targets[-CHECKED:] - autos.apply(solution[-CHECKED:])
    added = np.zeros_like(form)
    added[:, -CHECKED:] = targets @ solution[-CHECKED:].T + solution @ residuals.T - form[:, -CHECKED:]
    added[-CHECKED:, :-CHECKED] = added[:-CHECKED, -CHECKED:].T
    total = form + added
    return (total + total.T) / 2, added
