"""The largest problems that are accepted, and the memory that one takes."""

from typing import Annotated

import psutil
from pydantic import AfterValidator, NonNegativeInt

from ..errors import InputError

MOST_PULSARS, MOST_GEOMETRY_PULSARS, MOST_FREQUENCIES, MOST_NOISE_FREQUENCIES, MOST_L = (2000, 10_000, 200, 1000, 64)


def draw_memory(pulsars: int, frequencies: int, multipoles: int, solver: str = "fast") -> float:
    """Bytes that one draw may need, if every mode matters. `solver` is fast, exact, symmetric or curn."""
    modes = 2.0 * pulsars * frequencies
    harmonics = min(multipoles**2, multipoles * pulsars) * 2.0 * frequencies
    common = 8.0 * (3 * (multipoles + 1) * pulsars**2 + 8 * modes * 2 * frequencies)
    return (
        common
        + {
            "curn": 0.0,
            "fast": 5 * (3 * modes**2 + 2 * harmonics * modes),
            "exact": 8 * (multipoles + 7) * modes**2,
            "symmetric": 4 * (4 * multipoles + 30) * modes**2,
        }[solver]
    )


def in_words(size: float) -> str:
    """A number of bytes, for a message."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 1):.0f} MB"


def check_limit(what: str, value: int, limit: int, memory: float) -> None:
    """Refuse a size past its stated limit."""
    if value > limit:
        raise InputError(
            f"{what} is {value:,}, past the limit of {limit:,}: it would need about {in_words(memory)}"
            " of memory. Use a smaller value."
        )


def check_memory(what: str, memory: float, remedy: str) -> None:
    """Refuse work that cannot fit in this machine."""
    total = psutil.virtual_memory().total
    if memory > total:
        raise InputError(f"{what} would need about {in_words(memory)} of memory, of {in_words(total)} here. {remedy}")


def _limited_multipole(l: int) -> int:
    if l > MOST_L:
        memory = in_words(draw_memory(67, 14, l + 1))
        raise ValueError(f"is past the limit of {MOST_L}: 67 pulsars would need about {memory} of memory")
    return l


#: Any setting that holds an l.
Multipole = Annotated[NonNegativeInt, AfterValidator(_limited_multipole)]
