"""Every plot can be drawn on the user's axes, in their scale and colours, and never without its warnings."""

import re

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text
from support.projects import write_ptmcmc

from pta_harmonics import InputError, plot, plot_curve, plot_spectrum
from pta_harmonics.report.chapters import PLOTS, chapters
from pta_harmonics.report.page import report_page
from pta_harmonics.report.sections.registry import SECTIONS

pytestmark = pytest.mark.warns("unreliable-posterior")

NAMES = [own.name for own in (*PLOTS, *(own for section in SECTIONS for own in section.plots))]
WITH_A_SCALE = ["spectrum", "matched", "curve", "joint", "joint_curve", "joint_corner", "free_curves", "by_frequency"]


def words(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def colours(figure):
    found = set()
    for axes in figure.axes:
        found |= {to_hex(colour) for line in axes.lines for colour in (line.get_color(), line.get_markeredgecolor())}
        found |= {to_hex(colour) for own in axes.patches for colour in (own.get_facecolor(), own.get_edgecolor())}
        found |= {to_hex(colour) for own in axes.collections for colour in own.get_facecolor()}
        found |= {to_hex(image.cmap(0.0)) for image in axes.images}
    return found


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"free_spectrum"}))
def test_each_plot_takes_the_users_axes_and_colours_and_keeps_its_warning(spoilt, name):
    before, figure = dict(matplotlib.rcParams), Figure()
    ours, neighbour = figure.subplots(1, 2)
    panels = np.ravel(plot(spoilt, name, ours, colors=["#ff0000", "#00ff00"], stamps=False))
    assert all(axes.figure is figure and axes.get_position().x1 <= 0.5 for axes in panels)
    assert not neighbour.has_data() and dict(matplotlib.rcParams) == before
    assert any(re.fullmatch(r"#ff(?!ff)(..)\1", colour) for colour in colours(figure))  # Red, or a paler red.
    assert not {"#0072b2", "#009e73", "#d55e00"} & colours(figure)
    assert "stuck-chain" in words(figure) and "simulated data" not in words(figure)
    is_of_the_chain = name in ("common_process", "chain_traces", "sky")
    assert ("unreliable" in words(figure).lower()) != is_of_the_chain


@pytest.mark.parametrize("name", WITH_A_SCALE)
def test_enterprises_scale_stretches_all_that_is_drawn(everything, name):
    paper, orf = (np.ravel(plot(everything, name, Figure().subplots(), scale=scale))[0] for scale in ("paper", "orf"))
    along = 0 if name == "joint_corner" else 1

    def drawn(axes):
        marks = [line.get_xydata() for line in axes.lines if line.get_marker() not in "v^"]
        marks += [path.vertices for own in (*axes.collections,) for path in own.get_paths()]
        return np.concatenate([*marks, axes.dataLim.get_points()])[:, along]

    np.testing.assert_allclose(drawn(orf), 1.5 * drawn(paper), atol=1e-9)
    assert "simulated data" in words(paper.figure)
    with pytest.raises(InputError, match="plot_spectrum"):
        plot(everything, name, Figure().subplots(), scale="power")


def test_a_second_plot_on_the_same_axes_leaves_the_warning_of_the_first(everything, spoilt):
    axes = plot(spoilt, "spectrum", Figure().subplots(), stamps=False)
    plot(everything, "spectrum", axes)
    assert "stuck-chain" in words(axes.figure) and "simulated data" in words(axes.figure)


def test_what_cannot_be_drawn_is_refused(everything):
    axes = Figure().subplots()
    for arguments, options, naming in (
        (("free_spectrum", axes), {}, "free_curves"),
        (("joint", axes), {"colors": "reddish"}, "colors"),
        (("joint", axes.figure), {}, "ax"),
        (("by_frequency", Figure().subplots(2)), {}, "3 panel"),
    ):
        with pytest.raises(InputError, match=naming):
            plot(everything, *arguments, **options)


@pytest.mark.parametrize("estimator", ["clean", "joint", "spline"])
def test_a_curve_has_its_bins(everything, estimator):
    def diamonds(runs, **options):
        axes = plot_curve(runs, Figure().subplots(), estimator=estimator, **options)
        return [line.get_ydata() for line in axes.lines if line.get_marker() == "D" and len(line.get_ydata())]

    expected = 1.5 * np.array(everything.summary()["binned"]["q50"])
    np.testing.assert_allclose(diamonds([everything] * 2, scale="orf"), [expected] * 2)
    assert diamonds(everything, bins=False) == []


@pytest.mark.parametrize("draw", [plot_curve, plot_spectrum])
def test_without_stamps_a_legend_has_only_the_label_and_what_counts_against_the_run(everything, spoilt, draw):
    axes = draw([everything, spoilt], Figure().subplots(), labels=["A", "B"], colors=["r", "b"], stamps=False)
    sound, stuck = (text.get_text() for text in axes.get_legend().texts[:2])
    assert sound == "A" and "UNRELIABLE" in stuck and "stuck-chain" in stuck
    assert {"#ff0000", "#0000ff"} <= colours(axes.figure) and "#0072b2" not in colours(axes.figure)


def test_a_band_that_lacks_multipoles_is_shown_beside_the_part_of_hd_that_it_has(everything):
    for axes in (
        plot(everything, "joint_curve", Figure().subplots()),
        plot_curve(everything, Figure().subplots(), estimator="joint"),
    ):
        (dotted,) = [line.get_ydata() for line in axes.lines if line.get_linestyle() == ":"]
        assert dotted[[0, -1]] == pytest.approx([5 / 24 + 7 / 120, 5 / 24 - 7 / 120])


@pytest.mark.parametrize(("name", "key"), [("joint", "joint"), ("spectrum", "clean")])
def test_a_plot_that_can_lead_has_one_value_of_each_coefficient(everything, name, key):
    axes = plot(everything, name, Figure().subplots())
    marked = sorted(height for line in axes.lines if line.get_marker() in "oD" for height in line.get_ydata())
    assert marked == pytest.approx(sorted(everything.summary()[key]["q50"])) and len(axes.get_legend().texts) <= 4


@pytest.mark.parametrize(("is_reliable", "lead"), [(True, "joint"), (False, "spectrum")])
def test_the_report_leads_with_the_coefficients_to_quote_and_folds_the_estimators(everything, is_reliable, lead):
    summary = everything.summary()
    summary["joint"]["bands_reliable"] = is_reliable
    page = report_page(everything, summary, chapters(everything, summary), {f"{name}.png": b"" for name in NAMES})
    names = {own.title: own.name for own in (*PLOTS, *SECTIONS[0].plots)}
    unfolded = re.findall(r'<img alt="([^"]*)"', re.sub(r"<details.*?</details>", "", page, flags=re.DOTALL))
    first, *others = (names.get(title) for title in unfolded)
    assert first == lead and not {"spectrum", "matched"} & set(others)


@pytest.mark.warns("poor-fit")
def test_a_free_spectrum_is_violins_at_its_frequencies(project):
    centres = np.array([-6.2, -6.8, -7.2, -7.6])
    rows = np.random.default_rng(0).normal(centres, 0.05, (80, 4))
    chain = write_ptmcmc(project.folder / "free", rows, [f"gw_log10_rho_{k}" for k in range(4)])
    model = {"common": {"name": "gw", "components": 4, "spectrum": "free_spectrum"}}
    results = project.run(model=model, posterior={"chain": chain}, estimator={"fiducial": "curn"})
    axes = plot(results, "free_spectrum", Figure().subplots())
    outlines = [own.get_paths()[0].vertices for own in axes.collections]
    frequencies = np.arange(1, 5) / (15 * 365.25 * 86400) * 1e9
    assert [np.ptp(own[:, 0]) / 2 + own[:, 0].min() for own in outlines] == pytest.approx(frequencies)
    assert [own[own[:, 0].argmax(), 1] for own in outlines] == pytest.approx(centres, abs=0.06)
    with pytest.raises(InputError, match="common_process"):
        plot(results, "common_process")
