"""Name the characters that come with text from a web page, a chat or a word processor, and are hard to see."""

import re
import unicodedata

#: Unicode's categories of spaces, line separators, invisible marks, dashes and curly quotes.
_CATEGORIES = ("Zs", "Zl", "Zp", "Cc", "Cf", "Pd", "Pi", "Pf")
#: Others that look like a keyboard's: the minus sign, the low quotes and the full-width forms.
_LOOK_ALIKES = re.compile("[\u2212\u201a\u201e\uff01-\uff5e]")


def is_odd(character: str) -> bool:
    """Whether it is invisible, or could be taken for one on a keyboard. The letters of other scripts are not odd."""
    if " " <= character <= "~" or character in "\t\n":
        return False
    return unicodedata.category(character) in _CATEGORIES or bool(_LOOK_ALIKES.match(character))


def odd_character(text: str, document: str = "") -> str:
    """A sentence that names the text's first odd character, or nothing. It gives the line, if the document has it."""
    for word in re.split("[ \t\n]", text):
        if character := next(filter(is_odd, word), None):
            name = unicodedata.name(character, "control character").lower()
            line = next((number for number, own in enumerate(document.split("\n"), 1) if word in own), None)
            place = f"Line {line}" if line else repr(word)
            return f" {place} holds the character U+{ord(character):04X} ({name}). Type it again on a keyboard."
    return ""


def is_code_fence(line: str) -> bool:
    return line.lstrip().startswith(("```", "~~~"))


def code_fence(document: str) -> str:
    """A sentence that names the first line which is one of Markdown's code fences, or nothing."""
    for number, line in enumerate(document.split("\n"), 1):
        if is_code_fence(line):
            return f" Line {number} is a Markdown code fence ({line.strip():.20}). Remove each such line."
    return ""
