"""Everything in a run's folder that is made from results.h5."""

import io
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.paths import expanded
from ..results.ownership import write_files
from ..results.results import Results
from ..results.summary import Summary
from . import tables
from .chapters import PLOTS, chapters
from .drawing import stamped_files
from .page import report_page
from .sections.base import ReportSection
from .sections.registry import SECTIONS, answered

_SUMMARIES: dict[str, Callable[[Summary], str]] = {
    "summary.json": tables.as_json,
    "summary.csv": tables.summary_csv,
    "table.tex": tables.latex_table,
}
PAGE = "report.html"


def write_report(results: Results, folder: str | os.PathLike, *, overwrite: bool = False) -> Path:
    """Write the summaries, the LaTeX table, the plots and report.html.

    Args:
        results: A `Results`.
        folder: The folder to write to. It is made if it does not exist.
        overwrite: Whether to replace files of those names that the program did not write.

    Returns:
        The path of the report.
    """
    if not isinstance(results, Results):
        raise InputError("write_report takes a Results. For a saved run, pass Results.load(path).")
    folder = expanded(folder)
    summary = results.summary()
    texts = {name: make(summary) for name, make in _SUMMARIES.items()}
    archives: dict[str, bytes] = {}
    for section, answer in answered(summary):
        texts |= section.texts(answer, summary)
        archives |= {name: _as_npz(arrays) for name, arrays in section.arrays(answer, results, summary).items()}
    contents = chapters(results, summary)
    images: dict[str, bytes] = {}
    for chapter in contents:
        for plot, answer, notes in chapter.pictures:
            images |= stamped_files(plot.draw, plot.name, notes, summary["warning_codes"], answer, results)
    texts[PAGE] = report_page(results, summary, contents, images)

    # An earlier run's plots of other analyses must not outlive it.
    files = images | archives | {name: text.encode() for name, text in texts.items()}
    write_files(folder, files, overwrite, outdated=_names(SECTIONS))
    return folder / PAGE


def report_files(analyses: Collection[str]) -> list[str]:
    """The names of the files that the report of a run with these analyses may have."""
    return _names(section for section in SECTIONS if section.analysis.name in analyses)


def _as_npz(arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def _names(sections: Iterable[ReportSection]) -> list[str]:
    """The files of a report that has these sections."""
    names = [PAGE, *_SUMMARIES]
    plots = [plot.name for plot in PLOTS]
    for section in sections:
        names += section.files
        plots += [plot.name for plot in section.plots]
    return names + [f"{plot}.{kind}" for plot in plots for kind in ("png", "pdf")]
