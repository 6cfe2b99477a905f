"""A model of Fourier products: red noise and the common process on their leading columns."""

from collections import defaultdict

import numpy as np

from ..errors import InputError
from .model import Common, Values, Wiring
from .noise_dictionary import NoiseDictionary
from .processes import Process, Processes, resolve_processes
from .products import Products
from .separable import PulsarBatch, Separable, Terms
from .settings import ModelSettings
from .spectra import SPECTRA, padded_sum


class ProductsModel(Separable):
    """It needs NumPy alone."""

    def __init__(self, products: Products, settings: ModelSettings) -> None:
        _refuse_what_is_built_in(products, settings)
        processes = resolve_processes(settings, products.array.names, NoiseDictionary())
        self.array = products.array
        self.parameters = processes.parameters.fixing(settings.fixed)
        self.products = products
        self.processes = processes
        self._common = processes.common
        self._frequencies = products.frequencies

        # Pulsars whose red noise has one form are evaluated in one call.
        groups: dict[tuple, dict[int, Process]] = defaultdict(dict)
        for pulsar, its_processes in enumerate(processes.own):
            for process in its_processes:
                groups[process.settings.spectrum, process.components][pulsar] = process
        self._groups = [(list(group), list(group.values())) for group in groups.values()]

        count = max(process.components for process in self._common)
        self._width = max([count, *(components for _, components in groups)])
        if self._width > len(products.frequencies):
            raise InputError(
                f"The model asks for {self._width} components, but the products have {len(products.frequencies)}"
                " frequencies. Lower `components`, or make products with more."
            )
        self._order = order = np.roll(np.arange(2 * self._width), -2 * count)  # The common columns go last.
        self._products = np.ascontiguousarray(products.FNF[:, order][:, :, order])
        self._overlaps = np.ascontiguousarray(products.FNr[:, order])
        name = "+".join(process.name for process in self._common)
        amplitude = self._common[0].names.get("log10_A") if len(self._common) == 1 else None
        self.common = Common(name, 2 * count, products.frequencies[:count], amplitude, "curn")
        self.wiring = _wiring(processes)

    def terms(self, values: Values) -> Terms:
        common = self.spectrum(values)[::2]
        variances = self.red_noise(values)
        variances[:, : len(common)] += common
        batch = PulsarBatch(slice(None), self._products, self._overlaps, variances[:, self._order // 2])
        return Terms([batch], np.repeat(common, 2), np.zeros(len(self.array)))

    def red_noise(self, values: Values) -> np.ndarray:
        """Each pulsar's own variance at each of the frequencies that the model uses."""
        variances = np.zeros((len(self.array), self._width))
        for pulsars, processes in self._groups:
            variances[pulsars, : processes[0].components] = self._spectra(processes, values)
        return variances

    def spectrum(self, values: Values) -> np.ndarray:
        return np.repeat(padded_sum([self._spectra([process], values)[0] for process in self._common]), 2)

    def _spectra(self, processes: list[Process], values: Values) -> np.ndarray:
        function, roles = SPECTRA[processes[0].settings.spectrum]
        arguments = [np.array([values[process.names[role]] for process in processes]) for role in roles]
        frequencies = self._frequencies[: processes[0].components]
        with np.errstate(over="ignore", invalid="ignore"):
            return function(frequencies, *(argument.reshape(len(processes), -1) for argument in arguments))


def _wiring(processes: Processes) -> Wiring:
    everyone = set(range(len(processes.own)))
    reach = [(process, {pulsar}) for pulsar, its_processes in enumerate(processes.own) for process in its_processes]
    reach += [(process, everyone) for process in processes.common]
    pulsars = {name: members for process, members in reach for name in process.names.values()}
    spectral = [name for process in processes.common for name in process.names.values()]
    return Wiring(pulsars, [list(process.names.values()) for process, _ in reach], spectral)


def _refuse_what_is_built_in(products: Products, settings: ModelSettings) -> None:
    for block in [settings, *settings.pulsars.values()]:
        for key in ("white_noise", "dm_noise", "chromatic_noise", "dips", "equad"):
            if getattr(block, key, None) is not None:
                raise InputError(
                    f"model.{key} cannot be used with data.products, whose white noise is built in and which"
                    " has no radio frequencies. Remove it, or use data.pulsars."
                )
        if block.red_noise and (block.red_noise.tspan != "array" or block.red_noise.values != "chain"):
            raise InputError("With data.products, model.red_noise takes neither `tspan` nor `values`. Remove them.")
    span = 1 / products.frequencies[0]
    if settings.tspan and abs(settings.tspan / span - 1) > 1e-6:
        raise InputError(
            f"model.tspan is {settings.tspan} s, but the products were made with {span} s."
            " Remove it, or make the products again."
        )
