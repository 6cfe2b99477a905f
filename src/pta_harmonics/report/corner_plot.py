"""A corner plot of weighted samples. The library's own would need a whole figure, so it draws only the contours."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .canvas import Canvas
from .style import GREEN, ORANGE

BINS = 20


class Quantity(NamedTuple):
    """Its samples, the `ends` of its axis, and any `expected` value to mark."""

    label: str
    values: np.ndarray
    ends: tuple[float, float]
    expected: float | None


def corner_plot(canvas: Canvas, quantities: Sequence[Quantity], weights: np.ndarray) -> None:
    size = len(quantities)
    side = max(5.2, 1.4 + 1.05 * size)
    panels = canvas.panels(size**2, size, (side, side))
    for (row, column), axes in zip(np.ndindex(size, size), panels, strict=True):
        across = quantities[column]
        if column > row:
            axes.set_visible(False)
            continue
        if column == row:
            colour = canvas.colour(0, GREEN)
            axes.hist(across.values, BINS, range=across.ends, weights=weights, histtype="step", ec=colour)
            axes.set_yticks([])
        else:
            _contours(canvas, axes, across, quantities[row], weights)
        if across.expected is not None:
            axes.axvline(across.expected, color=canvas.colour(1, ORANGE))
        is_last = row == size - 1
        axes.set(xlim=across.ends, xlabel=across.label if is_last else "")
        axes.set_ylabel(quantities[row].label if column == 0 < row else "")
        axes.locator_params(axis="x", nbins=3)
        axes.tick_params(labelbottom=is_last, labelleft=column == 0, labelsize="small")
    canvas.figure.align_ylabels(panels[::size])


def _contours(canvas: Canvas, axes: Axes, across: Quantity, up: Quantity, weights: np.ndarray) -> None:
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # It imports ArviZ, which greets with one.
        from corner import hist2d

    hist2d(
        across.values,
        up.values,
        bins=BINS,
        range=[across.ends, up.ends],
        weights=weights,
        levels=(0.68, 0.9),
        smooth=1.2,
        ax=axes,
        color=canvas.colour(0, GREEN),
        quiet=True,
        plot_datapoints=False,
        plot_density=False,
        fill_contours=True,
    )
    if up.expected is not None:
        axes.axhline(up.expected, color=canvas.colour(1, ORANGE))
    axes.set_ylim(up.ends)
    axes.locator_params(axis="y", nbins=3)
