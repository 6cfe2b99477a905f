"""The table of Bayes factors is that of dense Gaussians, summed over each model's prior."""

import html

import numpy as np
import pytest
from like_pulsars import LikePulsars, variances
from scipy.signal import lfilter
from scipy.special import logsumexp, softmax
from support import brute
from support.projects import Project

from pta_harmonics import InputError, run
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


@pytest.mark.warns("poor-fit", "impossible-values")  # The point has only the common process's own power.
@pytest.mark.parametrize(
    ("prior", "gamma"),
    [([-29, 29], 13 / 3), ([-22, -8], [3.5, 5]), ([-18, -15.2], 13 / 3)],
    ids=["narrow peak", "free gamma", "against the prior's end"],
)
def test_a_second_process_is_integrated_as_finely_as_it_needs(tmp_path, prior, gamma):
    array = LikePulsars(20, 1e-20, seed=2)
    array.observe(array.hd, -15.5)
    array.data += array.positions @ array.rng.normal(size=(3, 8)) * np.sqrt(variances(-14.6))
    asked = {"correlations": {"names": ["hd+dipole"], "priors": {"log10_A": prior, "gamma": gamma}}}
    config = array.config(tmp_path, {}, analyses=asked) | {"posterior": {"point": {"gw_log10_A": -15.5}}}
    entry = run(config).summary()["correlations"]["hd+dipole"]

    # Each Fourier amplitude is independent, and sees the dipole in three directions.
    covariances = variances(-15.5)[:, None, None] * array.hd + array.noise * array.curn
    solved = np.linalg.solve(covariances, np.broadcast_to(array.positions, (8, 20, 3)))
    strengths, vectors = np.linalg.eigh(array.positions.T @ solved)
    squares = np.vecmat(array.data.T, solved @ vectors) ** 2
    edges = np.linspace(-16, min(prior[1], -13), 20_001)
    gains = []
    for own in middles(*gamma, 30) if isinstance(gamma, list) else [gamma]:
        power = variances((edges[1:] + edges[:-1]) / 2, own)[..., None]
        gains.append(np.sum(squares * power / (1 + power * strengths) - np.log1p(power * strengths), axis=(1, 2)) / 2)
    expected = logsumexp(gains) + np.log((edges[1] - edges[0]) / np.ptp(prior) / len(gains))
    band = np.interp([0.05, 0.5, 0.95], np.append(0, np.cumsum(softmax(gains).sum(axis=0))), edges)

    assert entry["over_hd"]["ln_bayes_factor"] == pytest.approx(expected, abs=0.01)
    assert [entry["log10_A"][key] for key in ("q05", "q50", "q95")] == pytest.approx(band, abs=np.ptp(band) / 100)


def test_a_bayes_factors_error_and_reliability():
    """For log-normal ratios the truth is σ² / 2, and their tail grows heavy with σ."""
    noise = lfilter([0.8], [1, -0.6], np.random.default_rng(0).normal(size=(100, 1000)))
    found = [evidence(np.zeros(1000), own, 0, Grounds()) for own in noise]
    pulls = [(own["ln_bayes_factor"] - 0.5) / own["ln_error"] for own in found]
    assert np.std(pulls) == pytest.approx(1, abs=0.2)
    assert sum(not own["reliable"] for own in found) <= 1  # One chain in a hundred has a wild outlier.
    wild = [evidence(np.zeros(1000), 4 * own, 0, Grounds()) for own in noise[:20]]
    assert all(own["doubts"] == ["few-draws", "heavy-tail"] for own in wild)
