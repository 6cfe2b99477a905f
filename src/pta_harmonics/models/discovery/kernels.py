"""Every use of discovery's own objects. It was written against its commit bc7837d."""

import pickle
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np

from ...errors import InputError
from ..model import Values
from .folding import Solved, with_process


def refused(reason: str) -> InputError:
    return InputError(f"This discovery model cannot be used: {reason}. A CustomModel can describe it by hand.")


def is_discovery(model: object) -> bool:
    return any(kind.__module__.partition(".")[0] == "discovery" for kind in type(model).__mro__)


class Compiled:
    """A function of discovery's parameters, compiled by JAX when it is first called in each process."""

    def __init__(self, function: Callable[[Values], Any]) -> None:
        self._function = function

    def __reduce__(self) -> tuple[Callable[[bytes], "Compiled"], tuple[bytes]]:
        return _rebuilt, (cloudpickle.dumps(self._function),)

    @cached_property
    def _compiled(self) -> Callable[[Values], Any]:
        import jax

        return jax.jit(self._function)

    def __call__(self, values: Values) -> Any:
        return self._compiled(dict(values))


def _rebuilt(blob: bytes) -> Compiled:
    """Until discovery is imported, JAX would silently load the function's arrays in single precision."""
    import discovery  # noqa: F401

    return Compiled(pickle.loads(blob))


class Kernels:
    """Each pulsar's covariance in a GlobalLikelihood or an ArrayLikelihood, but for any global process.

    In an ArrayLikelihood a pulsar's own kernel leaves out the processes in `commongp`, so they are added to it here.
    `bases` has the columns of each pulsar's sampled processes, and `variances` gives theirs. `labels` names the
    process of each column, and `parameters` are all those of the variances.
    """

    def __init__(self, model: Any, names: Sequence[str]) -> None:
        from discovery import matrix

        self._residuals = [psl.y for psl in model.psls]
        self._kernels = [psl.N for psl in model.psls]
        self._stacked = None
        self.parameters = set[str]()
        of_commongp = []
        if getattr(model, "commongp", None) is not None:
            together = matrix.VectorCompoundGP(model.commongp)
            self._stacked = together.Phi.getN
            self.parameters = set(together.Phi.params)
            processes = model.commongp if isinstance(model.commongp, Sequence) else [model.commongp]
            for process in processes:
                of_commongp += _labels(process, process.F[0].shape[1], names)
            is_dense = isinstance(together.Phi, matrix.VectorNoiseMatrix2D_var)
            kind = matrix.NoiseMatrix2D_var if is_dense else matrix.NoiseMatrix1D_var
            self._kernels = [
                matrix.WoodburyKernel(kernel, np.asarray(basis), kind(_row(index)))
                for index, (kernel, basis) in enumerate(zip(self._kernels, together.F, strict=True))
            ]
        layers = [_sampled_layers(kernel) for kernel in self._kernels]
        self.bases = [[layer.F for layer in of_pulsar] for of_pulsar in layers]
        if any(callable(basis) for of_pulsar in self.bases for basis in of_pulsar):
            raise refused("a basis has sampled parameters, such as a chromatic index. Fix those in the model")
        self.parameters |= {name for of_pulsar in layers for layer in of_pulsar for name in layer.P_var.params}
        self.labels = [list(of_commongp) for _ in model.psls]
        for labels, psl in zip(self.labels, model.psls, strict=True):
            for layer in _sampled_layers(psl.N):
                labels += _labels(layer, layer.F.shape[1], names)
        priors = [[layer.P_var.getN for layer in of_pulsar] for of_pulsar in layers]
        complete = self._completion()

        def variances(values: Values) -> list[Any]:
            import jax.numpy as jnp

            values = complete(values)
            each = [[prior(values) for prior in of_pulsar] for of_pulsar in priors]
            return [
                jnp.concatenate([jnp.zeros(0), *(phi if phi.ndim == 1 else jnp.diag(phi) for phi in phis)])
                for phis in each
            ]

        self.variances = variances

    def terms(self, bases: Sequence[np.ndarray]) -> Callable[[Values], Solved]:
        """A function that gives ln L (N,), Fᵀ C⁻¹ r and Fᵀ C⁻¹ F, for one F in each pulsar."""
        pieces = zip(self._kernels, self._residuals, bases, strict=True)
        functions = [_terms_of(kernel, y, basis) for kernel, y, basis in pieces]
        complete = self._completion()

        def terms(values: Values) -> Solved:
            import jax.numpy as jnp

            values = complete(values)
            return Solved(*map(jnp.stack, zip(*(function(values) for function in functions), strict=True)))

        return terms

    def parts(self, index: int, values: Values) -> tuple[np.ndarray, np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
        """One pulsar's residuals less its delays, its white variances, and the basis and phi of each of its layers."""
        values = self._completion()(values)

        def evaluated(part: Any) -> np.ndarray:
            """An array, a function that gives one, or a noise matrix that holds either."""
            part = getattr(part, "getN", getattr(part, "N", part))
            return np.asarray(part(values) if callable(part) else part, float)

        kernel = self._kernels[index]
        layers = []
        while hasattr(kernel, "F"):
            phi = _first_of(kernel, "P_var", "getP", "P")
            layers.append((evaluated(kernel.F), evaluated(phi)))
            kernel = _first_of(kernel, "N_var", "getN", "N")
        return evaluated(self._residuals[index]), evaluated(kernel), layers

    def _completion(self) -> Callable[[Values], Values]:
        """It adds the variances of `commongp` to the values, so that they are computed once for all pulsars."""
        stacked = self._stacked
        return lambda values: values if stacked is None else {**values, "stacked variances": stacked(values)}


class GlobalProcess:
    """A likelihood's globalgp, which may hold several processes. It has m columns in each of the N pulsars' `bases`."""

    def __init__(self, process: Any, names: Sequence[str]) -> None:
        self.bases = list(map(np.asarray, process.Fs))
        self._covariance = process.Phi.getN
        self.parameters = set(process.Phi.params)
        self._shape = (len(self.bases), self.bases[0].shape[1])
        self.labels = _labels(process, self._shape[1], names)

    def covariance(self, values: Values) -> Any:
        """(N, m, N, m)."""
        import jax.numpy as jnp

        whole = self._covariance(values)
        return (jnp.diag(whole) if whole.ndim == 1 else whole).reshape(*self._shape, *self._shape)

    def by_column(self, values: Values) -> Any:
        """Each column's covariance between the pulsars (m, N, N)."""
        return self.covariance(values).diagonal(axis1=1, axis2=3).transpose(2, 0, 1)

    def by_pulsar(self, values: Values) -> Any:
        """Each pulsar's covariance between the columns (N, m, m)."""
        return self.covariance(values).diagonal(axis1=0, axis2=2).transpose(2, 0, 1)

    def variances(self, values: Values) -> Any:
        """The first pulsar's (m,)."""
        whole = self._covariance(values)
        size = self._shape[1]
        return whole[:size] if whole.ndim == 1 else whole[:size, :size].diagonal()

    def added_to(self, solved: Solved, values: Values) -> Solved:
        """With its power in each pulsar counted as noise. Its columns are the last of those that are `solved`."""
        import jax.numpy as jnp

        return with_process(solved, self.by_pulsar(values), jnp.linalg)


def _labels(process: Any, size: int, pulsars: Sequence[str]) -> list[str]:
    """The name of the process that holds each of its first columns, from the names of their coefficients."""
    labels = np.full(size, "of no name", object)
    for name, columns in (getattr(process, "index", None) or {}).items():
        owner = max((pulsar for pulsar in pulsars if name.startswith(pulsar)), key=len, default="")
        labels[columns] = re.sub(r"_coefficients\(\d+\)$", "", name.removeprefix(f"{owner}_"))
    return list(labels)


def _terms_of(kernel: Any, residuals: Any, basis: np.ndarray) -> Callable[[Values], tuple[Any, Any, Any]]:
    """One pulsar's part of `Kernels.terms`. With a delay, the `residuals` are a function of the values.

    The kernel of sampled white noise inside a sampled process cannot take such a function, but it can solve.
    """
    if not (callable(residuals) and hasattr(kernel, "N_var") and hasattr(kernel, "P_var")):
        return kernel.make_kernelterms(residuals, basis)
    solve = kernel.make_solve_2d()

    def terms(values: Values) -> tuple[Any, Any, Any]:
        import jax.numpy as jnp

        columns = jnp.column_stack([residuals(values), basis])
        solved, ln_determinant = solve(values, columns)
        products = columns.T @ solved
        return -(products[0, 0] + ln_determinant) / 2, products[1:, 0], products[1:, 1:]

    return terms


def _first_of(kernel: Any, *names: str) -> Any:
    """Each of discovery's kernels has its own name for a part."""
    return next(getattr(kernel, name) for name in names if hasattr(kernel, name))


def _row(index: int) -> Callable[[Values], Any]:
    def row(values: Values) -> Any:
        return values["stacked variances"][index]

    row.params = []  # type: ignore[attr-defined]
    return row


def _nested(kernel: Any) -> list[Any]:
    """A kernel is white noise inside layers of Gaussian processes. These are all of them, from the outermost."""
    inner = getattr(kernel, "N_var", getattr(kernel, "N", None))
    return [kernel, *_nested(inner)] if is_discovery(inner) else [kernel]


def _sampled_layers(kernel: Any) -> list[Any]:
    return [layer for layer in _nested(kernel) if hasattr(layer, "P_var")]


def _samples_white_noise(kernel: Any) -> bool:
    """ECORR may be one of the layers."""
    of_layers = [name for layer in _sampled_layers(kernel) for name in layer.P_var.params]
    return bool(getattr(_nested(kernel)[-1], "params", [])) or any("ecorr" in name for name in of_layers)


def has_unsupported_delay(model: Any) -> bool:
    """Whether it has sampled white noise, a delay and a commongp or globalgp, which discovery seldom can combine."""
    return (
        any(getattr(model, name, None) is not None for name in ("commongp", "globalgp"))
        and any(callable(psl.y) for psl in model.psls)
        and any(_samples_white_noise(psl.N) for psl in model.psls)
    )


def global_process(model: Any, names: Sequence[str]) -> GlobalProcess | None:
    process = getattr(model, "globalgp", None)
    return None if process is None else GlobalProcess(process, names)


def standard_value(name: str) -> float | None:
    """The middle of discovery's customary prior on a parameter, if it has one."""
    from discovery.prior import getprior_uniform

    try:
        return float(np.mean(getprior_uniform(name)))
    except KeyError:
        return None
