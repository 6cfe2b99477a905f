"""Run the paper's estimators on the paper's own inputs."""

from typing import Any, Unpack

from ..chains.points import point_table
from ..config import Options
from ..inputs.sections import load
from ..keywords import OF_ESTIMATE, as_changes, showing
from ..models.arrays import find_array
from ..models.given import GivenAmplitudes
from ..results.results import Results
from ..runs.job import Inputs
from ..runs.loading import Loaded
from ..runs.stages import Request, carry_out
from .hints import EstimateKeywords
from .session import session

#: Where they differ from a config's.
_DEFAULTS = {"precision": "exact"}


@showing(OF_ESTIMATE, **_DEFAULTS)
def estimate(amplitudes: Any, H: Any, P: Any, positions: Any, **options: Unpack[EstimateKeywords]) -> Results:
    """The paper's estimators from its own inputs, ⟨Z_a^j Z_b^k*⟩ = μ_ab H_jk + δ_ab P_a^jk with μ_aa = 2/3.

    Args:
        amplitudes: Z, of shape (N, n) for N pulsars. They are real (sine and cosine), or complex with the bins j >
            0 or all of ±j.
        H: The background's covariance (n, n), or its diagonal.
        P: Each pulsar's noise covariance (N, n, n), or their diagonals.
        positions: The pulsars' directions, in any form that `geometry` takes.
        options: The keys of a config's estimator block. Here `precision` is exact by default.

    Returns:
        `Results` with one draw.
    """
    settings = load(Options, {}, "estimate()", as_changes({**_DEFAULTS, **options}, OF_ESTIMATE, "estimate()"))
    with session(settings.accept_warnings) as warnings:
        model = GivenAmplitudes(amplitudes, H, P, find_array(positions))
        return carry_out(Inputs(Loaded(model), [point_table({})], settings), Request(warnings))
