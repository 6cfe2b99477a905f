"""Tables for LaTeX, which need no package."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from .numbers import rounded

_GREEK = "αβγδεζηθικλμνξπρστυφχψω"
#: What stands for each character that LaTeX would read as a command, or could not set.
_REPLACED = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    # At the start of a row these two would belong to the \\ before it.
    **{"[": "{[}", "*": "{*}"},
    **{"±": r"$\pm$", "×": r"$\times$", "≤": r"$\le$", "≥": r"$\ge$", "≈": r"$\approx$", "−": "$-$", "–": "--"},
    **{"ℓ": r"$\ell$", "²": "$^2$", "†": r"$^\dagger$", "λ": r"$\lambda$"},
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in _GREEK if letter != "λ"},
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].title()}$" for letter in "ΓΔΘΞΠΣΦΨΩ"},
}


def latex_text(text: str) -> str:
    """Any text, so that LaTeX prints it as it is."""
    return " ".join(text.split()).translate(str.maketrans(_REPLACED))


def latex_figure(text: str) -> str:
    """A number as report/numbers.py writes it, with its powers raised and true minus signs."""
    plain, *rest = re.split(r"10\^(-?\d+)", re.sub(r"(?<!\^)-(?=\d)", "−", text))
    powers = (f"$10^{{{power}}}${latex_text(after)}" for power, after in zip(rest[::2], rest[1::2], strict=True))
    return " ".join([latex_text(plain), *powers]).strip()


def latex_bands(quantiles: np.ndarray, places: int) -> list[str]:
    """The median with its 68% offsets, and the 90% interval."""
    q05, q16, q50, q84, q95 = quantiles
    median, above, below = rounded([q50, q84 - q50, q50 - q16], places)
    low, high = rounded([q05, q95], places)
    return [f"${median}^{{+{above}}}_{{-{below}}}$", f"$[{low}, {high}]$"]


def tabular(
    header: list[str], rows: list[list[str]], comments: Sequence[str], footer: Sequence[str], columns: str = ""
) -> str:
    """The `comments` come before it, and the `footer` has its last rows. Without `columns`, all are centred."""
    lines = [f"% {' '.join(comment.split())}" for comment in comments]
    lines.append(rf"\begin{{tabular}}{{{columns or 'c' * len(header)}}}")
    lines += [r"\hline", _row(header), r"\hline", *map(_row, rows), r"\hline"]
    lines += [rf"\multicolumn{{{len(header)}}}{{l}}{{\footnotesize {line}}} \\" for line in footer]
    lines.append(r"\end{tabular}")
    return "\n".join(lines) + "\n"


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
