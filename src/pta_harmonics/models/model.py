"""What every model offers: a description, and a function from parameter values to amplitudes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from ..errors import InputError, listing, suggestion
from ..likelihood.amplitudes import Amplitudes
from ..likelihood.ratios import ln_ratio
from ..sky.multipoles import Sky
from ..sky.positions import PulsarArray

Values = Mapping[str, Any]
#: How a likelihood correlates the pulsars. With "other" it is neither of the two that we can evaluate.
Correlation = Literal["curn", "hd", "other"]
#: A likelihood that we can evaluate. The last is HD at the pulsars' stored positions, where ours correct those.
Likelihood = Literal["curn", "hd", "stored hd"]
#: The ways in which arithmetic on one draw can fail. Any other exception stops the run.
NUMERICAL = (np.linalg.LinAlgError, ArithmeticError, ValueError)


@dataclass(frozen=True, eq=False)
class Parameters:
    """Those that a draw supplies, with their lengths (0 for a scalar), and those with `fixed` values.

    `defaults` holds the customary value of a free parameter that chains often leave out.
    """

    free: Mapping[str, int]
    fixed: Values = field(default_factory=dict)
    defaults: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def columns(self) -> list[str]:
        """The names of a draw's numbers, with vectors flattened as Enterprise does."""
        return [f"{name}_{i}" if size else name for name, size in self.free.items() for i in range(size or 1)]

    def named(self, draw: np.ndarray) -> dict[str, Any]:
        """Every parameter's value, given the numbers for `columns`."""
        values = dict(self.fixed)
        numbers = draw.tolist()
        start = 0
        for name, size in self.free.items():
            values[name] = np.array(numbers[start : start + size]) if size else numbers[start]
            start += size or 1
        return values

    def column(self, name: str, draws: np.ndarray) -> np.ndarray:
        """A scalar's value in each of the draws (D, K), whether it is free or fixed."""
        return draws[:, self.columns.index(name)] if name in self.free else np.full(len(draws), self.fixed.get(name))

    def fixing(self, fixed: Values) -> "Parameters":
        """The same, with more of them fixed."""
        sizes = {**{name: np.size(value) * np.ndim(value) for name, value in self.fixed.items()}, **self.free}
        for name, value in fixed.items():
            if name not in sizes:
                raise InputError(
                    f"model.fixed names '{name}', which the model does not have.{suggestion(name, sizes)}"
                    f" Its parameters are {listing(sizes)}."
                )
            if np.size(value) != (sizes[name] or 1) or np.ndim(value) != bool(sizes[name]):
                wanted = f"a list of {sizes[name]} numbers" if sizes[name] else "one number"
                raise InputError(f"The fixed value of '{name}' should be {wanted}.")
        free = {name: size for name, size in self.free.items() if name not in fixed}
        given = {name: np.array(value, float) if sizes[name] else float(value) for name, value in fixed.items()}
        return Parameters(free, {**self.fixed, **given}, self.defaults)


@dataclass(frozen=True, eq=False)
class Common:
    """The common process: its `size` n, its Fourier frequencies (n / 2,) if it has any, its log10_A's name.

    A sum of processes has their names joined by "+", and no log10_A.
    """

    name: str
    size: int
    frequencies: np.ndarray | None
    amplitude: str | None
    correlation: Correlation


class Wiring(NamedTuple):
    """The `pulsars` whose likelihood each parameter enters, and the `groups` of parameters that share a function.

    A spectrum's group starts with its amplitude and its index. The `spectral` parameters enter the common process's
    spectrum and nothing else. Unless it `has_likelihood`, the model's ln L is right only as a function of those.
    """

    pulsars: Mapping[str, set[int]]
    groups: Sequence[Sequence[str]]
    spectral: Sequence[str] = ()
    has_likelihood: bool = True


class Evaluation(Protocol):
    """A model at one draw."""

    @property
    def ln_likelihood(self) -> float:
        """The CURN log-likelihood, up to a constant."""
        ...

    def amplitudes(self) -> Amplitudes:
        """Each pulsar's x and Q."""
        ...


class Model(Protocol):
    """A pulsar timing array's data and noise model. The result of a call never depends on earlier calls."""

    array: PulsarArray
    parameters: Parameters
    common: Common
    wiring: Wiring

    def evaluate(self, values: Values) -> Evaluation:
        """The model at the values of `parameters.named`."""
        ...


def amplitudes_at(model: Model, draw: np.ndarray) -> Amplitudes:
    """The amplitudes at a draw, which holds a number for each of `parameters.columns`."""
    return model.evaluate(model.parameters.named(draw)).amplitudes()


def likelihoods_of(array: PulsarArray) -> list[Likelihood]:
    """Those that a chain of this array may have sampled."""
    return ["curn", "hd"] if array.stored is None else ["curn", "hd", "stored hd"]


def correlation_of(likelihood: Likelihood) -> Correlation:
    return "curn" if likelihood == "curn" else "hd"


def ln_likelihood_at(model: Model, draw: np.ndarray, likelihood: Likelihood = "curn", tolerance: float = 0.0) -> float:
    """ln L under CURN or HD, up to a constant, or NaN if it fails. HD's is quicker with a `tolerance`."""
    with suppress(*NUMERICAL), np.errstate(all="ignore"):
        evaluation = model.evaluate(model.parameters.named(draw))
        if likelihood == "curn":
            return evaluation.ln_likelihood
        positions = model.array.stored if likelihood == "stored hd" else model.array.positions
        assert positions is not None
        amplitudes = evaluation.amplitudes()
        hd = Sky(positions).hd
        return evaluation.ln_likelihood + ln_ratio(amplitudes, hd, tolerance)
    return np.nan


def first_amplitudes(model: Model, draws: np.ndarray) -> Amplitudes | None:
    """Those of the first draw that has any. None if the first ten all fail, which the run will then report."""
    for draw in draws[:10]:
        with suppress(*NUMERICAL), np.errstate(all="ignore"):
            return amplitudes_at(model, draw)
    return None
