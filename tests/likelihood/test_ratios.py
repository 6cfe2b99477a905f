"""Every way to the likelihood ratio gives a dense Gaussian's, and Enterprise's."""

import numpy as np
import pytest
from enterprise.signals import gp_signals as gp
from enterprise.signals import utils
from enterprise_extensions import model_orfs
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from support import brute, zoo
from support.families import Mixture
from support.pulsars import SPAN

from pta_harmonics.likelihood.amplitudes import Amplitudes, from_covariances
from pta_harmonics.likelihood.bounded import MANY_MODES, Correlated
from pta_harmonics.likelihood.curve import Curve
from pta_harmonics.likelihood.extra import ExtraProcess
from pta_harmonics.likelihood.forms import Bins, Legendre, Spline
from pta_harmonics.likelihood.plain import TOLERANCE, Eigenmodes, plain_ln_ratio
from pta_harmonics.likelihood.ratios import WORTH_EIGENMODES, Ratios
from pta_harmonics.likelihood.simplex import Simplex
from pta_harmonics.likelihood.together import ln_ratios_together
from pta_harmonics.models.enterprise.adapter import EnterpriseModel
from pta_harmonics.models.enterprise.structure import inspect_pta
from pta_harmonics.models.spectra import powerlaw
from pta_harmonics.numerics.linalg import Workspace
from pta_harmonics.sky.multipoles import Sky, random_positions


def ours(amplitudes, positions, multipoles, shares, held_hd=False):
    """The plain ratio, and those that the joint posterior uses for one sample at a draw and for many."""
    simplex, shares = Simplex(Sky(positions, np.array(multipoles)), held_hd), np.array(shares, float)
    chosen = [
        Ratios(amplitudes, Workspace())(simplex, np.tile(shares, (count, 1)))[-1] for count in (1, WORTH_EIGENMODES + 1)
    ]
    return plain_ln_ratio(amplitudes, simplex.correlation(shares)), *chosen


@pytest.mark.parametrize(
    ("multipoles", "shares", "held_hd"),
    [
        ([2], [0.6], False),
        ([0], [1], False),
        ([0, 1], [0.2, 0.8], False),
        (range(6), [0.15] * 6, False),
        ([0, 2], [0.3, 0.5], True),
    ],
)
def test_against_a_dense_gaussian(multipoles, shares, held_hd):
    problem = brute.random_problem(0, 9, 4)
    expected = brute.ln_ratio(problem, brute.of_shares(problem.positions, multipoles, shares, held_hd))
    found = ours(from_covariances(*problem[1:]), problem.positions, multipoles, shares, held_hd)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


@given(
    seed=st.integers(0, 10**6),
    loudness=st.floats(-6, 5),
    slope=st.floats(0, 7),
    total=st.floats(0.01, 1),
    excess=st.floats(0, 2),
)
def test_the_fast_ways_keep_their_tolerance(seed, loudness, slope, total, excess):
    """Large enough for float32 and for weak modes, on data that may be far louder than the model."""
    problem = brute.random_problem(seed, 32, 20)
    phi = np.diag(10**loudness * np.repeat(np.arange(1.0, 11), 2) ** -slope)
    amplitudes = from_covariances(problem.z * 10**excess, phi, problem.noise)
    shares = total * np.random.default_rng(seed).dirichlet(np.ones(4))
    for held_hd, room in ((False, 1), (True, 0.9)):
        plain, *fast = ours(amplitudes, problem.positions, range(4), room * shares, held_hd)
        np.testing.assert_allclose(fast, plain, rtol=0, atol=TOLERANCE)


def uneven(seed, loudness, slope, excess):
    """Positions and amplitudes of 40 pulsars with 12 frequencies, of which many modes are weak."""
    problem = brute.random_problem(seed, 40, 24)
    phi = 10**loudness * np.repeat(np.arange(1.0, 13), 2) ** -slope
    whole = from_covariances(problem.z * 10**excess, np.diag(phi), problem.noise)
    return problem.positions, Amplitudes(whole.x, whole.Q, phi)


@pytest.mark.parametrize(
    ("loudness", "slope", "excess"), [(-4, 0, 0), (0, 2, 0), (1, 3, 0), (1, 3, 2), (2, 4, 1), (3, 5, 0), (5, 7, 0)]
)
def test_ratios_that_are_found_together_keep_the_tolerance(loudness, slope, excess):
    positions, amplitudes = uneven(0, loudness, slope, excess)
    shares = np.random.default_rng(0).dirichlet(np.ones(7), 6)[:, :6]
    simplex = Simplex(Sky(positions, np.arange(6)))
    correlations, modes = np.array([simplex.correlation(own) for own in shares]), Eigenmodes.of(amplitudes)
    plain = [plain_ln_ratio(amplitudes, correlation) for correlation in correlations]
    found = ln_ratios_together(modes, correlations, shares.sum(axis=1).max(), 900, Workspace())
    assert np.count_nonzero(np.isfinite(found)) >= 3 and np.nanmax(abs(found - plain)) < TOLERANCE
    # With too few modes it gives no answer, and the joint posterior takes another way.
    assert loudness < 0 or np.isnan(ln_ratios_together(modes, correlations, 1, 50, Workspace())).all()
    np.testing.assert_allclose(Ratios(amplitudes, Workspace())(simplex, shares), plain, 0, TOLERANCE)


@pytest.mark.parametrize(("loudness", "slope", "excess"), [(0, 2, 0), (1, 3, 0), (1, 3, 1.5), (4, 5, 0)])
def test_a_second_process_keeps_the_tolerance_when_modes_are_left_out(loudness, slope, excess):
    positions, amplitudes = uneven(1, loudness, slope, excess)
    modes, hd = Eigenmodes.of(amplitudes), Sky(positions).hd
    fast, exact = Correlated(modes, hd), Correlated(modes, hd, 0)
    assert MANY_MODES < len(fast.strong) < len(exact.strong)
    shapes, powers = np.array([amplitudes.phi, np.ones(24)]), np.logspace(-3, 8, 12)
    gains = [ExtraProcess(first, positions, amplitudes.phi).ln_ratios(shapes, powers) for first in (fast, exact)]
    np.testing.assert_allclose(*gains, 0, TOLERANCE / 2)


def test_a_cholesky_factor_that_fails_by_rounding_falls_back_on_the_eigenmodes():
    problem = brute.random_problem(0, 9, 4)
    amplitudes = from_covariances(*problem[1:])
    amplitudes.Q[0] = (1 + 1e-15) * np.eye(4)
    _, few, many = ours(amplitudes, problem.positions, [0], [1])
    assert few == pytest.approx(many)


def test_a_second_process_against_a_dense_gaussian():
    problem, rng = brute.random_problem(2, 7, 4), np.random.default_rng(0)
    phi, shape = rng.uniform(0.3, 2, (2, 4))
    problem, hd = problem._replace(phi=np.diag(phi)), brute.hd(problem.positions)
    total, root = np.linalg.inv(problem.phi + problem.noise), np.sqrt(phi)
    amplitudes = Amplitudes(root * np.matvec(total, problem.z), total * np.outer(root, root))
    first = Correlated(Eigenmodes.of(amplitudes), hd - np.eye(7))
    over_hd = ExtraProcess(first, problem.positions, phi).ln_ratios(shape[None], np.array([0.1, 30]))[0]
    dipole, alone = np.kron(problem.positions @ problem.positions.T, np.diag(shape)), brute.ln_ratio(problem, hd)
    expected = [brute.ln_ratio(problem, hd, power * dipole) - alone for power in (0.1, 30)]
    np.testing.assert_allclose(over_hd, expected, atol=1e-9)
    assert not ExtraProcess(first, problem.positions, phi).ln_ratios(0 * shape[None], np.ones(1)).any()
    assert abs(first.ln_ratio - alone) < TOLERANCE  # Its determinant leaves out the weakest modes.


def correlated(orf, name="gw", **options):
    return gp.FourierBasisCommonGP(zoo.powerlaw(name), orf, components=4, Tspan=SPAN, name=name, **options)


def against_enterprise(psrs, *signals):
    """Enterprise's ratio to CURN at one point, that point, and our model's amplitudes there."""
    pta, model = zoo.build(psrs, zoo.red(), *signals), EnterpriseModel(inspect_pta(psrs, zoo.plain(psrs)))
    point = zoo.points(pta, 1)[0]
    ratio = pta.get_lnlikelihood(point) - zoo.plain(psrs).get_lnlikelihood(point)
    assert abs(ratio) > 0.01
    return ratio, point, model.evaluate({**model.parameters.fixed, **point}).amplitudes(), model


@pytest.mark.parametrize(
    ("orf", "shares"),
    [
        (lambda: model_orfs.legendre_orf(params=[0.1, 0.2, 0.3, 0.15]), [0.1, 0.2, 0.3, 0.15]),
        (model_orfs.st_orf, [3 / 8, 1 / 8]),
    ],
    ids=["legendre_orf", "st_orf"],
)
def test_against_enterprises_orfs(psrs, orf, shares):
    ratio, _, amplitudes, model = against_enterprise(psrs, correlated(orf()))
    np.testing.assert_allclose(ours(amplitudes, model.array.positions, range(len(shares)), shares), ratio, atol=1e-6)


@pytest.mark.parametrize(
    ("orf", "form"),
    [(model_orfs.spline_orf, Spline()), (model_orfs.bin_orf, Bins()), (model_orfs.legendre_orf, Legendre())],
    ids=["spline_orf", "bin_orf", "legendre_orf"],
)
def test_a_free_curve_against_enterprises(psrs, orf, form):
    values = np.array([0.2, -0.15, 0.1, -0.05, 0.12, -0.1, 0.15])[: len(form.ranges)]
    ratio, _, amplitudes, model = against_enterprise(psrs, correlated(orf(params=1.5 * values)))
    curve = Curve(form, Sky(model.array.positions))
    assert curve.allows(values)
    assert Ratios(amplitudes, Workspace())(curve, values[None]).item() == pytest.approx(ratio, abs=1e-6)

    # Five pulsars have too few pairs to try every knot and bin.
    positions = random_positions(25, np.random.default_rng(0))
    theirs = [[orf(params=1.5 * values)("orf")(one, other) for one in positions] for other in positions]
    np.testing.assert_allclose(Curve(form, Sky(positions)).correlation(values) + np.eye(25), theirs, atol=1e-10)


@pytest.mark.parametrize("size", [(12, 4), (40, 24)], ids=["small", "large"])
def test_a_phase_shift_turns_only_the_correlated_part(size):
    problem, (pulsars, count) = brute.random_problem(4, *size), size
    problem = problem._replace(phi=np.diag(np.repeat(np.diag(problem.phi)[::2], 2)))
    phases, hd = np.random.default_rng(0).uniform(0, 7, (pulsars, count // 2)), brute.hd(problem.positions)
    turns = block_diag(*([[np.cos(phase), -np.sin(phase)], [np.sin(phase), np.cos(phase)]] for phase in phases.ravel()))
    expected = brute.ln_ratio(problem, np.eye(pulsars), turns.T @ np.kron(hd - np.eye(pulsars), problem.phi) @ turns)
    root, total = np.sqrt(np.diag(problem.phi)), np.linalg.inv(problem.phi + problem.noise)
    ratios = Ratios(Amplitudes(root * np.matvec(total, problem.z), total * np.outer(root, root)), Workspace())
    assert ratios.of_null(hd - np.eye(pulsars), phases) == pytest.approx(expected, abs=0.05)
    assert abs(expected - brute.ln_ratio(problem, hd)) > 0.2


def test_against_enterprises_hd_with_a_monopole(psrs):
    ratio, point, amplitudes, model = against_enterprise(
        psrs, zoo.common(True), correlated(utils.monopole_orf(), "clock")
    )
    first = Correlated(Eigenmodes.of(amplitudes), Sky(model.array.positions).hd)
    shape = np.repeat(powerlaw(model.common.frequencies, point["clock_log10_A"], point["clock_gamma"]), 2)
    gain = ExtraProcess(first, np.ones((5, 1)), amplitudes.phi).ln_ratios(shape[None], np.ones(1))
    assert first.ln_ratio + gain.item() == pytest.approx(ratio, abs=1e-3)  # Its monopole has 1.00001 on the diagonal.


@pytest.mark.parametrize("count", [1, 8])
@pytest.mark.parametrize("size", [(7, 4), (40, 24)], ids=["small", "large"])
def test_a_family_that_gives_only_its_correlation(size, count):
    problem = brute.random_problem(3, *size)
    weights = np.linspace(0.1, 0.9, count)
    found = Ratios(from_covariances(*problem[1:]), Workspace())(Mixture(Sky(problem.positions)), weights[:, None])
    expected = [brute.ln_ratio(problem, (1 - weight) * brute.hd(problem.positions) + weight) for weight in weights]
    np.testing.assert_allclose(found, expected, rtol=0, atol=TOLERANCE)
