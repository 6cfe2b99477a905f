"""Any code's model, given as one function of its parameters."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, described, listing
from ..likelihood.amplitudes import Latents
from ..sky.positions import PulsarArray
from .model import NUMERICAL, Common, Correlation, Parameters, Values, Wiring
from .separable import PulsarBatch, Separable, Terms

#: A parameter's effects are found by changing it by this much.
NUDGE = 0.05
_KEYS = ("FCr", "FCF", "phi")


@dataclass(frozen=True, eq=False)
class CustomModel:
    """A model from any code. Pass it, with its pulsars, wherever an Enterprise PTA is taken.

    F is the common process's basis, r a pulsar's residuals, and C their whole covariance with no correlation between
    pulsars. There are N pulsars, in the order in which you pass them, and F has n columns.

    Args:
        parameters: Each parameter's name, with a typical value: a number, or a list of them.
        products: A function from a dictionary of those values to a dictionary of arrays: `FCr` (N, n) is Fᵀ C⁻¹ r,
            `FCF` (N, n, n) is Fᵀ C⁻¹ F, and `phi` (n,) holds the common process's variances. Sampling also needs
            `ln_likelihood` (N,), each pulsar's ln L under C, or their sum.
        frequencies: Those of F in Hz, if its columns alternate sine and cosine. Some analyses need them.
        amplitude: The name of the common process's log10 A, if it has one.
        correlation: The correlation that the chain was sampled with: curn, hd or other.
        name: What the report calls the common process.
        includes_common: Whether C includes the common process's own power. Leaving it out is more accurate.
    """

    parameters: Mapping[str, Any]
    products: Callable[[dict[str, Any]], Mapping[str, ArrayLike]]
    _: KW_ONLY
    frequencies: ArrayLike | None = None
    amplitude: str | None = None
    correlation: Correlation = "curn"
    name: str = "common"
    includes_common: bool = True


class FunctionModel(Separable):
    """A `CustomModel` of the pulsars `everyone`, of which those in the `array` are used."""

    def __init__(self, custom: CustomModel, everyone: Sequence[str], array: PulsarArray, fixed: Values) -> None:
        self._custom = custom
        self.array = array
        self._count = len(everyone)
        self._kept = [list(everyone).index(name) for name in array.names]
        typical = {
            name: np.array(value, float) if np.ndim(value) else float(value)
            for name, value in custom.parameters.items()
        }
        sizes = {name: np.size(value) * np.ndim(value) for name, value in typical.items()}  # A scalar has 0.
        parameters = Parameters(sizes).fixing(fixed)
        self._typical = {**typical, **parameters.fixed}
        self.common = self._described()
        given = self._call({})
        self._has_likelihood = "ln_likelihood" in given and (
            given["ln_likelihood"].ndim == 1 or len(array) == len(everyone)
        )

        owners, spectral = self._effects(list(parameters.free), everyone, given)
        free = {name: size for name, size in parameters.free.items() if owners[name] in (None, *array.names)}
        self.parameters = Parameters(free, parameters.fixed)
        groups = defaultdict(list)
        for name in sorted(free, key=lambda name: not name.endswith(("log10_A", "gamma"))):
            groups[re.sub("(log10_)?[^_]*$", "", name)].append(name)
        pulsars = {
            name: {index for index, pulsar in enumerate(array.names) if owners[name] in (None, pulsar)} for name in free
        }
        self.wiring = Wiring(pulsars, list(groups.values()), spectral, self._has_likelihood)

    def terms(self, values: Values) -> Terms:
        given = self._call(values)
        overlaps, products = (array[self._kept] for array in self._without_common(given))
        variances = np.tile(given["phi"], (len(self._kept), 1))
        ln_white = np.zeros(len(self._kept))
        if self._has_likelihood:
            stated = given["ln_likelihood"]
            ln_white += stated[self._kept] if stated.ndim else stated / len(self._kept)
            if self._custom.includes_common:
                ln_white -= Latents(products, overlaps, np.sqrt(variances)).ln_likelihoods
        return Terms([PulsarBatch(slice(None), products, overlaps, variances)], given["phi"], ln_white)

    def spectrum(self, values: Values) -> np.ndarray:
        return self._call(values)["phi"]

    def _call(self, values: Values) -> dict[str, np.ndarray]:
        """The parameters of pulsars that are left out keep their typical values."""
        given = self._custom.products({**self._typical, **values})
        return {key: np.array(array, float) for key, array in given.items()}

    def _without_common(self, given: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Fᵀ D⁻¹ r and Fᵀ D⁻¹ F, where D is C less the common process: Woodbury's identity, backwards."""
        overlaps = given["FCr"]
        products = given["FCF"]
        if self._custom.includes_common:
            left = np.eye(len(given["phi"])) - products * given["phi"]
            overlaps = np.linalg.solve(left, overlaps[..., None])[..., 0]
            products = np.linalg.solve(left, products)
        return overlaps, (products + products.mT) / 2

    def _described(self) -> Common:
        """Check the model at its typical values."""
        custom = self._custom
        try:
            given = self._call({})
        except Exception as error:
            raise InputError(
                f"The model's function failed at its parameters' typical values ({described(error)}). It should take a"
                f" dictionary of those, and return one with {listing(_KEYS)}."
            ) from error
        if missing := [key for key in _KEYS if key not in given]:
            raise InputError(f"The model's function returns no {listing(missing)}. It should return {listing(_KEYS)}.")
        size = len(np.atleast_1d(given["phi"]))
        shapes = {
            "FCr": (self._count, size),
            "FCF": (self._count, size, size),
            "phi": (size,),
            "ln_likelihood": (self._count,),
        }
        for key, array in given.items():
            if key not in shapes:
                raise InputError(f"The model's function returns '{key}', which is none of {listing(shapes)}.")
            is_summed = key == "ln_likelihood" and array.ndim == 0
            if not (array.shape == shapes[key] or is_summed) or not np.isfinite(array).all():
                raise InputError(
                    f"The model's {key} should be finite and of shape {shapes[key]}, for {self._count} pulsars and the"
                    f" {size} variances in phi. It has the shape {array.shape}."
                )
        strengths = np.linalg.eigvalsh(given["FCF"] * np.sqrt(abs(np.outer(given["phi"], given["phi"]))))
        if given["phi"].min() < 0 or strengths.min() < -1e-6 * max(strengths.max(), 1):
            raise InputError("The model's phi or FCF is not positive. Check the function at its typical values.")
        if custom.includes_common and strengths.max() >= 1:
            raise InputError(
                "The model's FCF is larger than it can be if C includes the common process. If C leaves that out, pass"
                " includes_common=False."
            )
        frequencies = None if custom.frequencies is None else np.array(custom.frequencies, float)
        if frequencies is not None and (
            2 * frequencies.size != size or not np.all(np.diff(frequencies, prepend=0) > 0)
        ):
            raise InputError(
                f"The model's frequencies should be {size // 2} rising numbers: one for each sine and cosine."
            )
        if custom.amplitude is not None and np.ndim(self._typical.get(custom.amplitude, [])):
            raise InputError(
                f"The model's amplitude, '{custom.amplitude}', is not one of its parameters that are a number."
            )
        if custom.correlation not in ("curn", "hd", "other"):
            raise InputError(f"The model's correlation should be curn, hd or other, and not '{custom.correlation}'.")
        return Common(custom.name, size, frequencies, custom.amplitude, custom.correlation)

    def _effects(
        self, free: list[str], everyone: Sequence[str], given: Mapping[str, np.ndarray]
    ) -> tuple[dict[str, str | None], list[str]]:
        """Each parameter's pulsar, if it is named after one and changes no other; and those that change only phi."""
        owners = dict[str, str | None]()
        spectral = []
        noise = self._without_common(given)[1]
        for name in free:
            owners[name] = max((pulsar for pulsar in everyone if pulsar in name), key=len, default=None)
            try:
                nudged = self._call({name: self._typical[name] + NUDGE})
            except NUMERICAL:
                owners[name] = None
                continue
            others = [pulsar != owners[name] for pulsar in everyone]
            if not np.array_equal(nudged["phi"], given["phi"]):
                owners[name] = None
                rounding = 1e-6 * abs(noise).max(axis=(1, 2), keepdims=True)
                if np.allclose(self._without_common(nudged)[1], noise, rtol=0, atol=rounding):
                    spectral.append(name)
            elif not _are_same_for(others, given, nudged):
                owners[name] = None
        return owners, spectral


def _are_same_for(pulsars: list[bool], given: Mapping[str, np.ndarray], nudged: Mapping[str, np.ndarray]) -> bool:
    """Whether two results agree for the marked pulsars. A summed ln L cannot show that."""
    by_pulsar = [key for key in given if key != "phi"]
    return all(given[key].ndim and np.array_equal(nudged[key][pulsars], given[key][pulsars]) for key in by_pulsar)
