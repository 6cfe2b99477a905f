"""Measure what the joint posterior and the table of correlations add to a NANOGrav run. Needs the real data.

Times are the processor's, on one core. The reference is timed between the draws, so that both feel the same machine.
"""

import json
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml
from benchmark import config_of, points_of, run_parts
from joint_acceptance import of_posterior
from scipy.linalg import lapack

import pta_harmonics
from pta_harmonics.analyses.registry import AnalysisSettings
from pta_harmonics.config import Config
from pta_harmonics.execution.journal import Journal
from pta_harmonics.inputs.sections import load
from pta_harmonics.likelihood.harmonic import harmonic_ln_ratios
from pta_harmonics.likelihood.plain import Eigenmodes
from pta_harmonics.likelihood.ratios import Ratios
from pta_harmonics.likelihood.simplex import Simplex
from pta_harmonics.models.model import amplitudes_at
from pta_harmonics.models.products import read_products
from pta_harmonics.montecarlo.mixture import LEVELS, weighted_quantiles
from pta_harmonics.montecarlo.samples import Samples
from pta_harmonics.numerics.linalg import Workspace
from pta_harmonics.runs.identity import identify
from pta_harmonics.runs.job import open_inputs, prepare
from pta_harmonics.runs.loading import load_model
from pta_harmonics.runs.stages import Request, compute
from pta_harmonics.sky.multipoles import Sky


class Stopwatch:
    """A progress function that adds up each stage's time, and times the reference every two seconds."""

    def __init__(self) -> None:
        root = np.random.default_rng(0).normal(size=(1876, 1876))
        self.matrix = np.asfortranarray(root @ root.T + 1876 * np.eye(1876))
        self.seconds, self.references = defaultdict(float), defaultdict(list)
        self.last = self.timed = time.process_time()

    def __call__(self, stage: str, done: int, total: int) -> None:
        name, now = stage.split(",")[0], time.process_time()
        self.seconds[name] += now - self.last
        if now - self.timed > 2:
            copy, start = self.matrix.copy("F"), time.process_time()
            lapack.dpotri(
                lapack.dpotrf(copy, lower=True, clean=False, overwrite_a=True)[0], lower=True, overwrite_c=True
            )
            self.timed = time.process_time()
            self.references[name].append(self.timed - start)
        self.last = time.process_time()

    def units(self) -> dict[str, float]:
        """A stage during which the reference was hardly timed takes the mean of all its times."""
        overall = np.concatenate(list(self.references.values()))
        own = {name: times if len(times) > 2 else overall for name, times in self.references.items()}
        return {name: seconds / np.mean(own.get(name, overall)) for name, seconds in self.seconds.items()}

    def show(self, draws: int) -> None:
        for (name, seconds), units in zip(self.seconds.items(), self.units().values(), strict=True):
            print(f"{name}: {seconds:.1f} s, {seconds / draws * 1e3:.1f} ms a draw, {units:.0f} units")


def timed_run(config: Config, **analyses: object) -> pta_harmonics.Results:
    """Run those analyses on one worker, and print each stage's time."""
    asked = {"analyses": AnalysisSettings(**analyses), "compute": config.compute.model_copy(update={"workers": 1})}
    job, watch = prepare(open_inputs(config.model_copy(update=asked))), Stopwatch()
    results = compute(job, identify(job, defaultdict(str)), Request([]), watch)
    watch.show(len(job.draws))
    return results


def analyses(shared: Path) -> None:
    """The acceptance runs' own settings: every draw of the chain, and the usual targets for the errors."""
    results = timed_run(config_of(shared, "ng15_joint_six"), joint=True, correlations=True)
    print(f"{results.summary()['joint']['samples']} samples of the c_l")


def whole(shared: Path) -> None:
    """Every analysis of ng15_whole.yaml, from reading the inputs to the report."""
    watch = Stopwatch()
    job = prepare(open_inputs(config_of(shared, "ng15_whole")))
    watch("reading", 1, 1)
    with tempfile.TemporaryDirectory() as folder:
        journal = Journal(Path(folder) / "progress.jsonl")
        results = compute(job, identify(job, defaultdict(str)), Request([]), watch, journal)
        results.save(Path(folder) / "results.h5")
        pta_harmonics.write_report(results, folder)
    watch("report", 1, 1)
    watch.show(len(job.draws))
    print(f"In all: {sum(watch.seconds.values()):.0f} s, {sum(watch.units().values()):.0f} units")


def together(shared: Path) -> None:
    """How far the joint posterior moves if ln R is found for each sample alone, and not for a draw's together."""
    config = config_of(shared, "ng15_whole")
    results = timed_run(config, joint=config.analyses.joint)
    fit, model = results.fits["joint"], load_model(config.data, config.model).model
    samples = fit.samples
    simplex = Simplex(Sky(model.array.positions, results.analyses["joint"]["l"]))
    errors = np.zeros(len(samples.draw))
    for draw in np.unique(fit.origin):
        later = np.flatnonzero(fit.origin == draw)[1:]  # The first round has one sample, which is found alone.
        if len(later):
            amplitudes = amplitudes_at(model, results.draws["parameters"][draw])
            factors = np.array([simplex.factor(values) for values in samples.values[later]])
            alone = harmonic_ln_ratios(Eigenmodes.of(amplitudes), factors, Workspace())
            errors[later] = Ratios(amplitudes, Workspace())(simplex, samples.values[later]) - alone
    found = errors[errors != 0]
    print(f"ln R of {len(found)} samples: {found.mean():.4f} ± {found.std():.4f}, at most {abs(found).max():.4f}")

    exact = replace(samples, ln_terms=samples.ln_terms - errors)
    stated = samples.quantile_errors(with_chain=True)
    of_quantiles = abs(exact.quantiles - samples.quantiles) / stated
    of_smoothed = abs(smoothed_quantiles(exact) - smoothed_quantiles(samples)) / stated
    of_bayes_factor = abs(exact.ln_bayes_factor - samples.ln_bayes_factor) / fit.over_curn["ln_error"]
    print(f"In stated errors, quantiles move by up to {of_quantiles.max():.3f}, and ln B by {of_bayes_factor:.3f}")
    print(f"Smoothed quantiles move by up to {of_smoothed.max():.3f}")


def smoothed_quantiles(samples: Samples) -> np.ndarray:
    """Each is the mean over nearby levels, since the least change can take a quantile from one sample to the next."""
    nearby = np.linspace(-0.02, 0.02, 201)
    return np.array([weighted_quantiles(samples.values, samples.weights, at + nearby).mean(axis=0) for at in LEVELS])


def loud(shared: Path) -> None:
    """The simulated array of 120 pulsars, from a chain that is sampled first."""
    content = yaml.safe_load((shared / "acceptance/next.yaml").read_text())
    wanted = json.loads((shared / "acceptance/expected.json").read_text())["next"]
    with tempfile.TemporaryDirectory() as folder:
        content["data"]["products"], content["posterior"]["chain"] = (
            shared / "data/next/products.npz",
            f"{folder}/chain.h5",
        )
        pta_harmonics.sample(content)
        print("foretold:", {name: one["method"] for name, one in pta_harmonics.check(content)["methods"].items()})
        summary = timed_run(load(Config, content, ""), **content["analyses"]).summary()
    for figure, (distance, _) in of_posterior(summary["joint"], wanted["joint"] | {"l": [2, 3]}).items():
        print(f"{figure}: off by {distance:.2f}")
    for figure in (summary["joint"], summary["correlations"]["hd"]):
        print(f"ln B = {figure['ln_bayes_factor']:.2f} ± {figure['ln_error']:.2f}, reliable: {figure['reliable']}")


def enterprise(shared: Path) -> None:
    """Enterprise's likelihood with legendre_orf up to l = 5, on pulsars that have the same products."""
    from enterprise_extensions.model_orfs import legendre_orf
    from peers import stand_ins

    config = config_of(shared, "ng15_chain")
    _, pta = stand_ins(read_products(config.data.products), legendre_orf(params=[0.11, 0.07, 0.14, 0.05, 0.06, 0.05]))
    first, *points = points_of(config, 4)
    pta.get_lnlikelihood(first)  # The first call fills its caches.
    start = time.process_time()
    for point in points:
        pta.get_lnlikelihood(point)
    print(f"Enterprise's Legendre likelihood: {(time.process_time() - start) / len(points):.2f} s")


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (analyses, whole, together, loud, enterprise)})
