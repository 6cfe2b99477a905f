"""The one screen that a run ends with: its warnings, the c_l, the answers and where the report is."""

import textwrap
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

#: With these, and every analysis on, the screen has under 40 lines.
MOST_WARNINGS, MOST_MULTIPOLES, WARNING_WIDTH = 5, 9, 150


def screen(summary: Summary, folder: Path) -> list[Text]:
    """Its lines."""
    lines = [Text(), *(Text(warning, "red") for warning in _warnings(summary))]
    lines += [Text(sentence, "red") for sentence in assumed_chain_sentence(summary)]
    title, *rows = _table(summary)
    lines += [Text(title, "bold"), *map(Text, rows), Text()]
    lines += [Text.assemble((line.question, "bold"), " ", " ".join(line.answer.split())) for line in answers(summary)]
    return [*lines, Text(), Text(f"The report is {folder / 'report.html'}. --verbose prints all its tables here.")]


def _warnings(summary: Summary) -> list[str]:
    """The start of each kind. They were printed in full as they arose."""
    kinds = dict(reversed(list(zip(summary["warning_codes"], summary["warnings"], strict=True))))
    codes = list(dict.fromkeys(summary["warning_codes"]))
    lines = [f"Warning [{code}]: {textwrap.shorten(kinds[code], WARNING_WIDTH, placeholder=' ...')}" for code in codes]
    others = f"There are more warnings: {listing(codes[MOST_WARNINGS:], 20)}. " * (len(codes) > MOST_WARNINGS)
    ending = [f"{others}Read them in the report before quoting the result.", ""]
    return lines[:MOST_WARNINGS] + ending * bool(codes)


def _table(summary: Summary) -> list[str]:
    """A title and aligned rows, with the joint posterior beside the clean estimator."""
    joint = answer_named(summary, "joint")
    multipoles = sorted({*summary["l"], *joint.get("l", ())})
    columns = {"l": dict(zip(multipoles, map(str, multipoles), strict=True))}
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

    rows = [list(columns), *([cells.get(l, "") for cells in columns.values()] for l in multipoles[:MOST_MULTIPOLES])]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    basis = "one point" if summary["draws"] == 1 else f"{summary['draws']} draws"
    pulsars = f"{summary['pulsars']}{' SIMULATED' * summary['simulated']} pulsars"
    title = f"The c_l and their 68% bands, from {pulsars} and {basis}"
    more = [f"The report has {counted(len(multipoles) - MOST_MULTIPOLES, 'more multipole')}."]
    aligned = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    return [title, *aligned, *more * (len(multipoles) > MOST_MULTIPOLES)]
