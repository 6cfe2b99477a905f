"""Any plot of the report, on axes of the user's."""

from typing import Any

import numpy as np

from ..errors import InputError, listing, suggestion
from ..results.results import Results
from .canvas import Canvas
from .caveats import cautions, warning_line
from .chapters import chapters
from .fonts import add_fonts


def plot(
    results: Results, name: str, ax: Any = None, *, scale: str = "paper", colors: Any = None, stamps: bool = True
) -> Any:
    """Draw any plot of a run's report, in your own Matplotlib style.

    Args:
        results: A `Results`.
        name: That of the plot's file, such as joint, curve, free_curves, bayes_factors, false_alarm or dropout.
        ax: The Axes to draw on. A plot of several panels takes a list with one for each, or divides the place of the
            one that you give. Without it, pyplot makes a figure.
        scale: paper (⟨c_2⟩ = 5/24) or orf (5/16), for a plot of the c_l or of the correlation.
        colors: A colour in place of the plot's main one, or a list for that and its second.
        stamps: Whether to write at the top what the plot assumes. Warnings and marks are written in any case.

    Returns:
        The Axes, or an array of them if there are several panels.
    """
    if not isinstance(results, Results):
        raise InputError(
            "plot takes one Results. For a saved run, pass Results.load(path), and for several runs use plot_spectrum,"
            " plot_curve or plot_forest."
        )
    summary = results.summary()
    pictures = {picture.plot.name: picture for chapter in chapters(results, summary) for picture in chapter.pictures}
    if name not in pictures:
        raise InputError(
            f"These results have no plot '{name}'.{suggestion(name, pictures)} They have"
            f" {listing(pictures, len(pictures))}. Any other needs its analysis turned on."
        )
    picture = pictures[name]
    canvas = Canvas.of_users(ax, scale, colors)
    picture.plot.draw(canvas, picture.answer, results)
    kept = [note for note in picture.notes if note in cautions(summary)]
    warning = warning_line(summary["warning_codes"])
    canvas.stamp(picture.notes if stamps else kept, warning, is_alarming=bool(warning or kept))
    panels = [axes for axes in canvas.drawn if axes.get_visible()]
    for axes in panels:
        add_fonts(axes)
    return panels[0] if len(panels) == 1 else np.array(panels)
