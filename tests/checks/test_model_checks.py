"""The checks of a chain against its model, and of the model against the data."""

import json
import warnings
from dataclasses import replace

import model_alarms as study
import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.special import eval_legendre
from support.projects import NAMES, write_ptmcmc
from support.warned import warned

import pta_harmonics
from pta_harmonics.checks.model_fit import check_model_fit, whitened_power
from pta_harmonics.checks.possible_values import check_possible, largest_coefficient
from pta_harmonics.checks.stored_likelihood import affordable_rows, check_likelihood, describe_likelihood
from pta_harmonics.errors import collecting_warnings
from pta_harmonics.models.model import amplitudes_at
from pta_harmonics.models.products import read_products
from pta_harmonics.models.products_model import ProductsModel
from pta_harmonics.models.settings import ModelSettings
from pta_harmonics.sky.multipoles import Sky

ROWS = 120


def heard(check, *arguments):
    """A check's answer, and its warnings by code."""
    with collecting_warnings() as notices, warnings.catch_warnings(action="ignore"):
        return check(*arguments), dict(notices)


def universe(pulsars=8, background="strong"):
    rng = np.random.default_rng(3)
    return study.simulator(pulsars, background, rng).products(rng)


def dense_likelihoods(products, amplitudes):
    """ln L under CURN and HD, from the whole array's covariance at once."""
    year, f = 365.25 * 86400, products.frequencies
    gram, overlaps = block_diag(*products.FNF), products.FNr.ravel()
    hd = Sky(products.array.positions).hd
    found = {"curn": [], "hd": []}
    for amplitude in amplitudes:
        phi = np.repeat(10 ** (2 * amplitude) / (12 * np.pi**2) * year**3 * (f * year) ** -study.GAMMA * f[0], 2)
        for key, correlation in (("curn", 0), ("hd", hd)):
            root = np.kron(np.linalg.cholesky(np.eye(len(hd)) + correlation), np.diag(np.sqrt(phi)))
            matrix, vector = np.eye(len(root)) + root.T @ gram @ root, root.T @ overlaps
            found[key].append((vector @ np.linalg.solve(matrix, vector) - np.linalg.slogdet(matrix)[1]) / 2)
    return {key: np.array(values) + 1234.5 for key, values in found.items()}


@pytest.fixture(scope="module")
def sampled():
    products, values = universe(), np.random.default_rng(0).normal(-13.8, 0.1, (ROWS, 1))
    return study.model_of(products), values, dense_likelihoods(products, values[:, 0])


def verdict(sampled, stored, assumed="curn", chain=None):
    return heard(check_likelihood, sampled[0], study.chain_of(sampled[1], stored, chain), assumed, [])


@pytest.mark.parametrize("assumed", ["curn", "hd"])
@pytest.mark.parametrize("kind", ["curn", "hd"])
@pytest.mark.parametrize("bad", [[], [0], [ROWS - 1], range(0, ROWS, 8), range(0, ROWS, 3)])
def test_a_few_wrong_rows_are_counted_wherever_they_are(sampled, assumed, kind, bad):
    chain = np.arange(ROWS) // 40
    stored = sampled[2][kind] + 100 * chain
    stored[list(bad)] += np.linspace(0.5, 3, len(bad))
    found, said = verdict(sampled, stored, assumed, chain)
    assert (found["correlation"], found["rows"], found.get("wrong", 0)) == (kind, ROWS, len(bad))
    assert (found["status"], list(said)) == (("mixed", ["stale-likelihood"]) if bad else ("agrees", []))
    assert not bad or "Enterprise 3.5.0" in said["stale-likelihood"]
    assert f"agrees with {kind.upper()}" in describe_likelihood(json.loads(json.dumps(found)))


def test_an_hd_chain_with_a_mostly_faint_background_is_not_called_stale():
    products, values = universe(), np.linspace(-22, -20, 40)[:, None]
    values[[7, 22, 31], 0] = -14, -13.9, -13.8
    found, said = verdict((study.model_of(products), values), dense_likelihoods(products, values[:, 0])["hd"])
    assert (found["status"], found["correlation"], said) == ("agrees", "hd", {})


@pytest.mark.parametrize(
    ("change", "cause", "correlation"),
    [
        (lambda ln, x: ln / 2.5, "hot chain at temperature 2.5", "curn"),
        (lambda ln, x: -2 * ln, "-2 times the model's", "curn"),
        (lambda ln, x: ln / np.log(10), "base 10", "curn"),
        (lambda ln, x: ln + np.log(10**x), "are a log-posterior", "curn"),
        (lambda ln, x: ln - (x + 14) ** 2 / 0.02, "may hold the log-posterior", None),
        (lambda ln, x: 0 * ln, "placeholder", None),
        (lambda ln, x: ln + (np.arange(ROWS) > 80) * (9 + x), "resumed with another model", None),
        (lambda ln, x: ln + np.sin(50 * x), "another model", None),
    ],
)
def test_a_disagreement_is_given_its_cause(sampled, change, cause, correlation):
    found, said = verdict(sampled, change(sampled[2]["curn"], sampled[1][:, 0]))
    assert (found["status"], found.get("correlation")) == ("disagrees", correlation)
    assert list(said) == ["likelihood-disagrees"]
    assert cause in said["likelihood-disagrees"] and "Enterprise" not in said["likelihood-disagrees"]


def test_one_chain_of_another_model_is_named(sampled):
    chain = np.arange(ROWS) // 40
    _, said = verdict(sampled, sampled[2]["curn"] + (chain == 1) * np.sin(50 * sampled[1][:, 0]), chain=chain)
    assert "number 2," in said["likelihood-disagrees"]


def test_rounded_files_agree_and_lone_rows_say_nothing(sampled):
    stored = sampled[2]["curn"]
    for rounded in (stored.round(1), (stored + 5e6).astype(np.float32).astype(float)):
        assert verdict(sampled, rounded)[0]["status"] == "agrees"
    assert verdict(sampled, stored, chain=np.arange(ROWS))[0]["status"] == "unchecked"
    assert verdict(sampled, stored * np.nan)[0]["status"] == "unchecked"


def test_a_large_hd_model_is_recomputed_at_few_rows():
    model = study.model_of(universe(127))
    model.common = replace(model.common, size=60)
    assert (affordable_rows(model, "curn"), affordable_rows(model, "hd")) == (50, 6)


@pytest.mark.warns("stale-likelihood")
def test_the_verdict_is_the_same_for_any_draws_and_seed(project):
    model = ProductsModel(read_products(project.products), ModelSettings.model_validate(project.config["model"]))
    stored = study.ln_likelihoods(model, project.rows[:, [NAMES.index(name) for name in model.parameters.columns]])
    stored[[10, 17, 33]] += 1, -2, 3
    write_ptmcmc(project.chain, project.rows, NAMES, lnlike=stored)
    first, *others = (
        pta_harmonics.check(project.write(posterior=rows))["likelihood_check"]
        for rows in ({"draws": 1}, {"draws": "all"}, {"draws": 5, "seed": 2})
    )
    assert (first["status"], first["wrong"], others) == ("mixed", 3, [first, first])


@pytest.mark.parametrize("text", ["tensor(1.5)", "-inf"])
def test_a_stored_likelihood_that_is_no_number_is_warned_of(project, text):
    lines = [",".join([*NAMES, "lnlike"]), *(f"{gamma},{amplitude},{text}" for gamma, amplitude in project.rows)]
    (project.folder / "chain.csv").write_text("\n".join([*lines, "4.3,-14.5,12.5"]) + "\n")
    with warned("unreadable-likelihood", "lnlike"):
        pta_harmonics.check(project.write(posterior={"chain": "chain.csv"}))


def adequacy(products, amplitudes):
    values = np.array(amplitudes, float)[:, None]
    return heard(check_model_fit, study.model_of(products), values, np.ones(len(values)))[1]


@pytest.mark.parametrize("background", ["strong", "pure monopole"])
def test_whitened_power_scatters_no_more_than_its_degrees_of_freedom_say(background):
    rng = np.random.default_rng(0)
    source, scores = study.simulator(12, background, rng), []
    for _ in range(300):
        amplitudes = amplitudes_at(study.model_of(source.products(rng)), np.array([source.background.log10_A]))
        powers = whitened_power(amplitudes, np.ones(12, bool))
        scores.append(np.concatenate([(power.ratio - 1) * np.sqrt(power.freedom / 2) for power in powers]))
    assert abs(np.mean(scores, axis=0)).max() < 0.25
    assert np.std(scores, axis=0)[:12] == pytest.approx(1, abs=0.2)
    # The array's deficits are judged against a monopole on purpose, so only its excesses must scatter fully.
    array = np.array(scores)[:, 12:]
    assert array.std(axis=0).max() < 1.15
    assert np.sqrt(np.mean(array**2, axis=0, where=array > 0)).min() > 0.6


@pytest.mark.parametrize(("factor", "word"), [(50, "loud"), (1e-3, "quiet")])
def test_a_pulsar_that_is_far_off_is_named_with_its_factor(factor, word):
    message = adequacy(study.louder(universe(), factor, 1), [-13.8])["poor-fit"]
    assert word in message and "P00" in message and "P01" not in message
    assert 0.3 < float(message.split("P00 (")[1].split(")")[0]) / factor < 3


def test_an_array_that_is_a_little_off_everywhere():
    assert adequacy(universe(60), [-13.8]) == {}
    assert "whole" in adequacy(study.louder(universe(60), 2), [-13.8])["poor-fit"]


def test_a_monopole_that_happens_to_be_quiet_is_no_misfit():
    assert adequacy(study.louder(universe(60), 0.55), [-13.8]) == {}
    assert "whole" in adequacy(study.louder(universe(60), 0.25), [-13.8])["poor-fit"]


def test_no_single_draw_decides():
    for odd in (-17, -200, 200):  # Too faint, too faint to carry information, and overflowing.
        assert adequacy(universe(), [odd, *[-13.8] * 8]) == {}
    assert list(adequacy(universe(), [-13.8, *[-17] * 8])) == ["poor-fit"]


def test_a_pulsar_with_no_information_is_not_also_too_quiet():
    products, kept = universe(), np.arange(8) != 2
    products = replace(products, FNF=products.FNF * kept[:, None, None], FNr=products.FNr * kept[:, None])
    said = adequacy(products, [-13.8])
    assert list(said) == ["no-information"] and said["no-information"].startswith("P02:")


@pytest.mark.parametrize("l", [0, 1, 2, 5, 20])
def test_the_bound_is_reached_by_the_most_extreme_curve(l):
    polynomial = eval_legendre(l, (np.arange(200_000) + 0.5) / 100_000 - 1)
    curve = 2 / 3 * np.sign(polynomial)
    assert largest_coefficient(l) == pytest.approx((2 * l + 1) * np.mean(curve * polynomial), rel=1e-6)


@pytest.mark.parametrize(
    ("values", "sigma", "weights", "warned"),
    [
        ([12233], 800, [1], True),
        ([-2.5], 0.1, [1], True),
        ([1.2], 0.001, [1], False),
        ([12233], 8000, [1], False),
        ([100, 0.2, 0.2], 0.1, [1, 1, 1], False),
        ([100, 0.2, 0.2], 0.1, [5, 1, 1], True),
        ([np.nan, 100], 0.1, [5, 1], True),
    ],
)
def test_impossible_values(values, sigma, weights, warned):
    clean, covariance = np.array(values, float)[:, None], np.full((len(values), 1, 1), float(sigma) ** 2)
    said = heard(check_possible, np.array([2]), clean, covariance, np.array(weights, float))[1]
    assert ("c_2 = " in said.get("impossible-values", "")) == warned


def test_a_singular_fit_may_move_power_between_multipoles():
    l, covariance = np.array([0, 2]), np.full((1, 2, 2), 1e-4)
    assert heard(check_possible, l, np.full((1, 2), 2.0), covariance, np.ones(1))[1] == {}
    assert list(heard(check_possible, l, np.full((1, 2), 20.0), covariance, np.ones(1))[1]) == ["impossible-values"]


def test_false_alarms_are_rare():
    counts = [
        study.false_alarms(pulsars, background, sampled, universes)["any"]
        for background in study.BACKGROUNDS
        for pulsars, sampled, universes in ((5, False, 50), (20, False, 20), (8, True, 5))
    ]
    assert sum(counts) <= 1  # Of 300 runs.


def test_common_power_that_is_far_too_low_is_caught():
    assert study.detections("common power 100 times too low", 20, 5)["poor-fit"] == 5
    assert study.alarms(study.model_of(universe(40)), np.array([[-15.5]])) == {"poor-fit", "impossible-values"}


@pytest.mark.parametrize("every", [8, 2])
def test_a_column_that_the_model_lacks_is_blamed_before_enterprise(sampled, every):
    sign = np.where(np.arange(ROWS) % every == 0, 1.0, -1.0)
    draws = study.chain_of(sampled[1], sampled[2]["curn"] + (sign > 0) * np.linspace(1, 9, ROWS))
    for column, is_blamed in ((sign, True), (0 * sign, False)):
        _, said = heard(check_likelihood, sampled[0], replace(draws, unused={"dip_sign": column}), "curn", [])
        (message,) = said.values()
        assert ("dip_sign" in message, "Enterprise" in message) == (is_blamed, not is_blamed)
