"""The forest plot, which has a row for each run."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...errors import InputError
from ...montecarlo.mixture import stacked
from ...montecarlo.verdicts import MARK, Verdict
from ...results.results import Results
from ...results.summary import IF_FIDUCIAL
from ...sky.multipoles import hd_coefficients
from ..canvas import Canvas
from ..caveats import assumed_chain, narrow_bands, warning_line
from ..drawing import powers_of_ten
from ..fonts import add_fonts
from ..numbers import is_upper_bound
from ..overlays import shown_runs, typical_factor
from ..style import ALARM, BLUE, GREY, INK
from .rows import QUADRUPOLE, Row, leading_estimator, row_of

#: Longer labels and warnings are folded.
LABEL_WIDTH = 32
CAUTION_WIDTH = 42


def plot_forest(
    results: Results | Sequence[Results],
    ax: Any = None,
    *,
    scale: str = "paper",
    estimator: str | None = None,
    labels: Sequence[str] | None = None,
    colors: Any = None,
    stamps: bool = True,
    quantities: str | Sequence[str] = "c_2",
) -> Any:
    """Draw a row for each run, with its c_2 and that one's 68% (thick) and 90% (thin) bands.

    A posterior that reaches zero has an arrowhead at its 95% limit instead, and so has a Bayes factor that is a bound.

    Args:
        results: A `Results`, or a list of them.
        ax: The Axes to draw on, or a list with one for each of the `quantities`. Without it, pyplot makes a figure.
        scale: paper (⟨c_2⟩ = 5/24), orf (5/16), or power (A² times orf).
        estimator: clean, matched or joint. By default it is joint if every run has a joint posterior of c_2.
        labels: A name for each run, in place of its own label.
        colors: One colour, or one for each run.
        stamps: Whether the axis names the estimator. Warnings and marks are written in any case.
        quantities: Any of c_2, bayes_factor and snr. Each has a panel, and the last two have Monte Carlo errors.

    Returns:
        The Axes, or an array of them if there are several panels.
    """
    quantities = [quantities] if isinstance(quantities, str) else list(quantities)
    if not quantities or not set(quantities) <= PANELS.keys():
        raise InputError(f"quantities should be some of {', '.join(PANELS)}, and not {quantities}.")
    runs = shown_runs(results, labels)
    estimator = estimator or leading_estimator([run.results for run in runs])
    rows = [row_of(run.name, run.results, estimator, scale) for run in runs]
    canvas = Canvas.of_users(ax, scale, colors)
    draw_forest(canvas, rows, estimator, quantities, stamps)
    for axes in canvas.drawn:
        add_fonts(axes)
    return canvas.drawn[0] if len(quantities) == 1 else np.array(canvas.drawn)


def quantities_of(rows: Sequence[Row]) -> list[str]:
    """c_2, and those of the others that any run has."""
    quantities = ["c_2"]
    if any(row.hd for row in rows):
        quantities.append("bayes_factor")
    if any(row.detection for row in rows):
        quantities.append("snr")
    return quantities


def draw_forest(canvas: Canvas, rows: Sequence[Row], estimator: str, quantities: Sequence[str], stamps: bool) -> None:
    labels = ["\n".join(textwrap.wrap(row.label, LABEL_WIDTH)) for row in rows]
    cautions = [_cautions(row, estimator) for row in rows]
    pitch = 0.4 + 0.15 * max(label.count("\n") for label in labels) + 0.28 * max(map(len, cautions))
    inches = (3.4 + 1.8 * len(quantities), 1.2 + pitch * max(len(rows), 3))
    panels = canvas.panels(len(quantities), len(quantities), inches)
    usual = canvas.colour(0, BLUE)
    colours = [canvas.colour(place, usual) for place in range(len(rows))]
    for axes, quantity in zip(panels, quantities, strict=True):
        if quantity == "c_2":
            _quadrupole_axis(canvas, axes, rows, estimator, stamps)
        PANELS[quantity](axes, rows, colours)
        axes.set_yticks(range(len(rows)), labels if axes is panels[0] else [""] * len(rows), parse_math=False)
        axes.set_ylim(len(rows) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0)
    for place, lines in enumerate(cautions):
        _write(panels[0], place + 0.12, "\n".join(lines), "top")


def _cautions(row: Row, estimator: str) -> list[str]:
    """The lines under a row. They are inside the axes, where no layout can cut them off."""
    cautions = [*assumed_chain(row.summary), warning_line(row.summary["warning_codes"])]
    if estimator == "clean":
        cautions += narrow_bands(row.summary)
    return [line for text in cautions for line in textwrap.wrap(text, CAUTION_WIDTH, break_on_hyphens=False)]


def _quadrupole_axis(canvas: Canvas, axes: Axes, rows: Sequence[Row], estimator: str, stamps: bool) -> None:
    hd = typical_factor(rows[0].results, canvas.scale) * hd_coefficients(QUADRUPOLE)
    axes.axvline(0, color=GREY, lw=0.6, zorder=0)
    axes.axvline(hd, color=INK, ls="--", lw=1.2, zorder=0)
    axes.annotate("HD", (hd, 1), (0, 2), ("data", "axes fraction"), "offset points", ha="center", size="small")
    kind = {"clean": "clean estimator", "joint": "joint posterior"}.get(estimator, estimator)
    words = f" ({kind})" if stamps else ""
    if estimator == "matched":
        words = f" (matched, on its range {' or '.join(dict.fromkeys(_ranges(rows)))})"
    axes.set_xlabel(canvas.coefficient(QUADRUPOLE) + words, labelpad=14 if canvas.scale == "power" else None)


def _ranges(rows: Sequence[Row]) -> list[str]:
    return [IF_FIDUCIAL[row.summary["fiducial"]] for row in rows]


def _quadrupoles(axes: Axes, rows: Sequence[Row], colours: Sequence[str]) -> None:
    for place, (row, colour) in enumerate(zip(rows, colours, strict=True)):
        if not row.quadrupole:
            continue
        q05, q16, q50, q84, q95 = stacked(row.quadrupole.band)
        if row.quadrupole.is_limit:
            axes.hlines(place, 0, q95, color=colour, lw=1)
            axes.plot(q95, place, "<", color=colour)
        else:
            axes.hlines(place, q05, q95, color=colour, lw=1)
            axes.hlines(place, q16, q84, color=colour, lw=3.2)
            axes.plot(q50, place, "o", ms=5.5, mfc="white", mec=colour, mew=1.5, zorder=4)
        _mark(axes, place, row.verdict)


def _bayes_factors(axes: Axes, rows: Sequence[Row], colours: Sequence[str]) -> None:
    for place, (row, colour) in enumerate(zip(rows, colours, strict=True)):
        if row.hd and is_upper_bound(row.hd):
            axes.plot(row.hd["ln_bayes_factor"] / np.log(10), place, "<", color=colour)
        elif row.hd:
            value, error = np.array([row.hd["ln_bayes_factor"], row.hd["ln_error"]]) / np.log(10)
            axes.errorbar(value, place, xerr=error, fmt="o", ms=4, color=colour)
            _mark(axes, place, row.hd)
    _from_zero(axes)
    axes.set_xlabel("Bayes factor of HD")
    powers_of_ten(axes.xaxis, most=4)


def _snrs(axes: Axes, rows: Sequence[Row], colours: Sequence[str]) -> None:
    for place, (row, colour) in enumerate(zip(rows, colours, strict=True)):
        if detection := row.detection:
            error = detection["monte_carlo_error"]["snr"]
            axes.errorbar(detection["snr"], place, xerr=error, fmt="o", ms=4, color=colour)
            _mark(axes, place, detection)
    _from_zero(axes)
    axes.set_xlabel("S/N of HD")


def _from_zero(axes: Axes) -> None:
    axes.axvline(0, color=GREY, lw=0.6, zorder=0)
    low, high = axes.get_xlim()
    axes.set_xlim(min(low, 0) - 0.3, max(high, 1) + 0.3)


def _mark(axes: Axes, place: int, verdict: Verdict) -> None:
    if not verdict["reliable"]:
        _write(axes, place - 0.1, MARK, "bottom")


def _write(axes: Axes, height: float, words: str, side: str) -> None:
    if words:
        where = {"transform": axes.get_yaxis_transform(), "ha": "center", "va": side}
        axes.text(0.5, height, words, size="x-small", color=ALARM, **where)


PANELS: dict[str, Callable[[Axes, Sequence[Row], Sequence[str]], None]] = {
    "c_2": _quadrupoles,
    "bayes_factor": _bayes_factors,
    "snr": _snrs,
}
