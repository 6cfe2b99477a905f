"""Models that a config builds from pulsar files or a factory, and their export."""

import json
import pickle
import shutil
import sys

import numpy as np
import pytest
import yaml
from enterprise.signals import gp_bases, gp_priors, signal_base, utils
from enterprise.signals import gp_signals as gp
from enterprise.signals import white_signals as white
from enterprise.signals.parameter import Constant, Uniform
from pyarrow import feather
from support import pulsars, zoo
from support.projects import assert_close, assert_same_draws
from support.pulsars import NAMES, SPAN
from support.warned import warned

from pta_harmonics import InputError, analyze, export, run

EXACT = {"lmax": 2, "precision": "exact"}


@pytest.fixture
def config(feathers, psrs, tmp_path):
    (tmp_path / "noise.json").write_text(json.dumps(pulsars.noise()))
    return {
        "data": {"pulsars": str(feathers / "*.feather"), "noise": str(tmp_path / "noise.json")},
        "model": {"tspan": SPAN, "common": {"components": 4}, "red_noise": {"components": 6}},
        "posterior": {"point": {name: float(value) for name, value in zoo.points(zoo.plain(psrs), 1)[0].items()}},
        "estimator": EXACT,
    }


def by_hand(psrs, signals, noise, point, equad="t2"):
    """The same analysis, of a PTA built as a user would. `signals` gives each pulsar's processes."""
    collections = []
    for psr in psrs:
        model = gp.TimingModel(use_svd=True)
        model += white.MeasurementNoise(Constant(), Constant() if equad == "t2" else None, zoo.BY_BACKEND)
        if equad == "tn":
            model += white.TNEquadNoise(Constant(), zoo.BY_BACKEND)
        if any(key.endswith("ecorr") for key in noise):
            model += white.EcorrKernelNoise(Constant(), zoo.BY_BACKEND)
        collections.append(sum(signals(psr), model)(psr))
    pta = signal_base.PTA(collections)
    pta.set_default_params(noise)
    return analyze(psrs, pta, point, **EXACT)


@pytest.mark.warns("poor-fit", "unused-columns")
def test_noise_processes_overrides_and_fixed_values(config, psrs):
    config["data"] |= {"noise": "embedded", "exclude": [NAMES[4]]}
    config["model"] |= {
        "dm_noise": {"components": 5, "gamma": 2.5},
        "pulsars": {
            NAMES[0]: {"red_noise": None, "chromatic_noise": {"components": 3, "index": "sampled"}},
            NAMES[1]: {"red_noise": {"components": 2, "tspan": "pulsar"}},
        },
        "fixed": {f"{name}_dm_gp_log10_A": -13.5 for name in NAMES[:4]},
    }
    point = config["posterior"]["point"]
    point |= {f"{NAMES[0]}_chrom_gp_{key}": value for key, value in (("log10_A", -13.5), ("gamma", 2), ("idx", 3.3))}

    def signals(psr):
        own = {NAMES[0]: zoo.chromatic(Uniform(2, 5)), NAMES[1]: zoo.red(components=2, Tspan=None)}
        return [zoo.common(False), zoo.dm(), own.get(psr.name, zoo.red())]

    fixed = config["model"]["fixed"] | {f"{name}_dm_gp_gamma": 2.5 for name in NAMES}
    results = run(config)
    assert results.names == tuple(NAMES[:4])
    assert_close(results, by_hand(psrs[:4], signals, pulsars.noise(), point | fixed), 1e-8)


@pytest.mark.warns("assumed-value", "poor-fit")
@pytest.mark.parametrize(
    ("spectrum", "values"),
    [
        ("powerlaw", {"log10_A": -14.0, "gamma": 3.0}),
        ("broken_powerlaw", {"log10_A": -14.0, "gamma": 4.0, "delta": 1.0, "log10_fb": -8.3, "kappa": 0.3}),
        ("broken_powerlaw", {"log10_A": -14.0, "gamma": 4.0, "delta": 1.0, "log10_fb": -8.3}),
        ("free_spectrum", {"log10_rho": [-6.0, -6.4, -7.0, -6.8]}),
    ],
)
def test_each_spectrum_by_hand_from_files_and_from_products(config, psrs, tmp_path, spectrum, values):
    config["model"]["common"]["spectrum"] = config["model"]["red_noise"]["spectrum"] = spectrum
    config["model"]["red_noise"]["components"] = 4
    prefixes = ["gw", *(f"{name}_red_noise" for name in NAMES)]
    point = {f"{prefix}_{key}": value for prefix in prefixes for key, value in values.items()}
    config["posterior"]["point"] = point

    def signals(psr):
        def prior(prefix):
            sizes = {key: 4 if key == "log10_rho" else None for key in values}
            return getattr(gp_priors, spectrum)(
                **{key: Uniform(0.1, 1, size=sizes[key])(f"{prefix}_{key}") for key in values}
            )

        return [
            zoo.common(False, prior("gw")),
            gp.FourierBasisGP(prior(f"{psr.name}_red_noise"), components=4, Tspan=SPAN),
        ]

    results = run(config)
    assert_close(results, by_hand(psrs, signals, pulsars.noise(), point), 1e-8)
    if "kappa" in values or spectrum != "broken_powerlaw":
        assert_close(results, run(export(config, tmp_path / "products.npz")), 1e-8)
    else:
        assert any("gw_kappa = 0.1" in warning for warning in results.summary()["warnings"])


@pytest.mark.warns("poor-fit")
def test_equad_conventions(config, psrs, tmp_path):
    def with_noise(suffix):
        noise = {key.replace("t2equad", suffix): value for key, value in pulsars.noise().items()}
        (tmp_path / "noise.json").write_text(json.dumps(noise))
        return noise

    scaled, noise = run(config), with_noise("tnequad")
    added = run(config)
    assert_close(
        added, by_hand(psrs, lambda _: [zoo.red(), zoo.common(False)], noise, config["posterior"]["point"], "tn"), 1e-8
    )
    assert abs(added.draws["F"] / scaled.draws["F"] - 1).max() > 1e-4
    with_noise("equad")
    with pytest.raises(InputError, match=r"log10_equad.*model\.equad"):
        run(config)
    for choice, same in (("tnequad", added), ("t2equad", scaled)):
        config["model"]["equad"] = choice
        assert_same_draws(run(config), same)


@pytest.mark.warns("poor-fit")
def test_every_missing_white_noise_key_is_named(config, tmp_path):
    missing = [f"{NAMES[0]}_L_GUPPI_efac", f"{NAMES[2]}_S_GUPPI_log10_t2equad", f"{NAMES[3]}_L_GUPPI_log10_ecorr"]
    whole = run(config)
    (tmp_path / "noise.json").write_text(
        json.dumps({key: None if key in missing else value for key, value in pulsars.noise().items()})
    )
    with pytest.raises(InputError) as error:
        run(config)
    assert all(key in str(error.value) for key in missing)
    config["model"]["fixed"] = {key: pulsars.noise()[key] for key in missing}
    assert_same_draws(run(config), whole)


@pytest.mark.warns("poor-fit")
@pytest.mark.parametrize(("old", "new"), [("L_GUPPI", "L-GUPPI"), ("log10_t2equad", "equad"), ("_efac", "_dmefac")])
def test_white_noise_keys_with_no_effect_are_named(config, tmp_path, old, new):
    assert "unused-noise-keys" not in run(config).summary()["warning_codes"]
    (tmp_path / "noise.json").write_text(json.dumps(pulsars.noise()).replace(old, new))
    config["model"]["white_noise"] = {"efac": 1, "log10_ecorr": -8, "log10_t2equad": -8}
    with warned("unused-noise-keys", f"{new}.*L_GUPPI, S_GUPPI"):
        run(config)


@pytest.mark.warns("poor-fit", "white-noise-misfit")
def test_a_pulsars_own_white_noise_overrides_the_dictionary(config):
    model = config["model"]
    overridden = run(config | {"model": model | {"pulsars": {NAMES[0]: {"white_noise": {"efac": 5}}}}})
    fixed = {f"{NAMES[0]}_{backend}_efac": 5 for backend in pulsars.BACKENDS}
    assert_same_draws(overridden, run(config | {"model": model | {"fixed": fixed}}))
    assert abs(overridden.draws["F"] / run(config).draws["F"] - 1).max() > 0.01


@pytest.mark.warns("poor-fit")
def test_only_the_fields_in_use_are_needed(config, feathers, tmp_path):
    def rewrite(dropped):
        for path in feathers.iterdir():
            table = feather.read_table(path)
            table = table.drop_columns([name for name in table.column_names if name.startswith(dropped)])
            feather.write_feather(table.take(np.arange(len(table))[::-1]), tmp_path / path.name)

    config["data"].pop("noise")
    config["model"]["white_noise"] = {"efac": 1.2}
    whole = run(config)
    config["data"]["pulsars"] = str(tmp_path / "*.feather")
    rewrite(("flags", "backend", "planet", "sun", "pos_t", "freqs", "stoas"))
    assert_close(run(config), whole, 1e-8)
    rewrite("toaerrs")
    with pytest.raises(InputError, match=r"J0100\+1000\.feather.*toaerrs"):
        run(config)


def test_duplicate_pulsars_are_refused(config, feathers, tmp_path):
    config["data"]["pulsars"] = [config["data"]["pulsars"], shutil.copy(feathers / f"{NAMES[1]}.feather", tmp_path)]
    with pytest.raises(InputError, match="duplicate pulsars: J0500-2000"):
        run(config)


@pytest.mark.warns("poor-fit")
def test_pickles_need_an_opt_in(config, psrs, tmp_path):
    reference = run(config)
    (tmp_path / "pulsars.pkl").write_bytes(pickle.dumps(psrs))
    config["data"]["pulsars"] = str(tmp_path / "pulsars.pkl")
    with pytest.raises(InputError, match="allow_pickle: true"):
        run(config)
    config["data"]["allow_pickle"] = True
    assert_same_draws(run(config), reference)


def test_par_files_need_a_tim_file_and_a_timing_package_that_can_read_them(config, tmp_path):
    (tmp_path / "J1.par").write_text("PSR J1\n")
    config["data"]["pulsars"] = str(tmp_path / "*.par")
    with pytest.raises(InputError, match=r"one \.tim"):
        run(config)
    (tmp_path / "J1_v2.tim").write_text("FORMAT 1\n")
    with pytest.raises(InputError, match="timing package"):
        run(config)


@pytest.mark.warns("white-noise-misfit")  # The TOAs scatter by less than their errors.
def test_par_and_tim_files_through_pint(tmp_path):
    pytest.importorskip("pint.toa", reason="needs PINT")
    from enterprise.pulsar import Pulsar

    for index, name in enumerate(NAMES[:3]):  # Barycentred TOAs need no clock file or downloaded ephemeris.
        par = f"PSR {name}|RAJ {name[1:3]}:00:00|DECJ {name[5:8]}:00:00|F0 100 1|F1 0 1|PEPOCH 55000|CLK TT(TAI)|"
        (tmp_path / f"{name}.par").write_text(par.replace("|", "\n"))
        jitter = np.random.default_rng(index).integers(3000, size=60)
        toas = (f"toa 1400 {53000 + 60 * day}.{own:014d} 1.0 @ -f A\n" for day, own in enumerate(jitter))
        (tmp_path / f"{name}.tim").write_text("FORMAT 1\n" + "".join(toas))
    point = {"gw_log10_A": -14.0, "gw_gamma": 4.0}
    data = {"pulsars": str(tmp_path / "*.par"), "ephemeris": "builtin"}
    model = {"white_noise": {"efac": 1.1}, "common": {"components": 4}, "tspan": SPAN}
    results = run({"data": data, "model": model, "posterior": {"point": point}, "estimator": EXACT})
    psrs = [Pulsar(f"{tmp_path / name}.par", f"{tmp_path / name}.tim", ephem="builtin") for name in NAMES[:3]]
    assert_close(results, analyze(psrs, zoo.build(psrs, zoo.common(False)), point, **EXACT), 1e-7)


FACTORY = """
from pathlib import Path
from scipy.special import exp10
from enterprise.signals import parameter
from support import pulsars, zoo
from neighbour import SLOPE, tilt

@parameter.function
def spectrum(f, log10_A=0):
    return exp10(2 * log10_A + 15) * tilt(f * 3e8, SLOPE)

def build():
    psrs = pulsars.load(Path({folder!r}))
    return psrs, zoo.build(psrs, zoo.common(False, spectrum(log10_A=parameter.Uniform(-15, -14)("A"))))

def broken():
    return 1 / 0
"""


@pytest.mark.warns("short-chain")
def test_a_factory_with_its_own_functions_runs_on_workers(feathers, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "neighbour", raising=False)
    (tmp_path / "model.py").write_text(FACTORY.format(folder=str(feathers)))
    (tmp_path / "neighbour.py").write_text("SLOPE = 3\ndef tilt(x, slope):\n    return x**-slope\n")
    (tmp_path / "chain.csv").write_text("A\n-14.1\n-14.2\n-14.3\n-14.4\n")
    config = {"data": {"factory": "model.py:build"}, "posterior": {"chain": "chain.csv", "burn": 0}, "estimator": EXACT}

    def attempt(**changes):
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(config | changes))
        return run(tmp_path / "config.yaml")

    assert_same_draws(attempt(compute={"workers": 2}), attempt(compute={"workers": 1}))
    for changes, message in [
        ({"data": {"factory": "model.py:broken"}}, r"model\.py, line 17: ZeroDivisionError"),
        ({"data": {"factory": "model.py:biuld"}}, "Did you mean 'build'"),
        ({"model": {"red_noise": {"components": 3}}}, "model.red_noise would have no effect"),
    ]:
        with pytest.raises(InputError, match=message):
            attempt(**changes)


@pytest.mark.warns("not-detected", "poor-fit", "short-chain")
@pytest.mark.parametrize(
    "kind",
    [
        "plain",
        "short red noise",
        "fixed red noise",
        "basis ecorr",
        "model_2a and model_3a, marginalised",
        "model_general, free spectrum",
    ],
)
def test_exported_products_give_the_ptas_result(psrs, tmp_path, kind):
    pta = zoo.ZOO[kind](psrs, False)
    chain = zoo.as_chain(zoo.points(pta, 4))
    np.savez(tmp_path / "chain.npz", **chain)
    path = export((psrs, pta), tmp_path / "products.npz")
    path.write_text(path.read_text().replace("chain: chain", "chain: chain.npz") + f"estimator: {json.dumps(EXACT)}\n")
    assert_close(run(path), analyze(psrs, pta, chain, **EXACT), 1e-7)
    with pytest.raises(InputError, match="--overwrite"):
        export((psrs, pta), tmp_path / "products.npz")


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("sampled white noise", "white noise of J0100.* is sampled"),
        ("bayesephem", "delay of J0100.* is sampled"),
        ("dm and chromatic", r"than one.*process"),
        ("dense phi", "no Fourier basis"),
        ("own spans", "amplitudes differ"),
    ],
)
def test_what_products_cannot_hold_is_not_exported(psrs, tmp_path, kind, message):
    with pytest.raises(InputError, match=message):
        export((psrs, zoo.ZOO[kind](psrs, False)), tmp_path / "products.npz")
    assert not list(tmp_path.iterdir())


def test_epta_from_its_embedded_noise_dictionaries(shared):
    psrs, point = pulsars.load(shared / "data/epta"), {"gw_log10_A": -14.5, "gw_gamma": 4.0}
    own = {"components": "embedded", "values": "noise", "tspan": "pulsar"}
    model = {
        "equad": "tnequad",
        "common": {"components": 9},
        "red_noise": {"name": "rn", **own},
        "dm_noise": {"convention": "temponest", **own},
        "chromatic_noise": {"name": "cn_4.0_gp", **own},
    }
    data = {"pulsars": str(shared / "data/epta/*.feather"), "noise": "embedded"}
    results = run({"data": data, "model": model, "posterior": {"point": point}, "estimator": EXACT})

    def signals(psr):
        span = max(other.toas.max() for other in psrs) - min(other.toas.min() for other in psrs)
        yield zoo.common(False, components=9, Tspan=span)
        for key, name, basis in (
            ("red", "rn", "red"),
            ("dm_gp", "dm_gp", "dm_tn"),
            ("chrom", "cn_4.0_gp", "chromatic"),
        ):
            if count := psr.noisedict[f"{psr.name}_{key}_components"]:
                basis = getattr(gp_bases, f"createfourierdesignmatrix_{basis}")(nmodes=count)
                yield gp.BasisGP(utils.powerlaw(log10_A=Constant(), gamma=Constant()), basis, name=name)

    noise = {key.replace("t2equad", "tnequad"): value for psr in psrs for key, value in psr.noisedict.items()}
    assert_close(results, by_hand(psrs, signals, noise, point, "tn"), 1e-7)


@pytest.mark.warns("unused-columns")
def test_nanograv_hdf5_files_agree_with_the_feather_files(shared, monkeypatch):
    monkeypatch.chdir(shared / "acceptance")
    config = yaml.safe_load((shared / "acceptance/ng15_twelve.yaml").read_text()) | {"estimator": EXACT}
    with warned("unused-columns"):
        from_hdf5 = run(config | {"data": config["data"] | {"pulsars": "../data/ng15/hdf5/*.hdf5"}})
    assert len(from_hdf5.names) == 4
    assert_close(from_hdf5, run(config | {"data": config["data"] | {"include": list(from_hdf5.names)}}), 0.01)
