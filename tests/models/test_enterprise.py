"""Any Enterprise model gives Enterprise's own likelihood, or is refused with the cause."""

import copy
import pickle

import numpy as np
import pytest
from enterprise.signals import gp_signals as gp
from enterprise.signals import parameter, utils
from enterprise.signals import white_signals as white
from enterprise.signals.parameter import Constant, Uniform
from enterprise_extensions.dropout import dropout_powerlaw
from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic
from la_forge.core import Core
from support import zoo
from support.projects import assert_close, assert_same_draws
from support.pulsars import NAMES, SPAN
from support.warned import warned

from pta_harmonics import InputError, analyze
from pta_harmonics.errors import collecting_warnings
from pta_harmonics.estimators.coefficients import Fit
from pta_harmonics.estimators.estimator import Estimator
from pta_harmonics.execution.work import Work
from pta_harmonics.execution.workers import packed
from pta_harmonics.models.enterprise.adapter import EnterpriseModel
from pta_harmonics.models.enterprise.elimination import FixedNoise
from pta_harmonics.models.enterprise.structure import inspect_pta
from pta_harmonics.models.separable import Separated


def at_a_point(psrs, pta, **options):
    return analyze(psrs, pta, zoo.points(pta, 1)[0], **{"lmax": 2, "precision": "exact", **options})


@pytest.mark.warns("common-process-as-noise")
@pytest.mark.parametrize("hd", [False, True], ids=["curn", "hd"])
@pytest.mark.parametrize("kind", zoo.ZOO)
def test_likelihoods_equal_a_fresh_enterprise_model(psrs, kind, hd):
    build = zoo.ZOO[kind]
    pta = build(psrs, hd)
    with collecting_warnings() as notices:
        model = EnterpriseModel(inspect_pta(psrs, pta, "gw" if kind == "extra common process" else None))
    assert [notice.code for notice in notices] == ["common-process-as-noise"] * (kind == "extra common process")
    assert model.common.correlation == ("hd" if hd else "curn")
    assert sorted(model.parameters.columns) == sorted(set(pta.param_names))
    if hd or "dense" in kind:  # As a worker gets it.
        model = pickle.loads(packed(Work(model, {}, None))).model

    a, b = zoo.points(pta, 2)
    c = {name: b[name] if name.endswith("idx") else value for name, value in a.items()}  # Only a basis changes.
    # Enterprise's default method fails on a dense HD phi with NumPy 2.4.
    fresh = [
        [build(psrs, correlated).get_lnlikelihood(point, phiinv_method="sparse") for correlated in (False, True)]
        for point in (a, b, c)
    ]
    curn, correlated = np.transpose([fresh[0], fresh[1], fresh[0], fresh[2]])
    evaluations = [model.evaluate({**model.parameters.fixed, **point}) for point in (a, b, a, c)]
    estimator = Estimator(model.array.positions, Fit([2]), precision="exact")
    assert abs(curn[1] - curn[0]) > 0.01
    np.testing.assert_allclose(np.diff([own.ln_likelihood for own in evaluations]), np.diff(curn), atol=1e-5, rtol=1e-9)
    ratios = [estimator(own.amplitudes()).ln_hd_over_curn for own in evaluations]
    np.testing.assert_allclose(ratios, correlated - curn, atol=1e-5)


@pytest.mark.warns("poor-fit")
def test_curn_fiducial_is_the_multi_component_optimal_statistic(psrs):
    pta = zoo.stock(psrs, False)
    point = zoo.points(pta, 1)[0] | {"gw_log10_A": -14.0}
    statistic = OptimalStatistic(psrs, pta=zoo.stock(psrs, False), gamma_common=None)
    *_, amplitudes, errors = statistic.compute_multiple_corr_os(point, correlations=["monopole", "dipole", "hd"])
    draws = {key: value[0] for key, value in analyze(psrs, pta, point, lmax=1, fiducial="curn").draws.items()}

    # Its templates are 1, cos γ and HD; ours are 1.5, 1.5 cos γ and HD.
    F = np.block([[draws["F"], draws["u"][:, None]], [draws["u"], 1 / draws["hd_amplitude_var"]]])
    d, scale = np.append(draws["d"], draws["hd_amplitude"] / draws["hd_amplitude_var"]), np.array([1.5, 1.5, 1]) * 1e-28
    np.testing.assert_allclose(scale * np.linalg.solve(F, d), amplitudes, rtol=1e-6)
    np.testing.assert_allclose(scale * np.sqrt(np.diag(np.linalg.inv(F))), errors, rtol=1e-6)
    *_, amplitudes, errors = statistic.compute_multiple_corr_os(point, correlations=["monopole", "dipole"])
    np.testing.assert_allclose(1.5e-28 * draws["clean"], amplitudes, rtol=1e-6)
    np.testing.assert_allclose(1.5e-28 * np.sqrt(np.diag(draws["clean_cov"])), errors, rtol=1e-6)


@pytest.mark.warns("poor-fit")
def test_timing_models_and_pulsar_orders_agree(psrs):
    reference = at_a_point(psrs, zoo.plain(psrs))
    assert_close(reference, at_a_point(psrs, zoo.ZOO["marginalising timing model"](psrs, False)), 1e-8)
    assert_same_draws(reference, at_a_point(psrs[::-1], zoo.plain(psrs)))


@pytest.mark.warns("not-detected", "short-chain")
def test_a_core_a_used_pta_and_the_users_random_state(psrs):
    pta = zoo.plain(psrs)
    points = zoo.points(pta, 8)
    rows = np.array([[point[name] for name in pta.param_names] for point in points])
    before = [zoo.plain(psrs).get_lnlikelihood(point) for point in points]
    for point in points[:2]:
        pta.get_lnlikelihood(point)
    state = np.random.get_state()[1].copy()
    results = analyze(
        psrs, pta, Core(chain=np.column_stack([rows, before]), params=[*pta.param_names, "lnlike"], burn=3), lmax=2
    )
    assert np.array_equal(np.random.get_state()[1], state)
    assert results.draws["row"].tolist() == [3, 4, 5, 6, 7]
    assert results.record["likelihood_check"]["status"] == "agrees"
    assert pta.get_lnlikelihood(points[0]) == pytest.approx(before[0], abs=1e-8)


@pytest.mark.warns("poor-fit", "white-noise-misfit")
def test_an_overridden_constant_does_not_stay_in_the_users_pta(psrs):
    pta = zoo.plain(psrs)
    point = zoo.points(pta, 1)[0]
    changed = at_a_point(psrs, pta, fixed={f"{NAMES[0]}_L_GUPPI_efac": 3})
    assert pta.get_lnlikelihood(point) == zoo.plain(psrs).get_lnlikelihood(point)
    assert not np.allclose(changed.draws["F"], at_a_point(psrs, pta).draws["F"])


@pytest.mark.warns("not-detected", "poor-fit", "short-chain", "stuck-chain")
def test_the_template_follows_each_draws_gamma_unless_it_is_fixed(psrs):
    pta = zoo.plain(psrs)
    point = zoo.points(pta, 1)[0]
    chain = zoo.as_chain([point | {"gw_gamma": gamma} for gamma in (2.0, 5.0)])
    free = analyze(psrs, pta, chain, burn=0, lmax=2)
    with warned("fixed-but-sampled", "gw_gamma = 5.0"):
        fixed = analyze(psrs, pta, chain, burn=0, lmax=2, fixed={"gw_gamma": 5})
    assert abs(free.draws["F"][0] / free.draws["F"][1] - 1).max() > 0.1
    np.testing.assert_allclose(fixed.draws["F"], free.draws["F"][[1, 1]], rtol=1e-6)
    assert fixed.record["fixed"]["gw_gamma"] == 5


@pytest.mark.warns("not-detected", "other-correlation", "short-chain")
def test_an_hd_chain_is_recognised_and_never_reweighted(psrs):
    points = zoo.points(zoo.plain(psrs), 6)
    chain = zoo.as_chain(points) | {"lnlike": [zoo.plain(psrs, True).get_lnlikelihood(point) for point in points]}
    assert "bayes_factor" not in analyze(psrs, zoo.plain(psrs, True), chain, lmax=2).summary()
    with warned("other-correlation", "HD.*CURN"):
        assert analyze(psrs, zoo.plain(psrs), chain, lmax=2).summary()["correlation"] == "hd"
    for pta in (zoo.plain(psrs), zoo.plain(psrs, True)):
        with pytest.raises(InputError, match="HD chain"):
            analyze(psrs, pta, chain, reweight=True)


@pytest.mark.warns("second-correlated-process", "short-chain")
def test_a_second_correlated_process_is_warned_of(psrs):
    clock = gp.FourierBasisCommonGP(zoo.powerlaw("clock"), utils.monopole_orf(), components=3, Tspan=SPAN, name="clock")
    pta = zoo.build(psrs, zoo.common(False), clock)
    with warned("second-correlated-process", "clock"):
        results = analyze(psrs, pta, zoo.as_chain(zoo.points(pta, 3)), common="gw", lmax=2)
    assert "bayes_factor" not in results.summary()
    with pytest.raises(InputError, match="neither CURN nor HD"):
        at_a_point(psrs, pta, common="gw", correlation="curn")


def dropout():
    shared = {"log10_A": Uniform(-15, -14)("A"), "gamma": Uniform(2, 5)("gamma"), "k_drop": Uniform(0, 1)("k")}
    return zoo.common(False, dropout_powerlaw(**shared, dropout_psr=NAMES[1]))


def zero_diagonal():
    orf = parameter.function(lambda pos1, pos2: 1e-20 if np.array_equal(pos1, pos2) else 0.3)()
    return gp.FourierBasisCommonGP(zoo.powerlaw("gw"), orf, components=3, Tspan=SPAN, name="gw")


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        (lambda: [zoo.red()], "no common process.*red_noise"),
        (lambda: [zoo.common(False), zoo.common(True, name="other")], "several common processes: 'gw'.*'other'"),
        (lambda: [zoo.common(False, Tspan=None)], "differs between pulsars.*one Tspan"),
        (lambda: [zoo.common(True, pshift=True, pseed=1)], "differs between pulsars.*phases"),
        (lambda: [zoo.common(False, selection=zoo.BY_BACKEND)], "split by a selection"),
        (lambda: [dropout()], "pulsar's name"),
        (lambda: [zero_diagonal()], "zero-diagonal ORF"),
        (lambda: [zoo.chromatic(Uniform(2, 5)), zoo.red(), zoo.common(False)], r"basis.*'chrom_gp'"),
        (
            lambda: [white.TNEquadNoise(Constant()), zoo.common(False)],
            ", ".join(f"{name[:5]}.*tnequad" for name in NAMES),
        ),
    ],
)
def test_refusals(psrs, signals, message):
    with pytest.raises(InputError, match=message):
        at_a_point(psrs, zoo.build(psrs, *signals()))


def test_wrong_arguments_are_named(psrs):
    pta = zoo.plain(psrs)
    with pytest.raises(InputError, match=r"'gww'.*'gw'"):
        at_a_point(psrs, pta, common="gww")
    with pytest.raises(InputError, match=r"'lmx'.*'lmax'"):
        at_a_point(psrs, pta, lmx=3)
    with pytest.raises(InputError, match=r"PTA.*J0100"):
        at_a_point(psrs[1:], pta)
    with pytest.raises(InputError, match=r"an Enterprise PTA.* second"):
        analyze(pta, psrs, {"gw_gamma": 1})
    with pytest.raises(InputError, match="two pulsars"):
        at_a_point(psrs[:1], zoo.plain(psrs[:1]))


@pytest.mark.warns("poor-fit")
def test_stored_positions_that_disagree_with_pos_t(psrs):
    moved = [copy.copy(psr) for psr in psrs]
    shifted = np.add(psrs[0].pos, [0.01, 0, 0])
    moved[0].pos = shifted / np.linalg.norm(shifted)
    with warned("shifted-positions", r"J0100\+1000 \(0\.\d+°\)"):
        stored = at_a_point(moved, zoo.plain(moved))
    tracked = at_a_point(moved, zoo.plain(moved), positions="pos_t")
    np.testing.assert_allclose([stored.positions[0], tracked.positions[0]], [moved[0].pos, psrs[0].pos])
    assert [own.config["model"]["positions"] for own in (stored, tracked)] == ["corrected", "pos_t"]


def test_fixed_white_noise_leaves_no_toas_in_the_model(psrs):
    blob = packed(Work(EnterpriseModel(inspect_pta(psrs, zoo.plain(psrs))), {}, None))
    assert all(psr.toas.tobytes() not in blob and psr.residuals.tobytes() not in blob for psr in psrs)
    varying = packed(Work(EnterpriseModel(inspect_pta(psrs, zoo.ZOO["sampled white noise"](psrs, False))), {}, None))
    assert psrs[0].residuals.tobytes() in varying


def test_a_step_in_one_pulsar_makes_no_pass_over_the_toas_of_the_others(psrs, monkeypatch):
    pta, passes = zoo.ZOO["sampled white noise"](psrs, False), []
    model, (point,) = EnterpriseModel(inspect_pta(psrs, pta)), zoo.points(pta, 1)
    point |= model.parameters.fixed
    first, original = Separated(model.terms(point)).ln_likelihoods, FixedNoise.__init__
    monkeypatch.setattr(FixedNoise, "__init__", lambda *given: passes.append(1) or original(*given))
    efac = next(name for name in pta.param_names if name.endswith("efac"))
    moved = Separated(model.terms(point | {efac: point[efac] + 0.1, "gw_gamma": 3.0})).ln_likelihoods
    np.testing.assert_array_equal(Separated(model.terms(point)).ln_likelihoods, first)
    assert len(passes) == 1 and np.all(moved != first)
    assert first.sum() == pytest.approx(model.evaluate(point).ln_likelihood, abs=1e-7)
