"""A run's main stage: the paper's estimators at every draw."""

from typing import cast

from ..estimators.draws import DrawArrays
from ..estimators.estimator import Estimator
from ..estimators.freedom import Geometry
from ..estimators.scatter import scatter
from ..execution.loop import Loop, Stage
from ..likelihood.amplitudes import Amplitudes
from ..montecarlo.weights import reweighted
from .job import Job


def estimate_one(amplitudes: Amplitudes, estimator: Estimator, _: int) -> dict[str, object]:
    estimates = estimator(amplitudes)
    return vars(estimates) | scatter(amplitudes, estimator, estimates)._asdict()


MAIN = Stage("draws", estimate_one)


def estimate_draws(loop: Loop, job: Job, geometry: Geometry) -> DrawArrays:
    """The estimators at each draw, with where the draw came from and what it weighs."""
    source = job.draws
    ledger = loop.run(MAIN, source.values, source.chain, source.row)
    good = ledger.good
    draws = cast(DrawArrays, ledger.arrays())
    draws["row"] = source.row[good]
    draws["chain"] = source.chain[good]
    draws["parameters"] = source.values[good]
    draws["weight"] = draws["chain_weight"] = source.weights[good] / source.weights[good].sum()
    if job.options.posterior.reweight:
        draws["weight"] = reweighted(draws["chain_weight"], draws["ln_hd_over_curn"])
    if name := job.model.common.amplitude:
        draws["log10_A"] = job.model.parameters.column(name, draws["parameters"])
    draws["n_freq_matched"] = geometry.n_freq_matched(draws["u"], draws["F"])
    draws["n_freq_clean"] = geometry.n_freq_clean(draws["clean_cov"])
    return draws
