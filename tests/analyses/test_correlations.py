"""The table of Bayes factors is that of dense Gaussians, summed over each model's prior."""

import html

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import logsumexp, softmax
from support import brute
from support.projects import Project

from pta_harmonics import InputError, run
from pta_harmonics.analyses.correlations import borrowing
from pta_harmonics.montecarlo.evidence import evidence
from pta_harmonics.montecarlo.verdicts import Grounds
from pta_harmonics.sky.multipoles import hd_curve


def at_the_truth(project, asked, output=None):
    config = {"data": {"products": project.products}, "model": project.config["model"], "estimator": {"lmax": 1}}
    config |= {"posterior": {"point": project.folder / "truth.json"}, "analyses": {"correlations": asked}}
    return run(config, output).summary()["correlations"]


def middles(low, high, cells):
    return low + (high - low) * (np.arange(cells) + 0.5) / cells


def test_every_row_against_brute_force(tmp_path):
    project = Project(tmp_path, pulsars=8, components=2, coefficients={0: 0.15})
    found = at_the_truth(project, {"priors": {"log10_A": [-17, -13], "gamma": [1, 6], "log10_rho": [-8, -5]}})
    ln_likelihood, phi, positions = brute.products_likelihood(project.products, 2)
    hd, cosines = brute.hd(positions), positions @ positions.T

    def ratio(correlation, extra=0):
        return ln_likelihood(-14.5, 13 / 3, correlation, extra) - ln_likelihood(-14.5, 13 / 3, np.eye(8))

    def mean(values):
        return logsumexp(values) - np.log(np.size(values))

    amplitudes = middles(-17, -13, 100)
    second = {
        name: np.array(
            [[ratio(hd, np.kron(pattern, phi(own, gamma))) for gamma in middles(1, 6, 25)] for own in amplitudes]
        )
        for name, pattern in (("hd+monopole", np.ones((8, 8))), ("hd+dipole", cosines))
    }
    expected = {
        "hd": ratio(hd),
        "quadrupole": mean([ratio(brute.of_shares(positions, [2], [share])) for share in middles(0, 1, 200)]),
        "monopole": ratio(np.ones((8, 8))),
        "dipole": ratio(cosines),
        "scalar_transverse": ratio(np.where(np.eye(8), 1, (3 + cosines) / 8)),
        **{name: mean(values) for name, values in second.items()},
    }
    assert {name: own["ln_bayes_factor"] for name, own in found.items()} == pytest.approx(expected, abs=0.01)
    for name, values in second.items():
        limit = np.interp(0.95, np.cumsum(softmax(values).sum(axis=1)), amplitudes + 0.02)
        assert found[name]["log10_A_upper_limit"] == pytest.approx(limit, abs=0.02)
        assert found[name]["over_hd"]["ln_bayes_factor"] == pytest.approx(expected[name] - expected["hd"], abs=0.01)
    for index, own in enumerate(found["hd+monopole"]["by_frequency"]):
        pattern = np.kron(np.ones((8, 8)), np.diag(np.arange(4) // 2 == index)) * 1e14
        gains = [ratio(hd, pattern * 10 ** (2 * rho)) - expected["hd"] for rho in middles(-8, -5, 100)]
        assert own["ln_bayes_factor"] == pytest.approx(mean(gains), abs=0.01)


def test_the_users_own_correlations(project):
    odd = "<b>$mine$</b>"
    asked = ["HD", "scalar-transverse", {odd: [1 / 4, 1 / 12]}, {"curve": lambda angle: hd_curve(np.cos(angle))}]
    found = {name: own["ln_bayes_factor"] for name, own in at_the_truth(project, asked, project.output).items()}
    assert list(found) == ["hd", "scalar_transverse", odd, "curve"]
    assert [found[odd], found["curve"]] == pytest.approx([found["scalar_transverse"], found["hd"]], abs=0.01)
    assert html.escape(odd) in (project.output / "report.html").read_text()
    with pytest.raises(InputError, match=r"different analyses\.correlations"):
        at_the_truth(project, [*asked[:3], {"curve": lambda angle: 0.1}], project.output)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ([{"mine": [0, 0, 3]}], r"'mine'.*not positive.*ORF.*1.5"),
        ([{"mine": lambda angle: -0.3}], r"'mine'.*possible"),
        ([{"mine": lambda angle: np.nan}], "'mine' is not finite"),
        ([{"mine": lambda first, second: 0}], r"failed.*radians"),
        ([{"hd": [0.1]}], r"'hd'.*built-in"),
        (["quadrupol"], "Did you mean 'quadrupole'"),
        ([], "lists no correlation"),
        ({"priors": {"log10_A": [-11, -18]}}, r"priors\.log10_A.*low below high"),
    ],
)
def test_bad_correlations(project, asked, message):
    with pytest.raises(InputError, match=message):
        at_the_truth(project, asked)


@pytest.mark.warns("short-chain")
def test_light_draws_keep_their_own_weights_and_borrow_only_gains(tmp_path, monkeypatch):
    """This chain's weights are even, so the limits are changed to make it borrow, and then to refuse to."""
    project = Project(tmp_path, pulsars=8, rows=24, components=2, log10_A=-15.4).with_true_chain()
    names = ["hd", "quadrupole", "scalar_transverse", "hd+monopole"]
    asked = {"correlations": {"names": names, "method": "reweight", "priors": {"gamma": 3}}}
    for name, value in {"GROUP_WEIGHT": 3, "FEWEST_SPARED": 5, "MOST_ADDED": np.inf}.items():
        monkeypatch.setattr(borrowing, name, value)
    spared = project.run(analyses=asked).analyses["correlations"]
    monkeypatch.setattr(borrowing, "WIDEST", 0)
    own = project.run(analyses=asked).analyses["correlations"]

    lender, expected = spared["lender"], own["ln_ratios"].copy()
    assert (
        len(np.unique(lender)) < len(lender) / 2
        and "lender" not in own
        and list(own["draw"]) == list(range(len(lender)))
    )
    expected[:, [1, 3]] = own["ln_hd"][:, None] + (expected[:, [1, 3]] - own["ln_hd"][:, None])[lender]
    np.testing.assert_allclose(spared["ln_ratios"], expected, 0, 0.01)
    assert abs(expected - own["ln_ratios"]).max() > 0.05
    np.testing.assert_allclose(spared["by_frequency"], own["by_frequency"][lender])


def test_borrowing_adds_little_to_an_error_or_is_refused():
    rng, misses, refused = np.random.default_rng(0), [], 0
    for _ in range(200):
        under_hd, gains = rng.normal(0, [[1.4], [0.3]], (2, 1000))
        gains -= 0.05 * under_hd  # Under HD, the mean of their exponentials is then known.
        truth = 0.3**2 / 2 + (0.95**2 - 1) * 1.4**2 / 2
        own, place = np.unique(borrowing.lenders(under_hd), return_inverse=True)
        misses.append([logsumexp(these, b=softmax(under_hd)) - truth for these in (gains, gains[own][place])])
        refused += not borrowing.is_harmless(under_hd, place, gains[own], under_hd)
        assert len(own) < 700 and not borrowing.is_harmless(under_hd, place, -0.7 * under_hd[own], under_hd)
    plain, borrowed = np.sqrt(np.mean(np.square(misses), axis=0))
    assert borrowed < 1.1 * plain and refused < 40
    np.testing.assert_array_equal(borrowing.lenders(under_hd / 10), np.arange(1000))


def test_a_bayes_factors_error_and_reliability():
    """For log-normal ratios the truth is σ² / 2, and their tail grows heavy with σ."""
    noise = lfilter([0.8], [1, -0.6], np.random.default_rng(0).normal(size=(100, 1000)))
    found = [evidence(np.zeros(1000), own, 0, Grounds()) for own in noise]
    pulls = [(own["ln_bayes_factor"] - 0.5) / own["ln_error"] for own in found]
    assert np.std(pulls) == pytest.approx(1, abs=0.2)
    assert sum(not own["reliable"] for own in found) <= 1  # One chain in a hundred has a wild outlier.
    wild = [evidence(np.zeros(1000), 4 * own, 0, Grounds()) for own in noise[:20]]
    assert all(own["doubts"] == ["few-draws", "heavy-tail"] for own in wild)
