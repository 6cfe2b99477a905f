"""Choose the pulsars or products, and the noise files that go with them."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import counted, listing
from ..errors.names import owner_of, pulsar_in
from ..models.enterprise.white_noise import kernel_key
from ..models.noise_dictionary import SAMPLERS_NOTES, NoiseDictionary, read_noise_file
from ..models.products import Products, read_products
from ..models.pulsars import Pulsar
from ..models.timing_files import tim_file, with_includes
from ..runs.loading import pulsar_sources
from .draft import Draft
from .finding import Found, as_pattern
from .kinds import PICKLES
from .posterior import Posterior
from .recorded import Recorded

NOISE = ("data", "noise")


@dataclass(frozen=True, eq=False)
class Data:
    """The pulsars' `names`, and either their `products` or the pulsars themselves. None may have been read.

    `noise` is the dictionary of `data.noise`, and `spare` that of any files which only lend numbers of frequencies.
    """

    names: list[str] = field(default_factory=list)
    products: Products | None = None
    sources: dict[Pulsar, Path] = field(default_factory=dict)
    noise: NoiseDictionary = field(default_factory=NoiseDictionary)
    spare: NoiseDictionary = field(default_factory=NoiseDictionary)


class _DataSet(NamedTuple):
    """Files that could be the whole array: one of `products`, or else those of pulsars."""

    files: list[Path]
    products: Products | None

    @property
    def pulsars(self) -> set[str]:
        """As far as they are known without reading their TOAs."""
        if self.products:
            return {pulsar_in(name) or name for name in self.products.array.names}
        named = {pulsar_in(path.stem) for path in self.files} - {""}
        if named or self.files[0].suffix in PICKLES:
            return named
        return {path.stem for path in self.files}

    @property
    def shown(self) -> str:
        folder, suffix = place_of(self.files[0])
        pattern = self.files[0] if len(self.files) == 1 else folder / f"*{suffix}"
        return str(Path(*pattern.parts[-3:]))


def choose_data(draft: Draft, found: Found, posterior: Posterior, allow_pickle: bool) -> Data:
    if not (sets := _data_sets(found)):
        draft.set(("data", "pulsars"), "pulsars/*.feather", "open", "no pulsar files were found, so name yours")
        return Data(noise=_noise_files(draft, found, [], {}, Path()))
    sampled = {pulsar_in(name) for name in (*posterior.names, *(signal.name for signal in posterior.signals))} - {""}
    sets.sort(key=lambda one: (-len(sampled & one.pulsars), -len(one.pulsars)))
    files, products = sets[0]
    draft.used.update(files)
    if products:
        key = ("data", "products")
        text = f"{len(products.array)} pulsars, with their white noise"
    else:
        key = ("data", "pulsars")
        text = counted(len(files), "file")
    if rivals := [one.shown for one in sets[1:] if len(sampled & one.pulsars) == len(sampled & sets[0].pulsars)]:
        text = f"{sets[0].shown} ({text}). It could also be {listing(rivals, 4)}; name the one that you mean"
    draft.set(key, as_pattern(files), "guessed" if rivals else "found", text)
    if products:
        return Data(list(products.array.names), products)

    if any(path.suffix in PICKLES for path in files) and not allow_pickle:
        text = "A pickle can run any code, so it was not opened. If you trust it, run init again with --allow-pickle."
        draft.set(("data", "allow_pickle"), None, "open", text)
        return Data(noise=_noise_files(draft, found, [], {}, files[0]))
    if any(path.suffix in PICKLES for path in files):
        draft.set(("data", "allow_pickle"), value=True)
    sources = pulsar_sources(draft.config().data)
    draft.used.update(tim for path in files if path.suffix == ".par" for tim in with_includes(tim_file(path)))
    return _with_noise(draft, found, posterior, sources)


def same_key(key: str) -> str:
    """One key for every spelling of a noise parameter, and for an EQUAD in either convention."""
    return re.sub("log10_(t2|tn)equad$", "log10_equad", kernel_key(key))


def _data_sets(found: Found) -> list[_DataSet]:
    if found.named["products"] or found.named["pulsars"]:
        products = found.named["products"]
        groups = [found.of("pulsars")] if found.named["pulsars"] else []
    else:
        products = found.inside["products"]
        groups = _grouped(found.of("pulsars"))
    return [_DataSet([path], read_products(path)) for path in products] + [_DataSet(files, None) for files in groups]


def place_of(path: Path) -> tuple[Path, str]:
    """A folder and an ending. Pulsars that each have a folder share one place, and a pickled array has its own."""
    if path.suffix in PICKLES and not pulsar_in(f"{path.parent.name}/{path.name}"):
        return path, path.suffix
    if pulsar_in(path.parent.name):
        return path.parent.parent / "*", path.suffix
    return path.parent, path.suffix


def _grouped(files: list[Path]) -> list[list[Path]]:
    groups = defaultdict(list)
    for path in files:
        groups[place_of(path)].append(path)
    return list(groups.values())


def _with_noise(draft: Draft, found: Found, posterior: Posterior, sources: dict[Pulsar, Path]) -> Data:
    """The files' dictionary is preferred to the pulsars' own, unless only theirs has white noise."""
    names = [pulsar.name for pulsar in sources]
    recorded = Recorded.of(posterior.signals, names).white
    noise = _noise_files(draft, found, list(sources), recorded, next(iter(sources.values())))
    embeds = all(pulsar.noisedict and not (pulsar.par_noise and pulsar.par_noise.unread) for pulsar in sources)
    if not embeds or any(key.endswith("efac") for key in noise):
        return Data(names, sources=sources, noise=noise)
    is_par = all(pulsar.par_noise for pulsar in sources)
    text = "each par file's lines of white noise" if is_par else "each file holds its own noise dictionary"
    draft.set(NOISE, "embedded", "found", text)
    embedded = NoiseDictionary.of((path, pulsar.noisedict) for pulsar, path in sources.items())
    return Data(names, sources=sources, noise=embedded, spare=noise)


def _noise_files(
    draft: Draft, found: Found, pulsars: Sequence[Pulsar], recorded: Mapping[str, float], near: Path
) -> NoiseDictionary:
    """Those that were named or, from folders, the best that do not contradict each other."""
    contents = {path: read_noise_file(path) for path in found.of("noise")}
    chosen = list(contents)
    rivals: list[Path] = []
    if not found.named["noise"]:
        values = {path: _pulsars_values(path, content, pulsars) for path, content in contents.items()}
        groups = _grouped(chosen)
        groups.sort(key=lambda files: _fitness(files, values, pulsars, recorded, near), reverse=True)
        chosen, rivals = _consistent([path for files in groups for path in files], values)
    if chosen and rivals:
        text = listing((Path(*path.parts[-3:]) for path in chosen), 1)
        text += f". {counted(len(rivals), 'other file')} would give other values; name the ones that you mean"
        draft.set(NOISE, as_pattern(chosen), "guessed", text)
    elif chosen:
        draft.set(NOISE, as_pattern(chosen), "found", listing((path.name for path in chosen), 3))
    return NoiseDictionary.of((path, contents[path]) for path in chosen)


def _pulsars_values(path: Path, content: Mapping[str, Any], pulsars: Sequence[Pulsar]) -> dict[str, Any]:
    """A file's values for these pulsars or, if they are not known, for any."""
    names = [pulsar.name for pulsar in pulsars]
    values = {}
    for key, (entry,) in NoiseDictionary.of([(path, content)]).entries.items():
        pulsar = owner_of(key, names) if names else pulsar_in(key)
        if pulsar and not SAMPLERS_NOTES.search(key):
            values[same_key(key)] = None if entry.value != entry.value else entry.value  # NaN differs from itself.
    return values


def _fitness(
    files: list[Path],
    values: Mapping[Path, Mapping[str, Any]],
    pulsars: Sequence[Pulsar],
    recorded: Mapping[str, float],
    near: Path,
) -> tuple[int, int, int]:
    """How well some noise files go with the sampler's record, with the pulsars' backends, and with their folder."""
    given = {key: value for path in files for key, value in values[path].items()}
    efacs = {key for key in given if key.endswith("efac")}
    wanted = {f"{pulsar.name}_{backend}_efac" for pulsar in pulsars for backend in set(pulsar.backend_flags)}
    whole = {f"{pulsar.name}_efac" for pulsar in pulsars}
    with_record = sum(given.get(same_key(key)) == value for key, value in recorded.items())
    with_backends = 0
    if pulsars:
        with_backends = len(efacs & (wanted | whole)) - len(efacs - wanted - whole)
    with_folder = len(set(files[0].parent.parts) & set(near.parent.parts))
    return with_record, with_backends, with_folder


def _consistent(files: list[Path], values: Mapping[Path, Mapping[str, Any]]) -> tuple[list[Path], list[Path]]:
    """Each file in turn that adds values and contradicts none. The second list has those that contradict some."""
    chosen = []
    rivals = []
    merged: dict[str, Any] = {}
    for path in files:
        if any(merged.get(key, value) != value for key, value in values[path].items()):
            rivals.append(path)
        elif values[path].keys() - merged.keys():
            chosen.append(path)
            merged |= values[path]
    return chosen, rivals
