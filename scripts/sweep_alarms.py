"""How often the check by sweeps warns: on real samplers' chains of the right model, and on NANOGrav's of wrong ones.

Every chain is stripped of its log-likelihood. The part `nanograv` needs the real data, in PTA_HARMONICS_SHARED.
"""

import argparse
import contextlib
import io
import os
import tempfile
import time
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import emcee
import loky
import numpy as np
import yaml

import pta_harmonics
from pta_harmonics.checks.stationarity import describe_sweeps
from pta_harmonics.config import Config
from pta_harmonics.errors import collecting_warnings
from pta_harmonics.inputs.sections import load
from pta_harmonics.models.priors import Priors
from pta_harmonics.runs.job import Job, open_inputs, prepare
from pta_harmonics.runs.loading import load_model
from pta_harmonics.sampler.target import Target

PRIORS = {"*_log10_A": (-18.0, -12.0), "*_gamma": (0.0, 7.0)}
RED_NOISE = {"log10_A": -14.0, "gamma": 3.0}


def by_ptmcmc(target: Target, start: np.ndarray, folder: Path, seed: int, steps: int = 8000) -> np.ndarray:
    """Every step is kept, so most rows repeat the one before."""
    with contextlib.redirect_stdout(io.StringIO()):
        from PTMCMCSampler.PTMCMCSampler import PTSampler

        jumps = np.eye(len(start)) / 10
        sampler = PTSampler(len(start), target.ln_likelihood, target.priors.ln_density, jumps, outDir=str(folder))
        sampler.stream = np.random.default_rng(seed)
        sampler.sample(start, steps, thin=1, burn=1000, covUpdate=500)
    return np.loadtxt(folder / "chain_1.txt")[steps // 4 :, : len(start)]


def by_emcee(target: Target, start: np.ndarray, _: Path, seed: int, steps: int = 1200) -> np.ndarray:
    """Its flat chain, in which 16 walkers take turns."""
    sampler = emcee.EnsembleSampler(16, len(start), lambda draw: target.ln_posterior(draw)[0])
    walkers = start + np.random.default_rng(seed).normal(0, 0.2, (16, len(start)))
    sampler.run_mcmc(emcee.State(walkers, random_state=np.random.RandomState(seed).get_state()), steps)
    return sampler.get_chain(discard=steps // 4, flat=True)


SAMPLERS = {"PTMCMCSampler": by_ptmcmc, "emcee": by_emcee}


def checked(config: dict, names: list[str], rows: np.ndarray, folder: Path) -> tuple[Job, list[str]]:
    """The job that a run on these rows would start with, and the codes of its warnings."""
    np.savetxt(folder / "rows.txt", rows, header=" ".join(names))
    content = config | {"posterior": {"chain": folder / "rows.txt", "burn": 0}}
    with warnings.catch_warnings(), collecting_warnings() as notices:
        warnings.simplefilter("ignore", pta_harmonics.HarmonicsWarning)
        job = prepare(open_inputs(load(Config, content, "The config")))
    return job, [notice.code for notice in notices]


def healthy(sampler: str, correlation: str, seed: int, **length: int) -> list[str]:
    """What is said of one chain of ten pulsars, one of which has red noise, sampled under the `correlation`."""
    array = {"positions": 10, "span_years": 15, "cadence_days": 20, "precision_ns": 300}
    array["pulsars"] = {"pulsar1": {"red_noise": RED_NOISE}}
    background = {"log10_A": np.random.default_rng(seed).uniform(-14.8, -14), "gamma": 13 / 3, "components": 4}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = pta_harmonics.simulate({"array": array, "background": background, "seed": seed}, folder)
        config = {"data": {"products": folder / "products.npz"}, "model": yaml.safe_load(path.read_text())["model"]}
        settings, truth = load(Config, config, "The config"), yaml.safe_load((folder / "truth.json").read_text())
        model = load_model(settings.data, settings.model).model
        target = Target(model, Priors(PRIORS, model.parameters, {}), correlation)
        start = np.array([truth[name] for name in target.names])
        job, codes = checked(config, target.names, SAMPLERS[sampler](target, start, folder, seed, **length), folder)
    if job.setup.correlation != correlation and "unknown-correlation" not in codes:
        codes.append(f"taken for the other at a cost of {job.sweeps['cost']:.1f}")
    return codes


def samplers(runs: int) -> None:
    pool = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    kinds = [("PTMCMCSampler", "curn", runs), ("emcee", "curn", runs), ("emcee", "hd", runs // 4)]
    for number, (sampler, correlation, count) in enumerate(kinds):
        found = pool.map(partial(healthy, sampler, correlation), range(number * 10**6, number * 10**6 + count))
        print(
            f"{count} chains of {sampler}, {correlation}:", dict(Counter(c for own in found for c in own)), flush=True
        )


def nanograv(_: int) -> None:
    data = Path(os.environ["PTA_HARMONICS_SHARED"], "data/ng15")
    names, products = (data / "chain/pars.txt").read_text().split()[:136], dict(np.load(data / "products.npz"))
    rows = np.loadtxt(data / "chain/chain_1.txt")[:, :136]
    one_doubled = np.where(np.arange(67) == 33, 2.0, 1.0)
    cases = {
        "the right model": (14, 30, 1.0),
        **{f"{count} common frequencies": (count, 30, 1.0) for count in (5, 9, 13, 30)},
        "14 red-noise frequencies": (14, 14, 1.0),
        "all white variances 20% too large": (14, 30, 1.2),
        f"the white variance of {products['names'][33]} doubled": (14, 30, one_doubled),
    }
    for title, (common, red, white) in cases.items():
        with tempfile.TemporaryDirectory() as name:
            changed = {key: (products[key].T / white).T for key in ("FNF", "FNr")}
            np.savez(file := Path(name, "products.npz"), **products | changed)
            model = {"common": {"name": "gw", "components": common}, "red_noise": {"components": red}}
            began = time.process_time()
            job, codes = checked({"data": {"products": file}, "model": model}, names, rows, Path(name))
        print(f"{title}: {describe_sweeps(job.sweeps)}, {time.process_time() - began:.1f} s, {codes}", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (samplers, nanograv)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--runs", type=int, default=120, help="the chains of each sampler")
    arguments = parser.parse_args()
    parts[arguments.part](arguments.runs)


if __name__ == "__main__":
    main()
