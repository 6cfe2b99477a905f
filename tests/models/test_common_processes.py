"""Sums of common processes, and the correlation that Enterprise really computes."""

import pickle

import numpy as np
import pytest
from enterprise.signals import gp_signals as gp
from enterprise.signals import parameter, signal_base, utils
from enterprise.signals import white_signals as white
from enterprise.signals.parameter import Constant, Uniform
from enterprise_extensions import model_orfs
from enterprise_extensions.dropout import dropout_powerlaw
from support import pulsars, zoo
from support.projects import assert_close
from support.pulsars import NAMES, SPAN

from pta_harmonics import InputError, analyze, export, run
from pta_harmonics.errors import collecting_warnings
from pta_harmonics.estimators.coefficients import Fit
from pta_harmonics.estimators.estimator import Estimator
from pta_harmonics.execution.work import Work
from pta_harmonics.execution.workers import packed
from pta_harmonics.models.enterprise.adapter import EnterpriseModel
from pta_harmonics.models.enterprise.structure import inspect_pta

EXACT = {"lmax": 2, "precision": "exact"}


def inspected(psrs, pta, *arguments, **options):
    with collecting_warnings() as notices:
        structure = inspect_pta(psrs, pta, *arguments, **options)
    return structure, [notice.code for notice in notices]


def correlated(orf, name="gw", spectrum=None):
    return gp.FourierBasisCommonGP(spectrum or zoo.powerlaw(name), orf, components=4, Tspan=SPAN, name=name)


def per_pulsar(psrs, signals):
    """A PTA in which the pulsar at each index has `signals(index)`."""
    base = gp.TimingModel(use_svd=True) + white.MeasurementNoise(efac=Constant(1.1))
    return signal_base.PTA([sum(signals(index), base)(psr) for index, psr in enumerate(psrs)])


@pytest.mark.parametrize("hd", [False, True], ids=["curn", "hd"])
@pytest.mark.parametrize(("fft", "sizes"), [(False, (3, 6)), (False, (6, 3)), (True, (4, 4))])
def test_a_sum_has_enterprises_likelihoods(psrs, hd, fft, sizes):
    def build(hd):
        both = [zoo.common(hd, name=name, fft=fft, components=size) for name, size in zip("ab", sizes, strict=True)]
        return zoo.build(psrs, zoo.red(components=5), *both)

    structure, codes = inspected(psrs, build(hd), ["a", "b"])
    model = pickle.loads(packed(Work(EnterpriseModel(structure), {}, None))).model
    assert (model.common.name, model.common.amplitude, codes) == ("a+b", None, [])
    assert (model.common.correlation, model.common.size) == ("hd" if hd else "curn", 2 * max(sizes) + fft)
    points = zoo.points(build(hd), 3)
    curn, full = ([build(own).get_lnlikelihood(x, phiinv_method="sparse") for x in points] for own in (False, True))
    found = [model.evaluate({**model.parameters.fixed, **point}) for point in points]
    np.testing.assert_allclose(np.diff([own.ln_likelihood for own in found]), np.diff(curn), atol=1e-5)
    estimator = Estimator(model.array.positions, Fit([2]), precision="exact")
    ratios = [estimator(own.amplitudes()).ln_hd_over_curn for own in found]
    np.testing.assert_allclose(ratios, np.subtract(full, curn), atol=1e-5)


@pytest.mark.warns("mixed-correlations", "poor-fit")
@pytest.mark.parametrize("hd", [False, True], ids=["curn", "curn and hd"])
def test_a_sum_is_one_process_with_the_summed_power(psrs, hd):
    two = zoo.build(psrs, zoo.common(False, name="a"), zoo.common(hd, name="b"))
    point = {"a_log10_A": np.log10(3e-14), "b_log10_A": np.log10(4e-14), "a_gamma": 4.0, "b_gamma": 4.0}
    summed = analyze(psrs, two, point, common=["a", "b"], **EXACT)
    one = analyze(psrs, zoo.build(psrs, zoo.common(False)), {"gw_log10_A": np.log10(5e-14), "gw_gamma": 4.0}, **EXACT)
    for key in ("clean", "clean_cov"):
        np.testing.assert_allclose(summed.draws[key], one.draws[key], rtol=1e-8)
    assert "log10_A" not in summed.draws
    structure, codes = inspected(psrs, two, ["a", "b"])
    assert (structure.common.correlation, codes) == (("other", ["mixed-correlations"]) if hd else ("curn", []))


@pytest.mark.warns("poor-fit")
def test_a_sum_from_pulsar_files_and_from_products(feathers, psrs, tmp_path):
    point = {"a_log10_A": -13.8, "a_gamma": 4.0, "b_log10_rho": [-6.5, -6.6, -7.0, -6.8, -7.1]}
    common = {"name": ["a", "b"], "components": [3, 5], "spectrum": ["powerlaw", "free_spectrum"]}
    config = {
        "data": {"pulsars": str(feathers / "*.feather")},
        "model": {"tspan": SPAN, "common": common, "white_noise": {"efac": 1.1}},
        "posterior": {"point": point},
        "estimator": EXACT,
    }
    free = zoo.gp_priors.free_spectrum(log10_rho=Uniform(-8, -6, size=5)("b_log10_rho"))
    pta = zoo.build(psrs, zoo.common(False, name="a", components=3), zoo.common(False, free, "b", components=5))
    by_hand = analyze(psrs, pta, point, common=("b", "a"), **EXACT)
    for results in (run(config), run(export(config, tmp_path / "products.npz"))):
        for key in ("clean", "clean_cov"):
            np.testing.assert_allclose(results.draws[key], by_hand.draws[key], rtol=1e-7)

    for change, message in [
        ({"components": [3, 4, 5]}, "'components' lists 3 and 'name' 2"),
        ({"name": ["a", "a"]}, "has a twice"),
        ({"name": []}, "model.common.name"),
    ]:
        with pytest.raises(InputError, match=message):
            run(config | {"model": config["model"] | {"common": common | change}})


def test_a_list_of_one_name_is_that_process(feathers):
    def result(name):
        model = {"common": {"name": name, "components": 3}}
        data = {"pulsars": str(feathers / "*.feather"), "noise": "embedded"}
        point = {"gw_log10_A": -14, "gw_gamma": 4}
        return run({"data": data, "model": model, "posterior": {"point": point}, "estimator": EXACT})

    assert_close(result(["gw"]), result("gw"), 1e-12)


@pytest.mark.parametrize(
    ("other", "names", "message"),
    [
        ({"Tspan": 2 * SPAN}, ["a", "b"], "cannot be summed.*one Tspan"),
        ({"fft": True}, ["a", "b"], "cannot be summed"),
        ({"Tspan": None}, ["a", "b"], "'b' differs between pulsars"),
        ({}, ["a", "a"], "named twice"),
        ({}, ["a", "c"], "no signal 'c'"),
        ({}, None, r"list.*sum"),
    ],
)
def test_what_cannot_be_summed(psrs, other, names, message):
    with pytest.raises(InputError, match=message):
        inspect_pta(psrs, zoo.build(psrs, zoo.common(False, name="a"), zoo.common(False, name="b", **other)), names)


def second(**arguments):
    return zoo.common(False, utils.powerlaw(**arguments), "second")


def shared_amplitude():
    return Uniform(-15, -14)("A")


LEFT_OUT = {
    "sampled": (True, lambda: zoo.common(False, name="second")),
    "own spans": (True, lambda: zoo.common(False, name="second", Tspan=None)),
    "fft": (True, lambda: zoo.common(False, name="second", fft=True)),
    "plain numbers": (True, lambda: second(log10_A=-14, gamma=3)),
    "unnamed constant": (True, lambda: second(log10_A=shared_amplitude(), gamma=Constant(3))),
    "dropout": (
        True,
        lambda: zoo.common(False, dropout_powerlaw(log10_A=shared_amplitude(), k_drop=Uniform(0, 1)), "second"),
    ),
    "shared slope": (False, lambda: second(log10_A=Uniform(-15, -14), gamma=Uniform(2, 5)("slope"))),
    "chromatic": (
        False,
        lambda: gp.BasisGP(zoo.powerlaw("dm"), utils.createfourierdesignmatrix_dm(nmodes=3, Tspan=SPAN), name="dm"),
    ),
    "shared ecorr": (False, lambda: gp.EcorrBasisModel(Uniform(-7, -6)("ecorr"))),
}


@pytest.mark.warns("common-process-as-noise")
@pytest.mark.parametrize("kind", LEFT_OUT)
def test_a_common_process_left_as_noise_is_warned_of(psrs, kind):
    warned, make = LEFT_OUT[kind]
    _, codes = inspected(psrs, zoo.build(psrs, zoo.red(), zoo.common(False), make()), "gw")
    assert codes == ["common-process-as-noise"] * warned


def test_a_process_with_an_unnamed_constant_can_be_summed(psrs):
    pta = zoo.build(psrs, zoo.common(False), LEFT_OUT["unnamed constant"][1]())
    assert inspected(psrs, pta, ["gw", "second"])[1] == []


def in_classes(*sizes):
    """HD signals whose pulsars fall into classes of these sizes."""
    classes = [own for size in sizes for own in [correlated(utils.hd_orf())] * size]
    return lambda index: [classes[index]]


def everywhere(*signals):
    return lambda _: signals


def orf(function, **parameters):
    return parameter.function(function)(**parameters)


def hd_but_for_one_pair(psrs):
    odd = {tuple(psr.pos) for psr in psrs[-2:]}
    return orf(lambda pos1, pos2: 0.0 if {tuple(pos1), tuple(pos2)} == odd else utils.hd_orf(pos1, pos2))


def on_two_pulsars():
    gw, clock = zoo.common(False), correlated(utils.monopole_orf(), "clock")
    return lambda index: [gw, clock] if index > 2 else [gw]


def zero_diagonal(spectrum):
    return everywhere(zoo.common(False), correlated(model_orfs.hd_orf(diag=1e-20), "cross", zoo.powerlaw(spectrum)))


#: The signals of each pulsar, the names given, the correlation, and the warnings.
CORRELATIONS = {
    "one class": (lambda _: in_classes(5), None, "hd", []),
    "a class a pulsar": (lambda _: in_classes(1, 1, 1, 1, 1), None, "curn", ["orf-not-applied"]),
    "two classes": (lambda _: in_classes(3, 2), None, "other", ["partly-correlated"]),
    "the first apart": (lambda _: in_classes(1, 4), None, "other", ["partly-correlated"]),
    "one odd pair": (lambda psrs: everywhere(correlated(hd_but_for_one_pair(psrs))), None, "other", []),
    "no cross terms": (
        lambda _: everywhere(correlated(orf(lambda pos1, pos2: float(np.array_equal(pos1, pos2))))),
        None,
        "curn",
        [],
    ),
    "a sampled switch": (
        lambda _: everywhere(
            correlated(
                orf(
                    lambda pos1, pos2, k=0: utils.hd_orf(pos1, pos2) if k < 0.999 else float(np.all(pos1 == pos2)),
                    k=Uniform(0, 1)("k"),
                )
            )
        ),
        None,
        "other",
        [],
    ),
    "a self-term of 2": (lambda _: everywhere(correlated(model_orfs.hd_orf(diag=2))), None, "other", ["orf-self-term"]),
    "a second on two pulsars": (lambda _: on_two_pulsars(), None, "other", ["second-correlated-process"]),
    "a second with a class a pulsar": (
        lambda _: lambda _: [zoo.common(False), correlated(utils.monopole_orf(), "clock")],
        "gw",
        "curn",
        ["orf-not-applied", "common-process-as-noise"],
    ),
    "zero diagonal, unnamed": (lambda _: zero_diagonal("gw"), "gw", "other", ["second-correlated-process"]),
    "zero diagonal, one spectrum": (lambda _: zero_diagonal("gw"), ["gw", "cross"], "hd", []),
    "zero diagonal, own spectrum": (lambda _: zero_diagonal("x"), ["gw", "cross"], "other", ["mixed-correlations"]),
}


@pytest.mark.warns(
    "common-process-as-noise",
    "mixed-correlations",
    "orf-not-applied",
    "orf-self-term",
    "partly-correlated",
    "second-correlated-process",
)
@pytest.mark.parametrize("kind", CORRELATIONS)
def test_the_correlation_is_the_one_enterprise_computes(psrs, kind):
    signals, names, correlation, warnings = CORRELATIONS[kind]
    pta = per_pulsar(psrs, signals(psrs))
    structure, codes = inspected(psrs, pta, names)
    assert (structure.common.correlation, codes) == (correlation, warnings)
    if correlation != "other":
        model, points = EnterpriseModel(structure), zoo.points(pta, 2)
        estimator = Estimator(model.array.positions, Fit([2]), precision="exact")
        found = [model.evaluate({**model.parameters.fixed, **point}) for point in points]
        ours = [
            own.ln_likelihood + (correlation == "hd") * estimator(own.amplitudes()).ln_hd_over_curn for own in found
        ]
        theirs = [per_pulsar(psrs, signals(psrs)).get_lnlikelihood(point) for point in points]
        np.testing.assert_allclose(np.diff(ours), np.diff(theirs), atol=1e-5)


def test_a_sampled_orf_that_is_fixed_at_hd_is_hd(psrs):
    pta = zoo.build(psrs, correlated(model_orfs.param_hd_orf(a=Uniform(1, 2)("a"))))
    assert [inspect_pta(psrs, pta, fixed=own).common.correlation for own in ({}, {"a": 1.5})] == ["other", "hd"]


def test_a_subset_of_an_hd_pta_is_hd(feathers):
    psrs = pulsars.load(feathers)
    assert inspect_pta(psrs, zoo.plain(psrs, True), exclude=NAMES[:2]).common.correlation == "hd"
