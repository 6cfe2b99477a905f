"""What the Gibbs sampler takes from a model: owners, each pulsar's likelihood, the HD split, and priors."""

import numpy as np
import pytest
from enterprise.signals import gp_signals as gp
from enterprise.signals import parameter, signal_base, utils
from enterprise.signals import white_signals as white
from numpy.polynomial.legendre import legval
from scipy import stats
from scipy.linalg import block_diag
from support import zoo
from support.families import Mixture
from support.pulsars import NAMES, SPAN

import pta_harmonics
from pta_harmonics import InputError
from pta_harmonics.chains.opening import open_chains
from pta_harmonics.likelihood.family import Fixed, Second
from pta_harmonics.likelihood.signal import strongest
from pta_harmonics.likelihood.simplex import Simplex
from pta_harmonics.models.enterprise.adapter import EnterpriseModel
from pta_harmonics.models.enterprise.internals import forget
from pta_harmonics.models.enterprise.priors import pta_priors
from pta_harmonics.models.enterprise.structure import inspect_pta
from pta_harmonics.models.model import amplitudes_at
from pta_harmonics.models.priors import Priors
from pta_harmonics.sampler.plan import make_plan
from pta_harmonics.sampler.sweeps import Stretch
from pta_harmonics.sampler.target import Target
from pta_harmonics.sky.multipoles import ORF_SCALE, Sky, hd_curve


def posterior_of(psrs, pta, correlation="curn", common=None, given=None):
    structure = inspect_pta(psrs, pta, common)
    model = EnterpriseModel(structure)
    return Target(model, Priors(given or {}, model.parameters, pta_priors(structure)), correlation)


def as_draws(posterior, points):
    return np.array([np.hstack([point[name] for name in posterior.model.parameters.free]) for point in points])


def of_enterprise(pta, point):
    for collection in pta._signalcollections:
        forget([collection, *collection.signals])
    return pta.get_lnlikelihood(point, phiinv_method="sparse")


@pytest.mark.warns("common-process-as-noise")
@pytest.mark.parametrize("kind", zoo.ZOO)
def test_every_kind_of_model(psrs, kind):
    psrs = psrs[:3]
    pta = zoo.ZOO[kind](psrs, True)
    posterior = posterior_of(psrs, pta, "hd", "gw" if kind == "extra common process" else None)
    owners, priors = posterior.owners, posterior.priors
    first, second = draws = np.clip(as_draws(posterior, zoo.points(pta, 2)), priors.low, priors.high)
    points = [posterior.model.parameters.named(draw) for draw in draws]

    changes = [np.diff([f(draw) for draw in draws]) for f in (posterior.ln_likelihood, priors.ln_density)]
    theirs = [[of_enterprise(pta, point) for point in points], [pta.get_lnprior(point) for point in points]]
    assert np.isfinite(changes).all()
    np.testing.assert_allclose(changes, np.diff(theirs), rtol=1e-6, atol=1e-4)

    assert sorted(column for own in owners.blocks.values() for block in own for column in block) == [*range(len(first))]
    for pulsar in owners.blocks.keys() - {owners.array}:
        moved = np.where(owners.of_column == pulsar, second, first)
        terms = [posterior.curn_terms(draw) + posterior.prior_terms(draw) for draw in (first, moved)]
        assert np.flatnonzero(terms[0] != terms[1]).tolist() == [pulsar]

    plan = make_plan(posterior, draws, correlated=True)
    (row,) = Stretch(plan._replace(own=plan.own[:3], shared=plan.shared[:3]), first, (0,), range(1), scored=True)(
        posterior
    )
    np.testing.assert_allclose(row[-2:], posterior.ln_posterior(row[:-2]), rtol=1e-9, atol=1e-5)


def with_red_noise(psrs, amplitudes, gamma=None):
    """A PTA in which each pulsar's red noise has the given amplitude."""
    base = gp.TimingModel() + white.MeasurementNoise(efac=parameter.Constant(1.1)) + zoo.common(False)
    gamma = gamma or parameter.Constant(3)
    red = [gp.FourierBasisGP(utils.powerlaw(log10_A=own, gamma=gamma), components=3, Tspan=SPAN) for own in amplitudes]
    return signal_base.PTA([(base + own)(psr) for own, psr in zip(red, psrs, strict=False)])


def owners_by_name(posterior):
    return dict(zip(posterior.names, posterior.owners.of_column.tolist(), strict=True))


@pytest.mark.warns("common-process-as-noise")
def test_owners_come_from_the_structure_and_not_the_names(psrs):
    uniform = parameter.Uniform(-15, -13)
    pair = uniform(f"{NAMES[0]}_log10_A")
    pta = with_red_noise(psrs, [pair, uniform("gw_own"), pair, uniform(f"{NAMES[1]}_log10_A")])
    assert owners_by_name(posterior_of(psrs, pta)) == {
        f"{NAMES[0]}_log10_A": 4,
        f"{NAMES[1]}_log10_A": 3,
        "gw_own": 1,
        "gw_gamma": 4,
        "gw_log10_A": 4,
    }


def test_a_prior_that_ties_two_pulsars_makes_their_numbers_shared(psrs):
    leader = parameter.Uniform(-15, -13)("leader")
    pta = with_red_noise(psrs, [leader, parameter.Normal(leader, 0.1)("follower"), parameter.Normal(-14, 1)("apart")])
    found = owners_by_name(posterior_of(psrs, pta))
    assert (found["leader"], found["follower"], found["apart"]) == (3, 3, 2)


def test_summed_processes(psrs):
    pta = zoo.ZOO["extra common process"](psrs, False)
    posterior, points = posterior_of(psrs, pta, common=["gw", "crn"]), zoo.points(pta, 2)
    assert set(posterior.owners.of_column) == {5}
    ours = [posterior.ln_likelihood(draw) for draw in as_draws(posterior, points)]
    np.testing.assert_allclose(np.diff(ours), np.diff([of_enterprise(pta, point) for point in points]), atol=1e-5)


@pytest.mark.parametrize("integrated", [12, 1000])
@pytest.mark.parametrize("kind", ["hd", "shares", "held", "second", "any"])
def test_the_signal_and_its_integrals_against_dense_algebra(psrs, kind, integrated):
    pta, rng = zoo.plain(psrs), np.random.default_rng(0)
    curn = posterior_of(psrs, pta, "curn")
    (draw,), sky = as_draws(curn, zoo.points(pta, 1)), Sky(curn.model.array.positions, np.array([0, 2]))
    amplitudes, cosines, shares = amplitudes_at(curn.model, draw), sky.cosines, np.array([0.3, 0.1])
    hd, harmonic = ORF_SCALE * hd_curve(cosines), legval(cosines, [0.3, 0, 0.1])
    family, correlation = {
        "hd": (Fixed(sky.hd), hd),
        "shares": (Simplex(sky), harmonic),
        "held": (Simplex(sky, held_hd=True), hd + harmonic - legval(cosines, [0, 0, 5 / 16])),
        "second": (Fixed(sky.hd, Second(np.ones((5, 1)), np.arange(8) * amplitudes.phi)), hd),
        "any": (Mixture(sky), 0.7 * hd + 0.3),
    }[kind]
    target, draw = Target(curn.model, curn.priors, family), np.append(draw, shares[: family.box.shape[1]])
    seen = target.seen(draw)
    entries = strongest(seen.signal.information, integrated)

    # With every entry integrated, it is the likelihood of the whole covariance.
    added = np.kron(correlation * (1 - np.eye(5)), np.eye(8)) + (kind == "second") * np.kron(
        np.ones((5, 5)), np.diag(range(8))
    )
    x, Q = amplitudes.x.ravel(), block_diag(*amplitudes.Q)
    ln_ratio = (
        x @ added @ np.linalg.solve(np.eye(40) + Q @ added, x) - np.linalg.slogdet(np.eye(40) + Q @ added)[1]
    ) / 2
    whole = target.correlated_terms(draw, None, strongest(seen.signal.information, 1000), target.reduced(draw))
    assert whole.sum() - curn.curn_terms(draw).sum() == pytest.approx(ln_ratio, abs=1e-6)

    design, x = np.kron(seen.shape.factor, np.eye(8)) * seen.shape.scales.ravel(), seen.amplitudes.x.ravel()
    eta, gram = design.T @ x, design.T @ block_diag(*seen.amplitudes.Q) @ design
    precision = np.eye(len(gram)) + gram
    draws = np.array([seen.signal.draw(entries, rng).ravel() for _ in range(3000)])
    white = (draws - np.linalg.solve(precision, eta)) @ np.linalg.cholesky(precision)
    assert abs(white.mean(axis=0)).max() < 0.1 and abs(np.cov(white.T) - np.eye(len(gram))).max() < 0.13
    assert abs(white.var() - 1) < 0.02

    free = np.zeros(seen.shape.scales.shape, bool)
    free[entries] = True
    free, held = free.ravel(), draws[0] * ~free.ravel()
    left, block = (eta - gram @ held)[free], np.ix_(free, free)
    expected = seen.without.sum() + held @ (eta - gram @ held / 2) + left @ np.linalg.solve(precision[block], left) / 2
    expected -= np.linalg.slogdet(precision[block])[1] / 2
    assert target.correlated_terms(draw, held.reshape(-1, 8), entries).sum() == pytest.approx(expected, abs=1e-7)


@parameter.function
def ramp(value, start=0):
    return (value - start) * (start < value < start + 2)


def test_a_ptas_priors_are_sampled_and_can_be_overridden(psrs, tmp_path):
    """The amplitudes are far too small for the data to see, so each posterior is its prior."""
    amplitudes = [
        parameter.LinearExp(-24, -22)("linear"),
        parameter.Normal(-25, 0.5)("normal"),
        parameter.TruncNormal(-24, 1, -24.5, -22)("cut"),
        parameter.UserParameter(prior=ramp(start=-25))("ramp"),
        parameter.LinearExp(-24, -22)("overridden"),
    ]
    fixed = {"gw_gamma": 4, "gw_log10_A": -14}
    options = {"priors": {"overridden": [-30, -29]}, "fixed": fixed, "warm_up": 45, "steps": 250, "workers": 1}
    pta_harmonics.sample((psrs, with_red_noise(psrs, amplitudes)), tmp_path / "chain.h5", **options)
    (table,) = open_chains(tmp_path / "chain.h5")
    found = dict(zip(table.names, np.concatenate(list(table.blocks()))[::3].T, strict=True))
    laws = {
        "linear": lambda x: (10 ** (x + 24) - 1) / 99,
        "normal": stats.norm(-25, 0.5).cdf,
        "cut": stats.truncnorm(-0.5, 2, -24).cdf,
        "ramp": lambda x: (x + 25) ** 2 / 4,
        "overridden": stats.uniform(-30, 1).cdf,
    }
    assert min(stats.kstest(found[name], law).pvalue for name, law in laws.items()) > 0.002


def test_vector_priors(psrs):
    from enterprise.signals.gp_priors import free_spectrum

    sizes = {
        "bounds": parameter.Uniform(np.array([-9, -8, -7]), -6, size=3),
        "correlated": parameter.Normal(np.full(3, -7.0), 0.04 * (np.eye(3) + 1), size=3),
    }
    for name, rho in sizes.items():
        pta = zoo.build(psrs, zoo.common(False, free_spectrum(log10_rho=rho(name)), components=3))
        priors, draws = posterior_of(psrs, pta).priors, np.array([[-8.5, -7.5, -6.5], [-7, -6.8, -6.9], [-7, -7, -7.5]])
        with np.errstate(divide="ignore"):
            theirs = np.array([pta.get_lnprior({name: draw}) for draw in draws])
        ours = np.array([priors.ln_density(draw) for draw in draws])
        np.testing.assert_allclose(ours - ours[0], theirs - theirs[0])
        assert np.all((priors.box[0] < draws[1]) & (draws[1] < priors.box[1]))


@pytest.mark.warns("common-process-as-noise")
@pytest.mark.parametrize(
    ("amplitude", "message"),
    [
        (parameter.Normal(parameter.Uniform(-15, -13)("centre"), 1), "depends on centre.*sampler.priors"),
        (parameter.UserParameter(prior=parameter.Function(lambda value: 1.0)), "range could not be found"),
        (parameter.Normal(-14, 0), "no finite width"),
    ],
)
def test_priors_that_cannot_be_sampled(psrs, amplitude, message):
    pta = with_red_noise(psrs, [amplitude("own")] * 2 + [parameter.Constant(-14)])
    with pytest.raises(InputError, match=message):
        posterior_of(psrs, pta)
    mended = posterior_of(psrs, pta, given={"own": (-15, -13)})
    assert mended.priors.table[mended.names.index("own"), :2].tolist() == [-15, -13]
