"""A warning is known by its code and by what it names, so that its wording is free to change."""

import re
import warnings
from contextlib import contextmanager

from pta_harmonics import HarmonicsWarning
from pta_harmonics.errors import collecting_warnings


@contextmanager
def warned(code, naming=""):
    """The block must give that warning, with the pattern in its message. Other warnings pass through."""
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always", HarmonicsWarning)
        yield
    messages = []
    for own in given:
        if getattr(own.message, "code", None) == code:
            messages.append(str(own.message))
        else:
            warnings.warn_explicit(own.message, own.category, own.filename, own.lineno)
    assert any(re.search(naming, message) for message in messages), [str(own.message) for own in given]


def codes(function, *arguments, **options):
    """What the function returns, and the codes of its warnings."""
    with collecting_warnings() as said:
        found = function(*arguments, **options)
    return found, {notice.code for notice in said}
