"""A run's main stage: the paper's estimators at every draw, and the warnings that their values call for."""

from typing import cast

import numpy as np

from ..analyses.base import warn_if_singular
from ..analyses.draws import DrawArrays
from ..averages.mixture import spread
from ..averages.precision import FEW_EFFECTIVE_DRAWS, effective_size
from ..averages.ratios import reweighted
from ..errors import warn
from ..estimators.amplitudes import Amplitudes
from ..estimators.estimator import Estimator
from ..estimators.freedom import Geometry
from ..execution.loop import Ledger, Stage
from ..results.plausibility import check_possible
from .job import Job


def _estimate(amplitudes: Amplitudes, estimator: Estimator, _: int) -> dict[str, object]:
    return vars(estimator(amplitudes))


MAIN = Stage("draws", "draws", _estimate)


def gathered(ledger: Ledger, job: Job, geometry: Geometry) -> DrawArrays:
    """The main stage's arrays, with where each draw came from and what it weighs."""
    good, source, draws = ledger.good, job.draws, cast(DrawArrays, ledger.arrays())
    draws["row"], draws["chain"], draws["parameters"] = source.row[good], source.chain[good], source.values[good]
    draws["weight"] = draws["chain_weight"] = source.weights[good] / source.weights[good].sum()
    if job.options.posterior.reweight:
        draws["weight"] = reweighted(draws["chain_weight"], draws["ln_hd_over_curn"])
    if name := job.model.common.amplitude:
        draws["log10_A"] = job.model.parameters.column(name, draws["parameters"])
    draws["n_freq_matched"] = geometry.n_freq_matched(draws["u"], draws["F"])
    draws["n_freq_clean"] = geometry.n_freq_clean(draws["clean_cov"])
    return draws


def review(draws: DrawArrays, job: Job) -> None:
    """Warn of estimates that cannot be taken at face value."""
    count, effective = len(draws["weight"]), effective_size(draws["weight"])
    if effective < min(max(FEW_EFFECTIVE_DRAWS, count / 20), count / 1.5):
        remedy = "Use more draws, or a chain sampled under HD" if job.options.posterior.reweight else "Sample more"
        warn(
            "uneven-weights",
            f"The weights are too uneven: {count} draws count as only {effective:.1f} effective ones."
            f" The bands are unreliable. {remedy}.",
        )
    errors = spread(np.sqrt(draws["hd_amplitude_var"]), draws["weight"])
    if (factor := errors["q84"] / errors["q16"]) > 10:
        warn(
            "not-detected",
            f"The errors of the c_l differ by a factor of {factor:.0f} between draws, so the chain has not"
            " detected the common process. The c_l are fractions of its power, and grow without bound as it fades."
            " Quote A² c_l, from Results.band(scale='power'), or nothing.",
        )
    warn_if_singular(draws["rank"], draws["clean"])
    check_possible(np.array(job.options.estimator.fit.fitted), draws["clean"], draws["clean_cov"], draws["weight"])
