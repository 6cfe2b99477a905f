"""The plots that every run has."""

import numpy as np
from matplotlib.axes import Axes

from ..estimators.freedom import Geometry
from ..montecarlo.mixture import mixture_covariance, stacked
from ..results.results import Results
from ..results.summary import ESTIMATORS, IF_FIDUCIAL, Summary
from .canvas import Canvas
from .drawing import beside_range, diverging, hd_dashes, intervals, multipole_axis, scaled, series_curve, span
from .sections.registry import answered
from .style import BLUE, GREY, INK, ORANGE

#: The cells of a larger correlation matrix have no room for their numbers.
MOST_ROWS_WITH_NUMBERS = 9


def spectrum(canvas: Canvas, summary: Summary, results: Results) -> None:
    axes = canvas.axes()
    band = scaled(summary["clean"], canvas.factor)
    intervals(axes, results.l, band, slice(None), canvas.colour(0, BLUE), "clean estimator (68%, 90%)")
    hd_dashes(axes, results.l, canvas.factor)
    multipole_axis(axes, results.l)
    axes.set_ylabel(canvas.coefficient())
    canvas.legend(2)


def matched(canvas: Canvas, summary: Summary, results: Results) -> None:
    axes = canvas.axes()
    shown = results.l >= 2
    estimates = canvas.factor * np.array(summary["matched"]["q50"])[shown]
    ranges = canvas.factor * stacked(summary["fiducial_range"]["matched"])[:, shown]
    # One whose u_l is nearly zero has a range that would flatten the rest.
    reach = 1.5 * canvas.factor * abs(stacked(summary["clean"])).max()
    heights = [*estimates, *ranges.ravel()]
    span(axes, [*(height for height in heights if abs(height) < reach), *canvas.factor * results.expected])
    diamonds = beside_range(axes, results.l[shown], estimates, ranges, canvas.colour(0, ORANGE))
    diamonds.set_label(f"matched estimator, and its range {IF_FIDUCIAL[summary['fiducial']]}")
    hd_dashes(axes, results.l[shown], canvas.factor)
    multipole_axis(axes, results.l[shown])
    axes.set_ylabel(canvas.coefficient())
    canvas.legend(2)


def curve(canvas: Canvas, summary: Summary, results: Results) -> None:
    series_curve(canvas, results.curve, summary, canvas.colour(0, BLUE), "harmonic sum")
    for section, answer in answered(summary):
        section.over_curve(canvas, answer)
    canvas.legend(2)


def correlation(canvas: Canvas, summary: Summary, results: Results) -> None:
    covariance = mixture_covariance(results.draws["clean"], results.draws["clean_cov"], results.draws["weight"])
    sigma = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    matrix = covariance / sigma / sigma[:, None]
    count = len(sigma)
    axes = canvas.axes((5.2, 4.2))
    image = axes.imshow(matrix, cmap=diverging(canvas), vmin=-1, vmax=1)
    canvas.figure.colorbar(image, ax=axes, label=r"correlation of $\hat c_\ell$ and $\hat c_{\ell'}$")
    if count <= MOST_ROWS_WITH_NUMBERS:
        for (row, column), value in np.ndenumerate(matrix):
            text = f"{round(value, 2):z.2f}".replace("-", "−")
            axes.text(column, row, text, ha="center", va="center", size=9, color="white" if abs(value) > 0.6 else INK)
    ticks = np.arange(0, count, 1 + count // 18)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(ticks, [str(l) for l in results.l[ticks]])
    axes.set(xlabel=r"$\ell$", ylabel=r"$\ell'$")
    axes.tick_params(length=0)


def angular_freedom(canvas: Canvas, axes: Axes, geometry: Geometry) -> None:
    """2 L_eff + 1 of both approaches, under the limit of many pulsars."""
    l = geometry.l
    axes.plot(l, geometry.clean, "o-", color=canvas.colour(0, BLUE), ms=4.5, label="clean")
    axes.plot(l, geometry.matched, "s:", color=canvas.colour(1, ORANGE), ms=4.5, label="matched")
    top = 1.08 * max(min(2 * l.max() + 1, 11), 5, geometry.clean.max(), geometry.matched.max())
    limited = l[(l >= 2) & (2 * l + 1 < top)]
    axes.plot(limited, 2 * limited + 1, "_--", color=GREY, label=r"$2\ell+1$")
    axes.set(ylabel=r"$2L_\mathrm{eff}+1$", ylim=(-0.03 * top, top))
    multipole_axis(axes, l)
    axes.legend(loc="best")


def freedom(canvas: Canvas, summary: Summary, results: Results) -> None:
    left, right = canvas.panels(2, 2, (7.2, 3.4))
    angular_freedom(canvas, left, results.geometry)
    colours = canvas.colour(0, BLUE), canvas.colour(1, ORANGE)
    for offset, key, colour in zip((-0.11, 0.11), ESTIMATORS, colours, strict=True):
        shown = results.l >= (2 if key == "matched" else 0)
        intervals(right, results.l[shown] + offset, summary["n_freq"][key], shown, colour, key)
    multipole_axis(right, results.l)
    right.set(ylabel=r"$N_\mathrm{freq}$", ylim=(0, 1.1 * right.dataLim.y1))


def sky(canvas: Canvas, summary: Summary, results: Results) -> None:
    axes = canvas.axes((6.4, 3.5), projection="mollweide")
    x, y, z = results.positions.T
    # Right ascension grows to the left, with 12 h in the middle.
    longitude = np.pi - np.arctan2(y, x) % (2 * np.pi)
    latitude = np.arcsin(np.clip(z, -1, 1))
    axes.scatter(longitude, latitude, marker="*", s=55, color=canvas.colour(0, BLUE), lw=0, zorder=3)
    axes.set_xticks(np.radians([-120, -60, 0, 60, 120]), [rf"${hour}^\mathrm{{h}}$" for hour in (20, 16, 12, 8, 4)])
    axes.set_yticks(np.radians([-60, -30, 0, 30, 60]))
    axes.tick_params(labelsize=10, labelcolor="#555555")
    axes.grid(color="#dddddd")
    axes.set_xlabel(f"{len(x)} pulsars, in equatorial coordinates")
