"""The data, the model and the priors of a run, as sentences for a paper's methods."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import counted, listing
from ..errors.names import owner_of
from ..models.description import FourierProcess
from ..models.enterprise.white_noise import WHITE
from ..models.noise_dictionary import kind_of
from ..models.processes import split_key
from ..models.spectra import YEAR
from ..results.results import Results

SPECTRA = {"powerlaw": "a power law", "broken_powerlaw": "a broken power law", "free_spectrum": "a free spectrum"}
KINDS = {"red_noise": "red noise", "dm_noise": "DM noise", "chromatic_noise": "chromatic noise"}
#: No list of names is cut short before this many.
MOST_NAMES = 30


class _Signal(NamedTuple):
    """What several pulsars' signals have in common. A `spectrum` is known only of some."""

    name: str
    spectrum: str
    is_sampled: bool


def model_words(results: Results) -> list[str]:
    """Whatever the results do not record is left out, but for the priors, whose place is marked."""
    return [*_data(results), _common_process(results), *_noise(results), *_priors(results)]


def _data(results: Results) -> list[str]:
    data = _data_block(results)
    if data.get("products"):
        return ["The TOAs entered as Fourier products, which hold the timing models and the fixed white noise."]
    if not (dates := results.record["model"]["dates"]):
        return []
    first, last = dates
    words = f"The TOAs span {(last - first) / 365.25:.1f} years, from MJD {first:.0f} to {last:.0f}"
    if excluded := data.get("exclude_backends"):
        words += f", without the backends {listing(excluded, MOST_NAMES)}"
    return [f"{words}."]


def _data_block(results: Results) -> Mapping[str, Any]:
    """The config's, which a model that was passed in from Python does not have."""
    config: Mapping[str, Any] = results.config
    return config.get("data", {})


def _common_process(results: Results) -> str:
    record = results.record
    summed = [own for own in record["model"]["processes"] if _is_spectral(own["parameters"][0], results)]
    basis = _frequencies(record["model"]["frequencies"], record["amplitudes"])
    words = f"The common process has {basis}"
    if len(summed) == 1:
        words = f"The common process is {_spectrum(summed[0]['spectrum'])} on {basis}"
    elif summed:
        parts = (f"{_spectrum(own['spectrum'])} on {own['components']}" for own in summed)
        words += f", and is the sum of {_and(list(parts))} of them"
    scalars = {name: value for name, value in record["fixed"].items() if not np.ndim(value)}
    if fixed := [f"{name} fixed at {value:.4g}" for name, value in scalars.items() if _is_spectral(name, results)]:
        words += f", with {_and(fixed)}"
    return f"{words}."


def _frequencies(frequencies: list[float], amplitudes: int) -> str:
    if not frequencies:
        return f"{amplitudes} amplitudes in each pulsar"
    lowest = frequencies[0]
    span = f"1/T for T = {1 / lowest / YEAR:.2f} years"
    if len(frequencies) == 1:
        return f"one frequency of {lowest * 1e9:.3g} nHz, which is {span}"
    words = f"{len(frequencies)} frequencies from {lowest * 1e9:.3g} to {frequencies[-1] * 1e9:.3g} nHz"
    if np.allclose(np.divide(frequencies, lowest), np.arange(1, len(frequencies) + 1)):
        words += f", the multiples of {span}"
    return words


def _spectrum(name: str) -> str:
    return SPECTRA.get(name, f"the spectrum {name}")


def _noise(results: Results) -> list[str]:
    record = results.record
    sampled = {_whole_name(column) for column in record["parameters"]} | set(record["parameters"])
    if len(results.draws["row"]) == 1:
        sampled.clear()
    names = [name for name in [*record["parameters"], *record["fixed"]] if not _is_spectral(name, results)]
    white = [name for name in names if WHITE.search(name)]
    parts = []
    for is_sampled in (False, True):
        if kinds := dict.fromkeys(_white_kind(name) for name in white if (name in sampled) == is_sampled):
            parts.append(f"white noise ({_and(list(kinds))}, {_standing(is_sampled)})")
    own = [name for name in names if name not in white and owner_of(name, results.names)]
    for signal, counts in _own_signals(own, sampled, results).items():
        parts.append(_signal_words(signal, counts, len(results.names)))
    if shared := [name for name in names if name not in white and name not in own]:
        parts.append(f"the shared parameters {listing(dict.fromkeys(map(_whole_name, shared)), MOST_NAMES)}")
    return [f"The model also has {_and(parts)}."] if parts else []


def _is_spectral(column: str, results: Results) -> bool:
    """The record has only those that can vary. Fixed ones are known by their process's name."""
    spectral = results.record["model"]["spectral"]
    is_named_so = split_key(column)[0] in results.record["common"].split("+")
    return column in spectral or _whole_name(column) in spectral or is_named_so


def _whole_name(column: str) -> str:
    """That of the vector, if the column is one of its elements."""
    return re.sub(r"_\d+$", "", column)


def _white_kind(name: str) -> str:
    found = WHITE.search(name)
    assert found
    return found[0].upper()


def _standing(is_sampled: bool) -> str:
    return "sampled" if is_sampled else "fixed"


def _own_signals(names: Sequence[str], sampled: set[str], results: Results) -> dict[_Signal, list[int | None]]:
    """Each kind of signal among these parameters, with its number of frequencies in each pulsar that has it."""
    known = {name: process for process in results.record["model"]["processes"] for name in process["parameters"]}
    by_signal = defaultdict(list)
    for name in names:
        pulsar = owner_of(name, results.names)
        by_signal[pulsar, split_key(_whole_name(name).removeprefix(f"{pulsar}_"))[0]].append(name)
    counts: dict[_Signal, list[int | None]] = defaultdict(list)
    for (_, signal), parameters in by_signal.items():
        process: FourierProcess | None = known.get(parameters[0]) or known.get(_whole_name(parameters[0]))
        kind = _Signal(signal, process["spectrum"] if process else "", is_sampled=bool(sampled & set(parameters)))
        counts[kind].append(process["components"] if process else None)
    return counts


def _signal_words(signal: _Signal, counts: list[int | None], pulsars: int) -> str:
    name = KINDS.get(kind_of(signal.name) or "", signal.name)
    if re.search("exp|dip", name) and "cusp" not in name:
        name = f"the exponential dip {name}"
    where = "every pulsar" if len(counts) == pulsars else counted(len(counts), "pulsar")
    form = ""
    if known := sorted(set(filter(None, counts))):
        number = f"{known[0]} to {known[-1]}" if len(known) > 1 else str(known[0])
        form = f"{_spectrum(signal.spectrum)} on {number} frequencies, "
    return f"{name} in {where} ({form}{_standing(signal.is_sampled)})"


def _priors(results: Results) -> list[str]:
    """A point has none."""
    record = results.record
    if len(results.draws["row"]) == 1:
        return []
    by_kind: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    unknown = []
    for column in record["parameters"]:
        kind = _parameter_kind(column, results.names)
        if (prior := record["model"]["priors"].get(column)) is None:
            unknown.append(kind)
        else:
            by_kind[kind][_prior_words(prior)].append(column)

    by_prior = defaultdict(list)
    for kind, priors in by_kind.items():
        usual, *others = sorted(priors, key=lambda words: -len(priors[words]))
        by_prior[usual].append(f"every other {kind}" if others else kind)
        for words in others:
            by_prior[words] += priors[words]
    sentences = []
    if by_prior:
        parts = [f"{words} on {listing(names, MOST_NAMES)}" for words, names in by_prior.items()]
        sentences.append(f"The chain's priors are {'; '.join(parts)}.")
    if unknown:
        names = listing(dict.fromkeys(unknown), MOST_NAMES)
        sentences.append(f"[Add the chain's priors on {names}, which this run did not know.]")
    return sentences


def _parameter_kind(column: str, pulsars: Sequence[str]) -> str:
    """Its name without its pulsar, its backend or its place in a vector."""
    if WHITE.search(column):
        return _white_kind(column)
    return _whole_name(column.removeprefix(f"{owner_of(column, pulsars)}_"))


def _prior_words(prior: Mapping[str, float]) -> str:
    if not prior:
        return "the model's own function"
    ends = ""
    if "low" in prior or "high" in prior:
        ends = f" from {prior.get('low', -np.inf):g} to {prior.get('high', np.inf):g}"
    if "sigma" in prior:
        return f"normal ({prior.get('mean', 0):g} ± {prior['sigma']:g}){ends}"
    return f"uniform in the amplitude, for a logarithm{ends}," if "slope" in prior else f"uniform{ends}"


def _and(items: Sequence[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last
