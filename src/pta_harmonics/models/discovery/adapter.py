"""A discovery likelihood as a `CustomModel`, once that is seen to give the likelihood's own logL.

discovery keeps no record of which columns are the common process's, and may fold that into the red noise. So it is
found by what changes when its amplitude is *silenced*, which is to set it so low that it has no power.
"""

import re
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError, described, listing, suggestion
from ...likelihood.plain import plain_ln_ratio
from ...sky.multipoles import Sky, pairs_only
from ...sky.positions import PulsarArray
from ..custom import CustomModel, FunctionModel
from ..model import Correlation, Values
from ..pulsars import backends_of, matched_by_name
from ..spectra import fourier_basis
from ..toas import ToaModel, scaled, split_off_ecorr
from .kernels import Compiled, Kernels, global_process, has_unsupported_delay, standard_value
from .names import our_name, shape_of, under_our_names, with_fixed

SILENT = -40.0
#: Our ln L must be within this of the model's own, beside rounding.
LN_TOLERANCE = 1e-3
AMPLITUDE = re.compile(r"(?:(.*)_)?log10_(A|rho)")
#: Values at which each process is loud enough to show, by the end of the parameter's name.
_TYPICAL = {
    "log10_A": -14.0,
    "log10_rho": -7.0,
    "gamma": 3.5,
    "efac": 1.0,
    "equad": -7.0,
    "ecorr": -7.0,
    "log10_Amp": -7.0,
    "t0": 56000.0,
}


class Discovered:
    """A likelihood, taken apart. `pulsars` are in its order, and `typical` has a value for each of our parameters.

    `fixed` holds the user's values under our names, and those are the typical ones.
    """

    def __init__(self, pulsars: Any, model: Any, common: str | Sequence[str] | None, fixed: Values) -> None:
        if not hasattr(model, "psls"):
            raise InputError(
                f"discovery's {type(model).__name__} is not an array. Give a GlobalLikelihood or an ArrayLikelihood."
            )
        self._process = global_process(model)
        names = [getattr(psl, "name", None) for psl in model.psls]
        self.pulsars = matched_by_name(pulsars, names) if all(names) else list(pulsars)
        if len(self.pulsars) != len(names):
            raise InputError(
                f"The likelihood has {len(names)} pulsars, but {len(self.pulsars)} are given. Pass them all."
            )
        try:
            self._theirs = {our_name(name): name for name in model.logL.params}
            self.fixed = under_our_names(fixed, self._theirs.values())
            self._ln_likelihood = Compiled(model.logL)
            self._loud = self._working_values()
        except InputError:
            raise
        except Exception as error:
            raise _fails_by_itself(model, error) from error
        self.typical = with_fixed(self._loud, self.fixed)
        self.amplitudes = [name for name in self.typical if AMPLITUDE.fullmatch(name)]
        self.amplitude = self._common_amplitude(common)
        self.name = self.amplitude.rpartition("log10_")[0].removesuffix("_") or "common"
        self.kernels = Kernels(model)
        self._variances = Compiled(self.kernels.variances)

    def silencing(self, names: Collection[str]) -> Callable[[Values], Values]:
        """A function from our values to discovery's, with those amplitudes silenced."""
        theirs = self._theirs
        return lambda values: {
            theirs[name]: 0 * values[name] + SILENT if name in names else values[name] for name in theirs
        }

    def columns_of(self, amplitude: str) -> list[np.ndarray]:
        """The places, in each pulsar's `Kernels.bases`, of the columns to which that amplitude gives power."""
        others = set(self.amplitudes) - {amplitude}
        alone, none = (self._variances(self.silencing(names)(self._loud)) for names in (others, self.amplitudes))
        return [
            np.flatnonzero(np.asarray(loud) > 1e6 * np.asarray(quiet)) for loud, quiet in zip(alone, none, strict=True)
        ]

    def as_custom(self) -> CustomModel:
        bases, spectrum, pattern = self._common_process
        terms, quiet = self.kernels.terms(bases), self.silencing([] if self._process else [self.amplitude])
        keys = ("ln_likelihood", "FCr", "FCF", "phi")
        positions = np.array([pulsar.pos for pulsar in self.pulsars], float)
        positions /= np.linalg.norm(positions, axis=1, keepdims=True)
        is_hd = np.allclose(pattern, Sky(positions).hd, 0, 1e-6)
        correlation: Correlation = "curn" if not pattern.any() else "hd" if is_hd else "other"
        custom = CustomModel(
            self.typical,
            Compiled(lambda values: dict(zip(keys, [*terms(quiet(values)), spectrum(values)], strict=True))),
            frequencies=self._frequencies(bases),
            amplitude=self.amplitude if self.amplitude.endswith("_A") else None,
            correlation=correlation,
            name=self.name,
            includes_common=False,
        )
        self._check(custom, PulsarArray(tuple(pulsar.name for pulsar in self.pulsars), positions), pattern)
        return custom

    def toa_model(self, names: Sequence[str], index: int, values: Values) -> ToaModel | None:
        """The pulsar `names[index]`. discovery keeps no record of its EFACs, so it has no other `readings`."""
        place = [pulsar.name for pulsar in self.pulsars].index(names[index])
        pulsar, values = self.pulsars[place], {**self.typical, **values}
        residuals, white, layers = self.kernels.parts(place, self.silencing([])(values))
        if white.shape != residuals.shape:
            return None
        bases, spectrum, _ = self._common_process
        common = scaled(bases[place], np.asarray(spectrum(values)))
        processes = [scaled(basis, phi) for basis, phi in layers]
        if self._process:
            processes.append(common)
        ecorr, others = split_off_ecorr(processes)
        return ToaModel(np.asarray(pulsar.toas), backends_of(pulsar), residuals, white, ecorr, others, common)

    def _working_values(self) -> dict[str, Any]:
        """Values that logL takes. If it needs a vector whose name has no length, the fixed value's is taken."""
        values = {ours: _typical(theirs, shape_of(theirs)) for ours, theirs in self._theirs.items()}
        try:
            self._own_ln_likelihood(values)
        except Exception:
            for name, value in self.fixed.items():
                if self._theirs.get(name) == name:
                    values[name] = _typical(name, np.shape(value))
            self._own_ln_likelihood(values)
        return values

    def _own_ln_likelihood(self, values: Values) -> float:
        """Arrays of one type are passed, so that JAX compiles it once."""
        return float(self._ln_likelihood({self._theirs[name]: np.asarray(values[name], float) for name in values}))

    @cached_property
    def _common_process(self) -> tuple[list[np.ndarray], Callable[[Values], Any], np.ndarray]:
        return self._of_global() if self._process else self._of_uncorrelated()

    def _common_amplitude(self, common: str | Sequence[str] | None) -> str:
        shared = {
            name.rpartition("log10_")[0].removesuffix("_"): name
            for name in self.amplitudes
            if not any(pulsar.name in name for pulsar in self.pulsars)
            and (name.endswith("rho") or not np.ndim(self.typical[name]))
        }
        asked = [common] if isinstance(common, str) else list(common or shared)
        if not shared:
            raise InputError(
                "The likelihood has no common process: no log10_A or log10_rho belongs to the whole array."
            )
        if common and len(asked) == 1 and asked[0] not in shared:
            raise InputError(
                f"The likelihood has no common process '{asked[0]}'.{suggestion(asked[0], shared)}"
                f" It has {listing(shared)}."
            )
        if len(asked) > 1:
            raise InputError(
                f"The likelihood has several common processes: {listing(shared)}. Name one with model.common.name, or"
                " common= in Python. The others then count as noise, since discovery's cannot be summed here."
            )
        correlated = [
            name for name in self.amplitudes if self._process and self._theirs[name] in self._process.Phi.params
        ]
        if self._process and correlated != [shared[asked[0]]]:
            raise InputError(
                f"The likelihood's globalgp has the amplitudes {listing(correlated) or 'of no known name'}, and must"
                f" have only the common process's, {shared[asked[0]]}. Give it one process, and name that."
            )
        return shared[asked[0]]

    def _of_global(self) -> tuple[list[np.ndarray], Callable[[Values], Any], np.ndarray]:
        """The common process's basis in each pulsar, a function that gives its variances, and its correlation."""
        bases, covariance, named = list(map(np.asarray, self._process.Fs)), self._process.Phi.getN, self.silencing([])
        count, size = len(bases), bases[0].shape[1]
        example = np.asarray(Compiled(covariance)(named(self.typical)))
        example = np.diag(example) if example.ndim == 1 else example

        def spectrum(values: Values) -> Any:
            whole = covariance(named(values))
            return whole[:size] if whole.ndim == 1 else whole[:size, :size].diagonal()

        return bases, spectrum, pairs_only(example.reshape(count, size, count, size)[:, 0, :, 0] / example[0, 0])

    def _of_uncorrelated(self) -> tuple[list[np.ndarray], Callable[[Values], Any], np.ndarray]:
        if any(callable(basis) for of_pulsar in self.kernels.bases for basis in of_pulsar):
            raise _refused("a basis has sampled parameters, such as a chromatic index. Fix those in the model")
        columns, variances = self.columns_of(self.amplitude), self.kernels.variances
        if len(set(map(len, columns))) > 1 or not len(columns[0]):
            raise _refused(
                f"{self.amplitude} is not that of a Gaussian process with equally many columns in all pulsars"
            )
        bases = [np.hstack(of_pulsar)[:, its] for of_pulsar, its in zip(self.kernels.bases, columns, strict=True)]
        alone, none = self.silencing(set(self.amplitudes) - {self.amplitude}), self.silencing(self.amplitudes)

        def spectrum(values: Values) -> Any:
            return abs(variances(alone(values))[0] - variances(none(values))[0])[columns[0]]

        return bases, spectrum, np.zeros((len(bases), len(bases)))

    def _frequencies(self, bases: list[np.ndarray]) -> np.ndarray:
        """The lowest is the rate at which the first sine and cosine turn. The basis must be that of its multiples."""
        longest = int(np.argmax([np.ptp(pulsar.toas) for pulsar in self.pulsars]))
        toas, basis = np.asarray(self.pulsars[longest].toas, float), bases[longest]
        if len(toas) == len(basis) and basis.shape[1] % 2 == 0:
            order = np.argsort(toas)
            turns = np.unwrap(np.arctan2(basis[order, 0], basis[order, 1])) / (2 * np.pi)
            frequencies = (turns[-1] - turns[0]) / np.ptp(toas) * np.arange(1, basis.shape[1] // 2 + 1)
            expected = (fourier_basis(pulsar.toas, frequencies) for pulsar in self.pulsars)
            if all(
                ours.shape == theirs.shape and np.allclose(ours, theirs, 0, 1e-6)
                for ours, theirs in zip(expected, bases, strict=True)
            ):
                return frequencies
        raise _refused(
            f"the basis of '{self.name}' is not the sines and cosines of 1/T, 2/T and so on at these pulsars' TOAs,"
            " with one T for all. Give the process a T, and pass the pulsars that the likelihood was built from"
        )

    def _check(self, custom: CustomModel, array: PulsarArray, pattern: np.ndarray) -> None:
        model = FunctionModel(custom, array.names, array, {})
        rng = np.random.default_rng(0)
        for _ in range(2):
            values = {name: value + rng.uniform(-0.3, 0.3, np.shape(value)) for name, value in self.typical.items()}
            evaluation, expected = model.evaluate(values), self._own_ln_likelihood(values)
            ours = evaluation.ln_likelihood + (plain_ln_ratio(evaluation.amplitudes(), pattern) if pattern.any() else 0)
            if not abs(ours - expected) < LN_TOLERANCE + 1e-10 * abs(expected):
                raise _refused(
                    f"its logL is {expected:.4f} at a trial point, where its parts give {ours:.4f}. The usual causes"
                    " are a process with a mean, a common spectrum that differs between pulsars or is not diagonal, and"
                    " JAX in single precision"
                )


def as_custom(
    pulsars: Any, model: Any, common: str | Sequence[str] | None, fixed: Values
) -> tuple[Discovered, CustomModel]:
    """Any failure inside discovery is a refusal too."""
    try:
        discovered = Discovered(pulsars, model, common, fixed)
        return discovered, discovered.as_custom()
    except InputError:
        raise
    except Exception as error:
        raise _refused(f"discovery could not give its parts ({described(error)})") from error


def _typical(theirs: str, shape: tuple[int, ...]) -> Any:
    value = next((value for ending, value in _TYPICAL.items() if our_name(theirs).endswith(ending)), None)
    value = next(choice for choice in (value, standard_value(theirs), 1.0) if choice is not None)
    return np.full(shape, value) if shape else value


def _fails_by_itself(model: Any, error: Exception) -> InputError:
    if has_unsupported_delay(model):
        return InputError(
            "This discovery model cannot be used: its own logL fails, since discovery cannot combine sampled white"
            " noise and a delay with a commongp or globalgp. Give discovery the white noise in a noisedict, or use a"
            " GlobalLikelihood that has the common process in each pulsar and no globalgp."
        )
    return InputError(
        f"This discovery model cannot be used: its own logL fails at a trial point ({described(error)}). Check that"
        " jax.jit(model.logL) runs, that each vector has its length in its name, and the lengths in model.fixed."
    )


def _refused(reason: str) -> InputError:
    return InputError(f"This discovery model cannot be used: {reason}. A CustomModel can describe it by hand.")
