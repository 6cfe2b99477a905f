"""NANOGrav's free curves and false alarms, beside the published figures, with their time. Needs the real data.

Times are the processor's, on one core, for all 2,550 draws of the chain.
"""

import json
import resource
import time
from pathlib import Path

import numpy as np
from benchmark import config_of, points_of, run_parts
from benchmark_joint import timed_run

import pta_harmonics
from pta_harmonics.likelihood.curve import Curve
from pta_harmonics.likelihood.forms import Bins, Legendre, Spline
from pta_harmonics.likelihood.ratios import Ratios
from pta_harmonics.models.products import read_products
from pta_harmonics.numerics.linalg import Workspace
from pta_harmonics.report.answers import answers
from pta_harmonics.report.numbers import bayes_factor
from pta_harmonics.runs.loading import load_model
from pta_harmonics.sky.multipoles import Sky

#: Where the reports go.
OUTPUT = Path("results/curves")


def expected(shared: Path, name: str) -> dict:
    return json.loads((shared / "acceptance/expected.json").read_text())[name]


def bands(quantiles: dict, times: float = 1.0) -> str:
    columns = times * np.transpose([quantiles[key] for key in ("q50", "q16", "q84")])
    return " | ".join(f"{median:z.2f} [{low:z.2f}, {high:z.2f}]" for median, low, high in columns)


def finish(results: pta_harmonics.Results, name: str) -> None:
    pta_harmonics.write_report(results, OUTPUT / name, overwrite=True)
    print(f"The process has needed {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB\n")


def curves(shared: Path) -> None:
    """Each form alone. A run finds the prior's possible part during its checks, so that is timed apart."""
    config, wanted = config_of(shared, "ng15_curves"), expected(shared, "ng15_curves")
    for form in (Spline(), Legendre(), Bins()):
        name = form.kind
        results = timed_run(config, curves=name)
        entry = results.summary()["curves"][name]
        start = time.process_time()
        error = Curve(form, Sky(results.positions)).region.ln_error
        print(f"{name}: finding its prior to {error:.1%} takes {time.process_time() - start:.1f} s")
        print(f"B = {bayes_factor(entry)}, {entry['samples']} samples, {entry['possible_share']:.2e} possible")
        print(f"In Enterprise's scale: {bands(entry, 1.5)}\nIts prior: {bands(entry['prior'], 1.5)}")
        if name in wanted:
            half_widths = np.subtract(wanted[name]["q84"], wanted[name]["q16"]) / 2
            off = [np.subtract(entry[key], wanted[name][key]) / half_widths for key in ("q16", "q50", "q84")]
            ln_off = entry["ln_bayes_factor"] - wanted[name]["ln_bayes_factor"]
            print(f"From an independent program: {np.abs(off).max():.2f} half-widths, and {ln_off:.2f} in ln B")
        if name == "spline":
            published = wanted["published_spline"]
            off = max(abs(np.subtract(entry[key], values)).max() for key, values in published.items())
            print(f"Published: {bands(published, 1.5)}\nThat differs by at most {off:.3f} in the paper's scale")
        finish(results, name)


def false_alarm(shared: Path) -> None:
    """5,000 trials of each kind, one kind at a time."""
    config = config_of(shared, "ng15_false_alarm")
    for kind in ("phase_shifts", "sky_scrambles"):
        results = timed_run(config, false_alarm=kind, trials=config.analyses.trials)
        print(json.dumps(results.summary()["false_alarm"][kind]), answers(results.summary())[-1].answer, sep="\n")
        print("Trials by their draws:", *np.unique(results.analyses["false_alarm"][kind]["draws"], return_counts=True))
        finish(results, kind)
    print("Published, for phase shifts:", expected(shared, "ng15_false_alarm"))


def likelihood(shared: Path) -> None:
    """One likelihood of the spline: Enterprise's with spline_orf, on pulsars that have the same products, and ours."""
    from enterprise.signals.parameter import Uniform
    from enterprise_extensions.model_orfs import spline_orf
    from peers import stand_ins

    config = config_of(shared, "ng15_chain")
    products, model = read_products(config.data.products), load_model(config.data, config.model).model
    curve = Curve(Spline(), Sky(model.array.positions))
    values = curve.from_unit(np.random.default_rng(0).permutation(curve.region.samples)[:8])
    (_, curn), (_, pta) = stand_ins(products), stand_ins(products, spline_orf(params=Uniform(-1, 1, size=7)("knots")))
    points = points_of(config, len(values))
    pta.get_lnlikelihood(points[-1] | {"knots": 1.5 * values[-1]})  # The first call fills its caches.

    start = time.process_time()
    theirs = [pta.get_lnlikelihood(point | {"knots": 1.5 * own}) for point, own in zip(points, values, strict=True)]
    print(f"Enterprise: {(time.process_time() - start) / len(values):.2f} s")
    theirs = np.subtract(theirs, [curn.get_lnlikelihood(point) for point in points])
    space = Workspace()
    for name, batches in (("alone", values[:, None]), ("eight at a draw", np.tile(values, (len(values), 1, 1)))):
        start = time.process_time()
        ours = [
            Ratios(model.evaluate(point).amplitudes(), space)(curve, batch)
            for point, batch in zip(points, batches, strict=True)
        ]
        seconds = (time.process_time() - start) / np.size(ours)
        same = np.ravel(ours) if name == "alone" else np.diag(ours)
        print(f"Ours, {name}: {1e3 * seconds:.1f} ms; ln R differs by at most {abs(same - theirs).max():.3f}")


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (curves, false_alarm, likelihood)})
