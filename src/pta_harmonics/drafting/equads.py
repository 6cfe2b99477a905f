"""Choose the convention of a noise dictionary's EQUADs by the TOAs' likelihood, since a key's label can be wrong."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..checks.white_noise import misfits
from ..errors import InputError
from ..models.enterprise.equads import EQUAD
from ..models.enterprise.structure import Structure
from ..models.enterprise.toas import toa_model
from ..models.model import NUMERICAL, Values
from ..models.noise_dictionary import NoiseDictionary
from ..models.pulsars import Pulsar
from ..models.toas import CONVENTIONS, Precision, ToaModel
from ..runs.loading import load_structure
from .draft import Draft
from .matching import selected
from .posterior import Posterior

KEY = ("model", "equad")
#: A convention must gain this much in ln L to overrule the labels. The wrong one does so less than once in e⁵ times.
DECISIVE = 5.0
#: A process of which nothing gives the values is taken to be so loud that it absorbs any noise at its frequencies.
LOUD = {"log10_A": -12.5, "gamma": 2.5}


class _Reading(NamedTuple):
    """The model with its EQUADs read in one way, and the values at which it is judged."""

    structure: Structure
    values: Values

    def pulsars(self) -> Iterator[tuple[str, ToaModel]]:
        for index, name in enumerate(self.structure.array.names):
            if pulsar := toa_model(self.structure, index, self.values):
                yield name, pulsar

    def ln_likelihood(self) -> float:
        return sum(Precision(pulsar).ln_likelihood for _, pulsar in self.pulsars())

    def failures(self) -> int:
        """How many backends' EFAC and EQUAD a run would warn of."""
        return sum(not misfit.scatter.of_epochs for misfit in misfits(self.pulsars()))


def choose_equad(draft: Draft, sources: dict[Pulsar, Path], noise: NoiseDictionary, posterior: Posterior) -> None:
    """Set `model.equad`, and leave the other readings as options for the chain's stored ln L, which outranks this."""
    prefixes = tuple(f"{pulsar.name}_" for pulsar in sources)
    keys = (EQUAD.fullmatch(entry.key) for entry in noise.given() if entry.key.startswith(prefixes))
    labels = {parts["label"] for parts in keys if parts}
    if not labels:
        return
    # Where the labels differ, None takes each key at its word.
    labelled = next(iter(labels)) if len(labels) == 1 else None
    conventions: list[str | None] = list(CONVENTIONS)
    if labelled is None:
        conventions.append(None)

    readings = {}
    fits = {}
    for reading in conventions:
        with suppress(InputError, *NUMERICAL):  # A model that cannot be built is reported later.
            readings[reading] = _read(draft.changed({KEY: reading}), sources, noise, posterior)
            fits[reading] = readings[reading].ln_likelihood()
    if len(fits) < 2:
        if "equad" in labels:
            draft.guess(KEY, ["tnequad", "t2equad"], "a bare log10_equad may or may not be scaled by EFAC")
        return

    ranked = sorted(fits, key=fits.__getitem__, reverse=True)
    best = ranked[0]
    lead = fits[ranked[0]] - fits[ranked[1]]
    if labelled in fits and fits[best] - fits[labelled] < DECISIVE:
        gain = fits[labelled] - max(fit for reading, fit in fits.items() if reading != labelled)
        draft.set(KEY, labelled, "found", f"as the keys say. Read in another way, ln L changes by {-gain:+.1f}")
    elif labelled in fits and 2 * readings[best].failures() > readings[labelled].failures():
        # If most misfits remain, the convention is not their cause, and the gain says nothing about it.
        draft.set(KEY, labelled, "guessed", "as the keys say, though the white noise fits the TOAs in no convention")
    elif labelled in fits:
        gain = fits[best] - fits[labelled]
        draft.set(KEY, best, "found", f"the TOAs prefer it to what the keys say, by {gain:.0f} in ln L")
    else:
        text = f"the keys do not settle it, and the TOAs prefer this by {lead:.1f} in ln L"
        draft.set(KEY, best, "found" if lead >= DECISIVE else "guessed", text)
    draft.options[KEY] = sorted(ranked, key=lambda reading: reading != draft.get(KEY))


def _read(draft: Draft, sources: dict[Pulsar, Path], noise: NoiseDictionary, posterior: Posterior) -> _Reading:
    """The draft's model, at one of the chain's draws if there is a chain."""
    config = draft.config()
    structure = load_structure(config.data, config.model, sources, posterior.names)[0]
    if posterior.tables:
        draws = selected(draft, structure.parameters, posterior.tables).survey
        middle = np.argmax(draws.weights.cumsum() >= 0.5)
        values = structure.parameters.named(draws.values[middle])
    else:
        values = _stand_ins(structure, noise)
    return _Reading(structure, values)


def _stand_ins(structure: Structure, noise: NoiseDictionary) -> dict[str, Any]:
    """The dictionary's values of the parameters that are to be sampled, or else loud ones."""
    values = dict(structure.probes[0])
    given: Values = {entry.key: entry.value for entry in noise.given() if isinstance(entry.value, int | float)}
    for name in structure.parameters.free:
        loud = next((value for role, value in LOUD.items() if name.endswith(role)), values[name])
        values[name] = given.get(name, loud)
        if name.endswith("gamma"):  # Par files give it the opposite sign.
            values[name] = abs(values[name])
    return values
