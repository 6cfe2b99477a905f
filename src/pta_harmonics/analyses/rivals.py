"""Before a run says "HD", it asks whether a monopole or a dipole would explain the correlation as well.

A clock error makes a monopole, and an error in the solar-system ephemeris makes a dipole. Either can give HD a large
Bayes factor over no correlation. The comparison is rough, so it decides only which words are used.
"""

import numpy as np

from ..context import Run
from ..evidence.engine import Wanted, fit
from ..evidence.second_process import HD
from ..likelihood.simplex import Simplex
from ..sky.multipoles import Sky

#: Each rival's multipole, whose share of the common power is uniform from 0 to 1.
RIVALS = {"monopole": 0, "dipole": 1}
#: The comparison takes this many draws, or that many of a large array.
DRAWS = 48
SLOW_DRAWS = 16


def rivals_over_hd(run: Run) -> dict[str, float]:
    """The logarithm of each rival's Bayes factor over HD, from a few draws that all three models share."""
    wanted = {HD: Wanted(run.setup.hd, "rough")}
    for name, l in RIVALS.items():
        wanted[name] = Wanted(Simplex(Sky(run.setup.model.array.positions, np.array([l]))), "rough")
    fits = fit(run.thinned(SLOW_DRAWS if run.setup.is_large else DRAWS), wanted)
    return {name: fits[name].samples.ln_bayes_factor - fits[HD].samples.ln_bayes_factor for name in RIVALS}
