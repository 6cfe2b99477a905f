"""Each pair's correlated power, with their covariance, at one typical draw: the input of anisotropy codes."""

from typing import NotRequired, TypedDict, cast

import numpy as np

from ..context import Run, Setup
from ..errors import InputError
from ..errors.codes import Figures
from ..estimators.draws import typical_draw
from ..estimators.optimal import under_template
from ..estimators.pairs import covariant_amplitude, pair_correlations, scaled_covariance
from ..execution.loop import TooManyFailures
from ..inputs.limits import check_memory
from ..models.model import NUMERICAL, amplitudes_at
from ..montecarlo.verdicts import Verdict
from ..sky.multipoles import Sky
from .base import Analysis, Facts
from .template import Template, TemplateSettings

#: The covariance is held about this many times over, as it is solved with, saved and exported.
COPIES = 6


class PairSettings(TemplateSettings):
    covariance: bool = True


class Stored(TypedDict):
    """`rho` and `sigma` (P,) and their `covariance`, in units of A², at the chain's `row`.

    `optimal` and `covariant` each hold an estimate of A² and its error: with the pairs independent, and with that.
    """

    row: np.ndarray
    rho: np.ndarray
    sigma: np.ndarray
    optimal: np.ndarray
    covariance: NotRequired[np.ndarray]
    covariant: NotRequired[np.ndarray]
    gamma: NotRequired[np.ndarray]


class Answer(Verdict):
    """`amplitude2` and `sigma` allow for the covariance, and are None without it."""

    amplitude2: float | None
    sigma: float | None
    optimal_amplitude2: float
    optimal_sigma: float
    gamma: float | None
    pairs: int
    row: int
    draws: int


class Pairs(Analysis[PairSettings, Stored, Answer]):
    name = "pairs"
    setting = PairSettings
    shared = ()

    def check(self, setting: PairSettings, setup: Setup) -> None:
        if Template.of(setting, setup, self.name).gamma is None and not setup.model.common.amplitude:
            raise InputError(
                "analyses.pairs is in units of A², and this common process has no one amplitude. Give it a power law as"
                " its template, with `pairs: {gamma: 13/3}`."
            )
        if setting.covariance:
            pulsars = len(setup.model.array)
            pairs = pulsars * (pulsars - 1) // 2
            amplitudes = pulsars * setup.model.common.size
            memory = 8.0 * (COPIES * pairs**2 + amplitudes**2)
            remedy = "Set `pairs: {covariance: false}`, which gives each pair's rho and sigma alone."
            check_memory(f"analyses.pairs: the covariance of {pairs:,} pairs", memory, remedy)

    def compute(self, setting: PairSettings, run: Run) -> Stored:
        """It runs on this process, since the covariance is too large to pass through the workers and the journal."""
        run.report("at one draw", 0, 1)
        try:
            stored = _at_draw(setting, run, typical_draw(run.draws))
        except NUMERICAL as error:
            raise TooManyFailures(f"{error}.") from error
        run.report("at one draw", 1, 1)
        return stored

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        amplitude2, sigma = stored["covariant"].tolist() if "covariant" in stored else (None, None)
        optimal_amplitude2, optimal_sigma = stored["optimal"].tolist()
        return Answer(
            amplitude2=amplitude2,
            sigma=sigma,
            optimal_amplitude2=optimal_amplitude2,
            optimal_sigma=optimal_sigma,
            gamma=float(stored["gamma"]) if "gamma" in stored else None,
            pairs=len(stored["rho"]),
            row=int(stored["row"]),
            draws=1,
            **facts.grounds.verdict(Figures.TESTS),
        )


def _at_draw(setting: PairSettings, run: Run, draw: int) -> Stored:
    model = run.setup.model
    template = Template.of(setting, run.setup, Pairs.name)
    amplitudes = amplitudes_at(model, run.draws["parameters"][draw])
    hd = Sky(model.array.positions).hd
    templated, root = under_template(amplitudes, template.variances)
    unit = cast(np.ndarray, template.units(run.draws))[draw]
    rho, sigma = pair_correlations(templated)
    pattern = hd[np.triu_indices(len(hd), 1)] / sigma
    information = pattern @ pattern
    optimal = np.array([pattern @ (rho / sigma) / information, information**-0.5])
    stored = Stored(row=np.array(run.draws["row"][draw]), rho=unit * rho, sigma=unit * sigma, optimal=unit * optimal)
    if template.gamma is not None:
        stored["gamma"] = np.array(template.gamma)
    if setting.covariance:
        covariance = scaled_covariance(amplitudes.Q, root, hd, sigma)
        stored["covariant"] = unit * np.array(covariant_amplitude(rho, sigma, covariance, hd))
        for scale in (stored["sigma"], stored["sigma"][:, None]):
            np.multiply(covariance, scale, out=covariance, where=covariance != 0)
        stored["covariance"] = covariance
    return stored
