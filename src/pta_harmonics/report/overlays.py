"""The public plots of one run or several, which change none of Matplotlib's settings."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties

from ..errors import InputError
from ..montecarlo.mixture import named, spread, stacked
from ..results.results import Results
from ..results.summary import IF_FIDUCIAL, Summary, answer_named, verdict_on_bands
from ..sky.multipoles import ORF_SCALE
from .canvas import Canvas, legend_above_data
from .caveats import marks, narrow_bands, warning_line
from .drawing import beside_range, fitted_words, hd_dashes, hd_in_fit, hd_over_angles, intervals, multipole_axis
from .fonts import add_fonts
from .sections.binned import bins_label, draw_bins
from .style import GREY, ORANGE

#: A run's bins are moved by this many degrees for each earlier run whose bins have the very same angles.
BINS_APART = 2.5


class Shown(NamedTuple):
    """A run, and its `name` for a legend, which is empty for a lone run with no label."""

    results: Results
    summary: Summary
    name: str


def plot_spectrum(
    results: Results | Sequence[Results],
    ax: Any = None,
    *,
    scale: str = "paper",
    estimator: str = "clean",
    labels: Sequence[str] | None = None,
    colors: Any = None,
    stamps: bool = True,
) -> Any:
    """Draw the c_l of one run or several, with 68% (thick) and 90% (thin) bands.

    The matched estimator only tests the fiducial, so its estimates are drawn on the ranges that this would give them.

    Args:
        results: A `Results`, or a list of them.
        ax: The Axes to draw on. Without it, pyplot makes a figure.
        scale: paper (⟨c_2⟩ = 5/24), orf (5/16), or power (A² times orf).
        estimator: clean, matched or joint.
        labels: A name for each run, in place of its own label.
        colors: A colour for each run.
        stamps: Whether the legend says what each run's bands are. It has any warnings and marks in any case.

    Returns:
        The Axes.
    """
    runs = shown_runs(results, labels)
    bands = [both_bands(run.results, estimator, scale) for run in runs]
    canvas = Canvas.of_users(ax, scale, colors)
    axes = canvas.axes()
    for place, (run, quantiles) in enumerate(zip(runs, bands, strict=True)):
        l = run.results.multipoles(estimator)
        x = l + 0.6 * ((place + 0.5) / len(runs) - 0.5)
        colour = canvas.colour(place)
        if estimator == "matched":
            ranges = typical_factor(run.results, scale) * stacked(run.summary["fiducial_range"]["matched"])
            estimates = np.array(named(quantiles)["q50"])
            medians = beside_range(axes, x[l >= 2], estimates[l >= 2], ranges[:, l >= 2], colour)
        else:
            medians = intervals(axes, x, named(quantiles), slice(None), colour, label=None)
        medians.set_label(_legend_entry(run, estimator, stamps))
    l = np.unique(np.concatenate([run.results.multipoles(estimator) for run in runs]))
    hd_dashes(axes, l, typical_factor(runs[0].results, scale))
    multipole_axis(axes, l)
    axes.set_ylabel(canvas.coefficient())
    return _with_legend(axes)


def plot_curve(
    results: Results | Sequence[Results],
    ax: Any = None,
    *,
    scale: str = "paper",
    estimator: str = "clean",
    labels: Sequence[str] | None = None,
    colors: Any = None,
    stamps: bool = True,
    bins: bool = True,
) -> Any:
    """Draw the correlation μ(γ) of one run or several, with 68% bands, and the bins of any run that has `binned`.

    Args:
        results: A `Results`, or a list of them.
        ax: The Axes to draw on. Without it, pyplot makes a figure.
        scale: paper (⟨c_2⟩ = 5/24), orf (5/16), or power (A² times orf). Under `power`, the bins have their run's
            median A, and HD has the first run's.
        estimator: clean, joint, or a free curve's name.
        labels: A name for each run, in place of its own label.
        colors: A colour for each run. One run's bins take a second.
        stamps: Whether the legend says what each run's bands are. It has any warnings and marks in any case.
        bins: Whether to draw the bins. They only test the fiducial, so each is a diamond on the range that this would
            give it.

    Returns:
        The Axes.
    """
    runs = shown_runs(results, labels)
    degrees = np.linspace(0, 180, 121)
    bands = [run.results.curve(np.radians(degrees), 0.68, scale, estimator) for run in runs]
    canvas = Canvas.of_users(ax, scale, colors)
    axes = canvas.axes()
    is_series = estimator in ("clean", "joint")
    for place, (run, band) in enumerate(zip(runs, bands, strict=True)):
        fitted = [fitted_words(run.results.multipoles(estimator))] if is_series else []
        axes.fill_between(degrees, band.lower, band.upper, color=canvas.colour(place), alpha=0.2, lw=0)
        axes.plot(degrees, band.median, color=canvas.colour(place), label=_legend_entry(run, estimator, stamps, fitted))
    if bins:
        _add_bins(canvas, runs)
    factor = typical_factor(runs[0].results, scale)
    hd_over_angles(axes, factor, canvas.correlation)
    for run, band in zip(runs, bands, strict=True):
        answer = run.summary if estimator == "clean" else answer_named(run.summary, "joint")
        if is_series and answer["held"] == "zero":
            hd_in_fit(axes, answer["l"], degrees, band, factor)
    return _with_legend(axes)


def _add_bins(canvas: Canvas, runs: list[Shown]) -> None:
    """Several runs' bins have their runs' colours, and share an entry in the legend unless theirs is marked."""
    axes = canvas.drawn[0]
    entries = {}
    angles: list[list[float]] = []
    for place, run in enumerate(runs):
        if answer := answer_named(run.summary, "binned"):
            colour = canvas.colour(place) if len(runs) > 1 else canvas.colour(1, ORANGE)
            offset = BINS_APART * angles.count(answer["angle_deg"])
            angles.append(answer["angle_deg"])
            draw_bins(axes, answer, colour, typical_factor(run.results, canvas.scale), offset)
            if len(runs) == 1:
                entries[bins_label(answer)] = colour
            elif answer["reliable"]:
                entries[bins_label(answer)] = GREY
            else:
                entries[as_plain_text(f"{run.name}: {bins_label(answer)}")] = colour
    for label, colour in entries.items():
        axes.plot([], [], "D", ms=4.5, color=colour, label=label)


def shown_runs(results: Results | Sequence[Results], labels: Sequence[str] | None) -> list[Shown]:
    runs = list(results) if isinstance(results, list | tuple) else [results]
    if isinstance(labels, str):
        labels = [labels]
    names = list(labels or [""] * len(runs))
    if len(names) != len(runs):
        raise InputError(f"There are {len(names)} labels for {len(runs)} runs. Give one for each.")
    shown = []
    for index, (run, name) in enumerate(zip(runs, names, strict=True)):
        if isinstance(run, Results):
            by_number = f"run {index + 1}" if len(runs) > 1 else ""
            shown.append(Shown(run, run.summary(), name or run.label or by_number))
    if not runs or len(shown) < len(runs):
        raise InputError("A plot takes a Results, or a list of them. For a saved run, pass Results.load(path).")
    return shown


def _legend_entry(run: Shown, estimator: str, stamps: bool, fitted: Sequence[str] = ()) -> str:
    """Its name, what its bands are, and what must be said against them."""
    summary = run.summary
    words = [estimator] if stamps or not run.name else []
    if estimator == "matched":
        words.append(f"and its range {IF_FIDUCIAL[summary['fiducial']]}")
    if stamps and estimator == "clean":
        words.append(f"fiducial {summary['fiducial']}")
    if estimator == "clean":
        words += narrow_bands(summary)
    kind = ", ".join([*words, *marks(verdict_on_bands(summary, estimator))])
    title = f"{run.name} ({kind})" if run.name and kind else run.name or kind
    if stamps:
        title = ", ".join([title, *fitted])
    return as_plain_text(f"{title}\n{warning_line(summary['warning_codes'])}".strip())


def as_plain_text(label: str) -> str:
    """Matplotlib would read mathematics between dollar signs, and a legend hides what starts with an underscore."""
    return label.lstrip("_").replace("$", r"\$")


def both_bands(results: Results, estimator: str, scale: str) -> np.ndarray:
    """The rising quantiles (5, L) of the c_l: their medians, and the ends of their 68% and 90% bands."""
    inner = results.band(0.68, estimator, scale)
    outer = results.band(0.9, estimator, scale)
    return np.array([outer.lower, inner.lower, inner.median, inner.upper, outer.upper])


def typical_factor(results: Results, scale: str) -> float:
    """What a scale multiplies the paper's c_l by, at the run's median amplitude."""
    if scale == "power":
        return ORF_SCALE * 10 ** (2 * spread(results.draws["log10_A"], results.draws["weight"])["q50"])
    return ORF_SCALE if scale == "orf" else 1


def _with_legend(axes: Axes) -> Axes:
    labels = axes.get_legend_handles_labels()[1]
    widest = max((len(line) for label in labels for line in label.splitlines()), default=0)
    letters = 72 * axes.bbox.width / axes.figure.dpi / (0.5 * FontProperties(size="small").get_size_in_points())
    columns = 2 if len(labels) > 3 and 2 * (widest + 8) < letters else 1  # A handle takes the room of about 8 letters.
    add_fonts(legend_above_data(axes, columns, may_stretch=axes.get_autoscaley_on()))  # Limits of the user's are kept.
    return axes
