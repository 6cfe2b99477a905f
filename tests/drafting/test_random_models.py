"""`init` recovers a random Enterprise model from the files of its run, or says what it could not work out."""

import json
import os
import shutil
from functools import reduce
from operator import add

import numpy as np
import pytest
from enterprise.signals import gp_bases, gp_priors, selections
from enterprise_extensions import blocks, chromatic
from enterprise_extensions.hypermodel import HyperModel
from enterprise_extensions.sampler import save_runtime_info
from support import pulsars, zoo
from support.drafts import as_row, part, written
from support.projects import write_ptmcmc
from support.zoo import Constant, Uniform, gp, white

from pta_harmonics.config import Config
from pta_harmonics.drafting import matching
from pta_harmonics.inputs.sections import load
from pta_harmonics.models.model import ln_likelihood_at
from pta_harmonics.runs.loading import load_model

#: Set this to try more models.
SEEDS = range(int(os.environ.get("PTA_HARMONICS_RANDOM_MODELS", "6")))


class RandomModel:
    """Enterprise's signals for each of some pulsars, from the parts that a model block supports."""

    def __init__(self, psrs, seed):
        self.rng, self.psrs = np.random.default_rng(seed), psrs
        self.span = np.ptp(np.concatenate([psr.toas for psr in psrs]))
        self.own, self.noise = {psr.name: [] for psr in psrs}, {}
        for kind in ("red_noise", "dm_gp", "chrom_gp"):
            if self.rng.random() < (0.8 if kind == "red_noise" else 0.35):
                self.add_noise(kind)
        self.has_dip = self.rng.random() < 0.3
        if self.has_dip:
            shape = {"idx": self.one_of(1, 2, 4), "sign": self.one_of("negative", "positive")}
            self.own[psrs[0].name].append(chromatic.dm_exponential_dip(55000, 55400, name="dmexp_1", **shape))
        self.white = self.white_noise()

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def white_noise(self):
        selection = self.one_of(zoo.BY_BACKEND, selections.Selection(selections.no_selection))
        equad = self.one_of("t2equad", "tnequad", None)
        signals = [white.MeasurementNoise(Constant(), Constant() if equad == "t2equad" else None, selection)]
        if equad == "tnequad":
            signals.append(white.TNEquadNoise(Constant(), selection))
        if ecorr := self.one_of(white.EcorrKernelNoise, gp.EcorrBasisModel, None):
            signals.append(ecorr(log10_ecorr=Constant(), selection=zoo.BY_BACKEND))
        for psr in self.psrs:
            for name in (one.name for signal in signals for one in signal(psr)._params.values()):
                self.noise[name] = self.rng.uniform(*((0.7, 1.5) if name.endswith("efac") else (-6.8, -6.3)))
        return signals

    def add_noise(self, kind):
        """In some of the pulsars, with one number of frequencies or with one for each."""
        form = self.one_of("power law", "power law", "fixed slope", "fixed", "free" if kind == "red_noise" else "fixed")
        own_span, own_count, count = self.rng.random() < 0.4, self.rng.random() < 0.3, int(self.rng.integers(3, 13))
        index, dm = self.one_of(4, 4.4, Uniform(2, 5)), self.one_of("dm", "dm_tn")
        for psr in self.psrs[: self.one_of(None, None, 2)]:
            count = int(self.rng.integers(3, 13)) if own_count else count
            amplitude = Constant(-13.2) if form == "fixed" else Uniform(-14, -13)
            law = gp_priors.powerlaw(log10_A=amplitude, gamma=Constant(2.5) if "fixed" in form else Uniform(1, 5))
            if form == "free":
                law = gp_priors.free_spectrum(log10_rho=Uniform(-8, -6, size=count))
            shape = {"nmodes": count, "Tspan": np.ptp(psr.toas) if own_span else self.span}
            if kind == "chrom_gp":
                basis = gp_bases.createfourierdesignmatrix_chromatic(idx=4 if form == "fixed" else index, **shape)
            else:
                basis = getattr(gp_bases, f"createfourierdesignmatrix_{dm if kind == 'dm_gp' else 'red'}")(**shape)
            self.own[psr.name].append(gp.BasisGP(law, basis, name=kind))

    def pta(self, name, correlation):
        """With a new common process. It comes first, since Enterprise misplaces one that follows a varying basis."""
        spectrum = self.one_of("powerlaw", "powerlaw", "spectrum", "broken_powerlaw")
        count, slope = int(self.rng.integers(3, 16)), self.one_of(None, 13 / 3, 3.0)
        common = blocks.common_red_noise_block(
            spectrum, Tspan=self.span, components=count, gamma_val=slope, orf=correlation, name=name, logmin=None
        )
        base = [gp.TimingModel(use_svd=True), *self.white, common]
        pta = zoo.signal_base.PTA([reduce(add, base + self.own[psr.name])(psr) for psr in self.psrs])
        pta.set_default_params(self.noise)
        return pta


def loud_points(pta, count, seed):
    """Every process is loud enough to matter."""
    floors, rng = {"log10_A": -14, "log10_rho": -7.5, "log10_Amp": -6.5}, np.random.default_rng(seed)
    points = zoo.points(pta, count, seed)
    for point, (end, floor) in ((point, pair) for point in points for pair in floors.items()):
        point |= {name: floor + 0.7 * rng.random(np.shape(point[name])) for name in point if name.endswith(end)}
    return points


def write_run(model, folder, seed):
    """A chain of one model, or of a hypermodel of CURN against HD. Returns the PTA that `init` is to find."""
    is_hypermodel, correlation = model.rng.random() < 0.35, model.one_of(None, "hd")
    ptas = [model.pta("gw_crn", None), model.pta("gw_hd", "hd")] if is_hypermodel else [model.pta("gw", correlation)]
    sampled = HyperModel(dict(enumerate(ptas))) if is_hypermodel else ptas[0]
    rows, stored = [], []
    for row, points in enumerate(zip(*(loud_points(pta, 32, seed) for pta in ptas), strict=True)):
        point, values = reduce(dict.__or__, points), {"nmodel": row % len(ptas)}
        for pta in ptas:
            values |= dict(zip(pta.param_names, as_row(pta, point), strict=True))
        rows.append([values[name] for name in sampled.param_names])
        stored.append(ptas[row % len(ptas)].get_lnlikelihood(point))
    save_runtime_info(sampled, str(write_ptmcmc(folder, np.array(rows), [], lnlike=stored)))
    return ptas[0]


@pytest.mark.parametrize("is_recorded", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_model_is_recovered_or_left_open(tmp_path, feathers, psrs, monkeypatch, seed, is_recorded):
    model = RandomModel(psrs[:3], seed)
    pta = write_run(model, tmp_path / "chain", seed)
    for name in pulsars.NAMES[: 4 if is_recorded else 3]:  # Their files hold another noise dictionary.
        shutil.copy(feathers / f"{name}.feather", tmp_path)
    if not is_recorded:
        (tmp_path / "chain/runtime_info.txt").unlink()
        monkeypatch.setattr(matching, "MOST_TRIES", 40)  # A search that fails would take most of the time.
    if not is_recorded or seed % 2:
        (tmp_path / "noise.json").write_text(json.dumps(model.noise))
    said, _ = written(tmp_path)
    if not part(said, "Matched"):
        assert not is_recorded or model.has_dip, said  # No record has a dip's index and sign.
        assert "is ready" not in said and "model" in part(said, "COULD NOT") + part(said, "GUESSED"), said
        return

    assert not part(said, "COULD NOT"), said
    config = load(Config, tmp_path / "new.yaml", "")
    ours, differences = load_model(config.data, config.model, pta.param_names).model, []
    assert sorted(ours.parameters.columns) == sorted(pta.param_names), said
    for point in loud_points(pta, 5, seed + 1000):
        values = dict(zip(pta.param_names, as_row(pta, point), strict=True))
        draw = np.array([values[name] for name in ours.parameters.columns])
        differences.append(ln_likelihood_at(ours, draw, config.posterior.correlation) - pta.get_lnlikelihood(point))
    assert np.ptp(differences) < 0.01, said
