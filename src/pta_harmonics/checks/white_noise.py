"""Does the white noise describe each backend's TOAs?

With N for the TOAs' white variances and C for their whole covariance, z = N^½ C⁻¹ r is Gaussian with the covariance
P = N^½ C⁻¹ N^½. So for any columns V, the sum of the squares of Vᵀ z has the mean tr(Vᵀ P V) and the variance
2 tr((Vᵀ P V)²). That is exact with ECORR and every other process in C, and holds at a draw from the posterior as it
does at the truth. Each backend is tested twice: V picks out its TOAs, which tests EFAC and EQUAD, and V averages them
in each epoch, which tests ECORR.

white-noise-misfit spoils every figure.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtr, chdtrc

from ..errors import listing, warn
from ..models.model import NUMERICAL, Model, Values
from ..models.toas import CONVENTIONS, Precision, ToaModel, ToaSource, epoch_columns
from ..montecarlo.weights import resampled

#: A misfit must show at this many draws. An array that passes at one is not tested at the next.
CHECKED_ROWS = 3
#: The chance that a right model fails any of the array's tests.
FALSE_ALARMS = 1e-3
#: Misfits matter if together they change the variance of the array's measure of correlation by this share.
LEAST_EFFECT = 0.05
#: So does any whose single TOAs are off by this factor. That goes on to bias the noise that is sampled: EPTA's misread
#: EQUADs change that variance by 1%, yet nearly halve the Bayes factor.
GROSS_FACTOR = 2.0
#: A sum with less variance than this is not tested. The other processes absorb all that its TOAs say.
LEAST_VARIANCE = 0.1
#: TOAs of one backend within this many seconds are one epoch, as for Enterprise's ECORR.
EPOCH = 1.0


@dataclass(frozen=True, eq=False)
class Scatter:
    """A sum of `squares` over a backend's TOAs, or over its epochs' averages, with its `mean` and `variance`.

    `share` (m, m) is the part of the pulsar's Q, the covariance of its Fourier amplitudes, that this noise makes.
    """

    backend: str
    of_epochs: bool
    squares: float
    mean: float
    variance: float
    share: np.ndarray

    @property
    def factor(self) -> float:
        """The variance of the residuals over the model's."""
        return self.squares / self.mean

    @property
    def chance(self) -> float:
        """The probability of so large a misfit, in either direction.

        The sum is one of χ² terms with weights from 0 to 1. Of the two χ² laws with its mean and variance, the
        shifted one has the most skew that those weights allow and the scaled one the least. Each serves for the tail
        in which it is the wider.
        """
        half = self.variance / 2
        if self.squares > self.mean:
            return 2 * float(chdtrc(half, self.squares - self.mean + half))
        return 2 * float(chdtr(self.mean**2 / half, self.squares * self.mean / half))


class Misfit(NamedTuple):
    """A pulsar's significant `scatter`. `effect` is the share by which it changes the variance of the correlation."""

    pulsar: str
    scatter: Scatter
    effect: float

    @property
    def is_gross(self) -> bool:
        return not self.scatter.of_epochs and not 1 / GROSS_FACTOR < self.scatter.factor < GROSS_FACTOR


def check_white_noise(model: Model, toas: ToaSource, draws: np.ndarray, weights: np.ndarray) -> None:
    """Warn of backends whose white noise, at these posterior draws (D, K), is wrong in a way that matters."""
    names = model.array.names
    found = []
    for row in np.unique(resampled(weights, CHECKED_ROWS)):
        values = model.parameters.named(draws[row])
        found = misfits(_pulsars(names, toas, values))
        if not found:
            return
    worst = toas(names.index(found[0].pulsar), values)
    assert worst is not None
    others = [name for name, white in worst.readings.items() if not np.allclose(white, worst.white, rtol=1e-6, atol=0)]
    _warn_of_misfits(found, [name for name in others if _is_cured(_pulsars(names, toas, values), name)])


def misfits(pulsars: Iterable[tuple[str, ToaModel]]) -> list[Misfit]:
    """The significant misfits of an array, with the surest first, if they matter. Otherwise none."""
    tested = {}
    for name, pulsar in pulsars:
        with suppress(*NUMERICAL), np.errstate(all="ignore"):  # The run reports the draws that fail.
            tested[name] = scatters(pulsar)
    if len(tested) < 2:
        return []
    tests = sum(len(sums) for sums, _ in tested.values())
    total = sum(Q for _, Q in tested.values())
    # A measure of correlation has a variance in proportion to the sum of tr(Q_a Q_b) over the pairs.
    information = sum(np.sum(Q * (total - Q)) for _, Q in tested.values()) / 2
    significant = []
    for name, (sums, Q) in tested.items():
        for scatter in sums:
            if scatter.chance < FALSE_ALARMS / tests:
                # Noise that is overstated has too small a share, by the same factor.
                excess = max(scatter.factor, 1 / max(scatter.factor, 1e-12)) - 1
                share = np.sum(scatter.share * (total - Q)) / max(information, 1e-300)
                significant.append(Misfit(name, scatter, float(excess * share)))
    significant.sort(key=lambda misfit: misfit.scatter.chance)

    # A backend's two tests see much the same noise, so only the larger effect counts.
    effects: dict[tuple[str, str], float] = {}
    for misfit in significant:
        backend = misfit.pulsar, misfit.scatter.backend
        effects[backend] = max(effects.get(backend, 0.0), misfit.effect)
    if sum(effects.values()) >= LEAST_EFFECT:
        return significant
    return [misfit for misfit in significant if misfit.is_gross]


def scatters(pulsar: ToaModel) -> tuple[list[Scatter], np.ndarray]:
    """The sums for each of a pulsar's backends, and its Q (m, m)."""
    precision = Precision(pulsar)
    common = pulsar.common * precision.scale[:, None]
    response = precision.times(common)
    found = []
    for of_epochs in (False, True):
        rows, backends = _epoch_averages(pulsar, precision) if of_epochs else _single_toas(pulsar)
        # Vᵀ P V is `white` less `others` times its transpose. It is never formed, since it is dense.
        white = _without_others(precision, rows)
        others = rows @ precision.of_others
        data = rows @ precision.weighted
        seen = rows @ response
        for backend in np.unique(backends):
            own = slice(np.searchsorted(backends, backend), np.searchsorted(backends, backend, side="right"))
            mean, variance = _moments(white[own, own], others[own])
            if variance > LEAST_VARIANCE:
                squares = float(data[own] @ data[own])
                share = seen[own].T @ seen[own]
                found.append(Scatter(str(backend), of_epochs, squares, mean, variance, share))
    return found, common.T @ response


def _single_toas(pulsar: ToaModel) -> tuple[sparse.csr_array, np.ndarray]:
    """Vᵀ with a row for each TOA, and the rows' backends, in sorted order."""
    order = np.argsort(pulsar.backends, kind="stable")
    return sparse.eye_array(len(order), format="csr")[order], pulsar.backends[order]


def _epoch_averages(pulsar: ToaModel, precision: Precision) -> tuple[sparse.csr_array, np.ndarray]:
    """The same with a row for each epoch of several TOAs, scaled so that no eigenvalue of Vᵀ P V exceeds 1."""
    order = np.lexsort((pulsar.times, pulsar.backends))
    times = pulsar.times[order]
    backends = pulsar.backends[order]
    starts = np.flatnonzero((np.diff(times) >= EPOCH) | (backends[1:] != backends[:-1])) + 1
    epochs = [run for run in np.split(order, starts) if len(run) > 1]
    rows = epoch_columns(epochs, np.ones(len(epochs)), len(order)).T @ sparse.diags_array(precision.scale)
    bounds = abs(_without_others(precision, rows)).sum(axis=1)  # Gershgorin's.
    firsts = np.array([epoch[0] for epoch in epochs], int)
    return sparse.csr_array(sparse.diags_array(bounds**-0.5) @ rows), pulsar.backends[firsts]


def _without_others(precision: Precision, rows: sparse.csr_array) -> sparse.csr_array:
    """Vᵀ P V as it would be if there were only the white noise and ECORR."""
    of_ecorr = rows @ precision.of_ecorr
    return sparse.csr_array(rows @ rows.T - of_ecorr @ of_ecorr.T)


def _moments(white: sparse.csr_array, others: np.ndarray) -> tuple[float, float]:
    """The trace of `white` less `others` times its transpose, and twice that of its square."""
    gram = others.T @ others if len(others) > others.shape[1] else others @ others.T
    squared = np.sum(white.data**2) - 2 * np.vdot(others, white @ others) + np.vdot(gram, gram)
    return float(white.trace() - gram.trace()), 2 * float(squared)


def _pulsars(names: Sequence[str], toas: ToaSource, values: Values) -> Iterator[tuple[str, ToaModel]]:
    """Those that can be tested, one at a time, since each may be large."""
    for index, name in enumerate(names):
        pulsar = None
        with suppress(*NUMERICAL), np.errstate(all="ignore"):
            pulsar = toas(index, values)
        if pulsar is not None:
            yield name, pulsar


def _is_cured(pulsars: Iterable[tuple[str, ToaModel]], convention: str) -> bool:
    """Whether no misfit matters once every EQUAD is read in that convention."""
    reread = ((name, replace(pulsar, white=pulsar.readings.get(convention, pulsar.white))) for name, pulsar in pulsars)
    return not misfits(reread)


def _warn_of_misfits(found: Sequence[Misfit], cures: Sequence[str]) -> None:
    sentences = ["The white noise does not describe the TOAs, so the pulsars are weighted wrongly."]
    for of_epochs, what in ((False, "single TOAs (EFAC and EQUAD)"), (True, "epochs' averages (ECORR)")):
        named = [
            f"{pulsar} {scatter.backend}".strip() + f" ({scatter.factor:.3g})"
            for pulsar, scatter, _ in found
            if scatter.of_epochs == of_epochs
        ]
        if named:
            sentences.append(f"The variance of {what}, over the model's, is wrong for {listing(named)}.")
    if cures:
        sentences.append(
            f"Reading the EQUADs as {cures[0]}, {CONVENTIONS[cures[0]]}, cures this. Set `equad: {cures[0]}` under"
            " `model`, or build your own model with that convention, and sample again."
        )
    else:
        sentences.append(
            "Check that the noise dictionary is for these TOAs, that it is in the model's EQUAD convention, and that"
            " the model lacks no ECORR or other process. Then sample again."
        )
    warn("white-noise-misfit", " ".join(sentences))
