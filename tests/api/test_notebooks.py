"""What a notebook gets: reprs, tables and plots."""

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from support.projects import Project

import pta_harmonics
from pta_harmonics import InputError, plot_curve, plot_spectrum


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two runs of one config, the second changed by keywords, and their folder."""
    project = Project(tmp_path_factory.mktemp("runs"), rows=80)
    first = pta_harmonics.run(project.path, label="<i>$wide", joint={"multipoles": [2, 5]})
    second = pta_harmonics.run(project.path, lmax=2, fiducial="curn", draws=5)
    for name, results in (("first", first), ("second", second)):
        results.save(project.folder / name / "results.h5")
    return first, second, project


@pytest.mark.warns("unreliable-posterior")
def test_reprs(runs):
    first, second, project = runs
    assert "'<i>$wide'" in repr(first) and "l = 0, 1, 2; 10 pulsars; 5 draws; fiducial curn" in repr(second)
    assert repr(pta_harmonics.run(project.path, lmax=2, fiducial="curn", draws=5, seed=1)) != repr(second)
    shown = first._repr_html_()
    assert "<i>" not in shown and shown.count("<tr>") == 6
    assert f"{first.band().median[-1]:.2f} [" in shown
    assert f"&lt; {first.summary()['joint']['upper_limit'][-1]:.2f}" in shown


@pytest.mark.warns("unreliable-posterior")
def test_data_frame_core_and_arviz(runs):
    first, second, _ = runs
    frame = first.to_dataframe().set_index("l")
    np.testing.assert_allclose(frame.loc[[0, 1, 2, 3], "clean_q84"], first.band().upper)
    np.testing.assert_allclose(frame["joint_q50"].dropna(), first.band(estimator="joint").median)
    assert frame.index.tolist() == [0, 1, 2, 3, 5] and second.to_dataframe()["l"].tolist() == [0, 1, 2]
    assert first.to_core(10).label == "<i>$wide"
    posterior = first.to_arviz().posterior
    assert set(posterior.data_vars) == {"c_2", "c_5", "gw_gamma", "gw_log10_A"}
    assert float(posterior["c_2"].median()) == pytest.approx(first.band(estimator="joint").median[0], abs=0.005)


@pytest.mark.warns("unreliable-posterior")
def test_plots_draw_the_bands_on_the_users_axes(runs):
    first, second, _ = runs
    before, figure = dict(matplotlib.rcParams), Figure()
    left, right = figure.subplots(1, 2)
    assert plot_spectrum([first, second], left, scale="orf") is left
    for line, results in zip(left.lines, (first, second), strict=False):
        np.testing.assert_allclose(line.get_ydata(), 1.5 * results.band().median)
    assert plot_curve(first, ax=right, estimator="joint") is right
    np.testing.assert_allclose(right.lines[0].get_ydata()[[0, -1]], first.curve([0, np.pi], estimator="joint").median)
    figure.draw_without_rendering()  # An odd label is text, and not broken mathematics.
    assert len(left.get_legend().texts) == 3 and dict(matplotlib.rcParams) == before

    matplotlib.use("agg")
    assert plot_spectrum(second, scale="power").figure is not figure
    for wrong, options in (("first", {}), ([], {}), (second, {"estimator": "joint"}), (second, {"scale": "ORF!"})):
        with pytest.raises(InputError):
            plot_spectrum(wrong, left, **options)
