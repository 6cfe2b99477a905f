"""The plots that every run has. Each function draws on an empty figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..estimators.freedom import Geometry
from ..montecarlo.mixture import mixture_covariance
from ..results.results import Results
from ..results.summary import IF_FIDUCIAL, EstimatorName, Summary
from .drawing import curve_axes, intervals, matched_test, multipole_axis, span
from .sections.registry import answered
from .style import BLUE, GREY, INK, ORANGE

_COLOURS: dict[EstimatorName, str] = {"clean": BLUE, "matched": ORANGE}
#: The cells of a larger correlation matrix have no room for their numbers.
MOST_ROWS_WITH_NUMBERS = 9


def spectrum(figure: Figure, summary: Summary, results: Results) -> None:
    axes = figure.subplots()
    l = results.l
    axes.axhline(0, color=GREY, lw=0.6)
    axes.hlines(
        results.expected, l - 0.36, l + 0.36, color=INK, lw=1.4, ls=(0, (3, 1.2)), label="Hellings-Downs", zorder=3
    )
    # A matched estimator whose u_l is nearly zero has a range that would flatten the rest.
    clean = [*summary["clean"]["q05"], *summary["clean"]["q95"]]
    ranges = summary["fiducial_range"]["matched"]
    matched = [*summary["matched"]["q50"], *ranges["q05"], *ranges["q95"]]
    reach = 1.5 * max(map(abs, clean))
    span(axes, [*clean, *results.expected, *(end for end in matched if abs(end) < reach)])
    has_matched = l >= 2
    intervals(axes, np.where(has_matched, l - 0.11, l), summary["clean"], slice(None), BLUE, "clean (68%, 90%)")
    if has_matched.any():
        label = f"matched, and its range {IF_FIDUCIAL[summary['fiducial']]}"
        matched_test(axes, l + 0.11, summary, has_matched, ORANGE).set_label(label)
    multipole_axis(axes, l)
    axes.set(ylabel=r"$c_\ell$")
    figure.legend(loc="outside lower center", ncols=3)


def curve(figure: Figure, summary: Summary, results: Results) -> None:
    axes = curve_axes(figure, results.curve, summary["l"], BLUE, "harmonic sum")
    for section, answer in answered(summary):
        section.over_curve(axes, answer)
    figure.legend(loc="outside lower center", ncols=2)


def correlation(figure: Figure, summary: Summary, results: Results) -> None:
    covariance = mixture_covariance(results.draws["clean"], results.draws["clean_cov"], results.draws["weight"])
    sigma = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    matrix = covariance / sigma / sigma[:, None]
    count = len(sigma)
    figure.set_size_inches(5.2, 4.2)
    axes = figure.subplots()
    figure.colorbar(
        axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1), label=r"correlation of $\hat c_\ell$ and $\hat c_{\ell'}$"
    )
    if count <= MOST_ROWS_WITH_NUMBERS:
        for (row, column), value in np.ndenumerate(matrix):
            text = f"{round(value, 2):z.2f}".replace("-", "−")
            axes.text(column, row, text, ha="center", va="center", size=9, color="white" if abs(value) > 0.6 else INK)
    ticks = np.arange(0, count, 1 + count // 18)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(ticks, [str(l) for l in results.l[ticks]])
    axes.set(xlabel=r"$\ell$", ylabel=r"$\ell'$")
    axes.tick_params(length=0)


def angular_freedom(axes: Axes, geometry: Geometry) -> None:
    """2 L_eff + 1 of both approaches, under the limit of many pulsars."""
    l = geometry.l
    for key, colour in _COLOURS.items():
        axes.plot(l, getattr(geometry, key), "o-" if key == "clean" else "s:", color=colour, ms=4.5, label=key)
    top = 1.08 * max(min(2 * l.max() + 1, 11), 5, geometry.clean.max(), geometry.matched.max())
    limited = l[(l >= 2) & (2 * l + 1 < top)]
    axes.plot(limited, 2 * limited + 1, "_--", color=GREY, label=r"$2\ell+1$")
    axes.set(ylabel=r"$2L_\mathrm{eff}+1$", ylim=(-0.03 * top, top))
    multipole_axis(axes, l)
    axes.legend(loc="best")


def freedom(figure: Figure, summary: Summary, results: Results) -> None:
    figure.set_size_inches(7.2, 3.4)
    left, right = figure.subplots(1, 2)
    angular_freedom(left, results.geometry)
    for offset, (key, colour) in zip((-0.11, 0.11), _COLOURS.items(), strict=True):
        shown = results.l >= (2 if key == "matched" else 0)
        intervals(right, results.l[shown] + offset, summary["n_freq"][key], shown, colour, key)
    multipole_axis(right, results.l)
    right.set(ylabel=r"$N_\mathrm{freq}$", ylim=(0, 1.1 * right.dataLim.y1))


def sky(figure: Figure, summary: Summary, results: Results) -> None:
    figure.set_size_inches(6.4, 3.5)
    axes = figure.add_subplot(projection="mollweide")
    x, y, z = results.positions.T
    # Right ascension grows to the left, with 12 h in the middle.
    longitude = np.pi - np.arctan2(y, x) % (2 * np.pi)
    latitude = np.arcsin(np.clip(z, -1, 1))
    axes.scatter(longitude, latitude, marker="*", s=55, color=BLUE, lw=0, zorder=3)
    axes.set_xticks(np.radians([-120, -60, 0, 60, 120]), [rf"${hour}^\mathrm{{h}}$" for hour in (20, 16, 12, 8, 4)])
    axes.set_yticks(np.radians([-60, -30, 0, 30, 60]))
    axes.tick_params(labelsize=10, labelcolor="#555555")
    axes.grid(color="#dddddd")
    axes.set_title(f"{len(x)} pulsars, equatorial")
