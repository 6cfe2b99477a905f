"""All that is known of the files of earlier releases. Each is brought to today's form as it is read.

The names and numbers here describe files that exist, so they must not follow the code that writes today's.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ..inputs.files import checksum
from .upgrade_fits import add_fits

Tree = dict[str, Any]

#: Version 1 of results.h5 stored a ladder as one array of these numbers.
LADDER_1 = ("ln_bayes_factor", "error", "effective_draws", "draws", "converged", "is_bound")
#: It always sampled this many chains.
CHAINS_1 = 4
#: The checksum of the first line of a log that was written beside version 1 of the list of files.
LOG_HEADING_1 = "750592110b36cc3956d88a7c0920e52cb2dbe1721a203ee25d2afbe23f891352"


def upgraded(stored: Tree, version: int) -> Tree:
    """The content of a results.h5 of that format version. What cannot be filled in is there, but empty."""
    if version == 1:  # Releases 0.1.0, 0.2.0 and 0.3.0 each wrote it, with more keys than the last.
        stored["config"] = {"label": None, "accept_warnings": []} | stored["config"]
        stored["record"] = _record(stored["record"], stored["versions"])
        stored["analyses"] = {name: _analysis(name, arrays) for name, arrays in stored["analyses"].items()}
    if version <= 2:
        stored["draws"] |= _constant_errors(stored["draws"]["clean_cov"])
        stored["record"]["sweep_check"] = None
    if version <= 3:
        add_fits(stored)
    if version <= 4:
        stored["record"]["model"] = {"frequencies": [], "spectral": [], "dates": [], "processes": [], "priors": {}}
    return stored


def upgraded_list(files: dict[str, list[str]], version: int, folder: Path) -> dict[str, list[str]]:
    """The checksums in a folder's list of our files. Version 1 listed a run's report, but not its results or log."""
    if version == 1 and "report.html" in files:
        files = files | {"pta-harmonics.log": [LOG_HEADING_1]}
        if (folder / "results.h5").is_file():
            files["results.h5"] = [checksum(folder / "results.h5")]
    return files


def _constant_errors(covariances: np.ndarray) -> Tree:
    """Until version 3, the clean bands had the fiducial's errors whatever the true c_l. They keep those."""
    variances = np.einsum("dll->dl", covariances)
    form = np.zeros((*variances.shape, 3, 3))
    form[..., 0, 0] = variances
    sigmas = np.sqrt(np.where(variances > 0, variances, 1))
    correlations = covariances / sigmas[:, :, None] / sigmas[:, None]
    return {"clean_var_form": form, "clean_other_sum": np.zeros_like(variances), "clean_corr": correlations}


def _record(record: Tree, versions: Tree) -> Tree:
    missing: Tree = {
        "warning_codes": [_code_of(message) for message in record["warnings"]],
        "date": None,
        "through_enterprise": "enterprise-pulsar" in versions,
        "correlation_assumed": False,
        "rivals_over_hd": {},
        "hd_doubts": [],
        "priors": None,
    }
    chains = [{"walkers": None, "hot": 0} | account for account in record["chains"]]
    return missing | record | {"chains": chains}


def _code_of(message: str) -> str:
    """Release 0.1.0 kept no codes. One of its warnings spoils every figure."""
    return "likelihood-disagrees" if "LOG-LIKELIHOOD DISAGREES" in message else "see-the-report"


def _analysis(name: str, arrays: Tree) -> Tree:
    nothing = np.empty(0)
    match name:
        case "joint":
            return _joint(arrays)
        case "correlations":
            return _correlations(arrays)
        case "leave_one_out":
            return {"largest_shifts": nothing, "weight": nothing} | arrays
        case "consistency":
            arrays = {"null_counts": nothing} | arrays
        case "significance":
            arrays = {"hd_snr": nothing, "hd_phase_shifts": nothing, "hd_sky_scrambles": nothing, "exact": {}} | arrays
    if name in ("consistency", "significance", "by_frequency", "binned"):
        return {"draw": np.empty(0, int)} | arrays
    return arrays


def _joint(arrays: Tree) -> Tree:
    """Release 0.2.0 only reweighted. Release 0.3.0 gave a new chain's samples made-up draws, which are dropped."""
    if "ladder" not in arrays:
        return {"method": "reweight", "reason": "", "doubts": [], "band_doubts": [], "by_sampling": ""} | arrays
    made_up = ("draw", "chain", "row", "ln_terms", "ln_base", "moved_columns", "moved", "moved_common")
    return _without(arrays, *made_up) | {
        "parameters": arrays["moved"],
        "common": arrays["moved_common"],
        "chains": np.array(CHAINS_1),
        "ladder": _ladder(arrays["ladder"]),
    }


def _correlations(arrays: Tree) -> Tree:
    """Release 0.2.0 only reweighted. Release 0.3.0 gave a sampled figure made-up values at every draw."""
    names = arrays["names"]
    blank = [""] * len(arrays["names"])
    missing: Tree = {"reasons": blank, "doubts": blank, "by_sampling": "", "sampled": {}}
    arrays = missing | {"draw": np.arange(len(arrays["row"]))} | arrays
    for place, sampled in arrays["sampled"].items():
        sampled |= {key: _ladder(sampled[key]) for key in ("over_curn", "over_hd") if key in sampled}
        arrays["ln_ratios"][:, int(place)] = np.nan
        if names[int(place)] in ("hd", "hd+monopole", "hd+dipole"):
            arrays = _without(arrays, "ln_hd", "by_amplitude", "by_frequency")
    if len(arrays["sampled"]) == len(names):
        arrays = _without(arrays, "draw", "row", "ln_base", "ln_hd", "ln_ratios", "lender", "doubts")
    return arrays


def _ladder(numbers: np.ndarray) -> Tree:
    named = dict(zip(LADDER_1, numbers, strict=True))
    return named | {key: bool(named[key]) for key in ("converged", "is_bound")}


def _without(arrays: Tree, *keys: str) -> Tree:
    return {key: value for key, value in arrays.items() if key not in keys}
