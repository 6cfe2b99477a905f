"""The files of a comparison."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from ...errors import listing
from ...results.ownership import write_files
from ..canvas import Canvas
from ..caveats import SIMULATED
from ..drawing import stamped_files
from ..overlays import as_plain_text, plot_curve, plot_spectrum
from ..tables import as_json, csv_text
from .comparison import COLUMNS, FAILED, Comparison
from .forest import draw_forest, quantities_of
from .table import latex_table

NAMES = [
    *(f"compare.{kind}" for kind in ("json", "csv", "tex")),
    *(f"compare_{plot}.{kind}" for plot in ("forest", "spectrum", "curve") for kind in ("png", "pdf")),
]
#: The curves of more runs than this have a panel each.
MOST_OVERLAID = 2


def write_comparison(comparison: Comparison, folder: Path, overwrite: bool, stamps: bool = True) -> None:
    texts = {
        "compare.json": as_json(comparison.summary()),
        "compare.csv": csv_text(COLUMNS, (record.values() for record in comparison.records())),
        "compare.tex": latex_table(comparison),
    }
    files = {name: text.encode() for name, text in texts.items()}
    plots = {"compare_forest": _forest, "compare_spectrum": _spectrum}
    if comparison.estimator != "matched":
        plots["compare_curve"] = _curves
    is_simulated = any(results.record["simulated"] for results in comparison.runs.values())
    notes = [SIMULATED] if is_simulated and stamps else []
    if comparison.failures:
        notes.append(f"{FAILED}, and left out: {as_plain_text(listing(comparison.failures, 20))}")
    for name, draw in plots.items():
        files |= stamped_files(draw, name, notes, [], comparison, stamps)
    write_files(folder, files, overwrite, outdated=NAMES)


def _forest(canvas: Canvas, comparison: Comparison, stamps: bool) -> None:
    rows = comparison.rows
    draw_forest(Canvas(canvas.figure, scale=comparison.scale), rows, comparison.estimator, quantities_of(rows), stamps)


def _spectrum(canvas: Canvas, comparison: Comparison, stamps: bool) -> None:
    _overlaid(plot_spectrum, canvas, comparison, stamps)


def _curves(canvas: Canvas, comparison: Comparison, stamps: bool) -> None:
    count = len(comparison.runs)
    if count <= MOST_OVERLAID:
        _overlaid(plot_curve, canvas, comparison, stamps)
        return
    panels = canvas.panels(count, 2, (9.6, 0.4 + 3.3 * ((count + 1) // 2)))
    for axes, label in zip(panels, comparison.runs, strict=True):
        _draw(plot_curve, axes, comparison, [label], stamps)
    bottoms, tops = zip(*(axes.get_ylim() for axes in panels), strict=True)
    for axes in panels:
        axes.set_ylim(min(bottoms), max(tops))


def _overlaid(plot: Callable[..., Any], canvas: Canvas, comparison: Comparison, stamps: bool) -> None:
    axes = canvas.axes()
    _draw(plot, axes, comparison, list(comparison.runs), stamps)
    axes.get_legend().remove()
    axes.autoscale(axis="y")  # The room that was made for that legend is not needed.
    lines = [line for label in axes.get_legend_handles_labels()[1] for line in label.splitlines()]
    columns = 2 if max(map(len, lines)) <= 48 else 1
    canvas.figure.set_size_inches(6.8, 4.2 + 0.22 * len(lines) / columns)
    canvas.legend(columns)


def _draw(plot: Callable[..., Any], axes: Axes, comparison: Comparison, labels: list[str], stamps: bool) -> None:
    runs = [comparison.runs[label] for label in labels]
    plot(runs, axes, scale=comparison.scale, estimator=comparison.estimator, labels=labels, stamps=stamps)
