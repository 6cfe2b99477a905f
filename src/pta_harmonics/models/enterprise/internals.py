"""Every use of Enterprise's private attributes, and the ways round its silent defects.

1. In 3.5.0, a BasisGP caches that it has filled its phi, not the phi: draws A, B, A return B's phi.
2. In 3.5.0, a change of a basis parameter alone zeroes the phi.
3. A varying basis listed before two signals that share columns is overwritten by one of them.

Emptying the caches before each use cures the first two. The third is in the likelihood that the
chain sampled, so it is refused.
"""

import copy
import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ..model import Values


def forget(owners: Iterable[Any]) -> None:
    """Empty the caches of signals and signal collections."""
    for owner in owners:
        for key in [key for key in vars(owner) if key.startswith("_cache_")]:
            delattr(owner, key)


@contextmanager
def borrowed(pta: Any) -> Iterator[None]:
    """Leave no value of ours in the caches of a user's PTA: their keys do not include Constants."""
    try:
        yield
    finally:
        for collection in getattr(pta, "_signalcollections", ()):
            forget([collection, *collection.signals])


@contextmanager
def seeded() -> Iterator[None]:
    """Enterprise samples from NumPy's global generator, which is the user's too."""
    state = np.random.get_state()
    try:
        np.random.seed(0)
        yield
    finally:
        np.random.set_state(state)


def all_parameters(signal: Any) -> list[Any]:
    """A signal's parameters, Constants included."""
    return list(signal._params.values())


def priors(signal: Any) -> dict[str, Any]:
    """The spectrum of each selection of a basis signal's TOAs."""
    prior = getattr(signal, "_prior", {})
    return prior if isinstance(prior, dict) else {"": prior}


def roles(signal: Any) -> dict[str, str]:
    """The name of the parameter behind each argument of a signal's spectrum."""
    return {role: parameter.name for prior in priors(signal).values() for role, parameter in prior._params.items()}


def spectrum_name(signal: Any) -> str:
    """That of the function which gives a signal's spectrum."""
    function = next(iter(priors(signal).values()))._func
    return getattr(function, "__name__", type(function).__name__)


def parameter_groups(signal: Any) -> list[list[str]]:
    """The parameters of each selection's spectrum or white noise, with any amplitude and index first."""
    white = getattr(signal, "_ndiag", None)
    functions = [*priors(signal).values(), *(white.values() if isinstance(white, dict) else ())]
    return [
        [parameters[role].name for role in sorted(parameters, key=lambda role: role not in ("log10_A", "gamma"))]
        for parameters in (getattr(function, "_params", {}) for function in functions)
    ]


def ecorr_epochs(signal: Any, values: Values) -> tuple[list[np.ndarray], np.ndarray] | None:
    """The TOAs in each epoch of an ECORR kernel, and each epoch's variance. None for any other signal."""
    if not hasattr(signal, "_get_jvecs"):
        return None
    epochs, variances = signal._get_jvecs(values)
    return list(epochs), np.asarray(variances, float)


def prior_function(parameter: Any) -> tuple[Any, dict[str, Any]]:
    """The function behind a parameter's prior and its arguments, if they are all plain numbers. Else None."""
    prior = getattr(parameter, "prior", None)
    if prior is None or prior._params or prior._funcs:
        return None, {}
    return getattr(prior._func, "__wrapped__", None), prior._defaults


def argument(signal: Any, role: str) -> Any:
    """The plain number that a signal's spectrum takes for an argument that is no parameter; else NaN."""
    (prior,) = priors(signal).values()
    declared = inspect.signature(prior._func).parameters.get(role)
    default = np.nan if declared is None or declared.default is declared.empty else declared.default
    return prior._defaults.get(role, default)


def pulsar_arguments(signal: Any) -> list[str]:
    """The arguments that a signal's spectrum takes from its pulsar, such as dropout's `name`."""
    functions = list(priors(signal).values())
    for function in functions:  # An argument may be a function in turn.
        functions += function._funcs.values()
    return [
        name
        for function in functions
        for name in function.func_args[1 if function in priors(signal).values() else 0 :]
        if name not in function.func_kwargs
        and function._psr is not None
        and (name == "psr" or hasattr(function._psr, name))
    ]


def correlated_classes(pta: Any) -> dict[type, list[Any]]:
    """The signals that Enterprise's likelihood correlates with each other, by their class."""
    if not any(
        hasattr(signal, "get_phicross") for collection in pta._signalcollections for signal in collection.signals
    ):
        return {}  # Asking would make Enterprise combine every pulsar's bases.
    return {kind: list(signals) for kind, signals in pta._commonsignals.items()}


def orf_parameters(signal: Any) -> list[str]:
    return [parameter.name for parameter in signal._orf._params.values()] if hasattr(signal, "_orf") else []


def self_term(signal: Any, values: Values) -> np.ndarray:
    """The ORF of a pulsar with itself, which may depend on frequency. Without an ORF it is 1."""
    orf = getattr(signal, "_orf", None)
    return np.atleast_1d(1.0 if orf is None else orf(signal._psrpos, signal._psrpos, params=values))


def spans_all_toas(signal: Any) -> bool:
    """Whether no selection splits a basis signal, or leaves TOAs out of it."""
    return len(labels(signal)) == 1 and all(np.all(mask) for mask in getattr(signal, "_masks", ()))


class _StandIn:
    """A pulsar observed at other times, always as it was at its first TOA: one radio frequency, one backend."""

    def __init__(self, pulsar: Any, toas: np.ndarray) -> None:
        self._pulsar, self.toas = pulsar, toas

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._pulsar, name)
        if isinstance(value, np.ndarray) and value.shape[:1] == np.shape(self._pulsar.toas):
            return np.repeat(value[:1], len(self.toas), axis=0)
        return value


def basis_at(signal: Any, toas: np.ndarray, values: Values) -> np.ndarray | None:
    """The basis that a signal with no selection would have at other times. None if it cannot say."""

    def moved(function: Any) -> Any:
        function = copy.copy(function)
        function._psr = _StandIn(function._psr, toas)
        return function

    twin = copy.copy(signal)
    forget([twin])
    try:
        bases = signal._bases
        twin._bases = {key: moved(basis) for key, basis in bases.items()} if isinstance(bases, dict) else moved(bases)
        twin._masks = [np.ones(len(toas), bool)]
        basis = np.asarray(twin.get_basis(values))
    except Exception:  # The user's own function, which may hold a ready-made matrix.
        return None
    return basis if len(basis) == len(toas) else None


def labels(signal: Any) -> list[np.ndarray]:
    """What each selection's columns stand for: frequencies, or times. Known once the basis is built."""
    by_key = getattr(signal, "_labels", {})
    if not isinstance(by_key, dict):
        return [np.asarray(by_key)]
    return [np.asarray(label) for label in by_key.values()]


def fresh_phi(signal: Any, values: Values) -> np.ndarray:
    """A signal's own phi, as a copy and never from the cache."""
    kept = vars(signal).get("_phi")
    if getattr(kept, "ndim", 0) == 2 and not hasattr(kept, "_cliques"):
        forget([signal])  # A dense phi loses its attributes on the way to a worker, and must be made anew.
    for key in ("_cache__construct_prior", "_cache_list__construct_prior"):
        vars(signal).pop(key, None)
    return np.array(signal.get_phi(values), dtype=float)


def _detached_phi(spectrum: Any, labels: np.ndarray, values: Values) -> np.ndarray:
    return np.asarray(spectrum(labels, params=values), dtype=float)


def phi_function(signal: Any, probes: Sequence[Values]) -> Callable[[Values], np.ndarray]:
    """The phi of a signal with a fixed basis: if the probes show that it can be, without the signal.

    That is quicker, and keeps the TOAs out of what is sent to workers.
    """
    fresh = partial(fresh_phi, signal)
    wanted = [fresh(values) for values in probes]
    if len(priors(signal)) == len(labels(signal)) == 1:
        spectrum = copy.copy(next(iter(priors(signal).values())))
        spectrum._psr = None
        detached = partial(_detached_phi, spectrum, labels(signal)[0])
        try:
            if all(np.array_equal(detached(values), phi) for values, phi in zip(probes, wanted, strict=True)):
                return detached
        except Exception:  # The spectrum needs its pulsar, or other arguments.
            pass
    return fresh


def check_columns(collection: Any, values: Values) -> None:
    """Refuse a pulsar whose combined basis does not hold each signal's own."""
    combined = collection.get_basis(values)
    for signal, columns in collection._idx.items():
        if not np.array_equal(combined[:, columns], signal.get_basis(values)):
            raise InputError(
                f"Enterprise overwrites the basis of '{signal.signal_id}' in {collection.psrname} with another"
                " signal's columns, so this model's likelihood, and any chain sampled from it, is wrong. It happens"
                " when a signal with a varying basis comes before two that share columns. Add that signal last,"
                " and sample again."
            )
