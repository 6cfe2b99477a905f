"""Marks and axes that several plots share."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..montecarlo.mixture import Quantiles, stacked
from ..results.results import Band
from ..results.summary import Summary
from ..sky.multipoles import hd_curve
from .caveats import warning_line
from .style import ALARM, GREY, INK, QUIET, render


def stamped_files(
    draw: Callable[..., None], name: str, notes: list[str], warning_codes: list[str], *shown: object
) -> dict[str, bytes]:
    """The PNG and PDF of `draw(figure, *shown)`, with what it assumes at the top, and under that its warnings."""

    def stamped(figure: Figure) -> None:
        draw(figure, *shown)
        _stamp(figure, notes, warning_codes)

    return render(stamped, name)


def _stamp(figure: Figure, notes: Iterable[str], warning_codes: Iterable[str]) -> None:
    warning = warning_line(warning_codes)
    width = int(13.5 * figure.get_figwidth())
    lines = textwrap.wrap(", ".join(notes), width, break_on_hyphens=False)
    lines += textwrap.wrap(warning, width, break_on_hyphens=False)
    if lines:
        figure.suptitle("\n".join(lines), x=0.99, ha="right", ma="right", size=10.5, color=ALARM if warning else QUIET)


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


def matched_test(axes: Axes, x: np.ndarray, summary: Summary, chosen: np.ndarray, colour: str) -> Line2D:
    """`beside_range` for the matched estimates of the `chosen` multipoles, at their places `x`."""
    estimates = np.array(summary["matched"]["q50"])
    ranges = stacked(summary["fiducial_range"]["matched"])
    return beside_range(axes, x[chosen], estimates[chosen], ranges[:, chosen], colour)


def _mark_beyond(axes: Axes, x: np.ndarray, values: np.ndarray, colour: str) -> None:
    """An arrowhead marks a value beyond limits that are already set."""
    if not axes.get_autoscaley_on():
        bottom, top = axes.get_ylim()
        for beyond, height, marker in ((values < bottom, 0.04, "v"), (values > top, 0.96, "^")):
            axes.plot(x[beyond], [height] * beyond.sum(), marker, color=colour, transform=axes.get_xaxis_transform())


def span(axes: Axes, values: list[float]) -> None:
    margin = 0.08 * (np.ptp([0, *values]) or 1)
    axes.set_ylim(min(0, *values) - margin, max(0, *values) + margin)


def powers_of_ten(axis: Axis) -> None:
    """Label an axis that holds logarithms with the numbers themselves."""
    axis.set_major_locator(MaxNLocator(6, integer=True))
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


def curve_axes(
    figure: Figure, bands: Callable[[np.ndarray, float], Band], fitted: Sequence[int], colour: str, label: str
) -> Axes:
    """The 68% and 90% `bands` of μ at angles in radians, with the HD curve."""
    axes = figure.subplots()
    degrees = np.linspace(0, 180, max(91, 6 * max(fitted) + 1))
    for level, alpha in ((0.9, 0.15), (0.68, 0.25)):
        band = bands(np.radians(degrees), level)
        axes.fill_between(degrees, band.lower, band.upper, color=colour, alpha=alpha, lw=0)
    axes.plot(degrees, band.median, color=colour, label=f"{label}, {fitted_words(fitted)} (68%, 90%)")
    hd_over_angles(axes)
    return axes


def hd_over_angles(axes: Axes) -> None:
    """The HD curve, on axes of μ against the angle in degrees."""
    axes.axhline(0, color=GREY, lw=0.6, zorder=0)
    fine = np.linspace(0, 180, 361)
    axes.plot(fine, hd_curve(np.cos(np.radians(fine))), color=INK, ls="--", lw=1.3, label="Hellings-Downs")
    axes.set(xlabel=r"angle between pulsars $\gamma$ (degrees)", ylabel=r"correlation $\mu(\gamma)$", xlim=(0, 180))
    axes.set(xticks=range(0, 181, 30))
