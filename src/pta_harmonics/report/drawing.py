"""Marks and axes that several plots share."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..montecarlo.mixture import Quantiles, named, stacked
from ..montecarlo.verdicts import MARK
from ..results.results import Band
from ..sky.multipoles import hd_coefficients, hd_curve, legendre
from .canvas import Canvas
from .caveats import warning_line
from .style import BLUE, GREY, INK, ORANGE, render


def stamped_files(
    draw: Callable[..., None], name: str, notes: list[str], warning_codes: list[str], *shown: object
) -> dict[str, bytes]:
    """The PNG and PDF of `draw(canvas, *shown)`, with what it assumes at the top, and under that its warnings."""

    def stamped(figure: Figure) -> None:
        canvas = Canvas(figure)
        draw(canvas, *shown)
        warning = warning_line(warning_codes)
        canvas.stamp(notes, warning, is_alarming=bool(warning) or MARK in notes)

    return render(stamped, name)


def scaled(band: Quantiles, factor: float) -> Quantiles:
    return named(factor * stacked(band))


def intervals(axes: Axes, x: np.ndarray, band: Quantiles, index: Any, colour: str, label: str | None) -> Line2D:
    """Medians, with thick 68% and thin 90% bars. Returns the medians' marks, for a legend."""
    q05, q16, q50, q84, q95 = stacked(band)[:, index]
    axes.vlines(x, q05, q95, color=colour, lw=1)
    axes.vlines(x, q16, q84, color=colour, lw=3.2)
    _mark_beyond(axes, x, q50, colour)
    return axes.plot(x, q50, "o", ms=5.5, mfc="white", mec=colour, mew=1.5, label=label, zorder=4)[0]


def beside_range(axes: Axes, x: np.ndarray, estimates: np.ndarray, ranges: np.ndarray, colour: str) -> Line2D:
    """Estimates that only test the fiducial, as diamonds on pale bars: its 68% and 90% `ranges` (5, ...).

    Returns the diamonds, for a legend.
    """
    q05, q16, _, q84, q95 = ranges
    axes.vlines(x, q05, q95, color=colour, lw=7, alpha=0.15)
    axes.vlines(x, q16, q84, color=colour, lw=7, alpha=0.22)
    _mark_beyond(axes, x, estimates, colour)
    return axes.plot(x, estimates, "D", ms=4.5, color=colour, zorder=4)[0]


def _mark_beyond(axes: Axes, x: np.ndarray, values: np.ndarray, colour: str) -> None:
    """An arrowhead marks a value beyond limits that are already set."""
    if not axes.get_autoscaley_on():
        bottom, top = axes.get_ylim()
        for beyond, height, marker in ((values < bottom, 0.04, "v"), (values > top, 0.96, "^")):
            axes.plot(x[beyond], [height] * beyond.sum(), marker, color=colour, transform=axes.get_xaxis_transform())


def span(axes: Axes, values: list[float]) -> None:
    margin = 0.08 * (np.ptp([0, *values]) or 1)
    axes.set_ylim(min(0, *values) - margin, max(0, *values) + margin)


def powers_of_ten(axis: Axis, most: int = 6) -> None:
    """Label an axis that holds logarithms with the numbers themselves."""
    axis.set_major_locator(MaxNLocator(most, integer=True))
    axis.set_major_formatter(lambda power, _: {0: "1", 1: "10"}.get(round(power), f"$10^{{{power:.0f}}}$"))


def multipole_axis(axes: Axes, l: np.ndarray) -> None:
    axes.set(xlabel=r"multipole $\ell$", xlim=(l.min() - 0.5, l.max() + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def fitted_words(multipoles: Iterable[int]) -> str:
    """Which l were fitted, for a legend. "ℓ ≤ 3" is kept for a fit that has the monopole and the dipole too."""
    fitted = sorted(map(int, multipoles))
    if len(fitted) < 3 or _has_gaps(fitted):
        return f"ℓ = {', '.join(map(str, fitted))}"
    return f"ℓ ≤ {fitted[-1]}" if fitted[0] == 0 else f"ℓ = {fitted[0]} to {fitted[-1]}"


def _has_gaps(rising: list[int]) -> bool:
    return rising[-1] - rising[0] >= len(rising)


def diverging(canvas: Canvas) -> Colormap:
    """From the first colour for negative values, through white, to the second."""
    return LinearSegmentedColormap.from_list("", [canvas.colour(0, BLUE), "white", canvas.colour(1, ORANGE)])


def hd_dashes(axes: Axes, l: np.ndarray, factor: float) -> None:
    """The HD value of each multipole, and a line at zero."""
    axes.axhline(0, color=GREY, lw=0.6, zorder=0)
    dashes = {"color": INK, "lw": 1.4, "ls": (0, (3, 1.2)), "zorder": 3}
    axes.hlines(factor * hd_coefficients(l), l - 0.4, l + 0.4, label="Hellings-Downs", **dashes)


def series_curve(canvas: Canvas, bands: Callable[[np.ndarray, float], Band], fit: Any, colour: str, label: str) -> Axes:
    """The 68% and 90% `bands` of μ at angles in radians, with the HD curve. `fit` has the `l` and what is `held`."""
    axes = canvas.axes()
    degrees = np.linspace(0, 180, max(91, 6 * max(fit["l"]) + 1))
    for level, alpha in ((0.9, 0.15), (0.68, 0.25)):
        band = Band(*canvas.factor * np.array(bands(np.radians(degrees), level)))
        axes.fill_between(degrees, band.lower, band.upper, color=colour, alpha=alpha, lw=0)
    axes.plot(degrees, band.median, color=colour, label=f"{label}, {fitted_words(fit['l'])} (68%, 90%)")
    hd_over_angles(axes, canvas.factor, canvas.correlation)
    if fit["held"] == "zero":
        hd_in_fit(axes, fit["l"], degrees, band, canvas.factor)
    return axes


def hd_over_angles(axes: Axes, factor: float, symbol: str) -> None:
    """The HD curve, on axes of the correlation against the angle in degrees."""
    axes.axhline(0, color=GREY, lw=0.6, zorder=0)
    fine = np.linspace(0, 180, 361)
    axes.plot(fine, factor * hd_curve(np.cos(np.radians(fine))), color=INK, ls="--", lw=1.3, label="Hellings-Downs")
    axes.set(xlabel=r"angle between pulsars $\gamma$ (degrees)", ylabel=f"correlation {symbol}", xlim=(0, 180))
    axes.set(xticks=range(0, 181, 30))


def hd_in_fit(axes: Axes, fitted: Sequence[int], degrees: np.ndarray, band: Band, factor: float) -> None:
    """The part of HD that a series of those multipoles can follow, if the rest is large beside its 68% `band`."""
    cosines = np.cos(np.radians(degrees))
    part = factor * hd_coefficients(fitted) @ legendre(fitted, cosines)
    matters = np.any(abs(factor * hd_curve(cosines) - part) > (band.upper - band.lower) / 4)
    label = f"its part in {fitted_words(fitted)}"
    if matters and label not in axes.get_legend_handles_labels()[1]:
        axes.plot(degrees, part, color=INK, ls=":", lw=1.3, label=label)
