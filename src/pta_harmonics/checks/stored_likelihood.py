"""Is the log-likelihood stored in a chain that of this model?

likelihood-disagrees and stale-likelihood spoil every figure. discrepancy.py looks for their causes.
"""

import re
from collections.abc import Sequence
from typing import Literal, NotRequired, TypedDict

import numpy as np

from ..chains.selection import Draws
from ..errors import listing, warn
from ..models.model import Correlation, Likelihood, Model, correlation_of, likelihoods_of, ln_likelihood_at
from ..montecarlo.weights import spread_turns
from .discrepancy import Comparison, clues, other_quantity

#: Parameters of spectra. Any other may change the noise of each TOA, which is hundreds of times slower to evaluate.
SPECTRAL = re.compile(r"log10_A|gamma|log10_rho")
#: Where only spectra are sampled, the rows times the pulsars may be this, and there are at least so many rows.
PULSAR_ROWS = 6400
FEWEST_QUICK_ROWS = 48
#: The rows where anything else is sampled.
SLOW_ROWS = 36
#: Under HD, the rows times the cube of the number of amplitudes may be this, and there are at least so many rows.
HD_WORK = 2e11
FEWEST_HD_ROWS = 6
#: A quarter of the rows are compared first, and at least this many.
FIRST_ROWS = 12
Agreement = Literal["agrees", "mixed", "disagrees", "unchecked"]


class LikelihoodCheck(TypedDict):
    """What the check found, as it is stored in JSON.

    An unchecked chain has a `reason`. Otherwise stored less recomputed ln L varies by `range` over `rows` rows, and
    `correlation` says which likelihood was sampled, if that is known. In a mixed chain most of those rows agree
    exactly, and `wrong` of them disagree. `stored_positions` is there if only HD at those positions would do.
    """

    status: Agreement
    reason: NotRequired[str]
    correlation: NotRequired[Correlation]
    range: NotRequired[float]
    rows: NotRequired[int]
    wrong: NotRequired[int]
    stored_positions: NotRequired[bool]


def describe_likelihood(finding: LikelihoodCheck) -> str:
    """The verdict in one line."""
    if finding["status"] == "unchecked":
        return f"not checked: {finding['reason']}"
    if finding["status"] == "mixed":
        wrong = f"{finding['wrong']} of {finding['rows']} rows"
        return f"agrees with {finding['correlation'].upper()}, but is WRONG in {wrong}"
    verdict = (
        f"agrees with {finding['correlation'].upper()}" if finding["status"] == "agrees" else "DISAGREES with the model"
    )
    if finding["status"] == "agrees" and finding.get("stored_positions"):
        verdict += " at the pulsars' stored positions"
    return f"{verdict} (their difference varies by {finding['range']:.2g} over {finding['rows']} rows)"


def check_likelihood(model: Model, draws: Draws, assumed: Correlation, left_out: Sequence[str]) -> LikelihoodCheck:
    """Compare the stored ln L with ours, up to a constant for each chain: first as `assumed`, then the other way."""
    rows = spread_rows(draws)
    if not len(rows):
        return {
            "status": "unchecked",
            "reason": "it needs two different rows with a stored log-likelihood that is a number",
        }
    if not model.wiring.has_likelihood:
        return {"status": "unchecked", "reason": "the model gives no log-likelihood"}
    if assumed == "other":
        return {"status": "unchecked", "reason": "the model's correlations are neither CURN nor HD"}

    order = sorted(likelihoods_of(model.array), key=lambda likelihood: correlation_of(likelihood) != assumed)
    tried: dict[Likelihood, Comparison] = {}
    for likelihood in order:
        recomputed = _Recomputed(model, draws, likelihood)
        if (comparison := recomputed.in_stages(rows)) is None:
            continue
        if comparison.agrees:
            return _finding("agrees", comparison, likelihood)
        tried[likelihood] = comparison
        # A faint background hides the correlations in most rows. The other likelihood must explain those that failed.
        if comparison.partly_exact:
            rows = _suspects_first(rows, recomputed.rows[comparison.wrong], draws.chain)
    if assumed not in tried:
        return {"status": "unchecked", "reason": "the model failed at those rows"}
    # A parameter that the model lacks may matter in only some rows, as a dip's sign does, and so look like a stale phi.
    mixed = [likelihood for likelihood, comparison in tried.items() if comparison.mostly_exact]
    if mixed and not draws.ignored:
        likelihood = max(mixed, key=lambda likelihood: tried[likelihood].exact.mean())
        return _mixed(tried[likelihood], likelihood)
    return _disagrees(tried, model.parameters.columns, left_out, draws.ignored)


def affordable_rows(model: Model, correlation: Correlation) -> int:
    """How many rows to recompute. It depends on the model's size, so that every machine gives the same verdict."""
    pulsars = len(model.array)
    spectral = all(SPECTRAL.search(name) for name in model.parameters.free)
    rows = max(PULSAR_ROWS // pulsars, FEWEST_QUICK_ROWS) if spectral else SLOW_ROWS
    if correlation == "hd":
        amplitudes = pulsars * model.common.size
        hd_rows = max(int(HD_WORK / amplitudes**3), FEWEST_HD_ROWS)
        return min(rows, hd_rows)
    return rows


class _Recomputed:
    """One likelihood at rows of the draws, each evaluated once. `rows` are those of the latest comparison."""

    def __init__(self, model: Model, draws: Draws, likelihood: Likelihood) -> None:
        self._model = model
        self._draws = draws
        self._likelihood = likelihood
        self._ours = np.full(len(draws), np.nan)
        self.rows = np.arange(0)

    def in_stages(self, rows: np.ndarray) -> Comparison | None:
        """Compare the leading rows, and go on to as many as are affordable unless this is plainly another model."""
        rows = rows[: affordable_rows(self._model, correlation_of(self._likelihood))]
        first, rest = np.split(rows, [max(FIRST_ROWS, len(rows) // 4)])
        comparison = self._add(first)
        if comparison is None or comparison.agrees or comparison.partly_exact:
            return self._add(rest)
        return comparison

    def _add(self, new: np.ndarray) -> Comparison | None:
        draws = self._draws
        self._ours[new] = [ln_likelihood_at(self._model, draw, self._likelihood) for draw in draws.values[new]]
        self.rows = rows = _with_company(np.flatnonzero(np.isfinite(self._ours)), draws.chain)
        if not len(rows):
            return None
        stored = draws.ln_likelihood[rows]
        chain = draws.chain[rows]
        rounding = max(resolution(stored[chain == chain_id]) for chain_id in np.unique(chain))
        return Comparison(stored, self._ours[rows], chain, draws.values[rows], rounding)


def spread_rows(draws: Draws) -> np.ndarray:
    """The distinct rows with a stored ln L, ordered so that any leading few are spread along and among the chains."""
    rows = np.flatnonzero(np.isfinite(draws.ln_likelihood))
    distinct = np.unique(np.column_stack([draws.chain, draws.values])[rows], axis=0, return_index=True)[1]
    rows = _with_company(rows[np.sort(distinct)], draws.chain)
    turn = np.empty(len(rows), int)
    for chain in np.unique(draws.chain[rows]):
        in_chain = np.flatnonzero(draws.chain[rows] == chain)
        turn[in_chain] = spread_turns(len(in_chain), start=0.5)
    # Each chain has its own constant, so the chains take turns with three rows each.
    return rows[np.lexsort((turn, draws.chain[rows], turn // 3))]


def _suspects_first(rows: np.ndarray, suspects: np.ndarray, chain: np.ndarray) -> np.ndarray:
    """The rows, led by two of the suspects and four others of their chain."""
    in_chain = rows[chain[rows] == chain[suspects[0]]]
    suspect = np.isin(in_chain, suspects)
    leading = np.concatenate([in_chain[suspect][:2], in_chain[~suspect][:4]])
    return np.concatenate([leading, rows[~np.isin(rows, leading)]])


def _with_company(rows: np.ndarray, chain: np.ndarray) -> np.ndarray:
    """Without any row that is the only one of its chain, and so says nothing."""
    return rows[np.bincount(chain[rows])[chain[rows]] > 1]


def _finding(status: Agreement, comparison: Comparison, likelihood: Likelihood) -> LikelihoodCheck:
    correlation = correlation_of(likelihood)
    finding = LikelihoodCheck(status=status, correlation=correlation, range=comparison.range, rows=len(comparison))
    if likelihood == "stored hd":
        finding["stored_positions"] = True
    return finding


def _mixed(comparison: Comparison, likelihood: Likelihood) -> LikelihoodCheck:
    wrong = int(comparison.wrong.sum())
    warn(
        "stale-likelihood",
        f"The chain's log-likelihood is wrong in {wrong} of the {len(comparison)} rows checked, by up to"
        f" {abs(comparison.errors).max():.2g}, while {comparison.exact.sum()} agree exactly with"
        f" {correlation_of(likelihood).upper()}. This is the mark of Enterprise 3.5.0, which can reuse a stale phi"
        " (the spectrum of an earlier step), so the sampler took some steps on a wrong likelihood. The values computed"
        " here are not stale, but the posterior may be biased: sample again with Enterprise 3.4.4 before you publish."
        " If the chain is not from 3.5.0, look for a difference between the models that matters in few rows, such as a"
        " process that is usually faint.",
    )
    return {**_finding("mixed", comparison, likelihood), "wrong": wrong}


def _disagrees(
    tried: dict[Likelihood, Comparison], columns: Sequence[str], left_out: Sequence[str], ignored: Sequence[str]
) -> LikelihoodCheck:
    headline = "THE CHAIN'S LOG-LIKELIHOOD DISAGREES WITH THE MODEL."
    for likelihood, comparison in tried.items():
        if cause := other_quantity(comparison, columns):
            warn("likelihood-disagrees", f"{headline} {cause}")
            return _finding("disagrees", comparison, likelihood)

    nearest = min(tried.values(), key=lambda comparison: (not comparison.partly_exact, np.std(comparison.errors)))
    ranges = " and ".join(
        f"{comparison.range:.3g} over {len(comparison)} rows ({name.upper()})" for name, comparison in tried.items()
    )
    causes = [f"Leaving out {listing(left_out, 3)} is enough to cause this."] if left_out else []
    message = (
        f"{headline} Their difference varies by {ranges}, where ±{nearest.tolerance:.2g} is allowed. The chain was"
        " sampled from another model: check the components, tspan, noise file, pulsars and column names."
        " If it was sampled with another correlation than CURN or HD, build that PTA with data.factory."
    )
    warn("likelihood-disagrees", " ".join([message, *causes, *clues(nearest, ignored)]))
    return {"status": "disagrees", "range": nearest.range, "rows": len(nearest)}


def resolution(values: np.ndarray) -> float:
    """The step to which values were rounded: by float32, or to a few decimals."""
    single = values.astype(np.float32)
    steps = [10.0**-digits for digits in range(3) if np.array_equal(values.round(digits), values)]
    if np.array_equal(single, values):
        steps.append(float(np.spacing(abs(single).max())))
    return max(steps, default=0.0)
