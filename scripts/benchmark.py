"""Measure the speed and memory that docs/performance.md reports. Needs the test extra and the real data.

Every timing is on one core, with the model's evaluation included.
"""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import loky
import numpy as np
import yaml
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

import pta_harmonics
from pta_harmonics.analyses.binned import in_bins
from pta_harmonics.analyses.by_frequency import spectra
from pta_harmonics.analyses.consistency import against_hd
from pta_harmonics.analyses.registry import AnalysisSettings
from pta_harmonics.analyses.significance import null_trials
from pta_harmonics.config import Config
from pta_harmonics.estimators.coefficients import Fit
from pta_harmonics.estimators.estimator import Estimator
from pta_harmonics.estimators.scatter import scatter
from pta_harmonics.inputs.sections import load
from pta_harmonics.models.model import amplitudes_at
from pta_harmonics.models.products import Products, read_products
from pta_harmonics.models.products_model import ProductsModel
from pta_harmonics.runs.identity import identify
from pta_harmonics.runs.job import open_inputs, prepare
from pta_harmonics.runs.loading import load_model
from pta_harmonics.runs.stages import Request, compute
from pta_harmonics.sky.positions import random_array

TASKS = {
    "consistency": partial(against_hd, 1000, 0),
    "significance": lambda own, estimator, _: null_trials(1000, 0, [own], estimator),
    "by_frequency": spectra,
    "binned": partial(in_bins, 15),
}


def config_of(shared: Path, name: str) -> Config:
    return load(Config, shared / f"acceptance/{name}.yaml", "The config")


def points_of(config: Config, count: int) -> list[dict]:
    job = prepare(open_inputs(config))
    chosen = np.linspace(0, len(job.draws) - 1, count).astype(int)
    return [job.model.parameters.named(draw) for draw in job.draws.values[chosen]]


def seconds(function: Callable, arguments: list, clock: Callable = time.perf_counter) -> float:
    """The mean time of one call."""
    start = clock()
    for argument in arguments:
        function(argument)
    return (clock() - start) / len(arguments)


def in_turns(function: Callable, turns: list[list]) -> str:
    """A call's CPU time, with dpotrf and dpotri timed around each turn, so that both feel the same machine."""
    root = np.random.default_rng(0).normal(size=(1876, 50))
    matrix = np.asfortranarray(root @ root.T + 1876 * np.eye(1876))

    def reference(copy: np.ndarray) -> None:
        lapack.dpotri(lapack.dpotrf(copy, lower=True, clean=False, overwrite_a=True)[0], lower=True, overwrite_c=True)

    own, theirs = [], [seconds(reference, [matrix.copy("F")], time.process_time)]
    for arguments in turns:
        own.append(seconds(function, arguments, time.process_time))
        theirs.append(seconds(reference, [matrix.copy("F")], time.process_time))
    return f"{np.mean(own):.3g} s, {np.mean(own) / np.mean(theirs):.3g} of the reference ({np.mean(theirs):.3g} s)"


def fresh(function: Callable, *arguments: object) -> object:
    """Call it in a new process, whose peak memory is then its own."""
    with loky.ProcessPoolExecutor(1, initializer=quieten) as process:
        return process.submit(function, *arguments).result()


def quieten() -> None:
    warnings.simplefilter("ignore", pta_harmonics.HarmonicsWarning)
    threadpool_limits(1)


def peak_memory() -> int:
    """This process's own peak, in bytes. getrusage would include its parent's."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def whole_draw(model, lmax: int = 5, **settings) -> Callable:
    estimator = Estimator(model.array.positions, Fit(range(lmax + 1)), **settings)
    return lambda values: estimator(model.evaluate({**model.parameters.fixed, **values}).amplitudes())


def draw(shared: Path) -> None:
    """Every draw of the chain config."""
    config = config_of(shared, "ng15_chain")
    model, points = load_model(config.data, config.model).model, points_of(config, 500)
    ours = whole_draw(model)
    ours(points[0])
    print("a NANOGrav draw:", in_turns(ours, [points[turn::25] for turn in range(25)]))
    print("  the model alone:", in_turns(lambda values: model.evaluate(values).amplitudes(), [points[:50]]))


def bands(shared: Path) -> None:
    """What the clean bands add to the main stage, for NANOGrav's chain and at the truth of the loud 120 pulsars."""
    content = yaml.safe_load((shared / "acceptance/next.yaml").read_text())
    loud = {"data": {"products": shared / "data/next/products.npz"}, "model": content["model"]}
    loud["posterior"] = {"point": shared / "data/next/truth.json"}
    for config, count in ((config_of(shared, "ng15_chain"), 500), (load(Config, loud, "The config"), 20)):
        model, times = load_model(config.data, config.model).model, np.zeros(2)
        estimator = Estimator(model.array.positions, Fit(range(6)))
        for values in points_of(config, count):
            start = time.process_time()
            amplitudes = model.evaluate(values).amplitudes()
            estimates, middle = estimator(amplitudes), time.process_time()
            scatter(amplitudes, estimator, estimates)
            times += middle - start, time.process_time() - middle
        print(f"{len(model.array)} pulsars: {times[0] / count:.3g} s a draw, and {times[1] / times[0]:.0%} more")


def time_analyses(config: Config, turns: int, each: int) -> None:
    job = prepare(open_inputs(config))
    estimator = job.options.estimator.build(job.model.array.positions)
    draws = job.draws.values[np.linspace(0, len(job.draws) - 1, turns * each).astype(int)].reshape(turns, each, -1)
    for name, task in TASKS.items():
        taken = in_turns(lambda own, task=task: task(amplitudes_at(job.model, own), estimator, 0), list(draws))
        print(f"  {name}: {taken}; the peak so far is {peak_memory() / 1e6:.0f} MB", flush=True)


def analyses(shared: Path) -> None:
    print("NANOGrav's analyses, a draw:", flush=True)
    fresh(time_analyses, config_of(shared, "ng15_chain"), 5, 4)


def large_config(shared: Path, folder: str, uneven: bool = False) -> Config:
    """The 127 like pulsars of the plan, or with spans of 5 to 22 years and timing errors of 100 ns to 3 μs."""
    plan, rng = yaml.safe_load((shared / "acceptance/plan_127.yaml").read_text()), np.random.default_rng(0)
    if uneven:
        plan["array"]["pulsars"] = {
            f"pulsar{number + 1}": {"span_years": rng.uniform(5, 22), "precision_ns": 10 ** rng.uniform(2, 3.5)}
            for number in range(127)
        }
    return load(Config, pta_harmonics.simulate(plan, folder), "The config")


def stages_of(config: Config) -> Callable:
    """A function that runs the config's stages in this process, but for those that the results it is given hold."""
    one_worker = config.compute.model_copy(update={"workers": 1})
    job = prepare(open_inputs(config.model_copy(update={"compute": one_worker})))
    identity = identify(job, defaultdict(str))
    return lambda earlier: compute(job, identity, Request([]), lambda *_: None, earlier=earlier)


def time_large(config: Config) -> None:
    """The main draw, and then each whole analysis as a run computes it."""
    ours, point = whole_draw(load_model(config.data, config.model).model), points_of(config, 1)
    print(f"  the main draw: {in_turns(ours, [point] * 5)}; the peak is {peak_memory() / 1e6:.0f} MB", flush=True)
    earlier = stages_of(config)(None)
    for name in TASKS:
        stages = stages_of(config.model_copy(update={"analyses": AnalysisSettings(**{name: True})}))
        print(f"  {name}: {in_turns(stages, [[earlier]])}; the peak so far is {peak_memory() / 1e6:.0f} MB", flush=True)


def large(shared: Path) -> None:
    for uneven in (False, True):
        print(f"127 {'uneven' if uneven else 'like'} pulsars, 30 frequencies:", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            fresh(time_large, large_config(shared, folder, uneven))


def check_and_run(config: Config, asked: list[str], draws: int | None = None) -> None:
    """What `check` foretells and what the run then takes, on one worker."""

    def measured(settings: dict) -> str:
        with tempfile.TemporaryDirectory() as folder:
            start, found = time.perf_counter(), pta_harmonics.run(settings, folder).summary()
        samples = f", {found['joint']['samples']} samples" if "joint" in found else ""
        taken = f"{time.perf_counter() - start:.0f} s ({time.process_time():.0f} s of CPU)"
        return f"{taken} and {peak_memory() / 1e6:.0f} MB{samples}"

    settings = config.model_dump(mode="json", exclude_unset=True) | {"analyses": asked, "compute": {"workers": 1}}
    if draws:
        settings["posterior"]["draws"] = draws
    outlook = fresh(pta_harmonics.check, settings)
    said = f"{outlook['seconds']:.0f} s and {outlook['memory'] / 1e6:.0f} MB"
    print(f"  {asked}: check said {said}; the run took {fresh(measured, settings)}", flush=True)


def foretold(shared: Path) -> None:
    print("NANOGrav, 100 draws:")
    for asked in ([], [*TASKS, "leave_one_out"], ["joint", "correlations"]):
        check_and_run(config_of(shared, "ng15_chain"), asked, 100)
    print("127 like pulsars, one point:")
    with tempfile.TemporaryDirectory() as folder:
        config = large_config(shared, folder)
        for asked in ([], [*TASKS, "correlations"]):
            check_and_run(config, asked)


def large_joint(shared: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        check_and_run(large_config(shared, folder), ["joint"])


def other_solvers(shared: Path) -> None:
    config = config_of(shared, "ng15_chain")
    model, points = load_model(config.data, config.model).model, points_of(config, 50)
    slow = [{"precision": "exact"}, {"weights": "symmetric"}, {"weights": "symmetric", "precision": "exact"}]
    for settings, count in [({"fiducial": "curn"}, 50), *((own, 2) for own in slow)]:
        print(f"{settings}: {seconds(whole_draw(model, **settings), points[:count]):.3g} s")


def routes(shared: Path) -> None:
    """Enterprise against the products exported from it."""
    for name in ("ng15_twelve", "mdc1_point"):
        config = config_of(shared, name)
        with tempfile.TemporaryDirectory() as folder:
            exported = load(Config, pta_harmonics.export(shared / f"acceptance/{name}.yaml", Path(folder, "a.npz")), "")
            draws = [whole_draw(load_model(own.data, own.model).model) for own in (config, exported)]
        points = points_of(config, 10)
        enterprise, products = np.median([[seconds(own, points) for own in draws] for _ in range(20)], axis=0)
        print(f"{name}: Enterprise {enterprise:.4f} s, products {products:.4f} s, ratio {enterprise / products:.2f}")


def one_size(shared: Path, pulsars: int, frequencies: int, lmax: int) -> str:
    """NANOGrav's pulsars, repeated at random positions: a draw's time, and the process's peak memory."""
    config = config_of(shared, "ng15_chain")
    real, array = read_products(config.data.products), random_array(pulsars, 0)
    source = np.arange(pulsars) % len(real.array)
    products = Products(array, real.frequencies, real.FNF[source], real.FNr[source])
    common = config.model.common.model_copy(update={"components": frequencies})
    ours = whole_draw(ProductsModel(products, config.model.model_copy(update={"common": common})), lmax)
    names = list(zip(array.names, np.array(real.array.names)[source], strict=True))
    points = [
        point
        | {
            f"{new}_red_noise_{key}": point[f"{old}_red_noise_{key}"]
            for new, old in names
            for key in ("gamma", "log10_A")
        }
        for point in points_of(config, 4 if pulsars > 300 else 12)
    ]
    return f"{in_turns(ours, [points[::2], points[1::2]])}; {peak_memory() / 1e6:.0f} MB"


def scaling(shared: Path) -> None:
    for size in [(67, 14, 5), (67, 30, 16), (134, 14, 5), (200, 14, 5), (335, 14, 5), (670, 14, 5)]:
        print("{} pulsars, {} frequencies, lmax {}:".format(*size), fresh(one_size, shared, *size), flush=True)


def workers(shared: Path) -> None:
    """The whole command, start-up and report included, on every row after the burn-in."""
    config, taken = config_of(shared, "ng15_chain").model_dump(mode="json", exclude_unset=True), []
    config["posterior"]["draws"] = "all"
    for count in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "a.yaml").write_text(yaml.safe_dump(config | {"compute": {"workers": count}}))
            command = partial(subprocess.run, cwd=folder, capture_output=True, check=True)
            taken.append(seconds(command, [[sys.executable, "-m", "pta_harmonics", "run", "a.yaml"]]))
    print(f"one worker {taken[0]:.1f} s, two {taken[1]:.1f} s, speed-up {taken[0] / taken[1]:.2f}")


def peers(shared: Path) -> None:
    from peers import compare

    config = config_of(shared, "ng15_point")
    compare(read_products(config.data.products), points_of(config, 1)[0])


def geometry(_: Path) -> None:
    for count in (300, 2000):
        print(f"geometry of {count} pulsars: {seconds(pta_harmonics.geometry, [count]):.2g} s")


def long_chain(shared: Path) -> None:
    """`check` on the NANOGrav chain, repeated to 2 GB."""
    config = config_of(shared, "ng15_chain").model_dump(mode="json", exclude_unset=True)
    chain = Path(config["posterior"]["chain"][0])
    rows = (chain / "chain_1.txt").read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "chain_1.txt").open("wb") as stream:
            stream.writelines([rows] * (2 * 10**9 // len(rows) + 1))
        config["posterior"] |= {"chain": folder, "names": str(chain / "pars.txt")}
        with loky.ProcessPoolExecutor(1) as process:
            taken = seconds(lambda own: process.submit(pta_harmonics.check, own).result(), [config])
            memory = process.submit(peak_memory).result()
    print(f"a 2 GB text chain: {taken:.0f} s, {memory / 1e6:.0f} MB")


def run_parts(description: str | None, parts: dict[str, Callable]) -> None:
    """Run the parts that the command line names, or all of them, on one core."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--shared", type=Path, default=os.environ.get("PTA_HARMONICS_SHARED"), help="the real data")
    arguments = parser.parse_args()
    if arguments.shared is None or set(arguments.parts) - set(parts):
        parser.error("give --shared or set PTA_HARMONICS_SHARED, and name only known parts")
    warnings.simplefilter("ignore", pta_harmonics.HarmonicsWarning)
    logging.getLogger("enterprise").setLevel(logging.ERROR)
    with threadpool_limits(1):
        for name in arguments.parts:
            parts[name](arguments.shared.absolute())


PARTS = {
    part.__name__: part
    for part in (
        draw,
        bands,
        analyses,
        large,
        large_joint,
        foretold,
        other_solvers,
        routes,
        scaling,
        workers,
        peers,
        geometry,
        long_chain,
    )
}

if __name__ == "__main__":
    run_parts(__doc__, PARTS)
