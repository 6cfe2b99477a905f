"""NANOGrav's 15-year result, as docs/validation.md gives it: every draw and analysis, under both fiducials."""

import argparse
import os
from pathlib import Path

import numpy as np

import pta_harmonics
from pta_harmonics.config import Config
from pta_harmonics.inputs.sections import load
from pta_harmonics.report.console import show_results

ANALYSES = ("joint", "correlations", "consistency", "significance", "by_frequency", "binned", "leave_one_out")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=os.environ.get("PTA_HARMONICS_SHARED"), help="the real data")
    parser.add_argument("--output", type=Path, default=Path("results/nanograv"))
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    if arguments.shared is None:
        parser.error("give --shared or set PTA_HARMONICS_SHARED")
    config = load(Config, arguments.shared / "acceptance/ng15_chain.yaml", "").model_dump(
        mode="json", exclude_unset=True
    )
    config["posterior"]["draws"] = "all"
    for fiducial, analyses in (("hd", ANALYSES), ("curn", ["by_frequency"])):
        asked = {
            "label": "NANOGrav 15 yr",
            "estimator": {"fiducial": fiducial},
            "analyses": dict.fromkeys(analyses, True),
        }
        results = pta_harmonics.run(
            config | asked, arguments.output / fiducial, progress=True, workers=arguments.workers
        )
        show_results(results, arguments.output / fiducial)
        found = results.summary()["by_frequency"]
        print("The monopole by frequency (nHz, q16, q50, q84):")
        print(
            np.column_stack(
                [np.multiply(found["frequencies"], 1e9), *(found[key][0] for key in ("q16", "q50", "q84"))]
            )[:5].round(3)
        )
