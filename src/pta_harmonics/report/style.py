"""The look of every plot. Figures are made without pyplot, so a user's own session is left alone."""

import io
import warnings
from collections.abc import Callable
from typing import Any

from cycler import cycler
from matplotlib import rcParams, style
from matplotlib.figure import Figure

from .fonts import add_fonts

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
INK = "#222222"
GREY = "#999999"
COLOURS = [BLUE, ORANGE, GREEN, "#CC79A7", "#E69F00", "#56B4E9", INK]
QUIET = "#555555"
ALARM = "#B3261E"
_STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 12,
    "legend.fontsize": 10.5,
    "legend.frameon": False,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "right",
    "axes.titlecolor": "#555555",
    "axes.prop_cycle": cycler(color=COLOURS),
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "figure.figsize": (6.4, 4.0),
    "figure.constrained_layout.use": True,
    "figure.dpi": 180,
    "pdf.fonttype": 42,
}


def render(draw: Callable[[Figure], None], name: str) -> dict[str, bytes]:
    """The files name.png and name.pdf of a drawing."""
    files = {}
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # The labels of ticks are made again as they are drawn. `add_fonts` has warned of them, once.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure()
        draw(figure)
        add_fonts(figure)
        # One layout serves both files. With no engine left, each is drawn only once.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        rcParams["figure.constrained_layout.use"] = False
        figure.set_layout_engine(None)
        for kind in ("png", "pdf"):
            buffer = io.BytesIO()
            figure.savefig(buffer, format=kind, metadata={"CreationDate": None} if kind == "pdf" else None)
            files[f"{name}.{kind}"] = buffer.getvalue()
    return files
