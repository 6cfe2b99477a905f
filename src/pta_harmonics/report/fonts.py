"""Letters in users' text that a plot's own font lacks, as in a label in Chinese."""

from collections.abc import Iterable
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from ..errors import warn


def add_fonts(drawing: Artist) -> None:
    """Give each text the installed fonts that have its letters. A letter that none has is written as "?"."""
    for text in drawing.findobj(Text):
        words = text.get_text()
        families = list(text.get_fontfamily())
        if words.isascii():
            continue
        lacking = _lacking(set(words) - {"\n"}, font_manager.findfont(text.get_fontproperties()))
        for font in sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name, font.fname)):
            if not lacking:
                break
            if font.name.startswith("Last Resort"):  # It has a box for every letter.
                continue
            still_lacking = _lacking(lacking, font.fname)
            if still_lacking != lacking:
                lacking = still_lacking
                families.append(font.name)
        text.set_fontfamily(families)
        if lacking:
            text.set_text("".join("?" if letter in lacking else letter for letter in words))
            warn(
                "missing-glyphs",
                "No font that Matplotlib knows of has all the letters of a label or a name, so the plots cannot show"
                " them. Install one that has, such as Noto Sans CJK, and clear Matplotlib's cache; or use other"
                " letters.",
            )


def _lacking(letters: Iterable[str], file: str) -> set[str]:
    with suppress(OSError, RuntimeError):  # The font may have been removed since Matplotlib listed it.
        font = FT2Font(file)
        return {letter for letter in letters if not font.get_char_index(ord(letter))}
    return set(letters)
