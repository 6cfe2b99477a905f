"""What a plot or a table must say of itself, since it will be seen without the report."""

import re
from collections.abc import Iterable

from ..results.record import HARMLESS
from ..results.summary import Summary


def assumptions(summary: Summary) -> list[str]:
    notes = {
        "simulated data": summary["simulated"],
        f"fiducial: {summary['fiducial'].upper()}": True,
        "reweighted to HD": summary["reweighted"],
        "symmetric weights": summary["weights"] == "symmetric",
        f"other multipoles held at {'HD' if summary['held'] == 'hd' else 'given values'}": summary["held"] != "zero",
        "SINGULAR FIT": summary["rank"] < len(summary["l"]),
    }
    return [note for note, applies in notes.items() if applies]


def flags(codes: Iterable[str]) -> list[str]:
    """The codes of the warnings that bear on the numbers, each once, in letters that are safe in any format."""
    return [re.sub("[^a-z0-9-]", "", code) for code in dict.fromkeys(codes) if code not in HARMLESS]


def warning_line(codes: Iterable[str]) -> str:
    """The warnings in a few words, or nothing."""
    shown = flags(codes)
    return f"WARNING: {', '.join(shown)}" if shown else ""
