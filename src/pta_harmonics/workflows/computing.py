"""Carry a job through its stages, and gather them into results."""

import platform
from importlib import metadata
from typing import Any

import numpy as np

from ..chains.selection import evenly_by_weight
from ..errors import listing, warn
from ..estimators.freedom import sky_geometry
from ..estimators.mixture import effective_size, reweighted
from ..estimators.questions import angular_bins
from ..estimators.sky import Sky
from ..execution.journal import Journal
from ..execution.loop import Ledger, Loop, Progress, TooManyFailures
from ..execution.work import MAIN, Work, stages_for
from ..results.answers import FEW_EFFECTIVE_DRAWS, spread
from ..results.results import Results
from .job import Job, bin_count, draw_memory

PACKAGES = ("pta-harmonics", "numpy", "scipy", "enterprise-pulsar", "enterprise-extensions", "emcee", "h5py")
Arrays = dict[str, np.ndarray]


def compute(
    job: Job,
    client: Any,
    journal: Journal | None,
    progress: Progress,
    checksums: dict[str, str],
    record: dict[str, Any],
) -> Results:
    """`record` holds what the caller adds to the results' own."""
    model, options = job.model, job.options
    estimator = options.estimator.build(model.array.positions)
    bins = angular_bins(estimator.sky, bin_count(len(model.array), options)) if options.analyses.binned else None
    stages = stages_for(estimator, options.analyses, bins)
    memory = draw_memory(len(model.array), model.common.size // 2, options)
    failures: list[dict[str, Any]] = []
    loop = Loop(Work(model, stages), options.compute, client, memory, journal, progress)

    def run(stage: str, chosen: np.ndarray) -> Ledger:
        ledger = loop.run(stage, job.draws.values[chosen], job.draws.row[chosen])
        for index, reason in sorted(ledger.failures.items()):
            where = {"chain": int(job.draws.chain[chosen[index]]), "row": int(job.draws.row[chosen[index]])}
            failures.append({"stage": stage, **where, "reason": reason})
        return ledger

    def analysis(stage: str) -> Arrays:
        if stage == "leave_one_out":
            typical = main.good[_representative(draws)]
            return _left_out(run(stage, np.full(len(model.array) + 1, typical)), job.draws.row[typical])
        some, weights = evenly_by_weight(draws["weight"], options.analyses.subsample)
        ledger = run(stage, main.good[some])
        return {**ledger.arrays(), "row": draws["row"][some[ledger.good]], "weight": weights[ledger.good]}

    try:
        main = run(MAIN, np.arange(len(job.draws)))
        draws, analyses = _with_weights(job, main), {}
        for stage in list(stages)[1:]:
            try:
                analyses[stage] = analysis(stage)
            except TooManyFailures as error:
                warn("analysis-failed", f"The analysis {stage} is left out: {error}")
    finally:
        loop.close()

    l = np.array(estimator.fit.fitted)
    geometry = sky_geometry(model.array.positions, l)
    draws |= {
        "n_freq_matched": geometry.n_freq_matched(draws["u"], draws["F"]),
        "n_freq_clean": geometry.n_freq_clean(draws["clean_cov"]),
    }
    if bins is not None and "binned" in analyses:
        analyses["binned"] |= _bin_angles(estimator.sky, bins)
    if "by_frequency" in analyses:
        analyses["by_frequency"]["frequencies"] = np.asarray(model.common.frequencies)
    _warn_of_trouble(draws, analyses, failures)

    record = {
        **record,
        "warnings": [notice.message for notice in record["warnings"]],
        "warning_codes": [notice.code for notice in record["warnings"]],
        "parameters": model.parameters.columns,
        "fixed": {name: np.asarray(value).tolist() for name, value in model.parameters.fixed.items()},
        "common": model.common.name,
        "amplitudes": model.common.size,
        "chains": job.draws.accounts,
        "correlation": job.correlation,
        "likelihood_check": job.likelihood,
        "reweighted": options.posterior.reweight,
        "simulated": job.loaded.simulated,
        "failures": failures,
    }
    array = model.array
    return Results(
        l, draws, array.names, array.positions, geometry, analyses, job.config, _versions(), checksums, record
    )


def _with_weights(job: Job, ledger: Ledger) -> Arrays:
    """The main stage's arrays, with where each draw came from and what it weighs."""
    good, source, parameters = ledger.good, job.draws, job.model.parameters
    draws = {"row": source.row[good], "chain": source.chain[good], "parameters": source.values[good], **ledger.arrays()}
    draws["weight"] = draws["chain_weight"] = source.weights[good] / source.weights[good].sum()
    if job.options.posterior.reweight:
        draws["weight"] = reweighted(draws["chain_weight"], draws["ln_hd_over_curn"])
    effective = effective_size(draws["weight"])
    if effective < min(max(FEW_EFFECTIVE_DRAWS, len(good) / 20), len(good) / 1.5):
        remedy = "Use more draws, or a chain sampled under HD" if job.options.posterior.reweight else "Sample more"
        warn(
            "uneven-weights",
            f"The weights are too uneven: {len(good)} draws count as only {effective:.1f} effective ones."
            f" The bands are unreliable. {remedy}.",
        )
    if name := job.model.common.amplitude:
        draws["log10_A"] = parameters.column(name, draws["parameters"])
    return draws


def _representative(draws: Arrays) -> int:
    """The draw whose ĉ and σ are nearest their posterior means."""
    sigma = np.sqrt(np.einsum("dll->dl", draws["clean_cov"]))
    both, scale = np.hstack([draws["clean"], sigma]), np.tile(draws["weight"] @ sigma, 2)
    return int(np.argmin(np.sum(((both - draws["weight"] @ both) / np.where(scale > 0, scale, 1)) ** 2, axis=1)))


def _left_out(ledger: Ledger, row: int) -> Arrays:
    """The stage's last index left no pulsar out."""
    if reason := ledger.failures.get(len(ledger.done) - 1):
        raise TooManyFailures(f"it failed for the whole array: {reason}.")
    found = ledger.arrays()
    whole = {"all": found["clean"][-1], "all_var": found["clean_var"][-1], "row": np.array(row)}
    return {**{key: array[:-1] for key, array in found.items()}, "pulsar": ledger.good[:-1], **whole}


def _bin_angles(sky: Sky, bins: np.ndarray) -> Arrays:
    angles = [np.degrees(np.arccos(sky.cosines[mask > 0])) for mask in bins]
    measures: dict[str, Any] = {"angle_deg": np.mean, "angle_low_deg": np.min, "angle_high_deg": np.max}
    found = {key: np.array([measure(own) for own in angles]) for key, measure in measures.items()}
    return {**found, "pairs": np.array([len(own) // 2 for own in angles])}


def _warn_of_trouble(draws: Arrays, analyses: dict[str, Arrays], failures: list[dict[str, Any]]) -> None:
    if failures:
        which = listing(f"row {failure['row']} ({failure['reason']})" for failure in failures)
        warn("failed-draws", f"{len(failures)} draw(s) failed numerically and are left out: {which}.")
    errors = spread(np.sqrt(draws["hd_amplitude_var"]), draws["weight"])
    if (factor := errors["q84"] / errors["q16"]) > 10:
        warn(
            "not-detected",
            f"The errors of the c_l differ by a factor of {factor:.0f} between draws, so the chain has not"
            " detected the common process. The c_l are fractions of its power, and grow without bound as it fades."
            " Quote A² c_l, from Results.band(scale='power'), or nothing.",
        )
    for stage, found in {"": draws, **analyses}.items():
        estimates = found.get("clean", found.get("mu"))
        if estimates is not None and found["rank"].min() < estimates[0].size:
            warn(
                "singular-fit",
                f"F is singular{stage and ' in ' + stage}: its rank is {found['rank'].min()} for {estimates[0].size}"
                " coefficients, so the array cannot tell them apart. The clean values come from the pseudo-inverse:"
                " they are biased towards zero and their bands are too narrow. Fit fewer (lower lmax), or add pulsars.",
            )


def _versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in PACKAGES:
        for distribution in metadata.distributions(name=package):
            found.setdefault(package, distribution.version)
    return found
