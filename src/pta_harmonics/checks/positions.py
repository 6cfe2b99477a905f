"""Was an HD chain sampled with other positions than ours?

Enterprise and discovery take HD from the pulsars' stored positions, which are wrong for some B names. Every analysis
takes an HD chain for a sample of HD at our positions, so its draws are weighted to make it one. This spoils no figure.
"""

from dataclasses import replace

import numpy as np

from ..chains.selection import Draws
from ..models.model import Model, ln_likelihood_at
from ..montecarlo.weights import resampled, reweighted

#: The weights are first found at this many draws, to see whether they matter.
PROBED_DRAWS = 12
#: Weights whose logarithms scatter by this move no mean by more than this many standard deviations, which is the Monte
#: Carlo error of 1,000 draws. NANOGrav's three B names give less.
LEAST_SCATTER = 0.03
#: The accuracy of each ln L.
ACCURACY = 1e-3
#: The decimals that a ln weight keeps, so that a resumed run finds the same one.
DECIMALS = 2


def at_our_positions(model: Model, draws: Draws) -> Draws:
    """The draws of an HD chain that was sampled with the stored positions, weighted by L(ours) / L(stored).

    They are left alone if that ratio hardly varies, since it costs two HD likelihoods a draw.
    """
    probed = _ln_ratios(model, draws.values[np.unique(resampled(draws.weights, PROBED_DRAWS))])
    if np.std(probed) < LEAST_SCATTER:
        return draws
    return replace(draws, weights=reweighted(draws.weights, _ln_ratios(model, draws.values).round(DECIMALS)))


def _ln_ratios(model: Model, values: np.ndarray) -> np.ndarray:
    """A draw that fails gets the median. The run leaves it out."""
    ours = np.array([ln_likelihood_at(model, draw, "hd", ACCURACY) for draw in values])
    stored = np.array([ln_likelihood_at(model, draw, "stored hd", ACCURACY) for draw in values])
    ratios = ours - stored
    failed = ~np.isfinite(ratios)
    ratios[failed] = 0.0 if failed.all() else np.median(ratios[~failed])
    return ratios
