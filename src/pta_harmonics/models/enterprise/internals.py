"""Every use of Enterprise's private attributes, and the ways round its silent defects.

1. A BasisGP caches that it has filled its phi, not the phi: draws A, B, A return B's phi.
2. A change of a basis parameter alone zeroes the phi.
3. A varying basis listed before two signals that share columns is overwritten by one of them.

Emptying the caches before each use cures the first two. The third is in the likelihood that the
chain sampled, so it is refused.
"""

import copy
import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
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


def argument(signal: Any, role: str) -> Any:
    """The plain number that a signal's spectrum takes for an argument that is no parameter; else NaN."""
    (prior,) = priors(signal).values()
    declared = inspect.signature(prior._func).parameters.get(role)
    default = np.nan if declared is None or declared.default is declared.empty else declared.default
    return prior._defaults.get(role, default)


def pulsar_arguments(signal: Any) -> list[str]:
    """The arguments that a signal's spectrum takes from its pulsar, such as dropout's `name`."""
    return [
        name
        for prior in priors(signal).values()
        for name in prior.func_args[1:]
        if name not in prior.func_kwargs and prior._psr is not None and (name == "psr" or hasattr(prior._psr, name))
    ]


def labels(signal: Any) -> list[np.ndarray]:
    """What each selection's columns stand for: frequencies, or times. Known once the basis is built."""
    found = getattr(signal, "_labels", {})
    return [np.asarray(label) for label in (found.values() if isinstance(found, dict) else [found])]


@dataclass(frozen=True)
class FreshPhi:
    """A signal's own phi, as a copy and never from the cache."""

    signal: Any

    def __call__(self, values: Values) -> np.ndarray:
        for key in ("_cache__construct_prior", "_cache_list__construct_prior"):
            vars(self.signal).pop(key, None)
        return np.array(self.signal.get_phi(values), dtype=float)


@dataclass(frozen=True)
class _DetachedPhi:
    spectrum: Any
    labels: np.ndarray

    def __call__(self, values: Values) -> np.ndarray:
        return np.asarray(self.spectrum(self.labels, params=values), dtype=float)


def phi_function(signal: Any, probes: Sequence[Values]) -> Callable[[Values], np.ndarray]:
    """The phi of a signal with a fixed basis: if the probes show that it can be, without the signal.

    That is quicker, and keeps the TOAs out of what is sent to workers.
    """
    fresh = FreshPhi(signal)
    wanted = [fresh(values) for values in probes]
    if len(priors(signal)) == len(labels(signal)) == 1:
        spectrum = copy.copy(next(iter(priors(signal).values())))
        spectrum._psr = None
        detached = _DetachedPhi(spectrum, labels(signal)[0])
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
