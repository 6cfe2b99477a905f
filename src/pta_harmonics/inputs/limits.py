"""The largest problems that are accepted, and the memory that one takes."""

from collections.abc import Sequence
from typing import Annotated, Literal

from numpy.linalg import LinAlgError
from pydantic import AfterValidator, NonNegativeInt

from ..errors import InputError
from .resources import process_memory

MOST_PULSARS = 2000
MOST_GEOMETRY_PULSARS = 10_000
MOST_FREQUENCIES = 200
MOST_NOISE_FREQUENCIES = 1000
MOST_L = 64
#: The fast path turns to the exact solver unasked only if that needs no more bytes than this.
MOST_UNASKED = 2e9


#: The estimator's four solvers; the fast path for any patterns; multipoles by frequency; and a likelihood ratio.
Solver = Literal["curn", "fast", "exact", "symmetric", "patterns", "bands", "exact bands", "ratio"]


def draw_memory(pulsars: int, frequencies: int, multipoles: int, solver: Solver = "fast", kept: float = 1.0) -> float:
    """Bytes that one draw needs. The fast path keeps that share of the modes, so the default is the most."""
    amplitudes = 2.0 * frequencies
    modes = pulsars * amplitudes
    harmonics = min(multipoles**2, multipoles * pulsars) * amplitudes
    strong = kept * modes
    packed = modes * amplitudes  # The entries of a block-diagonal matrix.
    common = 8.0 * (3 * (multipoles + 1) * pulsars**2 + 8 * packed)
    for_bands = 100.0 * multipoles * pulsars**2  # The small problems that give the clean bands.
    by_band = 2.5 * modes**2 + harmonics * modes
    by_solver = {
        "curn": for_bands,
        "fast": for_bands + 5 * (3 * strong**2 + 2 * harmonics * strong),
        "exact": 8 * (multipoles + 7) * modes**2,
        "symmetric": 4 * (4 * multipoles + 30) * modes**2,
        "patterns": 4 * ((multipoles / 4 + 3.5) * strong**2 + 8 * multipoles * kept**2 * packed),
        "bands": 4 * (by_band + 3 * multipoles * frequencies * packed),
        "exact bands": 8 * (by_band + 8 * multipoles * frequencies * packed),
        "ratio": 8 * (min(2 * strong, modes) ** 2 + 24 * packed),
    }
    return common + by_solver[solver]


def refuse_unasked(pulsars: int, frequencies: int, multipoles: int, solver: Solver) -> None:
    """Fail a draw that the fast path would hand to an exact `solver`, if that needs far more than the user was told."""
    if (memory := draw_memory(pulsars, frequencies, multipoles, solver)) > MOST_UNASKED:
        raise LinAlgError(
            "the fast path cannot reach its accuracy, usually because F is nearly singular; fit fewer"
            f" coefficients, or set `precision: exact`, which needs about {in_words(memory)} a worker"
        )


def geometry_memory(pulsars: int) -> float:
    """Bytes that 𝒢 needs: six N × N matrices."""
    return 48.0 * pulsars**2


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


def check_array(pulsars: int, frequencies: int) -> None:
    """Refuse an array that `run` would refuse, so that no other command spends time on it."""
    memory = draw_memory(pulsars, frequencies, 1)
    check_limit("The number of pulsars", pulsars, MOST_PULSARS, memory)
    check_limit("The number of common frequencies", frequencies, MOST_FREQUENCIES, memory)


def check_memory(what: str, memory: float, remedy: str) -> None:
    """Refuse work that cannot fit in the memory that this job has."""
    allowed = process_memory()
    if memory > allowed.size:
        raise InputError(
            f"{what} would need about {in_words(memory)} of memory, and {allowed.source} {in_words(allowed.size)}."
            f" {remedy}"
        )


def check_draw_memory(pulsars: int, frequencies: int, memory: float, savings: Sequence[str] = ()) -> None:
    """Refuse a draw that cannot fit. The `savings` are the settings that this run could also change."""
    check_memory(
        f"One draw of {pulsars} pulsars and {frequencies} frequencies",
        memory,
        f"Use {', '.join(['fewer of either', *savings])}, or ask for more memory.",
    )


def at_most(limit: int, advice: str = "use fewer") -> AfterValidator:
    """For the type of a setting that has a limit."""

    def check(value: int) -> int:
        if value > limit:
            raise ValueError(f"is past the limit of {limit:,}; {advice}")
        return value

    return AfterValidator(check)


#: Any setting that holds an l.
Multipole = Annotated[NonNegativeInt, at_most(MOST_L, "use a smaller l")]
