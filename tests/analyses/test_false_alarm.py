"""The null trials' Bayes factors equal quadrature, and their p-values are uniform where there is no correlation."""

from copy import copy

import numpy as np
import pytest
from false_alarm_calibration import p_values
from joint_accuracy import analysed
from like_pulsars import LikePulsars
from scipy.stats import kstest, norm
from support import brute, plots

from pta_harmonics import InputError, Results, check, run
from pta_harmonics.analyses.false_alarm import trials
from pta_harmonics.analyses.false_alarm.nulls import PhaseShifts, SkyScrambles
from pta_harmonics.execution.journal import Journal
from pta_harmonics.execution.rehearsal import Rehearsal
from pta_harmonics.report.answers import answers
from pta_harmonics.sky.multipoles import Sky, random_positions
from pta_harmonics.thresholds import UNDECIDED_ERRORS

QUICK = {"fiducial": "curn"}


def by_quadrature(array, kind, numbers):
    """These pulsars' noise is the same at any phase, so their data can be turned back in place of the signal."""
    arguments, found = (Sky(array.positions), array.data.shape[1] // 2, 0), []
    for number in numbers:
        if kind == "sky_scrambles":
            found.append(array.ln_bayes_factor(brute.hd(SkyScrambles(*arguments).positions(number))))
        else:
            turned = copy(array)
            turned.data = (array.data.view(complex) * np.exp(1j * PhaseShifts(*arguments).phases(number))).view(float)
            found.append(turned.ln_bayes_factor(array.hd))
    return np.array(found)


@pytest.mark.parametrize("sampled", ["curn", "hd"])
def test_the_trials_equal_quadrature_and_only_the_near_ones_get_many_draws(sampled):
    array = LikePulsars(14, 1e-13, seed=5)
    array.observe(array.hd)
    analyses = {"false_alarm": True, "trials": 60}
    results = analysed(array, array.chain(getattr(array, sampled), 200), True, analyses=analyses, estimator=QUICK)
    answer, observed = results.summary()["false_alarm"], array.ln_bayes_factor(array.hd)
    assert answer["observed"]["ln_bayes_factor"] == pytest.approx(observed, abs=3 * answer["observed"]["ln_error"])
    for kind in ("phase_shifts", "sky_scrambles"):
        stored, found = results.analyses["false_alarm"][kind], answer[kind]
        right = by_quadrature(array, kind, stored["number"])
        errors = stored["ln_bayes_factor"] - right
        assert abs(errors.mean()) < 0.06 and abs(errors / stored["ln_error"]).max() < 4
        assert found["exceeding"] == np.sum(right > observed) > 0 and found["reliable"] and found["bound"] is None
        assert found["p_value"] == (1 + found["exceeding"]) / 61 == pytest.approx(norm.sf(found["significance"]))
        assert found["p_error"] == pytest.approx(np.sqrt(found["p_value"] / 60), rel=0.3)
        expected = np.quantile(right, [0.05, 0.16, 0.5, 0.84, 0.95], method="inverted_cdf") / np.log(10)
        assert list(found["log10_bayes_factor"].values()) == pytest.approx(expected, abs=0.1)
        assert np.all(stored["draws"][right < observed - 2] == 12) and np.median(stored["draws"]) == 12
        assert stored["draws"][np.argmin(abs(right - observed))] > 12


def test_a_mean_of_few_draws_is_not_low_and_seldom_hides_a_trial_that_matters():
    """For log-normal ratios whose mean is 1, with NANOGrav's scatter."""
    ln_ratios = np.random.default_rng(0).normal(-(1.5**2) / 2, 1.5, (12, 5000))
    found = trials.means(ln_ratios, np.ones(12), left_out=1, group=0)
    assert abs(found.ln_bayes_factor.mean()) < 0.06 < -np.log(np.exp(ln_ratios).mean(axis=0)).mean() / 2
    errors = np.maximum(found.ln_error, np.median(found.ln_error))
    assert np.mean(found.ln_bayes_factor < -UNDECIDED_ERRORS * errors) < 0.002
    assert np.mean(found.ln_bayes_factor < -errors) > 0.1


def test_the_p_values_are_uniform_under_curn():
    found = [p_values(seed, trials=14, draws=5) for seed in range(30)]
    assert kstest(found, "uniform", axis=0).pvalue.min() > 0.02


@pytest.mark.parametrize(("noise", "bound"), [(1e-16, "bayes_factor"), (1.4e-13, "trials")])
def test_where_no_trial_comes_near_there_is_a_bound(tmp_path, noise, bound):
    array = LikePulsars(30, noise, seed=1)
    config = array.observe(array.hd).config(tmp_path, {}, analyses={"false_alarm": "phase_shifts", "trials": 100})
    point = {"posterior": {"point": {"gw_log10_A": -14.7}}}
    with plots.rendered_by(plots.sketched):
        summary = run(config | point, tmp_path / "out", trial_seed=1).summary()
    found = summary["false_alarm"]["phase_shifts"]
    under_hd, under_curn = (array.ln_likelihood(own, np.array([-14.7])).item() for own in (array.hd, array.curn))
    assert (found["exceeding"], found["bound"], found["p_error"]) == (0, bound, None)
    assert found["p_value"] == pytest.approx(min(np.exp(under_curn - under_hd), 1 / 101), rel=0.02)
    assert found["p_value"] == pytest.approx(norm.sf(found["significance"]))
    assert "sky_scrambles" not in summary["false_alarm"]
    assert "Bayes factor" in answers(summary)[0].answer
    assert "≤" in next(line.answer for line in answers(summary) if "chance" in line.question)


def test_a_loud_arrays_histogram_is_marked_but_not_its_bound():
    array = LikePulsars(40, 1e-17, seed=1)
    array.observe(array.hd)
    analyses = {"false_alarm": "sky_scrambles", "trials": 16}
    results = analysed(array, array.chain(array.curn, 100), True, analyses=analyses, estimator=QUICK)
    found = results.summary()["false_alarm"]["sky_scrambles"]
    assert found["distribution"]["doubts"] == ["rough-trials"] and found["reliable"]


@pytest.mark.parametrize(("pulsars", "match", "is_enough"), [(50, 0.1, True), (22, 0.2, True), (7, 0.2, False)])
def test_no_two_skies_are_alike(pulsars, match, is_enough):
    scrambles = SkyScrambles(Sky(random_positions(pulsars, np.random.default_rng(0))), 1, seed=0)
    skies = scrambles.dissimilar(300)
    every_sky = [scrambles.sky.positions, *map(scrambles.positions, skies.numbers)]
    patterns = np.array([brute.hd(positions)[np.triu_indices(pulsars, 1)] for positions in every_sky])
    patterns /= np.linalg.norm(patterns, axis=1, keepdims=True)
    assert skies.match == match and (len(skies.numbers) == 300) == is_enough
    assert 0.9 * match < abs(np.triu(patterns @ patterns.T, 1)).max() < match + 1e-6


def test_the_same_on_workers_after_a_stop_and_on_dask(tmp_path, monkeypatch):
    from dask.distributed import Client

    array = LikePulsars(8, 1e-13, seed=3)
    config = array.observe(array.curn).config(tmp_path, array.chain(array.curn, 40))
    config["analyses"] = {"false_alarm": True, "trials": 20}
    alone, original = run(config).summary()["false_alarm"], Journal.append
    assert alone["phase_shifts"]["most_draws"] == 40 and alone["sky_scrambles"]["trials"] < 20

    def stop_in_the_second_pass(journal, stage, outcomes):
        original(journal, stage, outcomes)
        if "phase shifts, pass 2" in stage and outcomes[0].draw == 10:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Journal, "append", stop_in_the_second_pass)
        run(config, tmp_path / "out")
    again = []
    with monkeypatch.context() as patch:
        patch.setattr(Journal, "append", lambda *given: again.append(given[1]) or original(*given))
        run(config, tmp_path / "out", workers=2)
    assert again and not any("phase shifts, pass 1" in stage for stage in again)
    assert Results.load(tmp_path / "out").summary()["false_alarm"] == alone
    with Client(n_workers=1, threads_per_worker=2, processes=False, dashboard_address=None) as client:
        assert run(config, client=client).summary()["false_alarm"] == alone
    assert run(config, trial_seed=1).summary()["false_alarm"] != alone


def test_check_rehearses_the_trials(project, monkeypatch):
    rehearsed, original = {}, Rehearsal.run
    monkeypatch.setattr(
        Rehearsal, "run", lambda *given: rehearsed.update({given[1].step: len(given[2])}) or original(*given)
    )
    outlook = check(project.write(analyses={"false_alarm": "phase_shifts", "trials": 80}))
    assert rehearsed["phase shifts, pass 1"] == 10 * 12 and "false_alarm" in outlook["seconds_by_stage"]
    assert list(outlook["methods"]) == ["false_alarm: hd"]


def test_two_pulsars_have_no_other_sky(tmp_path):
    array = LikePulsars(2, 1e-13)
    config = array.observe(array.hd).config(tmp_path, array.chain(array.curn, 40), analyses={"false_alarm": True})
    with pytest.raises(InputError, match=r"false_alarm.*phase_shifts"):
        run(config, lmax=0)
