"""The long chains that the study of accuracy takes for the truth give what quadrature does."""

from collections import Counter

import numpy as np
import pytest
from joint_accuracy import Figure, cells, has_red_noise, ln_figure, must_be_sampled, posterior
from like_pulsars import GRID, Family, LikePulsars, variances
from red_pulsars import FIXED_GAMMA, RED_PRIORS, Chains, RedPulsars
from scipy.special import logsumexp, softmax


def test_with_no_red_noise_the_chains_give_the_like_pulsars_figures():
    like = LikePulsars(6, 1e-16)
    like.observe(0.6 * like.hd + 0.4)
    array = RedPulsars(6, like.noise, components=4)
    array.data = like.data
    array.noise = np.full(6, like.noise)
    array.red_priors = {"log10_A": (-31, -30)}

    chains = Chains(array, like.family([0, 2], "hd"))
    ln_bayes_factor = chains.ln_bayes_factor(Chains(array, Family(like.curn)))
    quantiles, truth = posterior(like, [0, 2], "hd")
    assert abs(ln_bayes_factor.value - truth) < 3 * ln_bayes_factor.error < 3 * 0.04
    half_widths = (quantiles[3] - quantiles[1]) / 2
    assert np.max(abs(chains.quantiles() - quantiles) / half_widths) < 3 * chains.quantile_error() < 3 * 0.06


def test_with_red_noise_the_chains_give_what_a_grid_does():
    """The two pulsars are so correlated that either one's red noise can explain their difference."""
    array = RedPulsars(2, 1e-17, seed=4, components=4)
    correlation = array.with_shares({0: 1})
    array.observe(array.with_shares({0: 0.9}))

    edges = np.linspace(*RED_PRIORS["log10_A"], 41)
    middles = (edges[1:] + edges[:-1]) / 2
    grid = np.reshape(np.meshgrid(GRID[20::40], middles, middles), (3, -1))

    def ln_likelihood(common, *red):
        shared = variances(common)
        first = shared + variances(red[0], FIXED_GAMMA) + array.noise[0]
        second = shared + variances(red[1], FIXED_GAMMA) + array.noise[1]
        determinant = first * second - shared**2
        x, y = array.data
        return -np.sum((second * x**2 - 2 * shared * x * y + first * y**2) / determinant + np.log(determinant), 1) / 2

    chains = Chains(array, Family(correlation))
    ln_mass = ln_likelihood(*grid)
    truth = logsumexp(ln_mass) - np.log(len(ln_mass))
    assert abs(chains.ln_evidence.value - truth) < 3 * chains.ln_evidence.error < 3 * 0.025

    columns = chains.columns(1000)
    rows = np.array([columns[name] for name in ("gw_log10_A", "P0_red_noise_log10_A", "P1_red_noise_log10_A")])
    np.testing.assert_allclose(columns["lnlike"], ln_likelihood(*rows), atol=1e-6)
    for drawn, values in zip([*rows, columns["lnlike"]], [*grid, ln_mass], strict=True):
        assert drawn.mean() == pytest.approx(softmax(ln_mass) @ values, abs=4 * drawn.std() / np.sqrt(1000))


def test_a_third_of_the_arrays_have_red_noise_whatever_their_signal():
    seeds = list(filter(has_red_noise, range(60)))
    assert sorted(Counter(seed % 3 for seed in seeds).values()) == [6, 7, 7]
    assert sorted(Counter(seed % 3 for seed in range(60) if must_be_sampled(seed)).values()) == [3, 3, 4]


def test_a_pull_allows_for_the_references_error():
    entry = {"ln_bayes_factor": 1.1, "ln_error": 0.04, "doubts": []}
    assert ln_figure("hd", entry, truth=1.0, truth_error=0.03).pull == pytest.approx(2)


def test_a_marked_figure_is_not_counted_as_wrong():
    figures = [
        Figure("hd", "reweight", [], error=0.5, pull=1.0),
        Figure("hd", "reweight", ["few-draws"], error=9.0, pull=30.0),
        Figure("hd", "sample", [], error=1.5, pull=-4.0),
    ]
    assert list(map(float, cells(figures))) == [2, 1, 1, 1, 1.5, 1, 4]
