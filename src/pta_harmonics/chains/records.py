"""What a sampler recorded of its model: enterprise_extensions' runtime_info.txt and priors.txt, and la_forge's copies.

They are only matched as text, and a line that is not understood is left out.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..errors import repeated

#: The line that begins each model of a hypermodel, and the one that begins each signal.
_MODEL = re.compile(r"^model (\d+)\s*$", re.MULTILINE)
_SIGNAL = re.compile(r"^(\S+) +(\w+) +\d+\s*$", re.MULTILINE)
#: A parameter as Enterprise prints it. A vector ends with its length.
_SAMPLED = re.compile(r"^(\S+):(\w+)\((.*)\)(?:\[(\d{1,4})\])?\s*$", re.MULTILINE)
_CONSTANT = re.compile(r"^(\S+):Constant=(.*?)\s*$", re.MULTILINE)
_SHAPE = re.compile(r"^Basis shape.*\((\d+), (\d+)\)\s+N selected toas: (\d+)", re.MULTILINE)
_STANDARD_PRIORS = ("Uniform", "LinearExp", "Normal", "TruncNormal")


@dataclass(frozen=True, eq=False)
class Signal:
    """One pulsar's signal. Its `name` starts with the pulsar's, and its `kind` is Enterprise's class.

    `columns` are its sampled numbers, as a chain names them. A constant is None if it had no value yet.
    Recent versions of Enterprise give the `width` of an uncorrelated process's basis, the pulsar's number of `toas`,
    and how many of those the process has `selected`.
    """

    name: str
    kind: str
    columns: list[str]
    constants: dict[str, float | None]
    width: int | None = None
    toas: int | None = None
    selected: int | None = None

    @property
    def is_correlated(self) -> bool:
        """Whether it correlates the pulsars. Nothing records how."""
        return "CommonGP" in self.kind


@dataclass(frozen=True, eq=False)
class Record:
    """Each model's `signals`, its columns or `members`, and its `fixed` values, under its number or else 0.

    A record that was cut short has only the last. `priors` are by column, as the arguments of `Plain`. `files` are
    those beside the chain that were read.
    """

    signals: Mapping[int, list[Signal]] = field(default_factory=dict)
    members: Mapping[int, Collection[str]] = field(default_factory=dict)
    fixed: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    priors: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)

    def signals_of(self, model: int | None) -> list[Signal]:
        """None stands for the only model."""
        if model is None and len(self.signals) == 1:
            return next(iter(self.signals.values()))
        if model is None:
            return []
        return self.signals.get(model, [])

    def constants(self, model: int | None) -> dict[str, float]:
        """A model's fixed values. If it is not known which model is meant, they are those on which all agree."""
        if model is not None and model in self.fixed:
            return dict(self.fixed[model])
        pairs = {pair for values in self.fixed.values() for pair in values.items()}
        disputed = repeated(name for name, _ in pairs)
        return {name: value for name, value in sorted(pairs) if name not in disputed}


def read_record(runtime_info: str, priors: str, members: Mapping[int, Collection[str]], files: list[Path]) -> Record:
    """From the texts of those two files, either of which may be empty, and la_forge's lists of each model's columns."""
    before, *rest = _MODEL.split(runtime_info)
    texts = dict(zip(map(int, rest[::2]), rest[1::2], strict=True)) or {0: before}
    is_whole = all("Number of pulsars:" in text for text in texts.values())
    signals = {model: _signals(text) for model, text in texts.items()} if is_whole else {}
    listed = {model: {name for signal in found for name in signal.columns} for model, found in signals.items()}
    fixed = {
        model: {name: value for name, value in _constants(text).items() if value is not None}
        for model, text in texts.items()
    }
    return Record(signals, listed or members, fixed, _priors(f"{priors}\n{runtime_info}"), files)


def _signals(summary: str) -> list[Signal]:
    """Those in the text of Enterprise's PTA.summary."""
    parts = _SIGNAL.split(summary)[1:]
    signals = []
    for name, kind, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        columns = [column for match in _SAMPLED.finditer(text) for column in _elements(match[1], match[4])]
        constants = _constants(text)
        if shape := _SHAPE.search(text):
            toas, width, selected = map(int, shape.groups())
            signals.append(Signal(name, kind, columns, constants, width, toas, selected))
        else:
            signals.append(Signal(name, kind, columns, constants))
    return signals


def _elements(name: str, length: str | None) -> list[str]:
    return [f"{name}_{index}" for index in range(int(length))] if length else [name]


def _constants(text: str) -> dict[str, float | None]:
    return {name: _number(value) for name, value in _CONSTANT.findall(text)}


def _number(text: str) -> float | None:
    with suppress(ValueError):
        return float(text)
    return None


def _priors(text: str) -> dict[str, tuple[float, ...]]:
    """Enterprise's four standard priors. A column for which the text has two has none."""
    priors: dict[str, set[tuple[float, ...]]] = defaultdict(set)
    for name, kind, arguments, length in _SAMPLED.findall(text):
        if kind not in _STANDARD_PRIORS:
            continue
        with suppress(ValueError, KeyError):
            given = {key: float(value) for key, value in (pair.strip().split("=") for pair in arguments.split(","))}
            ends = (-np.inf, np.inf) if kind == "Normal" else (given["pmin"], given["pmax"])
            shape = (given["mu"], given["sigma"]) if "Normal" in kind else (0, np.inf)
            slope = np.log(10) if kind == "LinearExp" else 0
            for column in _elements(name, length):
                priors[column].add((*ends, *shape, slope))
    return {column: stated.pop() for column, stated in priors.items() if len(stated) == 1}
