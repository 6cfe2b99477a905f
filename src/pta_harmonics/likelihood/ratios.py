"""The one entry to ln R. It takes whichever form is quickest, and plain.py's is the reference for them all.

The choice depends only on the model and the number of its values, so a model's figures are the same beside any others.
These times are for NANOGrav, on one core. The last three forms also need the draw's eigenmodes, which take 4 ms.

    Form           Serves                                 Time
    plain.py       `precision: exact`, and the tests      55 ms
    harmonic.py    a correlation of low rank              1 ms for l = 2, and 7 ms for l ≤ 5
    bounded.py     one of full rank, such as HD           6 ms
    together.py    many large ones at one draw            7 ms, and then 1 ms for each
    extra.py       a second process, at all its spectra   3 ms for a monopole, and 7 ms for a dipole, after HD's
"""

from functools import cached_property

import numpy as np

from ..numerics.linalg import Workspace
from .amplitudes import Amplitudes
from .bounded import Correlated
from .extra import ExtraProcess
from .family import NO_VALUES, Family, Fixed, Second
from .harmonic import harmonic_ln_ratios
from .plain import TOLERANCE, Eigenmodes, plain_ln_ratio
from .together import ln_ratios_together

#: A matrix with more rows than this takes longer to factorise than to make smaller.
MANY_ROWS = 600
#: The strong modes are taken to be fewer than the harmonics' rows, if those are this part of all the modes.
NEARLY_FULL_RANK = 0.75
#: This many correlations at one draw are solved together, if their strong modes are at most that part of the rows.
FEWEST_TOGETHER = 4
TOGETHER_PART = 0.8
#: Finding a draw's eigenmodes takes about as long as factorising harmonic.py's Ω_a for this many correlations.
WORTH_EIGENMODES = 3
#: The proved bound on the error of a null trial's ln R. For NANOGrav it errs by 0.02, and is found twice as fast.
NULL_TOLERANCE = 0.2


class Ratios:
    """ln R of any models at one draw, whose eigenmodes they share. With no `tolerance`, it is the plain form's."""

    def __init__(self, amplitudes: Amplitudes, space: Workspace, tolerance: float = TOLERANCE) -> None:
        self._amplitudes = amplitudes
        self._space = space
        self._tolerance = tolerance
        self._correlated: dict[bytes, Correlated] = {}

    def __call__(self, family: Family, values: np.ndarray = NO_VALUES) -> np.ndarray:
        """ln R (S,) for each set of the family's values (S, E)."""
        if family.second(values[0]):
            return np.array([self._with_second(family.at(one_set)) for one_set in values])
        if not family.harmonics:
            return np.zeros(len(values))
        if not self._tolerance:
            return np.array([plain_ln_ratio(self._amplitudes, family.correlation(one_set)) for one_set in values])

        ln_ratios = self._together(family, values)
        if (left := np.isnan(ln_ratios)).any():
            ln_ratios[left] = self._one_by_one(family, values[left])
        return ln_ratios

    def of_null(self, correlation: np.ndarray, phases: np.ndarray | None = None) -> float:
        """ln R of a null trial: one Γ (N, N), perhaps after a phase shift (N, n / 2). See `NULL_TOLERANCE`."""
        modes = self._modes if phases is None else self._modes.turned(phases)
        return Correlated(modes, correlation, NULL_TOLERANCE, unsolved=1e-5).ln_ratio

    def extra(self, correlation: np.ndarray, pattern: np.ndarray) -> ExtraProcess:
        """The response to a second process with that pattern, beside a common one with that correlation."""
        if self._amplitudes.phi is None:
            raise ValueError("a second process needs a common process whose frequencies are independent")
        return ExtraProcess(self._solved(correlation), pattern, self._amplitudes.phi)

    @cached_property
    def _modes(self) -> Eigenmodes:
        return Eigenmodes.of(self._amplitudes)

    def _together(self, family: Family, values: np.ndarray) -> np.ndarray:
        """It is NaN where this form would not pay, or does not reach the tolerance."""
        rows = matrix_rows(family, *self._amplitudes.x.shape)
        # With over three times as many modes as rows, the strong ones alone would hardly be fewer.
        if len(values) < FEWEST_TOGETHER or rows <= max(MANY_ROWS, self._amplitudes.x.size / 3):
            return np.full(len(values), np.nan)
        correlations = np.array([family.correlation(one_set) for one_set in values])
        share = max(family.share(one_set) for one_set in values)
        return ln_ratios_together(self._modes, correlations, share, int(TOGETHER_PART * rows), self._space)

    def _one_by_one(self, family: Family, values: np.ndarray) -> np.ndarray:
        pulsars, size = self._amplitudes.x.shape
        if family.harmonics >= NEARLY_FULL_RANK * pulsars and matrix_rows(family, pulsars, size) > MANY_ROWS:
            if isinstance(family, Fixed):
                return np.full(len(values), self._solved(family.matrix).ln_ratio)
            correlations = (family.correlation(one_set) for one_set in values)
            return np.array([Correlated(self._modes, matrix, self._tolerance).ln_ratio for matrix in correlations])

        factors = np.array([family.factor(one_set) for one_set in values])
        if family.harmonics > pulsars:  # Y Yᵀ needs no more columns than it has rows.
            factors = np.linalg.qr(factors.mT).R.mT
        data = self._modes if len(values) > WORTH_EIGENMODES else self._amplitudes
        return harmonic_ln_ratios(data, factors, self._space)

    def _with_second(self, model: Fixed) -> float:
        assert isinstance(model.added, Second)
        gain = self.extra(model.matrix, model.added.pattern).ln_ratios(model.added.spectrum[None], np.ones(1))
        return self._solved(model.matrix).ln_ratio + gain.item()

    def _solved(self, correlation: np.ndarray) -> Correlated:
        """That of a fixed model. It is kept, since second processes may be added to it."""
        key = correlation.tobytes()
        if key not in self._correlated:
            self._correlated[key] = Correlated(self._modes, correlation, self._tolerance)
        return self._correlated[key]


def ln_ratio(amplitudes: Amplitudes, correlation: np.ndarray, tolerance: float = TOLERANCE) -> float:
    """ln R of one Γ (N, N), given with a zero diagonal, at a draw that has no other to share its work."""
    return Ratios(amplitudes, Workspace(), tolerance)(Fixed(correlation)).item()


def matrix_rows(family: Family, pulsars: int, size: int) -> int:
    """The size of the matrix behind one ln R, if each of the pulsars has that many amplitudes."""
    return size * min(family.harmonics, pulsars)
