"""The one screen that a run ends with: its warnings, the c_l, the answers and where the report is."""

import re
from collections.abc import Sequence
from pathlib import Path

from rich.text import Text

from ..errors import counted, listing
from ..montecarlo.mixture import Quantiles
from ..montecarlo.verdicts import Verdict
from ..results.exports import band_cells
from ..results.summary import Summary, answer_named
from ..sky.multipoles import hd_coefficients
from .answers import answers
from .caveats import assumed_chain_sentence, marked, narrow_bands
from .numbers import rounded, run_places
from .tables import Table, aligned

#: With these, and every analysis on, the screen has under 40 lines.
MOST_WARNINGS = 5
MOST_MULTIPOLES = 9


def screen(summary: Summary, folder: Path) -> list[Text]:
    """Its lines."""
    lines = [Text()]
    lines += [Text(alarm, "red") for alarm in _warnings(summary) + assumed_chain_sentence(summary)]
    lines.append(Text(_title(summary), "bold"))
    lines += [Text(row) for row in _table(summary)]
    lines.append(Text())
    for line in answers(summary):
        on_one_line = " ".join(line.answer.split())
        lines.append(Text.assemble((line.question, "bold"), " ", on_one_line))
    return [*lines, Text(), Text(f"The report is {folder / 'report.html'}. --verbose prints all its tables here.")]


def _warnings(summary: Summary) -> list[str]:
    """The first sentence of the first of each kind. They were printed in full as they arose."""
    starts: dict[str, str] = {}
    for code, message in zip(summary["warning_codes"], summary["warnings"], strict=True):
        starts.setdefault(code, re.split(r"(?<=\.) (?=[A-Z`])", " ".join(message.split()))[0])
    if not starts:
        return []
    codes = list(starts)
    lines = [f"Warning [{code}]: {starts[code]}" for code in codes[:MOST_WARNINGS]]
    ending = "Read them in the report before quoting the result."
    if others := codes[MOST_WARNINGS:]:
        ending = f"There are more warnings: {listing(others, 20)}. {ending}"
    return [*lines, ending, ""]


def _title(summary: Summary) -> str:
    pulsars = "SIMULATED pulsars" if summary["simulated"] else "pulsars"
    basis = "one point" if summary["draws"] == 1 else f"{summary['draws']} draws"
    return f"The c_l and their 68% bands, from {summary['pulsars']} {pulsars} and {basis}"


def _table(summary: Summary) -> list[str]:
    """Aligned rows, with the joint posterior beside the clean estimator."""
    joint = answer_named(summary, "joint")
    multipoles = sorted({*summary["l"], *joint.get("l", ())})
    columns = {"l": {l: str(l) for l in multipoles}}
    columns["HD"] = dict(zip(multipoles, rounded(hd_coefficients(multipoles), 3), strict=True))

    def add_bands(heading: str, l: list[int], band: Quantiles, verdict: Verdict, limits: Sequence[object] = ()) -> None:
        cells = band_cells(band, run_places(summary, band), limits)
        columns[marked(heading, verdict)] = dict(zip(l, cells, strict=True))

    if joint:
        add_bands("joint posterior", joint["l"], joint, joint["bands"], joint["upper_limit"])  # type: ignore[arg-type]
        columns["narrower than prior"] = {
            l: f"{times:.1f}x" for l, times in zip(joint["l"], joint["narrowing"], strict=True)
        }
    assumed = ", ".join([f"fiducial {summary['fiducial']}", *narrow_bands(summary)])
    add_bands(f"clean ({assumed})", summary["l"], summary["clean"], summary)

    rows = [list(columns)]
    for l in multipoles[:MOST_MULTIPOLES]:
        rows.append([cells.get(l, "") for cells in columns.values()])
    table = Table("", [], rows).marked_once()
    lines = aligned(table.rows)
    if table.note:
        lines.append(table.note)
    if left_out := multipoles[MOST_MULTIPOLES:]:
        lines.append(f"The report has {counted(len(left_out), 'more multipole')}.")
    return lines
