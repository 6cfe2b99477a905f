"""Where and how a plot is drawn: on a whole figure, as in the report, or on axes of the user's."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb, to_rgba_array
from matplotlib.legend import Legend

from ..errors import InputError
from ..sky.multipoles import ORF_SCALE
from .style import ALARM, COLOURS, QUIET

#: What each scale puts before a c_l, and what it calls the correlation.
_PREFIXES = {"paper": "", "orf": r"1.5\,", "power": r"1.5\,A^2 "}
_CORRELATIONS = {"paper": r"\mu(\gamma)", "orf": r"\Gamma(\gamma)", "power": r"A^2\,\Gamma(\gamma)"}
#: A stamp has about this many letters to the inch.
LETTERS = 13.5
#: A line of a legend is this many times as high as its letters.
LINE_SPACING = 1.5


@dataclass(frozen=True, eq=False)
class Canvas:
    """A plot fills the `figure`, unless it is `given` axes in that. The user's `colours` replace its own, in order.

    `drawn` has its panels, once it has asked for them, and `strips` has any room that was kept for their legend.
    """

    figure: Any
    given: Sequence[Axes] = ()
    scale: str = "paper"
    colours: Sequence[str] = ()
    drawn: list[Axes] = field(default_factory=list)
    strips: list[Axes] = field(default_factory=list)

    @classmethod
    def of_users(cls, ax: Any, scale: str, colors: Any) -> "Canvas":
        """From the arguments of a public plot."""
        if scale not in _PREFIXES:
            raise InputError(f"scale should be 'paper', 'orf' or 'power', not {scale!r}.")
        try:
            colours = [] if colors is None else [to_hex(colour) for colour in to_rgba_array(colors)]
        except (ValueError, TypeError) as error:
            raise InputError(f"colors should be one of Matplotlib's colours, or a list of them: {error}") from error
        if ax is None:
            from matplotlib import pyplot

            return cls(pyplot.figure(layout="constrained"), (), scale, colours)
        given = np.ravel(np.array(ax, object)).tolist()
        if not given or not all(isinstance(axes, Axes) for axes in given):
            raise InputError(f"ax should be Matplotlib's Axes, and not a {type(ax).__name__}. Make it with subplots().")
        return cls(given[0].figure, given, scale, colours)

    def colour(self, place: int, usual: str | None = None) -> str:
        """The plot's first colour is at place 0."""
        if place < len(self.colours):
            return self.colours[place]
        return usual or COLOURS[place % len(COLOURS)]

    @property
    def factor(self) -> float:
        """What the paper's c_l are multiplied by, in a plot that is drawn from their quantiles."""
        if self.scale == "power":
            raise InputError(
                "This plot has the scales 'paper' and 'orf'. For 'power', use plot_spectrum or plot_curve."
            )
        return ORF_SCALE if self.scale == "orf" else 1.0

    def coefficient(self, l: object = r"\ell", of: str = "") -> str:
        """The symbol of a c_l in this scale."""
        return f"${_PREFIXES[self.scale]}c_{{{l}}}{of}$"

    @property
    def correlation(self) -> str:
        """That of the correlation."""
        return f"${_CORRELATIONS[self.scale]}$"

    def axes(self, inches: tuple[float, float] | None = None, projection: str | None = None) -> Axes:
        """The one panel of a plot."""
        return self.panels(1, 1, inches, projection=projection)[0]

    def panels(
        self,
        count: int,
        across: int,
        inches: tuple[float, float] | None,
        heights: Sequence[float] | None = None,
        projection: str | None = None,
        with_legend: bool = False,
    ) -> list[Axes]:
        """That many, row by row. They are the user's own, or share the place of the user's one Axes."""
        if len(self.given) == count and projection in (None, self.given[0].name):
            self.drawn.extend(self.given)
            return self.drawn
        shape = (math.ceil(count / across), across)
        if self.given:
            grid = self._place_given(count, with_legend).subgridspec(*shape, height_ratios=heights)
        else:
            self.figure.set_size_inches(inches or self.figure.get_size_inches())
            grid = self.figure.add_gridspec(*shape, height_ratios=heights)
        self.drawn.extend(self.figure.add_subplot(grid[place], projection=projection) for place in range(count))
        return self.drawn

    def _place_given(self, count: int, with_legend: bool) -> Any:
        """Remove the user's Axes, and return its place, less a strip for any legend."""
        place = self.given[0].get_subplotspec()
        if len(self.given) > 1 or place is None:
            raise InputError(f"This plot has {count} panel(s). Give `ax` as many Axes, or one that subplots() made.")
        self.given[0].remove()
        if not with_legend:
            return place
        place, under = place.subgridspec(2, 1, height_ratios=[12, 1])
        self.strips.append(self.figure.add_subplot(under))
        self.strips[0].set_axis_off()
        return place

    def legend(self, columns: int, of: Axes | None = None) -> None:
        """That of one panel, by default the first. It goes under the panels, unless those are the user's own."""
        axes = of or self.drawn[0]
        entries = axes.get_legend_handles_labels()
        if not self.given:
            self.figure.legend(*entries, loc="outside lower center", ncols=columns, columnspacing=1.2)
        elif self.strips:
            self.strips[0].legend(*entries, loc="center", ncols=min(columns, 2), fontsize="small", frameon=False)
        else:
            legend_above_data(axes, min(columns, 2))

    def stamp(self, notes: Sequence[str], warning: str, is_alarming: bool) -> None:
        """Write what the plot assumes at its top, and under that its warnings."""
        inches = self.figure.bbox.width / self.figure.dpi
        if self.given:
            inches *= self.drawn[0].get_position().width
        width = max(int(LETTERS * inches), 24)
        wrap = textwrap.TextWrapper(width, break_on_hyphens=False, break_long_words=False).wrap
        text = "\n".join([*wrap(", ".join(notes)), *wrap(warning)])
        if text and self.given:
            _add_stamp(self.drawn[0], text, is_alarming)
        elif text:
            self.figure.suptitle(text, x=0.99, ha="right", ma="right", size=10.5, color=ALARM if is_alarming else QUIET)


def _add_stamp(axes: Axes, text: str, is_alarming: bool) -> None:
    """That of an earlier plot on these axes stays. An empty line under a warning keeps it clear of a title."""
    earlier = axes.get_title("right")
    is_alarming = is_alarming or earlier.endswith("\n")
    lines = "\n".join(dict.fromkeys(filter(None, [earlier.rstrip("\n"), text])))
    axes.set_title(
        lines + "\n" if is_alarming else lines, loc="right", size="small", color=ALARM if is_alarming else QUIET
    )


def legend_above_data(axes: Axes, columns: int, may_stretch: bool = True) -> Legend:
    """The axes grow to make room for it, if they `may_stretch`."""
    lines = sum(label.count("\n") + 1 for label in axes.get_legend_handles_labels()[1])
    legend = axes.legend(fontsize="small", loc="upper right", ncols=columns, columnspacing=1)
    if may_stretch:
        points = LINE_SPACING * legend.prop.get_size_in_points() * (math.ceil(lines / columns) + 0.5)
        share = min(points / 72 / (axes.bbox.height / axes.figure.dpi), 0.5)
        bottom, _ = axes.get_ylim()  # This brings the limits, and so the transforms, up to date.
        _, top = (axes.transScale + axes.transLimits).inverted().transform((0, 1 / (1 - share)))
        axes.set_ylim(bottom, top, auto=None)
    return legend


def paler(colour: str, strength: float = 1 / 3) -> str:
    """The colour, mixed with white."""
    return to_hex(strength * np.array(to_rgb(colour)) + 1 - strength)
