"""A small, complete project on disk."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import yaml
from scipy.optimize import minimize
from scipy.special import softmax

import pta_harmonics
from support import brute

ROOT = Path(__file__).parents[2]
NAMES = ["gw_gamma", "gw_log10_A"]
#: Seconds after which a step that takes a few is taken to hang. No test waits for them to pass.
PATIENCE = 1200


def plan(pulsars=10, seed=0, **background):
    return {
        "array": {"positions": pulsars, "span_years": 15, "cadence_days": 20, "precision_ns": 400},
        "background": {"log10_A": -14.5, "gamma": 13 / 3, "components": 4, **background},
        "seed": seed,
    }


def write_ptmcmc(folder, rows, names, name="chain_1.txt", lnlike=np.nan, lnpost=0):
    folder.mkdir(exist_ok=True)
    trailing = np.zeros((len(rows), 4))
    trailing[:, 0], trailing[:, 1] = lnpost, lnlike
    np.savetxt(folder / name, np.hstack([rows, trailing]), delimiter="\t")
    (folder / "pars.txt").write_text("\n".join(names) + "\n")
    return folder


class Project:
    def __init__(self, folder, pulsars=10, rows=40, **background):
        self.folder, self.output, self.path = folder, folder / "out", folder / "config.yaml"
        pta_harmonics.simulate(plan(pulsars, **background), folder)
        self.rows = np.random.default_rng(1).normal([13 / 3, background.get("log10_A", -14.5)], [0.2, 0.05], (rows, 2))
        self.chain = write_ptmcmc(folder / "chain", self.rows, NAMES)
        self.products = folder / "products.npz"
        self.config = yaml.safe_load(self.path.read_text()) | {
            "posterior": {"chain": "chain", "draws": "all"},
            "estimator": {"lmax": 3},
            "compute": {"workers": 1},
        }
        del self.config["output"]
        self.write()

    def with_true_chain(self):
        """Replace the made-up rows with draws of the CURN posterior under a flat prior, which the chain confirms."""
        components, rng = self.config["model"]["common"]["components"], np.random.default_rng(1)
        ln_likelihood, _, positions = brute.products_likelihood(self.products, components)

        def at(rows):
            return np.array([ln_likelihood(log10_A, gamma, np.eye(len(positions))) for gamma, log10_A in rows])

        centre, rows = self.rows.mean(axis=0), len(self.rows)
        peak = minimize(lambda row: -at([row])[0], centre, method="BFGS", options={"eps": 1e-5})
        offsets = rng.normal(size=(10 * rows, 2))
        tried = peak.x + 1.5 * offsets @ np.linalg.cholesky(peak.hess_inv).T
        self.rows = rng.choice(tried, rows, replace=False, p=softmax(at(tried) + np.vecdot(offsets, offsets) / 2))
        write_ptmcmc(self.chain, self.rows, NAMES, lnlike=at(self.rows), lnpost=at(self.rows) - 2)
        return self

    def write(self, **changes):
        """Merge changes into the config's blocks, and write it. None removes a key."""
        for block, keys in changes.items():
            merged = self.config.get(block, {}) | keys
            self.config[block] = {key: value for key, value in merged.items() if value is not None}
        self.path.write_text(yaml.safe_dump(json.loads(json.dumps(self.config, default=str)), sort_keys=False))
        return self.path

    def run(self, output=None, overwrite=False, client=None, **changes):
        return pta_harmonics.run(self.write(**changes), output, overwrite=overwrite, client=client)

    def environment_with(self, script):
        """An environment for a pipeline, in which the command pta-harmonics is that script."""
        tool = self.folder / "bin/pta-harmonics"
        tool.parent.mkdir(exist_ok=True)
        tool.write_text(script)
        tool.chmod(0o755)
        path = os.pathsep.join([str(tool.parent), str(Path(sys.executable).parent), os.environ["PATH"]])
        return os.environ | {"PATH": path, "XDG_CACHE_HOME": str(self.folder / "cache")}

    def edit_products(self, **changes):
        arrays = dict(np.load(self.products))
        np.savez(self.products, **arrays | {key: change(arrays.get(key)) for key, change in changes.items()})


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def assert_same_draws(first, second):
    assert first.draws.keys() == second.draws.keys()
    for key, values in first.draws.items():
        np.testing.assert_array_equal(values, second.draws[key], err_msg=key)


def assert_close(first, second, tolerance):
    """The clean estimates agree to a part of their σ, and so do the σ."""
    sigma, other = (np.sqrt(np.einsum("dll->dl", results.draws["clean_cov"])) for results in (first, second))
    assert abs((first.draws["clean"] - second.draws["clean"]) / sigma).max() < tolerance
    assert abs(other / sigma - 1).max() < tolerance
