"""Before a run says "HD", it asks whether a monopole or a dipole would explain the correlation as well.

A clock error makes a monopole, and an error in the solar-system ephemeris makes a dipole. Either can give HD a large
Bayes factor over no correlation. The comparison is rough, so it decides only which words are used.
"""

import numpy as np
from scipy.special import logsumexp

from ..context import Run
from ..estimators.estimator import Estimator
from ..evidence.density import Frame
from ..evidence.shift import WIDER, Shift, Shifter
from ..likelihood.amplitudes import Amplitudes
from ..likelihood.bounded import Correlated
from ..likelihood.harmonic import harmonic_ln_ratios
from ..likelihood.plain import Eigenmodes
from ..likelihood.simplex import scaled_factors
from ..montecarlo.precision import effective_size
from ..montecarlo.weights import evenly_by_weight
from ..sky.multipoles import Sky
from ..thresholds import FEW_EFFECTIVE_DRAWS

RIVALS = ("monopole", "dipole")
#: A rival's share of the common power is uniform from 0 to 1. Each of these stands for that width of it.
NODES = np.array([0.03, 0.1, 0.2, 0.4, 0.6, 0.8, 0.95, 1.0])
WIDTHS = np.diff([0, *(NODES[1:] + NODES[:-1]) / 2, 1])
#: The comparison takes this many draws, or that many of a large array.
DRAWS, SLOW_DRAWS = 48, 16
#: A posterior within this many of the chain's deviations is left to the test of its weights, however few the draws.
NEAR = 1.5


def rivals_over_hd(run: Run) -> dict[str, float]:
    """The logarithm of each rival's Bayes factor over HD, from a few draws that all three models share."""
    chosen, weights = evenly_by_weight(run.draws["chain_weight"], SLOW_DRAWS if run.setup.is_large else DRAWS)
    ledger = run.evaluate("", ln_ratios, chosen)
    ratios = ledger.arrays()
    ln_base = run.setup.ln_base_weights(weights[ledger.good], ratios["hd"])
    ln_hd = logsumexp(ln_base + ratios["hd"])
    return {name: float(logsumexp(ln_base[:, None] + ratios[name], b=WIDTHS) - ln_hd) for name in RIVALS}


def hd_doubts(run: Run) -> list[str]:
    """Those about HD's Bayes factor from the chain's draws as they are, which their weights do not show."""
    strain = Shifter(run, Shift(Frame.of(run), run.setup.hd)).strain()
    # A posterior that is d deviations away leaves exp(−d²) of the draws, however even their weights happen to look.
    reach = np.sqrt(max(np.log(effective_size(run.draws["chain_weight"]) / FEW_EFFECTIVE_DRAWS), NEAR**2))
    return ["beyond-chain"] * int(strain.distance > reach or strain.wider > WIDER)


def ln_ratios(amplitudes: Amplitudes, estimator: Estimator, _: int) -> dict[str, object]:
    """ln L less that of CURN: for HD, and for each rival at each of the `NODES`."""
    modes, sky = Eigenmodes.of(amplitudes), Sky(estimator.positions, np.arange(len(RIVALS)))
    rivals = {
        name: harmonic_ln_ratios(modes, scaled_factors([factor], NODES[:, None]), estimator.space)
        for name, factor in zip(RIVALS, sky.factors, strict=True)
    }
    return {"hd": Correlated(modes, sky.hd).ln_ratio, **rivals}
