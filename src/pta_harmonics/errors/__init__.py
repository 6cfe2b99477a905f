"""What can go wrong, and how the user hears of it."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from .characters import odd_character
from .names import intended


class InputError(ValueError):
    """A config, file or argument is wrong. The message names it and the remedy."""


class RunError(RuntimeError):
    """Good input could not be carried through: too many failed draws, a full disk, dead workers."""


class HarmonicsWarning(UserWarning):
    """Something the user should know before quoting the result. Its `code` is the name by which a config accepts it."""

    code = ""


class Notice(NamedTuple):
    """A warning. Its `code`, a few words joined by hyphens, stands for it where there is no room for the message."""

    code: str
    message: str


_collected: ContextVar[list[Notice] | None] = ContextVar("collected", default=None)
_accepted: ContextVar[frozenset[str]] = ContextVar("accepted", default=frozenset())


def warn(code: str, message: str) -> None:
    """Tell the user now, unless they have accepted this code, and keep the message for the results file.

    `codes.EFFECTS` says what each code does to the results.
    """
    collected = _collected.get()
    if collected is not None:
        if Notice(code, message) in collected:
            return
        collected.append(Notice(code, message))
    if code not in _accepted.get():
        warning = HarmonicsWarning(message)
        warning.code = code
        warnings.warn(warning, stacklevel=2)


@contextmanager
def accepting(codes: Iterable[str]) -> Iterator[None]:
    """Inside the block, warnings with these codes are collected but not shown."""
    token = _accepted.set(_accepted.get() | frozenset(codes))
    try:
        yield
    finally:
        _accepted.reset(token)


@contextmanager
def collecting_warnings() -> Iterator[list[Notice]]:
    """Yield the list of everything passed to `warn` inside the block."""
    notices: list[Notice] = []
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)
        if (outer := _collected.get()) is not None:
            outer += [notice for notice in notices if notice not in outer]


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items for a message, with a count in place of a long tail."""
    words = [str(item) for item in items]
    tail = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + tail


def counted(count: float, noun: str) -> str:
    """A count and its noun for a message: "1 draw", "2 draws"."""
    return f"{count:.0f} {noun}{'' if round(count) == 1 else 's'}"


def suggestion(word: object, choices: Iterable[str]) -> str:
    """' Did you mean …?' when one of the choices is the same thing spelt otherwise. An odd character is named too."""
    meant = intended(str(word), choices)
    return (f" Did you mean '{meant}'?" if meant else "") + odd_character(str(word))


def repeated(items: Iterable[str]) -> list[str]:
    """The items that occur more than once."""
    return [item for item, count in Counter(items).items() if count > 1]


def described(error: BaseException) -> str:
    """Another program's error on one line, for a message of ours."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":").removesuffix(".")
