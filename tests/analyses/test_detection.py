"""The detection statistics equal dense algebra and enterprise_extensions, and their p-values are exact."""

import csv
import re
from functools import partial

import numpy as np
import pytest
from like_pulsars import LikePulsars, variances
from scipy.linalg import block_diag
from scipy.special import logsumexp
from scipy.stats import kstest
from support import brute, zoo
from support.projects import ROOT, Project
from support.words import detection_line

from pta_harmonics import InputError, Results, analyze, run
from pta_harmonics.analyses.detection import npmv, optimal_hd
from pta_harmonics.analyses.significance import of_multipole
from pta_harmonics.estimators.coefficients import Fit
from pta_harmonics.estimators.estimator import Estimator
from pta_harmonics.likelihood.amplitudes import Amplitudes, from_covariances
from pta_harmonics.numerics.quadratic_forms import QuadraticForm
from pta_harmonics.report.words import plain_words

POINT = {"chain": None, "draws": None, "point": "truth.json"}


class Dense:
    """A project's amplitudes z, with every covariance written out, in the units of `brute.products_likelihood`."""

    def __init__(self, project, components, log10_A, gamma=13 / 3):
        file, size = np.load(project.products), 2 * components
        _, self.phi_at, self.positions = brute.products_likelihood(project.products, components)
        noise = np.linalg.inv(file["FNF"][:, :size, :size])
        self.z, self.noise = np.matvec(noise, file["FNr"][:, :size]).ravel() * 1e7, block_diag(*noise) * 1e14
        self.phi, self.same, self.hd = self.phi_at(log10_A, gamma), np.eye(len(noise)), brute.hd(self.positions)
        self.curn, self.under_hd = self.covariance(self.same), self.covariance(self.hd)

    def covariance(self, correlation):
        return np.kron(correlation, self.phi) + self.noise

    def weights(self, pattern, template):
        """The matrix W of the sum over pairs, zᵀ W z, and the template that it is matched to."""
        signal, inverse = np.kron(pattern * (1 - self.same), template), np.linalg.inv(self.curn)
        return inverse @ signal @ inverse / 2, signal

    def fit(self, patterns, template):
        pairs = [self.weights(pattern, template) for pattern in patterns]
        covariance = np.linalg.inv([[np.vdot(W, signal) for _, signal in pairs] for W, _ in pairs])
        return covariance, np.tensordot(covariance, [W for W, _ in pairs], 1)

    def snr_and_p(self, W):
        eigenvalues = np.linalg.eigvals(W @ self.curn).real
        scale = np.sqrt(2 * eigenvalues @ eigenvalues)
        snr = self.z @ W @ self.z / scale
        return snr, np.exp(QuadraticForm(eigenvalues / scale).ln_tail(snr))


@pytest.mark.parametrize("gamma", [None, 3.0])
@pytest.mark.parametrize(("precision", "tolerance"), [("exact", 1e-6), ("fast", 0.01)])
def test_every_statistic_equals_dense_algebra(tmp_path, gamma, precision, tolerance):
    project, template = Project(tmp_path, pulsars=9, log10_A=-14.3), {"gamma": gamma} if gamma else True
    analyses = {"detection": template, "pairs": template, "dropout": True, "significance": True, "trials": 5}
    summary = project.run(
        project.output, posterior=POINT, estimator={"precision": precision}, analyses=analyses
    ).summary()
    dense, detection = Dense(project, 4, -14.3), summary["detection"]
    spectrum, cosines = dense.phi_at(-15, gamma or 13 / 3), dense.positions @ dense.positions.T

    def close(ours, theirs):
        np.testing.assert_allclose(ours, theirs, rtol=tolerance)

    _, (W,) = dense.fit([dense.hd], spectrum)
    close([detection["snr"], detection["p_value"]], dense.snr_and_p(W))
    close(detection["amplitude2"], 1e-30 * dense.z @ W @ dense.z)
    for name, members in detection["components"].items():
        _, Ws = dense.fit([dense.hd, np.ones((9, 9)), cosines][: len(members)], spectrum)
        close([members[member]["amplitude2"] for member in name.split("+")], 1e-30 * Ws @ dense.z @ dense.z)
        close([members[member]["snr"] for member in name.split("+")], [dense.snr_and_p(W)[0] for W in Ws])
    between = -np.linalg.inv(dense.under_hd) * np.kron(1 - dense.same, np.ones((8, 8)))
    close([detection["npmv"]["snr"], detection["npmv"]["p_value"]], dense.snr_and_p(between))
    _, Ws = dense.fit(brute.multipole_patterns(dense.positions, range(4))[:-1], dense.phi)
    close(summary["significance"]["p_exact"], [dense.snr_and_p(W)[1] for W in Ws])
    close(summary["significance"]["hd"]["snr"], dense.snr_and_p(dense.fit([dense.hd], dense.phi)[1][0])[0])

    for alone, factor in zip(dense.same, summary["dropout"]["factors"].values(), strict=True):
        without = dense.covariance(np.where(alone[:, None] != alone, 0, dense.hd))
        close(factor, np.exp(brute.ln_gaussian(dense.z, dense.under_hd) - brute.ln_gaussian(dense.z, without)))

    pairs, (first, second) = np.load(project.output / "pairs.npz"), np.triu_indices(9, 1)
    masks = [np.outer(dense.same[a], dense.same[b]) for a, b in zip(first, second, strict=True)]
    Ws = np.array([dense.fit([mask + mask.T], spectrum)[1][0] for mask in masks])
    covariance = 2e-60 * np.einsum("pij,qji->pq", Ws @ dense.under_hd, Ws @ dense.under_hd)
    close(pairs["rho"], 1e-30 * Ws @ dense.z @ dense.z)
    close(pairs["sigma"] ** 2, 2e-60 * np.einsum("pij,pji->p", Ws @ dense.curn, Ws @ dense.curn))
    np.testing.assert_allclose(pairs["covariance"], covariance, atol=1e-8 * covariance.max())
    weights = np.linalg.solve(covariance, dense.hd[first, second])
    close(summary["pairs"]["amplitude2"], weights @ pairs["rho"] / (weights @ dense.hd[first, second]))
    close(summary["pairs"]["sigma"], (weights @ dense.hd[first, second]) ** -0.5)
    close(np.cos(pairs["angle"]), cosines[first, second])
    assert pairs["pulsars"][1].tolist() == [pairs["names"][0], pairs["names"][2]]


@pytest.mark.warns("poor-fit")
def test_enterprise_extensions_gives_the_same(psrs, tmp_path):
    from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic

    pta = zoo.stock(psrs, False)
    point, theirs = zoo.points(pta, 1)[0] | {"gw_log10_A": -14.0}, OptimalStatistic(psrs, pta=pta, gamma_common=None)
    angles, rho, sigma, amplitude2, error = theirs.compute_os(point)
    *_, amplitudes, errors = theirs.compute_multiple_corr_os(point, correlations=["hd", "monopole", "dipole"])
    ours = analyze(psrs, zoo.stock(psrs, False), point, lmax=1, detection=True, pairs=True, output=tmp_path)
    detection, pairs = ours.summary()["detection"], np.load(tmp_path / "pairs.npz")
    np.testing.assert_allclose([pairs["angle"], pairs["rho"], pairs["sigma"]], [angles, rho, sigma], rtol=1e-6)
    np.testing.assert_allclose([detection["amplitude2"], detection["snr"]], [amplitude2, amplitude2 / error], rtol=1e-6)
    members = [
        [member["amplitude2"], member["snr"]] for member in detection["components"]["hd+monopole+dipole"].values()
    ]
    np.testing.assert_allclose(members, np.transpose([amplitudes, amplitudes / errors]), rtol=1e-6)


STATISTICS = {
    "optimal": lambda *given: optimal_hd(None, *given),
    "npmv": npmv,
    "l = 1": lambda *given: of_multipole(1, *given),
}


@pytest.mark.parametrize("statistic", STATISTICS)
def test_without_correlations_the_p_values_are_uniform(statistic):
    problem, rng, p_values = brute.random_problem(3, 5, 2), np.random.default_rng(0), []
    estimator = Estimator(problem.positions, Fit([0, 1, 2]), "curn")
    for _ in range(400):
        z = np.matvec(np.linalg.cholesky(problem.phi + problem.noise), rng.normal(size=problem.z.shape))
        snr, null = STATISTICS[statistic](from_covariances(z, problem.phi, problem.noise), estimator)
        p_values.append(np.exp(null(snr).ln_tail(snr)))
    assert kstest(p_values, "uniform").pvalue > 0.01


def made_up_array(loudness, decades=3, slope=4, mixing=0.1):
    """30 pulsars with 8 frequencies, whose strengths span some `decades`, and fall as the frequency to the `slope`."""
    rng = np.random.default_rng(0)
    strengths = loudness * 10 ** rng.uniform(1 - decades, 1, (30, 1)) * np.repeat(np.arange(1.0, 9), 2) ** -slope
    turns = np.linalg.qr(np.eye(16) + mixing * rng.normal(size=(30, 16, 16)))[0]
    roots = turns * np.sqrt(strengths / (1 + strengths))[:, None]
    return Amplitudes(np.matvec(roots, rng.normal(size=(30, 16))), roots @ roots.mT), brute.sky(rng, 30)


def fast_laws(statistic, amplitudes, positions):
    """The fast laws for several S/N, once each is seen to be within a hundredth of that of the dense eigenvalues."""
    snr, null = statistic(amplitudes, Estimator(positions, Fit([0, 1, 2])))
    exact_snr, exact_null = statistic(amplitudes, Estimator(positions, Fit([0, 1, 2]), precision="exact"))
    assert snr == pytest.approx(exact_snr, abs=1e-3)
    exact = exact_null(0)
    assert len(exact.eigenvalues) == amplitudes.x.size
    laws = {value: null(value) for value in (-3, 1, 5, 20, 200)}
    for value, law in laws.items():
        for lower in (value, min(value, 0)):
            assert law.ln_tail(lower) == pytest.approx(exact.ln_tail(lower), abs=0.01)
    return laws


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("loudness", [1e-9, 1, 1e4])
def test_the_fast_law_keeps_any_p_value_within_a_hundredth(statistic, loudness):
    laws = fast_laws(STATISTICS[statistic], *made_up_array(loudness))
    if loudness <= 1:
        assert len(laws[1].eigenvalues) < 400


@pytest.mark.parametrize("multipole", [0, 2])
@pytest.mark.parametrize(
    "array",
    [
        pytest.param({"loudness": 1e-30}, id="very faint"),
        pytest.param({"loudness": 3, "decades": 0}, id="loud and alike"),
        pytest.param({"loudness": 100, "decades": 8, "mixing": 3}, id="very uneven"),
        pytest.param({"loudness": 1, "decades": 0, "mixing": 0}, id="repeated eigenvalues"),
    ],
)
def test_a_multipoles_outer_eigenvalues_give_its_far_tail(multipole, array):
    laws = fast_laws(partial(of_multipole, multipole), *made_up_array(**array))
    assert max(len(law.eigenvalues) for law in laws.values()) < 250


@pytest.mark.parametrize("multipole", [0, 2])
@pytest.mark.parametrize("slope", [0, 4])
def test_an_array_that_is_loud_at_every_frequency_has_its_p_values_too(multipole, slope):
    """No few eigenvalues stand out."""
    fast_laws(partial(of_multipole, multipole), *made_up_array(100, decades=0, slope=slope))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("detection"), pulsars=12, rows=120, log10_A=-14.3)
    analyses = dict.fromkeys(("detection", "dropout", "pairs", "significance", "leave_one_out"), True)
    return project, project.run(project.output, analyses=analyses | {"subsample": 20, "trials": 50})


def test_over_a_chain_the_figures_are_the_means_of_every_draws(finished):
    project, results = finished
    summary, each, gains = results.summary(), [], []
    for gamma, log10_A in project.rows[results.draws["row"]]:
        dense = Dense(project, 4, log10_A, gamma)
        _, (W,) = dense.fit([dense.hd], dense.phi)
        each.append([*dense.snr_and_p(W), 100**log10_A * dense.z @ W @ dense.z])
        without = dense.covariance(np.where(dense.same[0][:, None] != dense.same[0], 0, dense.hd))
        gains.append([brute.ln_gaussian(dense.z, matrix) for matrix in (dense.under_hd, without, dense.curn)])
    (snr, p, amplitude2), detection = np.transpose(each), summary["detection"]
    assert detection["snr"] == pytest.approx(snr.mean()) and detection["draws"] == 90
    assert detection["amplitude2"] / np.median(amplitude2) == pytest.approx(1, abs=0.02)
    assert abs(np.log(detection["p_value"] / p.mean())) < 0.05 and detection["p_verdict"]["reliable"]
    assert detection["ln_p_error"] == pytest.approx(p.std() / p.mean() / np.sqrt(90), rel=0.6)
    with_it, without = logsumexp(np.array(gains)[:, :2] - np.array(gains)[:, 2:], axis=0)
    assert np.log(summary["dropout"]["factors"][results.names[0]]) == pytest.approx(with_it - without, abs=0.01)


def test_the_report_and_its_files(finished):
    project, results = finished
    page = (project.output / "report.html").read_text()
    assert Results.load(project.output).summary() == results.summary()
    assert page.count('<h2 id="does-one-pulsar-drive-the-result">') == 1 and "dropout factor" in page
    assert re.search("trusts it entirely.*phase shifts give.*sky scrambles one of", page) and "p, exact" in page
    assert " σ" in detection_line(results.summary()) and "Hazboun2023" in page
    with (project.output / "dropout.csv").open() as stream:
        factors = {row["pulsar"]: float(row["factor"]) for row in csv.DictReader(stream)}
    assert factors == results.summary()["dropout"]["factors"]


def test_the_manuals_lines_for_anisotropy_codes(finished, monkeypatch):
    """MAPS takes polar angles and azimuths, and takes its pairs in this order."""
    monkeypatch.chdir(finished[0].output)
    code = re.search(r"```python\n(.*?)\nfrom maps", (ROOT / "docs/detection.md").read_text(), re.DOTALL)[1]
    exec(code.replace("results/", ""), names := {})
    theta, phi, (a, b) = (
        names["theta"],
        names["phi"],
        np.transpose([(a, b) for a in range(12) for b in range(a + 1, 12)]),
    )
    cosines = np.cos(theta[a]) * np.cos(theta[b]) + np.sin(theta[a]) * np.sin(theta[b]) * np.cos(phi[a] - phi[b])
    np.testing.assert_allclose(np.cos(names["pairs"]["angle"]), cosines, atol=1e-12)


def test_a_clock_error_and_a_mean_that_one_draw_carries_are_pointed_out(tmp_path):
    array = LikePulsars(40, 1e-16)
    array.observe(array.curn).data += np.sqrt(variances(-14.5))
    chain = {"gw_log10_A": np.random.default_rng(0).normal(-14.5, 0.1, 100)}
    summary = run(
        array.config(tmp_path, chain, analyses={"detection": True, "subsample": 5}), fiducial="curn"
    ).summary()
    assert re.search("monopole.*larger", detection_line(summary))
    array.observe(array.hd)
    summary = run(
        array.config(
            tmp_path, chain | {"gw_log10_A": chain["gw_log10_A"] - 0.3}, analyses={"detection": True, "subsample": 5}
        ),
        fiducial="curn",
    ).summary()
    assert summary["detection"]["p_verdict"]["doubts"] == ["uneven-p"] and summary["detection"]["reliable"]
    assert re.search(
        r"p-value is roughly [^,]*10\^-\d+, or about \d+\.\d σ†.*UNRELIABLE", " ".join(plain_words(summary))
    )


@pytest.mark.warns("poor-fit")
def test_a_free_spectrum_has_an_snr_but_needs_a_template_for_an_amplitude(project):
    point = {"chain": None, "draws": None, "point": {"gw_log10_rho": [-6.5, -7, -7.4, -7.7]}}
    project.write(model={"common": {"spectrum": "free_spectrum", "components": 4}}, posterior=point)
    detection = project.run(project.output, analyses={"detection": True}).summary()["detection"]
    assert detection["amplitude2"] is None and 0 < detection["p_value"] < 1
    with pytest.raises(InputError, match="gamma: 13/3"):
        project.run(analyses={"pairs": True})
    summary = project.run(analyses={"detection": {"gamma": "13/3"}, "pairs": {"gamma": "13/3"}}).summary()
    assert summary["detection"]["amplitude2"] / summary["pairs"]["optimal_amplitude2"] == pytest.approx(1)


def test_a_covariance_that_would_not_fit_is_refused_and_the_pairs_alone_are_offered(tmp_path):
    array = LikePulsars(900, 1e-13)
    array.observe(array.curn)
    config = array.config(tmp_path, {}, estimator={"fiducial": "curn"}) | {
        "posterior": {"point": {"gw_log10_A": -14.7}}
    }
    with pytest.raises(InputError, match=r"404,550 pairs.*covariance: false"):
        run(config, pairs=True)
    assert run(config, tmp_path / "out", pairs={"covariance": False}).summary()["pairs"]["amplitude2"] is None
    assert np.load(tmp_path / "out/pairs.npz")["rho"].shape == (404_550,)


def test_bins_with_given_edges(project):
    even = project.run(posterior=POINT, analyses={"binned": 3}).summary()["binned"]
    edges = [0, *np.add(even["angle_high_deg"][:-1], even["angle_low_deg"][1:]) / 2, 180]
    given = project.run(analyses={"binned": edges}).summary()["binned"]
    assert given["pairs"] == even["pairs"] and given["q50"] == pytest.approx(even["q50"])
    assert project.run(analyses={"binned": edges[1:]}).summary()["binned"]["pairs"] == even["pairs"][1:]
    for bad, message in (([0, 1, 3.14], "radians"), ([0, 90, 60], "rising"), ([0, 0.01, 180], "no pair.*0 and 0.01")):
        with pytest.raises(InputError, match=f"analyses.binned.*{message}"):
            project.run(analyses={"binned": bad})
