"""The optimal statistic of HD with its exact p-value, the fits beside a monopole and a dipole, and NPMV."""

from functools import partial
from typing import NotRequired, TypedDict

import numpy as np

from ..context import Run, Setup
from ..errors.codes import Figures
from ..estimators.estimator import Estimator
from ..estimators.npmv import Npmv
from ..estimators.optimal import Null, of_pattern, under_template
from ..estimators.projection import project_uncorrelated
from ..likelihood.amplitudes import Amplitudes
from ..montecarlo.precision import stated_error
from ..montecarlo.samples import Samples
from ..montecarlo.verdicts import Verdict
from ..montecarlo.weights import evenly_by_weight
from ..numerics.linalg import pseudo_inverse
from ..sky.multipoles import pairs_only
from .base import Analysis, Facts
from .p_values import PValue, StoredP, exact_p_values, mean_p_value
from .template import Template, TemplateSettings

#: Each fit has one more of these than the last.
MEMBERS = ("hd", "monopole", "dipole")
#: An exact p-value takes about this many times the work of a draw of the other analyses.
P_EFFORT = 3


class Stored(TypedDict):
    """`snr` (D, 3, 3) is that of each member in each fit, at the draws with that `row` and `weight`.

    `amplitude2` and its `sigma` have the same shape, and are absent if the template has no amplitude. `rank` (D, 3) is
    that of each fit. NPMV has a subsample of the draws.
    """

    row: np.ndarray
    weight: np.ndarray
    snr: np.ndarray
    rank: np.ndarray
    amplitude2: NotRequired[np.ndarray]
    sigma: NotRequired[np.ndarray]
    gamma: NotRequired[np.ndarray]
    p: StoredP
    npmv_snr: np.ndarray
    npmv_p: StoredP


class Strength(TypedDict):
    """An S/N and an A², or their Monte Carlo errors."""

    snr: float | None
    amplitude2: float | None


class Component(Strength, Verdict):
    """Both figures are means over the draws."""

    monte_carlo_error: Strength


class NpmvAnswer(PValue):
    snr: float
    snr_error: float | None
    draws: int


class Answer(PValue, Verdict):
    """docs/formats.md describes these."""

    gamma: float | None
    snr: float
    snr_scatter: float
    amplitude2: float | None
    amplitude2_sigma: float | None
    amplitude2_band: list[float] | None
    components: dict[str, dict[str, Component]]
    npmv: NpmvAnswer
    draws: int
    monte_carlo_error: Strength


class Detection(Analysis[TemplateSettings, Stored, Answer]):
    name = "detection"
    setting = TemplateSettings

    def check(self, setting: TemplateSettings, setup: Setup) -> None:
        Template.of(setting, setup, self.name)

    def memory(self, setting: TemplateSettings, setup: Setup) -> float:
        return 2 * setup.draw_memory("ratio")

    def compute(self, setting: TemplateSettings, run: Run) -> Stored:
        """The draws keep the chain's own weights, since the null is that nothing is correlated."""
        template = Template.of(setting, run.setup, self.name)
        count = run.setup.subsample(P_EFFORT)
        ledger = run.evaluate("", partial(fits, template.variances), np.arange(len(run.draws["row"])))
        fitted = ledger.arrays()
        good = ledger.good
        weights = run.draws["chain_weight"][ledger.good]
        snr = fitted["value"] / np.where(fitted["sigma"] > 0, fitted["sigma"], 1)
        of_hd = exact_p_values(run, "HD", partial(optimal_hd, template.variances), good, snr[:, 0, 0], weights, count)

        some, shares = evenly_by_weight(run.draws["chain_weight"], run.setup.subsample())
        ledger = run.evaluate("NPMV", _npmv_snr, some)
        npmv_snr = ledger.arrays()["snr"]
        of_npmv = exact_p_values(run, "NPMV", npmv, some[ledger.good], npmv_snr, shares[ledger.good], (count + 1) // 2)
        stored = Stored(
            row=run.draws["row"][good],
            weight=weights / weights.sum(),
            snr=snr,
            rank=fitted["rank"],
            p=of_hd,
            npmv_snr=npmv_snr,
            npmv_p=of_npmv,
        )
        if (units := template.units(run.draws)) is not None:
            stored["amplitude2"], stored["sigma"] = (
                fitted[key] * units[good, None, None] for key in ("value", "sigma")
            )
        if template.gamma is not None:
            stored["gamma"] = np.array(template.gamma)
        return stored

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        weights = stored["weight"]
        snr = stored["snr"][:, 0, 0].copy()
        npmv_weights = stored["npmv_p"]["weight"]
        median = sigma = band = error = None
        if "amplitude2" in stored:
            both = np.column_stack([stored["amplitude2"][:, 0, 0], stored["sigma"][:, 0, 0]])
            samples = Samples(both, np.arange(len(snr)), np.zeros(len(snr)), np.log(weights))
            median, sigma = samples.quantiles[2].tolist()
            band = samples.quantiles[[1, 3], 0].tolist()
            error = (
                float(samples.quantile_errors(with_chain=True, in_order=facts.in_order)[2, 0]) if len(snr) > 1 else None
            )
        return Answer(
            gamma=float(stored["gamma"]) if "gamma" in stored else None,
            snr=float(weights @ snr),
            snr_scatter=float(np.sqrt(weights @ (snr - weights @ snr) ** 2)),
            amplitude2=median,
            amplitude2_sigma=sigma,
            amplitude2_band=band,
            **mean_p_value(stored["p"], facts.grounds),
            components={
                "+".join(MEMBERS[: fit + 1]): {
                    name: _component(stored, fit, member, facts) for member, name in enumerate(MEMBERS[: fit + 1])
                }
                for fit in (1, 2)
            },
            npmv=NpmvAnswer(
                snr=float(npmv_weights @ stored["npmv_snr"]),
                snr_error=stated_error(stored["npmv_snr"], npmv_weights, facts.in_order),
                draws=len(npmv_weights),
                **mean_p_value(stored["npmv_p"], facts.grounds),
            ),
            draws=len(weights),
            monte_carlo_error=Strength(snr=stated_error(snr, weights, facts.in_order), amplitude2=error),
            **facts.grounds.verdict(Figures.TESTS),
        )


def fits(variances: np.ndarray | None, amplitudes: Amplitudes, estimator: Estimator, _: int) -> dict[str, np.ndarray]:
    """Each member's multiple of the template in each fit, with its error, (3, 3); and the rank of each fit."""
    sky = estimator.sky
    patterns = pairs_only(np.array([sky.hd, np.ones_like(sky.hd), sky.cosines]))
    projection = project_uncorrelated(under_template(amplitudes, variances)[0], patterns)
    value = np.zeros((3, 3))
    sigma = np.zeros((3, 3))
    rank = np.zeros(3, int)
    for fit in range(3):
        covariance, rank[fit] = pseudo_inverse(projection.fisher_matrix(fit + 1))
        value[fit, : fit + 1] = covariance @ projection.dirty_map(fit + 1)
        sigma[fit, : fit + 1] = np.sqrt(np.diag(covariance))
    return {"value": value, "sigma": sigma, "rank": rank}


def optimal_hd(variances: np.ndarray | None, amplitudes: Amplitudes, estimator: Estimator) -> tuple[float, Null]:
    """The optimal statistic, as a `Statistic`."""
    return of_pattern(under_template(amplitudes, variances)[0], estimator.sky.hd, exact=estimator.precision == "exact")


def npmv(amplitudes: Amplitudes, estimator: Estimator) -> tuple[float, Null]:
    statistic = Npmv(amplitudes, estimator.sky.hd, estimator.precision == "exact")
    return statistic.snr, statistic.null


def _npmv_snr(amplitudes: Amplitudes, estimator: Estimator, _: int) -> dict[str, float]:
    return {"snr": npmv(amplitudes, estimator)[0]}


def _component(stored: Stored, fit: int, member: int, facts: Facts) -> Component:
    weights = stored["weight"]
    snr = stored["snr"][:, fit, member].copy()
    power = stored["amplitude2"][:, fit, member].copy() if "amplitude2" in stored else None
    is_singular = stored["rank"][:, fit].min() <= fit
    return Component(
        snr=float(weights @ snr),
        amplitude2=None if power is None else float(weights @ power),
        monte_carlo_error=Strength(
            snr=stated_error(snr, weights, facts.in_order),
            amplitude2=None if power is None else stated_error(power, weights, facts.in_order),
        ),
        **facts.grounds.verdict(Figures.TESTS, ["singular"] if is_singular else []),
    )
