"""Everything in a run's folder that is made from results.h5."""

import os
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..errors import InputError
from ..inputs.paths import expanded
from ..results.results import Results
from ..results.summary import Summary
from . import tables
from .caveats import assumptions
from .drawing import stamp
from .ownership import refuse_users_files, write_files
from .page import Picture, report_page
from .plots import DETAILS, HEADLINES, Plot
from .sections.base import ReportSection, SectionPlot
from .sections.registry import SECTIONS, answered
from .style import render

_SUMMARIES: dict[str, Callable[[Summary], str]] = {
    "summary.json": tables.as_json,
    "summary.csv": tables.summary_csv,
    "table.tex": tables.latex_table,
}
PAGE = "report.html"


def write_report(results: Results, folder: str | os.PathLike, *, overwrite: bool = False) -> Path:
    """Write the summaries, the LaTeX table, the plots and report.html to a folder. Returns the report's path.

    Files of those names that pta-harmonics did not write are replaced only with `overwrite`.
    """
    if not isinstance(results, Results):
        raise InputError("write_report takes a Results. For a saved run, pass Results.load(path).")
    folder, summary = expanded(folder), results.summary()
    texts = {name: make(summary) for name, make in _SUMMARIES.items()}
    images: dict[str, bytes] = {}
    pictures = []

    def add(plot: Plot | SectionPlot, notes: list[str], *subjects: Any) -> None:
        def stamped(figure: Figure) -> None:
            plot.draw(figure, *subjects)
            stamp(figure, notes, summary["warning_codes"])

        images.update(render(stamped, plot.name))
        pictures.append(Picture(plot.title, plot.caption, images[f"{plot.name}.png"]))

    for plot in HEADLINES:
        add(plot, assumptions(summary), results, summary)
    for section, answer in answered(summary):
        texts |= section.texts(answer, summary)
        for own in section.plots:
            add(own, section.assumptions(answer, summary), answer, results)
    for plot in DETAILS:
        add(plot, assumptions(summary), results, summary)
    texts[PAGE] = report_page(results, summary, pictures)

    # An earlier run's plots of other analyses must not outlive it.
    write_files(folder, images | {name: text.encode() for name, text in texts.items()}, overwrite, _names(SECTIONS))
    return folder / PAGE


def guard_report(folder: Path, analyses: Collection[str], overwrite: bool) -> None:
    """Refuse, before any computing, a folder in which the report of a run with these analyses would be refused."""
    refuse_users_files(folder, _names(own for own in SECTIONS if own.analysis.name in analyses), overwrite)


def _names(sections: Iterable[ReportSection]) -> list[str]:
    """The files of a report that has these sections."""
    names, plots = [PAGE, *_SUMMARIES], [plot.name for plot in (*HEADLINES, *DETAILS)]
    for section in sections:
        names += section.files
        plots += [plot.name for plot in section.plots]
    return names + [f"{plot}.{kind}" for plot in plots for kind in ("png", "pdf")]
