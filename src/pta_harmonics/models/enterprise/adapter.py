"""Any Enterprise PTA as a `Model`. A draw recomputes only what it changes."""

from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ...numerics.linalg import square_root
from ..model import Values, Wiring
from ..separable import PulsarBatch, Separable, Separated, Terms, on_common_columns, stacked
from ..spectra import padded_sum
from . import internals
from .elimination import Fitted, FixedNoise, eliminated
from .structure import Parts, Structure

Result = TypeVar("Result")


class _Recent(Generic[Result]):
    """A function's last `size` results, by the values of the parameters that it reads.

    A sampler comes back to a pulsar's values whenever it rejects a step, or moves others.
    """

    def __init__(self, names: Iterable[str], size: int) -> None:
        self._names, self._size = sorted(set(names)), size
        self._results: OrderedDict[tuple, Result] = OrderedDict()

    def __reduce__(self) -> tuple[type, tuple]:
        return _Recent, (self._names, self._size)  # A copy sent to a worker starts empty.

    def get(self, values: Values, compute: Callable[[], Result]) -> Result:
        key = tuple(
            value if isinstance(value, float) else np.asarray(value).tobytes() for value in map(values.get, self._names)
        )
        if key not in self._results:
            self._results[key] = compute()
        self._results.move_to_end(key)
        if len(self._results) > self._size:
            self._results.popitem(last=False)
        return self._results[key]


class _Term(NamedTuple):
    """A process's phi and its columns among the pulsar's."""

    phi: Callable[[Values], np.ndarray]
    columns: np.ndarray


class _Prepared(NamedTuple):
    """What depends on the white noise alone: D, the steady columns T, and Tᵀ D⁻¹ T."""

    noise: FixedNoise
    steady: Fitted
    products: np.ndarray


class _Residuals:
    """A pulsar's products at the level of its TOAs. Columns are the moving ones, the steady ones, then r."""

    def __init__(self, parts: Parts, steady: np.ndarray, values: Values) -> None:
        self._parts, self._steady, self._fixed = parts, steady, parts.fixed_basis(values)
        self._prepared: _Prepared | None = None
        signals = parts.collection.signals
        self._uncached = [parts.collection, *(signal for signal in signals if signal.get_basis(values) is None)]

    def __getstate__(self) -> dict[str, object]:
        internals.forget(self._uncached)  # Sparse solvers cannot be pickled.
        return {**vars(self), "_prepared": None}

    def __call__(self, values: Values) -> tuple[np.ndarray, float]:
        """The products of all columns (m + 1, m + 1), and ln L without the basis."""
        parts, collection = self._parts, self._parts.collection
        internals.forget(self._uncached)
        if self._prepared is None or parts.white_varies:
            noise = FixedNoise(collection.get_ndiag(values), self._fixed)
            steady = noise.reduce(self._steady)
            self._prepared = _Prepared(noise, steady, noise.inner(steady, steady))
        noise, steady, products = self._prepared
        moving = [signal.get_basis(values) for signal in parts.moving]
        changed = noise.reduce(np.column_stack([collection.get_detres(values), *moving]))
        cross, among_changed = noise.inner(steady, changed), noise.inner(changed, changed)
        whole = np.roll(np.block([[among_changed, cross.T], [cross, products]]), -1, axis=(0, 1))
        return (whole + whole.T) / 2, collection.get_logsignalprior(values) - (among_changed[0, 0] + noise.ln_det) / 2


class _Pulsar:
    """One pulsar's basis columns, each once, with the common process's last."""

    def __init__(self, parts: Parts, probes: list[Values]) -> None:
        values = probes[0]
        widths = [signal.get_basis(values).shape[1] for signal in parts.moving]
        starts = np.cumsum([0, *widths])
        steady, columns = _merge(parts.steady, values)
        self.terms = [
            _Term(partial(internals.fresh_phi, signal), np.arange(start, start + width))
            for signal, start, width in zip(parts.moving, starts, widths, strict=False)
        ] + [
            _Term(internals.phi_function(signal, probes), starts[-1] + its_columns)
            for signal, its_columns in zip(parts.steady[:-1], columns, strict=False)
        ]
        self.size, self._common = starts[-1] + steady.shape[1], starts[-1] + columns[-1]

        residuals = _Residuals(parts, steady, values)
        priors = {parts.collection.get_logsignalprior(probe) for probe in probes}
        varies = parts.moving or parts.white_varies or parts.delay_varies or len(priors) > 1
        # Where nothing at the level of the TOAs varies, they are not kept.
        self._products = residuals if varies else (residuals(values)[0], 0.0)
        at_toas = [
            signal
            for signal in parts.collection.signals
            if len(priors) > 1 or signal not in parts.steady + parts.common
        ]
        self._recent_products = _Recent[tuple[np.ndarray, float]](_names(at_toas), 4)
        self._recent_terms = _Recent[Terms](
            _names(signal for signal in parts.collection.signals if signal not in parts.common), 16
        )

    def evaluate(self, values: Values, common: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The products of the columns and r, the columns' variances, and ln L without them."""
        source = self._products
        products, ln_white = self._recent_products.get(values, lambda: source(values)) if callable(source) else source
        variances = np.zeros(self.size)
        for phi, columns in [*((term.phi(values), term.columns) for term in self.terms), (common, self._common)]:
            if phi.ndim == 1:
                variances += np.bincount(columns, phi, self.size)
            else:  # A dense phi's columns become unit-variance ones.
                root, products = square_root(phi), products.copy()
                products[:, columns] = products[:, columns] @ root
                products[columns] = root.T @ products[columns]
                variances[columns] = 1
        return products, variances, ln_white

    def without_common(self, values: Values) -> Terms:
        """Its terms on the common columns alone, with none of the common power. They are the costly part of a step."""

        def compute() -> Terms:
            none = np.zeros(len(self._common))
            products, variances, ln_white = self.evaluate(values, none)
            count = self.size - len(none)
            if count and (rest := eliminated(products, variances[:count])):
                products, variances, ln_white = rest[0], variances[count:], ln_white + rest[1]
            batch = PulsarBatch([0], products[None, :-1, :-1], products[None, -1, :-1], variances[None])
            terms = Terms([batch], none, np.array([ln_white], float))
            return on_common_columns(terms) if len(variances) > len(none) else terms

        return self._recent_terms.get(values, compute)


def _names(signals: Iterable[Any]) -> list[str]:
    return [parameter.name for signal in signals for parameter in signal.params]


def _merge(signals: list[Any], values: Values) -> tuple[np.ndarray, list[np.ndarray]]:
    """One basis for the signals, and each one's columns in it. Diagonal phis share identical columns."""
    merged: list[np.ndarray] = []
    known: dict[bytes, int] = {}
    places = []
    for signal in reversed(signals):  # Built backwards, so that the common process keeps its own order.
        shares = internals.fresh_phi(signal, values).ndim == 1
        its_places = []
        for column in signal.get_basis(values).T[::-1]:
            place = known.setdefault(column.tobytes(), len(merged)) if shares else len(merged)
            if place == len(merged) or signal is signals[-1]:
                place = len(merged)
                merged.append(column)
            its_places.append(place)
        places.append(np.array(its_places[::-1]))
    return np.column_stack(merged[::-1]), [len(merged) - 1 - place for place in places[::-1]]


class EnterpriseModel(Separable):
    """A PTA that `inspect_pta` has taken apart."""

    def __init__(self, structure: Structure) -> None:
        self.array, self.parameters, self.common = structure.array, structure.parameters, structure.common
        self._phis = [internals.phi_function(signal, structure.probes) for signal in structure.parts[0].common]
        self._pulsars = [_Pulsar(parts, structure.probes) for parts in structure.parts]
        self._groups = defaultdict(list)
        for index, pulsar in enumerate(self._pulsars):
            self._groups[pulsar.size].append(index)
        self.wiring = _wiring(structure.parts)

    def evaluate(self, values: Values) -> Separated:
        return Separated(self._all_columns(values))

    def terms(self, values: Values) -> Terms:
        """On the common columns alone, so that only the pulsars whose own values have changed need any work."""
        with np.errstate(over="ignore", invalid="ignore"):
            if (common := self.spectrum(values)).ndim == 2:
                return self._all_columns(values)
            (batch,), _, ln_white = stacked([pulsar.without_common(values) for pulsar in self._pulsars])
        return Terms([batch._replace(variances=batch.variances + common)], common, ln_white)

    def _all_columns(self, values: Values) -> Terms:
        with np.errstate(over="ignore", invalid="ignore"):
            common = self.spectrum(values)
            evaluated = [pulsar.evaluate(values, common) for pulsar in self._pulsars]
        batches = []
        for members in self._groups.values():
            products, variances = (np.array([evaluated[index][part] for index in members]) for part in (0, 1))
            batches.append(PulsarBatch(members, products[:, :-1, :-1], products[:, -1, :-1], variances))
        return Terms(batches, common, np.array([ln_white for _, _, ln_white in evaluated], float))

    def spectrum(self, values: Values) -> np.ndarray:
        return padded_sum([phi(values) for phi in self._phis])


def _wiring(everyone: list[Parts]) -> Wiring:
    pulsars, groups, elsewhere = defaultdict(set), [], set()
    for index, parts in enumerate(everyone):
        for signal in parts.collection.signals:
            groups += internals.parameter_groups(signal)
            for parameter in signal.params:
                pulsars[parameter.name].add(index)
                if not any(signal is common for common in parts.common):
                    elsewhere.add(parameter.name)
    return Wiring(dict(pulsars), groups, [name for name in pulsars if name not in elsewhere])
