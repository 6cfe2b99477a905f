"""The analyses' fast path keeps the promise of 0.01 σ, and `check` knows what a run costs."""

import tracemalloc

import accuracy
import numpy as np
import pytest
from scipy.stats import ks_2samp
from support import brute, projects

import pta_harmonics
from pta_harmonics.analyses.binned import in_bins
from pta_harmonics.analyses.by_frequency import spectra
from pta_harmonics.config import Config
from pta_harmonics.estimators import autos
from pta_harmonics.estimators.coefficients import Fit
from pta_harmonics.estimators.estimator import Estimator
from pta_harmonics.estimators.exact import project_exact
from pta_harmonics.estimators.fast import driver
from pta_harmonics.estimators.fast.screening import Screening
from pta_harmonics.estimators.patterns import with_simulations
from pta_harmonics.inputs import limits
from pta_harmonics.inputs.sections import load
from pta_harmonics.likelihood.amplitudes import Amplitudes, from_covariances
from pta_harmonics.likelihood.modes import Modes, eigenmodes
from pta_harmonics.models.model import amplitudes_at
from pta_harmonics.numerics.gradients import NotSettled, settle
from pta_harmonics.numerics.linalg import invert_in_place
from pta_harmonics.report.console import show_check
from pta_harmonics.runs.job import open_inputs, prepare
from pta_harmonics.sky.multipoles import Sky, random_positions


def power_law(pulsars, size, slope=3.5, loudness=1.0):
    problem = brute.random_problem(0, pulsars, size)
    phi = np.diag(loudness * np.repeat(np.arange(1.0, size // 2 + 1), 2) ** -slope)
    return problem.positions, from_covariances(problem.z, phi, problem.noise)


def test_on_an_uneven_simulated_array(tmp_path):
    plan, rng = projects.plan(20, components=6), np.random.default_rng(0)
    plan["array"]["red_noise"] = {"log10_A": -14.8, "gamma": 3}
    plan["array"]["pulsars"] = {
        f"pulsar{number}": {"span_years": rng.uniform(2, 15), "precision_ns": 10 ** rng.uniform(1.7, 3.5)}
        for number in range(1, 21)
    }
    found = accuracy.analysis_errors(pta_harmonics.simulate(plan, tmp_path), [8, 20], 24)
    assert found.keys() == accuracy.KINDS.keys()
    assert np.max([list(own.values()) for own in found.values()]) < 0.01


def test_on_parts_of_nanograv(shared):
    found = accuracy.analysis_errors(shared / "acceptance/ng15_chain.yaml", [6, 12], 12)
    assert np.max([list(own.values()) for own in found.values()]) < 0.01


def test_a_frequency_that_the_timing_model_absorbs():
    positions, whole = power_law(16, 8)
    left = np.array([1, 1, 1, 1, 1e-15, 1e-15, 1, 1])
    found = accuracy.analysis_distances(positions, Amplitudes(whole.x * left, whole.Q * np.outer(left, left)))
    assert np.max(list(found.values())) < 0.01


def test_simulated_universes_have_the_exact_ones_distribution():
    positions, amplitudes = power_law(14, 12, slope=4)
    found = []
    for seed, precision in enumerate(["fast", "exact"]):
        estimator = Estimator(positions, Fit(range(4)), precision=precision)
        projection, batches = with_simulations(amplitudes, estimator, 20_100, np.random.default_rng(seed))
        found.append(np.linalg.solve(np.linalg.cholesky(projection.fisher), np.hstack(list(batches))))
    assert found[0].shape == (5, 20_100)
    assert abs(found[0].mean(axis=1)).max() < 0.03 and abs(np.cov(found[0]) - np.eye(5)).max() < 0.07
    assert ks_2samp(*(np.sum(own**2, axis=0) for own in found)).pvalue > 0.01


@pytest.mark.parametrize("with_factors", [False, True])
def test_screening_is_exact_where_every_z_is_diagonal_in_one_basis(with_factors):
    rng = np.random.default_rng(0)
    sky, turn = Sky(random_positions(15, rng), np.arange(4)), np.linalg.qr(rng.normal(size=(4, 4))).Q
    strengths = rng.uniform(0.1, 0.9, (15, 4)) * [1, 0.6, 0.35, 0.2]
    whole, strong = (turn * own[:, None] @ turn.T for own in (strengths, strengths * (strengths > 0.15)))
    with_all, without = (project_exact(Amplitudes(np.zeros((15, 4)), z), sky.patterns) for z in (whole, strong))
    thin = sky.factors if with_factors else None
    missing = Screening(turn.T @ whole @ turn, sky.patterns, np.float64, thin).missing(turn.T @ strong @ turn, 100)
    np.testing.assert_allclose(missing.fisher, with_all.fisher - without.fisher, atol=1e-9)
    assert missing.ln_det == pytest.approx(2 * (without.ln_hd_over_curn - with_all.ln_hd_over_curn))
    assert missing.fisher[2, 2] < 0.8 * missing.unscreened[2, 2]


def test_the_modes_that_are_needed_are_foretold_before_any_attempt(tmp_path, monkeypatch):
    plan = projects.plan(50, components=8, log10_A=-14.7)
    monkeypatch.setattr(driver, "FIRST_LOSS", 0.1)
    job = prepare(open_inputs(load(Config, pta_harmonics.simulate(plan, tmp_path), "")))
    amplitudes, calls = amplitudes_at(job.model, job.draws.values[0]), []
    for owner, name in ((Screening, "missing"), (driver.Problem, "_attempt")):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, name=name, own=original: calls.append(name) or own(*given))
    fast, exact = (Estimator(job.model.array.positions, Fit(range(4)), precision=key) for key in ("fast", "exact"))
    assert accuracy.distance(fast(amplitudes), exact(amplitudes)) < 0.01
    assert calls.count("missing") > 1 and calls.count("_attempt") == 1


def test_the_equations_for_the_autos_in_slabs(monkeypatch):
    rng, (_, amplitudes) = np.random.default_rng(0), power_law(9, 6)
    modes = Modes(*eigenmodes(amplitudes)[:2], np.array([2, 6, 0, 2, 2, 3, 6, 1, 2]))
    root, factor = rng.normal(size=(24, 24)), rng.normal(size=(24, 2))
    inverse, blocks = root @ root.T, factor @ factor.T * (modes.owner[:, None] == modes.owner)
    monkeypatch.setattr(autos, "SLAB_BYTES", 5 * inverse[0].nbytes)
    equations, expected = autos.Autos(modes, inverse), (inverse @ blocks @ inverse)[modes.entries]
    np.testing.assert_allclose(equations.apply(blocks[modes.entries][None])[0], expected)
    np.testing.assert_allclose(equations.apply_thin(factor), expected)


def test_the_inverse_of_a_matrix_of_several_panels():
    root = np.random.default_rng(0).normal(size=(800, 30))
    inverse = (matrix := np.eye(800) + root @ root.T / 30).copy()
    invert_in_place(inverse, np.empty(800**2))
    np.testing.assert_allclose(inverse @ matrix, np.eye(800), atol=1e-12)


def test_sweeps_that_overshoot_settle_and_those_with_no_fixed_point_say_so():
    gains = np.array([-1.3, -0.4, 0.1])
    np.testing.assert_allclose(settle(lambda x: 1 + gains * x, np.ones(3), 1e-4), 1 / (1 - gains), atol=1e-3)
    with pytest.raises(NotSettled):
        settle(lambda x: x + 1, np.ones(3), 1e-4)


@pytest.mark.parametrize("task", [lambda own, estimator, _: estimator(own), spectra])
def test_a_large_exact_draw_is_never_made_unasked(monkeypatch, task):
    positions, amplitudes = power_law(3, 4)  # Three pairs cannot give six multipoles.
    task(amplitudes, Estimator(positions, Fit(range(6))), 0)
    monkeypatch.setattr(limits, "MOST_UNASKED", 1000)
    task(amplitudes, Estimator(positions, Fit(range(6)), precision="exact"), 0)
    with pytest.raises(np.linalg.LinAlgError, match=r"`precision: exact`.* 1 MB"):
        task(amplitudes, Estimator(positions, Fit(range(6))), 0)


@pytest.mark.parametrize(
    ("solver", "templates", "task"),
    [
        ("fast", 6, lambda own, estimator, _: estimator(own)),
        ("patterns", 15, lambda *given: in_bins(15, *given)),
        ("bands", 6, spectra),
    ],
)
def test_the_memory_of_a_draw_is_foretold(tmp_path, solver, templates, task):
    job = prepare(open_inputs(load(Config, pta_harmonics.simulate(projects.plan(60, components=14), tmp_path), "")))
    amplitudes = amplitudes_at(job.model, job.draws.values[0])
    estimator = job.options.estimator.build(job.model.array.positions)
    foretold = limits.draw_memory(60, 14, templates, solver, driver.kept_share(amplitudes, estimator.sky))
    tracemalloc.start()
    task(amplitudes, estimator, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.5 < foretold / peak < 2


def test_check_times_every_stage(project, capsys):
    asked = ["joint", "correlations", "consistency", "significance", "by_frequency", "binned", "leave_one_out"]
    found = pta_harmonics.check(project.write(analyses=dict.fromkeys(asked, True)))
    stages = found["seconds_by_stage"]
    assert list(stages) == ["draws", "monopole and dipole", *asked] and min(stages.values()) > 0
    assert stages["draws"] == pytest.approx(found["seconds_per_draw"] * found["draws"])
    assert found["seconds"] > sum(stages.values()) and found["memory"] > found["memory_per_worker"]
    show_check(found)
    assert "leave_one_out" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("estimator", "analyses", "draws"),
    [({}, {}, 200), ({}, {"subsample": 7}, 7), ({"precision": "exact"}, {}, 40), ({}, {"subsample": 220}, 220)],
)
def test_the_subsample_is_larger_unless_it_is_set_or_exact(tmp_path, estimator, analyses, draws):
    project = projects.Project(tmp_path, pulsars=4, rows=320)
    found = project.run(estimator={"fiducial": "curn", "lmax": 1, **estimator}, analyses={"binned": 2, **analyses})
    assert found.summary()["binned"]["draws"] == draws


def test_a_folder_with_the_larger_subsample_is_not_that_of_a_config_that_sets_it(project):
    project.run(project.output, posterior={"draws": 3}, analyses={"binned": 2})
    with pytest.raises(pta_harmonics.InputError, match=r"different analyses\.binned"):
        project.run(project.output, analyses={"subsample": 40})


def test_the_gauge_holds_on_small_arrays_that_start_with_few_modes(shared, monkeypatch):
    monkeypatch.setattr(driver, "MANY_PULSARS", 1)
    found = accuracy.errors(shared / "acceptance/ng15_chain.yaml", [6, 8], 120)
    assert np.max([own.max() for own in found.values()]) < 0.01
