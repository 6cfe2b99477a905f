"""NANOGrav's joint posteriors and Bayes factors, against those of an independent program. Needs the real data.

It exits with an error if any figure is outside its tolerance. The tests run one of these comparisons.
"""

import argparse
import json
import os
from pathlib import Path

import numpy as np

import pta_harmonics

#: In half-widths of the reference's 68% band.
QUANTILES = {"q05": 0.25, "q16": 0.15, "q50": 0.15, "q84": 0.15, "q95": 0.25}
RUNS = ("ng15_joint_quadrupole", "ng15_joint_two", "ng15_joint_six", "ng15_correlations")

#: For each figure, its distance from the reference and the largest that is allowed.
Differences = dict[str, tuple[float, float]]


def of_posterior(joint: dict, wanted: dict) -> Differences:
    assert joint["l"] == wanted["l"] and joint["reliable"]
    half_width = np.subtract(wanted["q84"], wanted["q16"]) / 2
    found = {
        key: (max(abs(np.subtract(joint[key], wanted[key])) / half_width), most) for key, most in QUANTILES.items()
    }
    return found | {"ln B": (abs(joint["ln_bayes_factor"] - wanted["ln_bayes_factor"]), 0.2)}


def of_table(table: dict, wanted: dict) -> Differences:
    ln = {name: own["ln_bayes_factor"] for name, own in table.items()}
    single = max(table["hd+monopole"]["by_frequency"], key=lambda own: own["ln_bayes_factor"])
    assert all(table[name]["reliable"] for name in wanted["over_curn"]) and max(ln["monopole"], ln["dipole"]) < -10
    return {
        **{f"{name} over CURN": (abs(ln[name] - value), 0.25) for name, value in wanted["over_curn"].items()},
        **{f"{name} over HD": (abs(ln[name] - ln["hd"] - value), 0.1) for name, value in wanted["over_hd"].items()},
        "the best single monopole's frequency, in nHz": (abs(single["frequency"] * 1e9 - 3.95), 0.008),
    }


def differences(shared: Path, name: str, output: Path | None = None, **overrides: object) -> Differences:
    wanted = json.loads((shared / "acceptance/expected.json").read_text())[name]
    summary = pta_harmonics.run(shared / f"acceptance/{name}.yaml", output, **overrides).summary()
    assert summary["warnings"] == []
    return of_posterior(summary["joint"], wanted) if "joint" in name else of_table(summary["correlations"], wanted)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=RUNS)
    parser.add_argument("--shared", type=Path, default=os.environ.get("PTA_HARMONICS_SHARED"), help="the real data")
    parser.add_argument("--output", type=Path, default=Path("results/acceptance"))
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    if arguments.shared is None:
        parser.error("give --shared or set PTA_HARMONICS_SHARED")
    failed = False
    for run in arguments.runs:
        found = differences(arguments.shared, run, arguments.output / run, workers=arguments.workers)
        for figure, (distance, most) in found.items():
            print(f"{run}, {figure}: off by {distance:.3f}, where {most} is allowed", flush=True)
            failed |= not distance <= most
    raise SystemExit("Some figures are outside their tolerances." if failed else 0)
