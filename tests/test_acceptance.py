"""Real data, against values from independent programs."""

import json

import joint_acceptance
import numpy as np
import pytest
import sweep_alarms
import yaml
from support.projects import assert_close
from support.warned import warned

import pta_harmonics
from pta_harmonics.config import Config
from pta_harmonics.estimators.draws import diagonals
from pta_harmonics.inputs.sections import load
from pta_harmonics.montecarlo.mixture import bands
from pta_harmonics.report.answers import answers
from pta_harmonics.sky.multipoles import hd_curve


def run(shared, name):
    expected = json.loads((shared / "acceptance/expected.json").read_text())[name]
    as_published = {"data.positions": "stored", "compute.workers": 1}
    return pta_harmonics.run(load(Config, shared / f"acceptance/{name}.yaml", name, as_published)), expected


@pytest.mark.warns("unused-columns")
@pytest.mark.parametrize("name", ["ng15_point", "ng15_point_curn", "ng15_twelve", "mdc1_point"])
def test_points(shared, name):
    results, expected = run(shared, name)
    draw = {key: values[0] for key, values in results.draws.items()}
    variances = {
        "clean": np.diag(draw["clean_cov"]),
        "matched": draw["matched_var"],
        "hd_amplitude": draw["hd_amplitude_var"],
    }
    for key, variance in variances.items():
        sigma = np.array(expected[f"{key}_sigma"])
        assert np.all(abs(draw[key] - expected[key]) <= 1e-3 * sigma)
        np.testing.assert_allclose(np.sqrt(variance), sigma, rtol=1e-3)
    assert draw.get("ln_hd_over_curn") == pytest.approx(expected.get("ln_hd_over_curn"), abs=1e-3)
    if name == "ng15_point":
        wanted = json.loads((shared / "acceptance/expected.json").read_text())["ng15_point_bands"]
        half_width = np.subtract(wanted["q84"], wanted["q16"]) / 2
        for key, values in wanted.items():
            assert np.all(abs(np.subtract(results.summary()["clean"][key], values)) <= 0.2 * half_width)
    if name == "ng15_point_curn":  # The optimal statistic, as kasper0406/pta-gwb-jax has it from the TOAs.
        assert draw["hd_amplitude"] * 10 ** (2 * draw["log10_A"]) / 6.7278e-30 == pytest.approx(1, abs=1e-4)
        assert draw["hd_amplitude"] / np.sqrt(draw["hd_amplitude_var"]) == pytest.approx(5.459, abs=1e-3)


def test_symmetric_point(shared):
    results, expected = run(shared, "ng15_point_symmetric")
    assert np.all(abs(results.draws["clean"][0] - expected["clean"]) <= 0.1 * np.array(expected["clean_sigma"]))
    np.testing.assert_allclose(np.sqrt(np.diag(results.draws["clean_cov"][0])), expected["clean_sigma"], rtol=0.01)


@pytest.mark.parametrize("name", ["ng15_chain", "mdc1_chain"])
def test_chains(shared, name):
    results, expected = run(shared, name)
    summary, half_width = results.summary(), np.subtract(expected["q84"], expected["q16"]) / 2
    papers = bands(results.draws["clean"], diagonals(results.draws["clean_cov"]), results.draws["weight"])
    for key, values in expected.items():
        assert np.all(abs(np.subtract(papers[key], values)) <= 0.15 * half_width)
    assert results.record["likelihood_check"]["status"] == "agrees"
    assert summary["warnings"] == []
    if name == "ng15_chain":  # NANOGrav published about 200.
        assert abs(summary["bayes_factor"]["value"] - 200) < 3 * summary["bayes_factor"]["error"] < 200
        assert "strong evidence" in answers(summary)[0].answer


@pytest.mark.warns("unused-columns")
def test_enterprise_and_products_agree_on_twelve_pulsars(shared, monkeypatch):
    through_enterprise, _ = run(shared, "ng15_twelve")
    monkeypatch.chdir(shared / "acceptance")
    config = yaml.safe_load((shared / "acceptance/ng15_point.yaml").read_text())
    config["data"]["include"] = list(through_enterprise.names)
    assert_close(through_enterprise, pta_harmonics.run(config), 1e-5)


def test_thirty_frequencies_do_not_fit_the_mock_chain(shared, monkeypatch):
    monkeypatch.chdir(shared / "acceptance")
    config = yaml.safe_load((shared / "acceptance/mdc1_chain.yaml").read_text())
    config["model"]["common"]["components"] = 30
    with warned("likelihood-disagrees"):
        found = pta_harmonics.check(config)
    assert found["likelihood_check"]["status"] == "disagrees"
    assert found["chains"][0]["burn"] == 24975


@pytest.mark.long
def test_a_joint_posterior(shared):
    """The posterior does not depend on the fiducial, and this one is quick. The script runs all four as they are."""
    found = joint_acceptance.differences(shared, "ng15_joint_two", fiducial="curn", workers=1)
    for figure, (distance, most) in found.items():
        assert distance <= most, figure


@pytest.mark.long
def test_nanogravs_free_curves(shared):
    """They do not depend on the fiducial, and this one is quick."""
    expected = json.loads((shared / "acceptance/expected.json").read_text())["ng15_curves"]
    curves = pta_harmonics.run(shared / "acceptance/ng15_curves.yaml", fiducial="curn").summary()["curves"]
    for name, entry in curves.items():
        assert entry["reliable"] and entry["bands"]["reliable"]
        assert entry["ln_bayes_factor"] == pytest.approx(expected[name]["ln_bayes_factor"], abs=0.35)
        half_width = np.subtract(expected[name]["q84"], expected[name]["q16"]) / 2
        for key in ("q16", "q50", "q84"):
            assert np.all(abs(np.subtract(entry[key], expected[name][key])) <= 0.35 * half_width)
    for key, published in expected["published_spline"].items():
        assert curves["spline"][key] == pytest.approx(published, abs=0.055)


@pytest.mark.long
def test_nanogravs_phase_shifts(shared):
    expected = json.loads((shared / "acceptance/expected.json").read_text())["ng15_false_alarm"]
    results = pta_harmonics.run(shared / "acceptance/ng15_false_alarm.yaml", false_alarm="phase_shifts")
    shifts = results.summary()["false_alarm"]["phase_shifts"]
    assert shifts["reliable"] and shifts["distribution"]["reliable"] and 0.0002 < shifts["p_value"] < 0.003
    assert shifts["log10_bayes_factor"] == pytest.approx(expected["log10_bayes_factor"], abs=0.2)


@pytest.mark.long
def test_nanogravs_variants(shared, tmp_path):
    runs = pta_harmonics.vary(shared / "acceptance/ng15_variants.yaml", tmp_path).runs
    fixed = runs["fixed gamma"].summary()
    assert fixed["detection"]["snr"] == pytest.approx(4.486, rel=0.03)
    assert fixed["bayes_factor"]["ln_value"] == pytest.approx(np.log(212), abs=0.3)
    assert [len(results.names) for results in runs.values()] == [67, 67, 66]
    assert not any(results.summary()["warnings"] for results in runs.values())


def assert_within(ours, expected, share):
    for key, value in expected.items():
        if isinstance(value, dict):
            assert_within(ours[key], value, share)
        else:
            assert ours[key] / value == pytest.approx(1, abs=share), key


def test_detection_at_a_point_and_nanogravs_figure_1c(shared, tmp_path):
    expected = json.loads((shared / "acceptance/expected.json").read_text())["ng15_detection_point"]
    summary = pta_harmonics.run(shared / "acceptance/ng15_detection_point.yaml", tmp_path).summary()
    assert_within(summary, {key: expected[key] for key in ("detection", "pairs")}, 0.01)
    pairs, figure = dict(np.load(tmp_path / "pairs.npz")), expected["figure_1c"]
    for row, column, value in expected["covariance"]:
        assert pairs["covariance"][row, column] / value == pytest.approx(1, abs=0.01)

    # Each bin is solved alone, and is compared with the HD curve at its mean angle.
    places, weights, curve = np.digitize(np.degrees(pairs["angle"]), figure["edges_deg"]), np.zeros((15, 2211)), []
    places[[pairs["angle"].argmin(), pairs["angle"].argmax()]] = 0  # The published edges leave these out, by rounding.
    for place, row in enumerate(weights, 1):
        inside = places == place
        solved = np.linalg.solve(pairs["covariance"][np.ix_(inside, inside)], pairs["hd"][inside])
        curve.append(1.5 * hd_curve(np.cos(pairs["angle"][inside].mean())))
        row[inside] = curve[-1] * solved / (solved @ pairs["hd"][inside])
    misses = weights @ pairs["rho"] - figure["curn_amplitude2"] * np.array(curve)
    assert misses @ np.linalg.solve(weights @ pairs["covariance"] @ weights.T, misses) == pytest.approx(
        8.149, abs=0.001
    )


@pytest.mark.long
def test_detection_and_dropout_over_the_chain(shared):
    """Neither depends on the fiducial, and this one is quick."""
    expected = json.loads((shared / "acceptance/expected.json").read_text())["ng15_detection"]
    summary = pta_harmonics.run(shared / "acceptance/ng15_detection.yaml", fiducial="curn", workers=1).summary()
    for key, share in (("snr", 0.01), ("amplitude2", 0.02), ("p_value", 0.35)):
        assert_within(summary["detection"], {key: expected["detection"][key]}, share)
    assert summary["detection"]["ln_p_error"] < 0.15 and summary["detection"]["p_verdict"]["reliable"]
    assert_within(summary["dropout"]["factors"], expected["dropout"], 0.1)
    published = [line.split() for line in (shared / "data/ng15/published_dropout.txt").read_text().splitlines()]
    ratios = np.array([summary["dropout"]["factors"][row[0]] / float(row[3]) for row in published])
    assert len(ratios) == 67 and np.sqrt(np.mean((ratios - 1) ** 2)) < 0.1


def test_the_loud_arrays_significance_is_finite(shared):
    config = yaml.safe_load((shared / "acceptance/next.yaml").read_text())
    config |= {"data": {"products": shared / "data/next/products.npz"}, "analyses": {"detection": True}}
    config["posterior"] = {"point": shared / "data/next/truth.json"}
    detection = pta_harmonics.run(config, fiducial="curn").summary()["detection"]
    assert 5 < detection["significance"] < detection["snr"] and 5 < detection["npmv"]["significance"] < 40


@pytest.mark.long
@pytest.mark.usefixtures("sweeps")
@pytest.mark.parametrize(("components", "codes"), [(14, []), (9, ["draws-move"])])
def test_sweeps_tell_nanogravs_model_from_the_nearest_wrong_one(shared, tmp_path, components, codes):
    data = shared / "data/ng15"
    names, rows = (data / "chain/pars.txt").read_text().split()[:136], np.loadtxt(data / "chain/chain_1.txt")[:, :136]
    model = {"common": {"name": "gw", "components": components}, "red_noise": {"components": 30}}
    job, found = sweep_alarms.checked(
        {"data": {"products": data / "products.npz"}, "model": model}, names, rows, tmp_path
    )
    assert found == codes and job.setup.correlation == "curn"
