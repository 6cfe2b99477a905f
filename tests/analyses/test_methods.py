"""Shifted draws, new chains and ladders give what quadrature does, and a run says which it used and why."""

import joint_accuracy
import numpy as np
import pytest
import yaml
from joint_accuracy import analysed, band_figure, ln_figure, posterior
from like_pulsars import GRID, PRIOR, LikePulsars, variances
from scipy.special import logsumexp, softmax
from support.projects import plan
from support.warned import warned

import pta_harmonics
from pta_harmonics import Results, run
from pta_harmonics.config import Config
from pta_harmonics.execution.journal import Journal
from pta_harmonics.inputs.sections import load
from pta_harmonics.likelihood.family import Fixed
from pta_harmonics.models.priors import Priors
from pta_harmonics.montecarlo.bennett import bennett
from pta_harmonics.report.words import plain_words
from pta_harmonics.runs.loading import load_model
from pta_harmonics.sampler.target import Target

PRIORS = {"priors": {"gw_log10_A": list(PRIOR)}}
QUICK = {"fiducial": "curn"}


def assert_right(figure, method):
    assert (figure.method, figure.doubts) == (method, []) and figure.error < 1 and not abs(figure.pull) > 4, figure


@pytest.fixture(scope="module")
def with_monopole():
    """A large share of a monopole needs a larger amplitude than the CURN chain ever has."""
    array = LikePulsars(30, 1e-16)
    array.observe(0.7 * array.hd + 0.3)
    return array, array.chain(array.curn, 300), *posterior(array, [0])


def test_bennetts_ratio_and_its_error():
    """Two normals whose widths differ by 2, and so whose evidences do."""
    rng, pulls = np.random.default_rng(0), []
    for _ in range(300):
        lower, upper = rng.normal(size=200), 2 + 2 * rng.normal(size=100)
        bridge = bennett(*(x**2 / 2 - (x - 2) ** 2 / 8 for x in (lower, upper)))
        pulls.append((bridge.ln_ratio - np.log(2)) / np.sqrt(bridge.lower.var() / 200 + bridge.upper.var() / 100))
    assert abs(np.mean(pulls)) < 0.2 and np.std(pulls) == pytest.approx(1, abs=0.15)


def test_shifted_draws_reach_a_real_monopole(with_monopole):
    array, chain, quantiles, ln_bayes_factor = with_monopole
    analyses = {"joint": {"multipoles": [0]}, "correlations": ["hd", "quadrupole"]}
    results = analysed(array, chain, True, analyses=analyses, estimator=QUICK)
    joint, table = results.summary()["joint"], results.summary()["correlations"]
    assert_right(band_figure(joint, quantiles), "reweight")
    assert_right(ln_figure("joint", joint, ln_bayes_factor), "reweight")
    assert_right(ln_figure("hd", table["hd"], array.ln_bayes_factor(array.hd)), "reweight")
    assert_right(ln_figure("quadrupole", table["quadrupole"], posterior(array, [2])[1]), "reweight")
    assert results.fits["joint"].choice["shifted"]

    # The samples have the amplitudes that they were shifted to, and not the chain's.
    cells = [array.ln_likelihood(array.with_shares({0: share})) for share in np.linspace(0.005, 0.995, 100)]
    mean = softmax(cells).sum(axis=0) @ GRID
    assert results.to_core(20_000, estimator="joint")("gw_log10_A").mean() == pytest.approx(mean, abs=0.004)
    assert joint["common"]["gw_log10_A"]["mean"] == pytest.approx(mean, abs=0.004)
    assert abs(chain["gw_log10_A"].mean() - mean) > 0.01


def test_without_priors_the_figure_is_marked_until_the_printed_block_is_filled_in(with_monopole, tmp_path):
    """A stored ln posterior shows the prior to be flat only where the chain went, which is not where they must go."""
    array, chain, quantiles, _ = with_monopole
    chain = chain | {"lnpost": chain["lnlike"] - 3.0}
    config = array.config(tmp_path, chain, analyses={"joint": {"multipoles": [0]}}, estimator=QUICK)
    with warned("unreliable-posterior", "sampler.priors|priors:"):
        results = run(config, tmp_path / "out")
    joint = results.summary()["joint"]
    assert "unknown-prior" in joint["bands"]["doubts"] and not results.analyses["joint"]["moved"].size
    block = yaml.safe_load(joint["advice"].partition("\n")[2].replace("LOW, HIGH", "-17, -13"))
    assert block == {"sampler": PRIORS}
    summary = run(config | block, tmp_path / "out").summary()
    assert_right(band_figure(summary["joint"], quantiles), "reweight")
    assert summary["joint"]["reliable"] and summary["warnings"] == []


def test_the_runs_own_bayes_factor_of_hd_is_marked_if_it_needs_a_shift():
    array = LikePulsars(30, 1e-16)
    array.observe(array.hd).data += np.sqrt(variances(-14.4))
    summary = analysed(array, array.chain(array.curn, 100), priors=False).summary()
    assert "beyond-chain" in summary["bayes_factor"]["doubts"]
    assert "analyses.correlations: [hd]" in " ".join(plain_words(summary))


@pytest.mark.parametrize(("sampled", "multipoles", "held"), [("curn", [0], "zero"), ("hd", [0], "hd")])
def test_new_chains_and_their_ladder_equal_quadrature(sampled, multipoles, held):
    array = LikePulsars(14, 1e-16, seed=1)
    array.observe(0.8 * array.hd + 0.2)
    table = {"names": ["hd", "monopole"], "own": {"mine": [0.1, 0, 0.3]}, "method": "sample"}
    analyses = {"joint": {"multipoles": multipoles, "held": held, "method": "sample"}, "correlations": table}
    summary = analysed(array, array.chain(getattr(array, sampled), 200), True, analyses=analyses).summary()
    (quantiles, ln_bayes_factor), table = posterior(array, multipoles, held), summary["correlations"]
    assert_right(band_figure(summary["joint"], quantiles), "sample")
    assert_right(ln_figure("joint", summary["joint"], ln_bayes_factor), "sample")
    assert_right(ln_figure("hd", table["hd"], array.ln_bayes_factor(array.hd)), "sample")
    assert_right(
        ln_figure("mine", table["mine"], array.ln_bayes_factor(array.with_shares({0: 0.15, 2: 0.45}))), "sample"
    )
    assert table["monopole"]["doubts"] == ["bound"]
    assert array.ln_bayes_factor(array.with_shares({0: 1})) < table["monopole"]["ln_bayes_factor"] < -10


def test_a_second_monopoles_amplitude_is_recovered():
    array, second, cells = LikePulsars(12, 1e-16, seed=2), -14.3, np.linspace(-16, -13, 121)[:-1] + 0.0125
    array.observe(array.hd)
    array.data += np.sqrt(variances(second, 3)) * array.rng.normal(size=array.data.shape[1])
    table = {"names": ["hd", "hd+monopole"], "priors": {"log10_A": [-16, -13], "gamma": 3}}
    summary = analysed(array, array.chain(array.curn, 300), True, analyses={"correlations": table}).summary()
    entry = summary["correlations"]["hd+monopole"]

    def ln_likelihood(log10_A):
        common = variances(GRID[900:1500:6])[..., None, None] * array.hd
        covariances = common + variances(log10_A, 3)[:, None, None] + array.noise * array.curn
        solved = np.linalg.solve(covariances, array.data.T[..., None])[..., 0]
        return logsumexp(-np.sum(np.vecdot(solved, array.data.T) + np.linalg.slogdet(covariances)[1], axis=1) / 2)

    ln_mass = np.array([ln_likelihood(cell) for cell in cells])
    low, median, high = np.interp([0.16, 0.5, 0.84], np.cumsum(softmax(ln_mass)), cells + 0.0125)
    over_curn = logsumexp(ln_mass) - np.log(len(cells)) - logsumexp(array.ln_likelihood(array.curn)[::6])
    assert_right(ln_figure("second", entry, over_curn), "sample")
    assert entry["over_hd"]["ln_bayes_factor"] == pytest.approx(over_curn - array.ln_bayes_factor(array.hd), abs=0.3)
    amplitude = entry["log10_A"]
    assert [amplitude[key] for key in ("q16", "q50", "q84")] == pytest.approx([low, median, high], abs=(high - low) / 8)
    assert abs(amplitude["q50"] - second) < high - low


@pytest.mark.parametrize("seed", [1, 6])
def test_a_few_arrays_of_the_study(seed):
    for figure in joint_accuracy.universe(seed, priors=True, draws=300):
        assert not figure.doubts and figure.error < 1, figure


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    """An array whose pulsars have red noise, with a chain of ours. The run has too few draws to reweight."""
    folder, content = tmp_path_factory.mktemp("noisy"), plan(8, components=3, log10_A=-14.3)
    content["array"]["red_noise"] = {"log10_A": -14.6, "gamma": 3}
    model = yaml.safe_load(pta_harmonics.simulate(content, folder).read_text())["model"]
    config = {"data": {"products": folder / "products.npz"}, "model": model, "estimator": {"lmax": 2}}
    config |= {"posterior": {"chain": folder / "chain.h5", "draws": 25}, "compute": {"workers": 1}}
    priors = {"*_log10_A": [-16, -13], "*_gamma": [2, 6]}
    pta_harmonics.sample(config | {"sampler": {"priors": priors, "effective_samples": 600}})
    config["analyses"] = {"joint": {"multipoles": [2]}, "correlations": ["hd"]}
    return config, run(config)


def test_auto_samples_where_reweighting_cannot_work_and_check_foretells_it(noisy):
    config, results = noisy
    summary, foretold = results.summary(), pta_harmonics.check(config)
    for name, figure in (("joint", summary["joint"]), ("correlations: hd", summary["correlations"]["hd"])):
        assert figure["method"] == foretold["methods"][name]["method"] == "sample" and figure["reliable"]
        assert "trial" in figure["reason"] and figure["reason"] in " ".join(plain_words(summary))
        assert foretold["methods"][name]["reason"] != figure["reason"]  # It has yet to happen.
    assert summary["bayes_factor"]["ln_value"] == summary["correlations"]["hd"]["ln_bayes_factor"]


def test_both_methods_agree_where_the_pulsars_noise_is_sampled(noisy):
    config, results = noisy
    sampled, reweighted = results.summary(), run(config, draws="all", **QUICK).summary()
    quantiles = np.array([reweighted["joint"][key] for key in ("q05", "q16", "q50", "q84", "q95")])
    assert reweighted["joint"]["method"] == reweighted["correlations"]["hd"]["method"] == "reweight"
    assert_right(band_figure(sampled["joint"], quantiles), "sample")
    for ours, theirs in (
        (pair["joint"] for pair in (sampled, reweighted)),
        (pair["correlations"]["hd"] for pair in (sampled, reweighted)),
    ):
        assert abs(ours["ln_bayes_factor"] - theirs["ln_bayes_factor"]) < 3 * np.hypot(
            ours["ln_error"], theirs["ln_error"]
        )
    assert sampled["joint"].keys() == reweighted["joint"].keys()


def test_reweighting_that_cannot_work_stops_at_once_and_says_what_would(noisy):
    with warned("unreliable-posterior", "`method: auto`"):
        joint = run(noisy[0], joint={"multipoles": [0, 1, 2], "method": "reweight"}, correlations=False).summary()[
            "joint"
        ]
    assert joint["samples"] == 1000 and not joint["bands_reliable"]


def test_sampled_results_have_the_same_bands_and_core(noisy):
    results = noisy[1]
    joint, core = results.summary()["joint"], results.to_core(50_000, estimator="joint")
    np.testing.assert_array_equal(results.band(0.9, "joint"), [joint["q05"], joint["q50"], joint["q95"]])
    power = 1.5 * core("c_2") * 10 ** (2 * core("gw_log10_A"))
    assert results.band(0.68, "joint", "power").median / np.median(power) == pytest.approx(1, abs=0.03)
    assert results.curve([np.pi / 2], estimator="joint").median == pytest.approx(-joint["q50"][0] / 2, abs=0.002)
    assert len(np.unique(core("pulsar1_red_noise_gamma"))) > 500


def test_sampling_gives_the_same_on_workers_after_a_stop(noisy, tmp_path, monkeypatch):
    config, original, stages = noisy[0] | {"analyses": {"correlations": ["hd"]}}, Journal.append, set()

    def stop_while_sampling(journal, stage, outcomes):
        original(journal, stage, outcomes)
        stages.update([stage] if stage.startswith("_Advance") else [])
        if len(stages) == 6:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Journal, "append", stop_while_sampling)
        run(config, tmp_path)
    run(config, tmp_path, workers=2)
    assert Results.load(tmp_path).summary()["correlations"] == noisy[1].summary()["correlations"]
    assert "Bennett" in (tmp_path / "report.html").read_text()


def test_sampling_gives_the_same_on_dask(noisy):
    from dask.distributed import Client

    with Client(n_workers=1, threads_per_worker=2, processes=False, dashboard_address=None) as client:
        table = run(noisy[0], client=client, joint=False).summary()["correlations"]
    assert table == noisy[1].summary()["correlations"]


def test_a_hopeless_model_with_even_weights_gets_a_true_bound():
    """The pulsars' power is far above their noise, and a monopole explains none of it, whatever its amplitude."""
    array = LikePulsars(20, 3e-15, seed=5)
    array.observe(array.hd)
    chain, table = array.chain(array.curn, 200), {"names": ["monopole", "dipole"]}
    bounds = analysed(array, chain, True, analyses={"correlations": table}, estimator=QUICK).summary()["correlations"]
    rough = analysed(array, chain, False, analyses={"correlations": table}, estimator=QUICK).summary()["correlations"]
    for l, name in enumerate(table["names"]):
        assert bounds[name]["doubts"] == ["bound"] and "far-below" in rough[name]["doubts"]
        assert array.ln_bayes_factor(array.with_shares({l: 1})) < bounds[name]["ln_bayes_factor"] < -10
        assert bounds[name]["draws"] < 300


def test_the_sampler_has_a_pure_monopoles_likelihood_however_loud_it_is(tmp_path):
    array = LikePulsars(8, 1e-15)
    array.observe(array.hd)
    config = load(Config, array.config(tmp_path, {}), "")
    model, monopole = load_model(config.data, config.model).model, array.with_shares({0: 1})
    target = Target(model, Priors({"gw_log10_A": (-18, -10)}, model.parameters, {}), Fixed(monopole - array.curn))
    amplitudes = np.array([-17, -14.5, -11.0])
    ours = [target.ln_likelihood(np.array([log10_A])) for log10_A in amplitudes]
    np.testing.assert_allclose(np.diff(ours), np.diff(array.ln_likelihood(monopole, amplitudes)), atol=0.01)


@pytest.mark.warns("unreliable-posterior")
def test_neighbouring_seeds_give_other_chains_however_large_they_are(tmp_path, brief_sampling):
    array = LikePulsars(4, 1e-16)
    array.observe(array.hd)
    analyses = {"correlations": {"names": ["hd"], "method": "sample"}}
    config = array.config(tmp_path, array.chain(array.curn, 100), analyses=analyses, estimator=QUICK | {"lmax": 2})

    def sampled(seed):
        summary = run(config | {"sampler": PRIORS | {"seed": seed}}, draws=4).summary()
        return summary["correlations"]["hd"]["ln_bayes_factor"]

    seeds = [20261228, 20261229, 2**64, 2**64 + 1]  # In single precision each pair is one number.
    first, *others = map(sampled, seeds)
    assert sampled(seeds[0]) == first and len({first, *others}) == len(seeds)


def test_the_journal_keeps_a_sweep_in_few_bytes(noisy, tmp_path, monkeypatch):
    """Decimal text takes 19 bytes for a number."""
    numbers, written, original = [], [], Journal.append

    def measure(journal, stage, outcomes):
        before = journal.path.stat().st_size
        original(journal, stage, outcomes)
        if stage.startswith("_Advance"):
            written.append(journal.path.stat().st_size - before)
            numbers.extend(own.arrays["own"].size + own.arrays["shared"].size for own in outcomes)

    monkeypatch.setattr(Journal, "append", measure)
    run(noisy[0], tmp_path, draws=4, joint=False, correlations={"names": ["hd"], "method": "sample"})
    assert sum(numbers) > 5000 and sum(written) < 8 * sum(numbers)
