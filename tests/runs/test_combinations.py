"""Features that pass their own tests also work together, in small configs drawn at random."""

import json
from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest
from support import plots
from support.projects import plan

from pta_harmonics import Results, run, sample, simulate
from pta_harmonics.analyses.registry import ANALYSES
from pta_harmonics.errors.codes import EFFECTS

#: So few pulsars and draws earn many warnings. They are part of the results, and are compared with them.
pytestmark = pytest.mark.warns(*EFFECTS)

COMPONENTS = 2
#: Each spectrum's point and priors.
SPECTRA = {
    "powerlaw": ({"gw_gamma": 4.3, "gw_log10_A": -14.5}, {"gw_gamma": [3, 6], "gw_log10_A": [-16, -13]}),
    "free_spectrum": ({"gw_log10_rho": [-6.3, -6.9]}, {"gw_log10_rho*": [-8, -5]}),
}
#: Successive seeds go through these. The rest of a case is random.
KINDS = list(product(["point", "chain"], SPECTRA, ["reweight", "sample"], ["one", "many"]))


@dataclass
class Case:
    """A config's choices. Its `added` analysis is asked for only once the others are finished."""

    posterior: str
    spectrum: str
    method: str
    multipoles: list[int]
    fiducial: str
    correlations: list[str]
    analyses: list[str]
    added: str

    @classmethod
    def drawn(cls, seed):
        (*kind, count), rng = KINDS[seed % len(KINDS)], np.random.default_rng(seed)
        added, *others = rng.permutation([analysis.name for analysis in ANALYSES]).tolist()
        return cls(
            *kind,
            multipoles=sorted(rng.choice(4, 1 if count == "one" else rng.integers(2, 4), replace=False).tolist()),
            fiducial=str(rng.choice(["hd", "curn"])),
            correlations=rng.choice(["hd", "monopole", "quadrupole", "hd+monopole"], 2, replace=False).tolist(),
            analyses=[name for name in others if rng.random() < (0.8 if name == "joint" else 0.5)],
            added=added,
        )

    def config(self, inputs, analyses):
        settings = {
            "joint": {"multipoles": self.multipoles, "method": self.method},
            "correlations": {"names": self.correlations, "method": self.method},
            "curves": {"legendre": {"lmax": 0}, "method": self.method},
            "false_alarm": {"method": self.method},
            "binned": 2,
            "pairs": {"gamma": 13 / 3} if self.spectrum == "free_spectrum" else True,
        }
        config = config_to_sample(inputs, self.spectrum) | {
            "estimator": {"multipoles": self.multipoles, "fiducial": self.fiducial},
            "analyses": {name: settings.get(name, True) for name in analyses} | {"subsample": 2, "trials": 5},
        }
        return config | {"posterior": {"point": SPECTRA[self.spectrum][0]}} if self.posterior == "point" else config


def config_to_sample(inputs, spectrum):
    return {
        "data": {"products": inputs / "products.npz"},
        "model": {"common": {"components": COMPONENTS, "spectrum": spectrum}},
        "posterior": {"chain": inputs / f"{spectrum}.h5", "draws": 12},
        "sampler": {"priors": SPECTRA[spectrum][1], "chains": 2, "warm_up": 45, "steps": 60},
        "compute": {"workers": 1},
    }


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Products, and a chain of each spectrum."""
    folder = tmp_path_factory.mktemp("combinations")
    simulate(plan(6, components=COMPONENTS), folder)
    for spectrum in SPECTRA:
        sample(config_to_sample(folder, spectrum))
    return folder


def assert_works(case, inputs, scratch):
    first = run(case.config(inputs, case.analyses), folder := scratch / "out")
    Results.load(folder).save(scratch / "copy.h5")
    assert Results.load(scratch / "copy.h5").summary() == first.summary(), case

    whole = case.config(inputs, [*case.analyses, case.added])
    with plots.rendered_by(plots.sketched):
        run(whole, folder)
    in_one_go = run(whole).summary()
    assert {*case.analyses, case.added} <= in_one_go.keys(), case
    assert Results.load(folder).summary() == json.loads((folder / "summary.json").read_text()) == in_one_go, case
    assert (folder / "report.html").stat().st_size and not (folder / "progress.jsonl").exists()


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_any_run_reports_loads_saves_and_takes_one_more_analysis(inputs, tmp_path, brief_sampling, seed):
    assert_works(Case.drawn(seed), inputs, tmp_path)
