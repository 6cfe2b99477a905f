"""The public plots, which draw one run or several on axes of the user's and change none of matplotlib's settings."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ..errors import InputError
from ..montecarlo.mixture import named, spread, stacked
from ..results.results import Results
from ..results.summary import IF_FIDUCIAL, Summary, verdict_on_bands
from ..sky.multipoles import ORF_SCALE, hd_coefficients, hd_curve
from .caveats import marks as verdict_marks
from .caveats import narrow_bands, warning_line
from .drawing import beside_range, fitted_words, intervals, multipole_axis
from .fonts import add_fonts
from .style import COLOURS, GREY, INK

_SYMBOLS = {
    "paper": (r"$c_\ell$", r"$\mu(\gamma)$"),
    "orf": (r"$1.5\,c_\ell$", r"$\Gamma(\gamma)$"),
    "power": (r"$1.5\,A^2 c_\ell$", r"$A^2\,\Gamma(\gamma)$"),
}


class _Shown(NamedTuple):
    results: Results
    label: str
    colour: str


def plot_spectrum(
    results: Results | Sequence[Results],
    ax: Any = None,
    *,
    scale: str = "paper",
    estimator: str = "clean",
    labels: Sequence[str] | None = None,
) -> Any:
    """Draw the c_l of one run or several, with 68% (thick) and 90% (thin) bands.

    The matched estimator only tests the fiducial, so its estimates are drawn on the ranges that this would give them.

    Args:
        results: A `Results`, or a list of them.
        ax: The Axes to draw on. Without it, pyplot makes a figure.
        scale: paper (⟨c_2⟩ = 5/24), orf (5/16), or power (A² times orf).
        estimator: clean, matched or joint.
        labels: A name for each run, in place of its own label. The legend also has the codes of any warnings.

    Returns:
        The Axes.
    """
    runs = _runs(results, labels, estimator)
    inner_bands = [run.results.band(0.68, estimator, scale) for run in runs]
    outer_bands = [run.results.band(0.9, estimator, scale) for run in runs]
    ax = ax or _new_axes()
    marks = []
    for place, (run, inner, outer) in enumerate(zip(runs, inner_bands, outer_bands, strict=True)):
        l = run.results.multipoles(estimator)
        x = l + 0.6 * ((place + 0.5) / len(runs) - 0.5)
        if estimator == "matched":
            ranges = _hd_scale([run], scale) * stacked(run.results.summary()["fiducial_range"]["matched"])
            marks.append(beside_range(ax, x[l >= 2], inner.median[l >= 2], ranges[:, l >= 2], run.colour))
        else:
            band = named(np.array([outer.lower, inner.lower, inner.median, inner.upper, outer.upper]))
            marks.append(intervals(ax, x, band, slice(None), run.colour, label=None))
    l = np.unique(np.concatenate([run.results.multipoles(estimator) for run in runs]))
    hd = ax.hlines(_hd_scale(runs, scale) * hd_coefficients(l), l - 0.4, l + 0.4, color=INK, lw=1.4, ls=(0, (3, 1.2)))
    multipole_axis(ax, l)
    return _finished(ax, runs, [*marks, hd], _SYMBOLS[scale][0])


def plot_curve(
    results: Results | Sequence[Results],
    ax: Any = None,
    *,
    scale: str = "paper",
    estimator: str = "clean",
    labels: Sequence[str] | None = None,
) -> Any:
    """Draw the correlation μ(γ) of one run or several, with 68% bands.

    Args:
        results: A `Results`, or a list of them.
        ax: The Axes to draw on. Without it, pyplot makes a figure.
        scale: paper (⟨c_2⟩ = 5/24), orf (5/16), or power (A² times orf).
        estimator: clean, joint, or a free curve's name.
        labels: A name for each run, in place of its own label. The legend also has the codes of any warnings.

    Returns:
        The Axes.
    """
    runs = _runs(results, labels, estimator)
    degrees = np.linspace(0, 180, 121)
    bands = [run.results.curve(np.radians(degrees), 0.68, scale, estimator) for run in runs]
    ax = ax or _new_axes()
    marks = []
    for run, band in zip(runs, bands, strict=True):
        ax.fill_between(degrees, band.lower, band.upper, color=run.colour, alpha=0.2, lw=0)
        marks += ax.plot(degrees, band.median, color=run.colour)
    marks += ax.plot(
        degrees, _hd_scale(runs, scale) * hd_curve(np.cos(np.radians(degrees))), color=INK, ls="--", lw=1.3
    )
    ax.set(xlabel=r"angle between pulsars $\gamma$ (degrees)", xlim=(0, 180), xticks=range(0, 181, 30))
    if estimator in ("clean", "joint"):
        runs = [run._replace(label=f"{run.label}, {fitted_words(run.results.multipoles(estimator))}") for run in runs]
    return _finished(ax, runs, marks, _SYMBOLS[scale][1])


def _runs(results: Results | Sequence[Results], labels: Sequence[str] | None, estimator: str) -> list[_Shown]:
    runs = list(results) if isinstance(results, list | tuple) else [results]
    if not runs or not all(isinstance(run, Results) for run in runs):
        raise InputError("A plot takes a Results, or a list of them. For a saved run, pass Results.load(path).")
    if isinstance(labels, str):
        labels = [labels]
    names = labels or [""] * len(runs)
    if len(names) != len(runs):
        raise InputError(f"There are {len(names)} labels for {len(runs)} runs. Give one for each.")
    shown = []
    for index, (run, name) in enumerate(zip(cast(list[Results], runs), names, strict=True)):
        by_number = f"run {index + 1}" if len(runs) > 1 else ""
        title = name or run.label or by_number
        title = title.lstrip("_")  # A legend hides a label that starts with one.
        run.band(estimator=estimator)  # This refuses an estimator that the run does not have.
        kind = _kind(run.summary(), estimator)
        shown.append(_Shown(run, f"{title} ({kind})" if title else kind, COLOURS[index % len(COLOURS)]))
    return shown


def _kind(summary: Summary, estimator: str) -> str:
    """What the legend must say of a run's bands."""
    words = [estimator]
    if estimator == "matched":
        words.append(f"and its range {IF_FIDUCIAL[summary['fiducial']]}")
    elif estimator == "clean":
        words += [f"fiducial {summary['fiducial']}", *narrow_bands(summary)]
    return ", ".join([*words, *verdict_marks(verdict_on_bands(summary, estimator))])


def _hd_scale(runs: list[_Shown], scale: str) -> float:
    """Under `power`, HD is drawn at the first run's median amplitude."""
    if scale == "power":
        draws = runs[0].results.draws
        return ORF_SCALE * 10 ** (2 * spread(draws["log10_A"], draws["weight"])["q50"])
    return ORF_SCALE if scale == "orf" else 1


def _new_axes() -> Any:
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _finished(ax: Any, runs: list[_Shown], marks: list[Any], ylabel: str) -> Any:
    ax.axhline(0, color=GREY, lw=0.6, zorder=0)
    ax.set_ylabel(ylabel)
    labels = [f"{run.label}\n{warning_line(run.results.summary()['warning_codes'])}".strip() for run in runs]
    for mark, label in zip(marks, [*labels, "Hellings-Downs"], strict=True):
        mark.set_label(label.replace("$", r"\$"))
    if ax.get_autoscaley_on():  # Make room for the legend above the data, unless the user has set the limits.
        rows = sum(label.count("\n") + 1 for label in labels) + 1
        drawn = ax.dataLim
        ax.set_ylim(ax.get_ylim()[0], drawn.y1 + (0.05 + 0.1 * rows) * drawn.height, auto=None)
    add_fonts(ax.legend(fontsize="small", loc="upper right"))
    return ax
