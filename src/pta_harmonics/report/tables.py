"""The tables of the two estimators, for the terminal, the HTML report, LaTeX and CSV."""

import csv
import io
import json
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..analyses.posteriors import Posterior
from ..montecarlo.mixture import stacked
from ..montecarlo.verdicts import MARK, Verdict
from ..results.exports import columns_by_l
from ..results.summary import IF_FIDUCIAL, EstimatorName, Summary
from .caveats import DAGGER_NOTE, assumptions, daggered, flags, marked_once, marks, narrow_bands, warning_line
from .latex import latex_bands, tabular
from .numbers import interval, rounded, run_places


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    #: Whether it is a detail, which the report folds away.
    folded: bool = False

    def judged(self, verdict: Verdict) -> "Table":
        """The table, with the mark in its title if it is unreliable."""
        return self if verdict["reliable"] else self._replace(title=f"{MARK}: {self.title}")

    def marked_once(self) -> "Table":
        """The table, with daggers for the marks in its cells if a row has several, and its note as `marked_once`."""
        if all(" ".join(row).count(MARK) <= 1 for row in self.rows):
            return self._replace(note=marked_once(self.note))
        rows = [[daggered(cell) for cell in row] for row in self.rows]
        return self._replace(rows=rows, note=marked_once(f"{DAGGER_NOTE} {self.note}".strip()))


def aligned(rows: list[list[str]]) -> list[str]:
    """Each row as a line, with its cells flush right in their columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in rows]


def common_tables(title: str, posterior: Posterior) -> list[Table]:
    """The table of its common parameters, or none if it has none that vary."""
    if not posterior["common"] or posterior["conditional"]:
        return []
    rows = [[name, interval(own), f"{own['median_error']:.1g}"] for name, own in posterior["common"].items()]
    return [Table(title, ["parameter", "median", "its Monte Carlo error"], rows, folded=True)]


def coefficient_table(summary: Summary, estimator: EstimatorName) -> Table:
    """The clean estimator's bands, or the matched estimates beside the ranges that the fiducial would give them."""
    errors = summary["monte_carlo_error"][estimator]
    places = run_places(summary, summary[estimator])
    assumed = IF_FIDUCIAL[summary["fiducial"]]
    if estimator == "clean":
        shown = summary["clean"]
        header = ["median", "68%", "90%"]
        what = ", ".join(["these l fitted together", *narrow_bands(summary)])
    else:
        shown = summary["fiducial_range"]["matched"]
        header = ["median", f"68% {assumed}", f"90% {assumed}"]
        what = "each l alone, assuming the HD shape"
    rows = []
    for i, l in enumerate(summary["l"]):
        q05, q16, _, q84, q95 = rounded(stacked(shown)[:, i], places)
        papers = [summary[estimator]["q50"][i], summary["estimate"][estimator][i], summary["sigma"][estimator][i]]
        median, estimate, sigma = rounded(papers, places)
        cells = [median, f"[{q16}, {q84}]", f"[{q05}, {q95}]", estimate, sigma]
        angular = f"{summary['two_l_eff_plus_one'][estimator][i]:.2f}"
        n_freq = f"{summary['n_freq'][estimator]['q50'][i]:.2f}"
        if estimator == "matched" and l < 2:
            cells = ["–"] * len(cells)
            n_freq = "–"
        rows.append([str(l), f"{summary['expected'][i]:.4f}", *cells, angular, n_freq])
    title = f"{estimator.capitalize()} c_l: {what} (fiducial {summary['fiducial']})"
    notes = [f"The estimate and σ are the paper's, and σ is the error {assumed}."]
    if errors and max(errors):
        notes.append("Each is a median over the draws.")
        notes.append(f"The Monte Carlo error of the column of medians is at most {max(errors):.1g}.")
    return Table(title, ["l", "HD", *header, "estimate", "σ", "2L_eff+1", "N_freq"], rows, " ".join(notes))


def latex_table(summary: Summary) -> str:
    """The clean bands, the paper's σ, and the matched estimates beside their ranges."""
    places = run_places(summary, summary["clean"])
    ranges = summary["fiducial_range"]["matched"]
    rows = []
    for i, l in enumerate(summary["l"]):
        clean = latex_bands(stacked(summary["clean"])[:, i], places)
        numbers = [summary["matched"]["q50"][i], ranges["q05"][i], ranges["q95"][i]]
        estimate, low, high = rounded(numbers, run_places(summary, summary["matched"]))
        matched = [f"${estimate}$", f"$[{low}, {high}]$"] if l >= 2 else ["--", "--"]
        sigma = f"${summary['sigma']['clean'][i]:.{places}f}$"
        rows.append([str(l), f"${summary['expected'][i]:.4f}$", *clean, sigma, *matched])
    assumed = IF_FIDUCIAL[summary["fiducial"]]
    header = [r"$\ell$", r"$\langle c_\ell \rangle$", r"clean $c_\ell$ (68\%)", r"90\%", rf"$\sigma_\ell$ {assumed}"]
    header += [r"matched $\hat c_\ell$", rf"90\% {assumed}"]
    basis = f"{', '.join(assumptions(summary))}, {summary['draws']} draws"
    return latex_tabular(header, rows, basis, verdict=summary, summary=summary)


def latex_tabular(header: list[str], rows: list[list[str]], basis: str, verdict: Verdict, summary: Summary) -> str:
    """One run's table, with its `basis` as a comment. Marks and warnings are its last rows."""
    comments = [basis, *(f"Warning: {message}" for message in summary["warnings"])]
    footer = marks(verdict) + textwrap.wrap(warning_line(summary["warning_codes"]), 80, break_on_hyphens=False)
    return tabular(header, rows, comments, footer)


def summary_csv(summary: Summary) -> str:
    columns = columns_by_l(summary)
    return as_csv(list(columns), zip(*columns.values(), strict=True), verdict=summary, summary=summary)


def as_json(content: Mapping[str, object]) -> str:
    return json.dumps(content, indent=1, allow_nan=False, default=np.ndarray.tolist) + "\n"


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]], verdict: Verdict, summary: Summary) -> str:
    """Unreliable figures get a column that says so. If the run has warnings, a last column holds their codes."""
    remarks = {"verdict": " ".join(marks(verdict)), "warnings": " ".join(flags(summary["warning_codes"]))}
    remarks = {heading: text for heading, text in remarks.items() if text}
    return csv_text([*header, *remarks], ([*row, *remarks.values()] for row in rows))


def csv_text(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(map(_as_text, row))
    return buffer.getvalue()


def _as_text(cell: object) -> object:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell
