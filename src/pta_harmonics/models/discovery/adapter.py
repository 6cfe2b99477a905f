"""A discovery likelihood as a `CustomModel`, once that is seen to give the likelihood's own logL."""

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
from ..second_process import warn_of_correlated, warn_of_uncorrelated
from ..spectra import fourier_basis
from ..toas import ToaModel, scaled, split_off_ecorr
from .folding import Solved, ln_ratio_of_correlations
from .kernels import Compiled, Kernels, global_process, has_unsupported_delay, refused, standard_value
from .names import our_name, shape_of, under_our_names, with_fixed
from .survey import NEGLIGIBLE, SILENT, Power, Survey, process_of, silenced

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
            loud = self._working_values()
        except InputError:
            raise
        except Exception as error:
            raise _fails_by_itself(model, error) from error
        self.typical = with_fixed(loud, self.fixed)
        everyone = [pulsar.name for pulsar in self.pulsars]
        self._kernels = Kernels(model, everyone)
        self._process = global_process(model, everyone)
        self.survey = self._survey(loud)
        self.amplitude = self._common_amplitude(common)
        self.name = process_of(self.amplitude) or "common"
        self._is_global = self._process is not None and self._theirs[self.amplitude] in self._process.parameters
        self._correlated = self.survey.correlated_besides(self.amplitude)
        #: The globalgp, if it holds anything but the common process. That is counted as each pulsar's noise.
        self._rest = None
        if np.any(abs(self.survey.power(silenced(loud, [self.amplitude])).between) > NEGLIGIBLE):
            self._rest = self._process

    def silencing(self, names: Collection[str]) -> Callable[[Values], Values]:
        """A function from our values to discovery's, with those amplitudes silenced."""
        theirs = self._theirs
        return lambda values: {theirs[name]: value for name, value in silenced(values, names).items()}

    def terms(self, bases: Sequence[np.ndarray], amplitudes: Collection[str] = ()) -> Callable[[Values], Solved]:
        """A function of our values, for one basis in each pulsar. C lacks the common process and those `amplitudes`."""
        rest = self._rest
        quiet = self.silencing([self.amplitude, *amplitudes])
        of_kernels = self.silencing(amplitudes) if self._is_global else quiet
        if rest is None:
            solve = self._kernels.terms(bases)
            return lambda values: solve(of_kernels(values))
        solve = self._kernels.terms([np.hstack(both) for both in zip(bases, rest.bases, strict=True)])
        return lambda values: rest.added_to(solve(of_kernels(values)), quiet(values))

    def as_custom(self) -> CustomModel:
        bases, spectrum, pattern = self._common_process
        terms = self.terms(bases)
        keys = ("ln_likelihood", "FCr", "FCF", "phi")
        positions = np.array([pulsar.pos for pulsar in self.pulsars], float)
        positions /= np.linalg.norm(positions, axis=1, keepdims=True)
        custom = CustomModel(
            self.typical,
            Compiled(lambda values: dict(zip(keys, [*terms(values), spectrum(values)], strict=True))),
            frequencies=self._frequencies(bases),
            amplitude=self.amplitude if self.amplitude.endswith("_A") else None,
            correlation="other" if self._correlated else _correlation(pattern, positions),
            name=self.name,
            includes_common=False,
        )
        self._check(custom, PulsarArray(tuple(pulsar.name for pulsar in self.pulsars), positions), pattern)
        return custom

    def warn_of_second_processes(self) -> None:
        remedy = "build the model in Enterprise and name both, since discovery's processes cannot be summed here"
        warn_of_correlated(sorted(self._correlated), self.name, remedy, any(self._correlated.values()))
        others = [name for name in self.survey.shared_besides(self.amplitude) if name not in self._correlated]
        warn_of_uncorrelated(others, self.name, remedy)

    def toa_model(self, names: Sequence[str], index: int, values: Values) -> ToaModel | None:
        """The pulsar `names[index]`. discovery keeps no record of its EFACs, so it has no other `readings`."""
        place = [pulsar.name for pulsar in self.pulsars].index(names[index])
        pulsar = self.pulsars[place]
        values = {**self.typical, **values}
        residuals, white, layers = self._kernels.parts(place, self.silencing([])(values))
        if white.shape != residuals.shape:
            return None
        bases, spectrum, _ = self._common_process
        common = scaled(bases[place], np.asarray(spectrum(values)))
        processes = [scaled(basis, phi) for basis, phi in layers]
        if self._is_global:
            processes.append(common)
        if self._rest:
            phi = self._rest.by_pulsar(self.silencing([self.amplitude])(values))[place]
            processes.append(scaled(self._rest.bases[place], np.asarray(phi)))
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

    def _survey(self, values: Values) -> Survey:
        kernels = self._kernels
        process = self._process
        named = self.silencing([])
        bases = kernels.bases
        labels = kernels.labels
        parameters = kernels.parameters
        if process:
            bases = [[*own, last] for own, last in zip(bases, process.bases, strict=True)]
            labels = [own + process.labels for own in labels]
            parameters = parameters | process.parameters
        amplitudes = [name for name in values if AMPLITUDE.fullmatch(name) and self._theirs[name] in parameters]
        variances = Compiled(kernels.variances)
        by_column = Compiled(process.by_column) if process else None
        of_globalgp = [name for name in amplitudes if process and self._theirs[name] in process.parameters]
        is_one_process = process is not None and len(of_globalgp) == len(set(process.labels)) == 1

        def power(values: Values) -> Power:
            """All the power of a globalgp of one process is its amplitude's, even a floor that does not follow it."""
            between = np.asarray(by_column(named(values))) if by_column else np.zeros((0, len(bases), len(bases)))
            if is_one_process and np.all(values[of_globalgp[0]] == SILENT):
                between = np.zeros_like(between)
            return Power(list(map(np.asarray, variances(named(values)))), between)

        return Survey(self.pulsars, bases, [np.array(own, str) for own in labels], values, amplitudes, power)

    def _common_amplitude(self, common: str | Sequence[str] | None) -> str:
        shared = {process_of(name): name for name in self.survey.shared_amplitudes}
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
        return shared[asked[0]]

    @cached_property
    def _common_process(self) -> tuple[list[np.ndarray], Callable[[Values], Any], np.ndarray]:
        """The common process's basis in each pulsar, a function that gives its variances, and its correlation."""
        survey = self.survey
        of_kernels = self._kernels.variances
        columns = survey.columns_of(self.amplitude)
        pattern = np.zeros((len(self.pulsars), len(self.pulsars)))
        if self._is_global:
            power = survey.power_of(self.amplitude)
            columns = [its[its >= len(own)] for its, own in zip(columns, power.own, strict=True)]
        if len(set(map(len, columns))) > 1 or not len(columns[0]):
            raise refused(
                f"{self.amplitude} is not that of a Gaussian process with equally many columns in all pulsars"
            )
        bases = [np.hstack(of_pulsar)[:, its] for of_pulsar, its in zip(survey.bases, columns, strict=True)]
        alone = self.silencing(set(survey.amplitudes) - {self.amplitude})
        none = self.silencing(survey.amplitudes)
        if not (self._process and self._is_global):
            first = columns[0]
            return bases, lambda values: abs(of_kernels(alone(values))[0] - of_kernels(none(values))[0])[first], pattern

        variances = self._process.variances
        first = columns[0] - len(power.own[0])
        pattern = pairs_only(power.between[first[0]] / power.between[first[0], 0, 0])
        if self._rest is None:
            return bases, lambda values: variances(alone(values))[first], pattern
        return bases, lambda values: abs(variances(alone(values)) - variances(none(values)))[first], pattern

    def _frequencies(self, bases: list[np.ndarray]) -> np.ndarray:
        """The lowest is the rate at which the first sine and cosine turn. The basis must be that of its multiples."""
        longest = int(np.argmax([np.ptp(pulsar.toas) for pulsar in self.pulsars]))
        toas = np.asarray(self.pulsars[longest].toas, float)
        basis = bases[longest]
        if len(toas) == len(basis) and basis.shape[1] % 2 == 0:
            order = np.argsort(toas)
            turns = np.unwrap(np.arctan2(basis[order, 0], basis[order, 1])) / (2 * np.pi)
            frequencies = (turns[-1] - turns[0]) / np.ptp(toas) * np.arange(1, basis.shape[1] // 2 + 1)
            expected = (fourier_basis(pulsar.toas, frequencies) for pulsar in self.pulsars)
            if all(
                ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=0, atol=1e-6)
                for ours, theirs in zip(expected, bases, strict=True)
            ):
                return frequencies
        raise refused(
            f"the basis of '{self.name}' is not the sines and cosines of 1/T, 2/T and so on at these pulsars' TOAs,"
            " with one T for all. Give the process a T, and pass the pulsars that the likelihood was built from"
        )

    def _check(self, custom: CustomModel, array: PulsarArray, pattern: np.ndarray) -> None:
        model = FunctionModel(custom, array.names, array, {})
        rng = np.random.default_rng(0)
        for _ in range(2):
            values = {name: value + rng.uniform(-0.3, 0.3, np.shape(value)) for name, value in self.typical.items()}
            evaluation = model.evaluate(values)
            expected = self._own_ln_likelihood(values)
            ours = evaluation.ln_likelihood
            if self._correlated:
                ours += self._ln_ratio_of_globalgp(values)
            elif pattern.any():
                ours += plain_ln_ratio(evaluation.amplitudes(), pattern)
            if not abs(ours - expected) < LN_TOLERANCE + 1e-10 * abs(expected):
                raise refused(
                    f"its logL is {expected:.4f} at a trial point, where its parts give {ours:.4f}. The usual causes"
                    " are a process with a mean, a common spectrum that differs between pulsars or is not diagonal, and"
                    " JAX in single precision"
                )

    def _ln_ratio_of_globalgp(self, values: Values) -> float:
        """What all of its correlations between pulsars add to ln L."""
        assert self._process is not None
        theirs = self.silencing([])(values)
        solved = Compiled(self._kernels.terms(self._process.bases))(theirs)
        covariance = Compiled(self._process.covariance)(theirs)
        return ln_ratio_of_correlations(Solved(*map(np.asarray, solved)), np.asarray(covariance))


def as_custom(
    pulsars: Any, model: Any, common: str | Sequence[str] | None, fixed: Values
) -> tuple[Discovered, CustomModel]:
    """Any failure inside discovery is a refusal too."""
    try:
        discovered = Discovered(pulsars, model, common, fixed)
        custom = discovered.as_custom()
    except InputError:
        raise
    except Exception as error:
        raise refused(f"discovery could not give its parts ({described(error)})") from error
    discovered.warn_of_second_processes()
    return discovered, custom


def _correlation(pattern: np.ndarray, positions: np.ndarray) -> Correlation:
    if not pattern.any():
        return "curn"
    return "hd" if np.allclose(pattern, Sky(positions).hd, rtol=0, atol=1e-6) else "other"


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
