"""Name every file, key and column that the config does not use."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, counted, listing
from ..errors.names import PULSAR, owner_of, pulsar_in
from ..models.enterprise.white_noise import white_terms
from ..models.noise_dictionary import Entry
from ..models.processes import resolve_processes
from .data import NOISE, Data, place_of
from .draft import Draft, Note
from .finding import UNRELATED, Found, as_pattern
from .kinds import Kind
from .posterior import Posterior, is_samplers, our_name

#: A folder of which nothing is used is named as a whole if it has more files than this. So many names that differ
#: only in their pulsar are written as a pattern.
FEW = 5
_PASSED_OVER: dict[Kind, str] = {
    "products": "other products",
    "pulsars": "other pulsars",
    "noise": "other noise dictionaries",
    "chain": "other chains",
    "point": "single points",
}


def note_unused(draft: Draft, found: Found, data: Data, posterior: Posterior) -> None:
    """Fill in `draft.unused`. What may have been meant for the model, and could not be read, is left open."""
    parameters = _take_from_noise(draft, data, posterior)
    if draft.get(NOISE) not in (None, "embedded"):
        _keep_noise_files(draft, data, is_built=parameters is not None)
    draft.unused += [*_columns(draft, posterior, parameters), *_keys(draft, data, parameters), *_files(draft, found)]
    if not draft.has("matched"):
        _note_unread(draft, found, data)


def _take_from_noise(draft: Draft, data: Data, posterior: Posterior) -> set[str] | None:
    """Have the final model take its keys from the dictionary. Returns its free numbers' names, if it can be built."""
    with suppress(InputError):
        config = draft.config()
        kept = [name for name in data.names if name not in config.data.exclude]
        processes = resolve_processes(config.model, kept, data.noise, posterior.names)
        white_terms([pulsar for pulsar in data.sources if pulsar.name in kept], config.model, data.noise)
        return set(processes.parameters.columns) - set(config.model.fixed) if kept else None
    return None


def _keep_noise_files(draft: Draft, data: Data, is_built: bool) -> None:
    """A file that only has numbers of frequencies is left out if the config states them itself."""
    files = dict.fromkeys(entry.file for entries in data.noise.entries.values() for entry in entries)
    given = data.noise.given()
    with_values = {entry.file for entry in given if not entry.key.endswith("_components")}
    idle = {entry.file for entry in given} - with_values
    kept = [path for path in files if path not in idle or path in data.noise.files_used() or not is_built]
    draft.used.update(kept)
    if not kept:
        draft.set(NOISE, None)
        del draft.notes[NOISE]
    elif len(kept) < len(files):
        draft.set(NOISE, as_pattern(kept), draft.standing(NOISE), listing((path.name for path in kept), 3))


def _columns(draft: Draft, posterior: Posterior, parameters: set[str] | None) -> Iterator[str]:
    if not posterior.tables:
        return
    table = posterior.tables[0]
    by_reason = defaultdict(list)
    read = {"nmodel", draft.get(("posterior", "weight_column")), draft.get(("posterior", "log_weight_column"))}
    for name in (name for name in table.names if name and name not in read):
        if name in posterior.idle.columns:
            by_reason["belong to the hypermodel's other models"].append(name)
        elif is_samplers(name):
            by_reason["are the sampler's own, and serve only to order and check the rows"].append(name)
        elif parameters is not None and our_name(name) not in parameters:
            by_reason["are not parameters of the model"].append(name)
    for reason, names in by_reason.items():
        yield f"{'Keys of the point' if table.is_point else 'Columns'} that {reason}: {_patterns(names)}"


def _keys(draft: Draft, data: Data, parameters: set[str] | None) -> Iterator[str]:
    """Those of the noise dictionary in use, and what the pulsars' own files say of noise."""
    if parameters is None:
        return
    by_reason: dict[str, list[Entry]] = defaultdict(list)
    kept = [name for name in data.names if name not in (draft.get(("data", "exclude")) or ())]
    own_files = set(data.sources.values())
    spare = [entry for entry in data.spare.given() if entry.file not in own_files]
    for entry in (*data.noise.given(), *spare):
        if entry.key in data.noise.taken or entry.key in draft.copied or entry.file not in draft.used:
            continue
        if entry.key in parameters:
            by_reason["whose parameters are sampled"].append(entry)
        elif PULSAR.match(entry.key) and not owner_of(f"{entry.key}_", kept):
            by_reason["of other pulsars"].append(entry._replace(key=entry.key.partition("_")[0]))
        else:
            by_reason["that the model does not take"].append(entry)
    for reason, entries in by_reason.items():
        yield f"Noise keys {reason}: {_patterns(entry.key for entry in entries)}"

    embedding = [pulsar for pulsar in data.sources if pulsar.noisedict]
    if embedding and draft.get(NOISE) != "embedded" and not any(draft.copied & set(one.noisedict) for one in embedding):
        yield f"The noise that is stored with the TOAs of {counted(len(embedding), 'pulsar')}"
    if lines := {word for pulsar in data.sources if pulsar.par_noise for word in pulsar.par_noise.correlated}:
        yield f"The par files' noise that is not white, which is never read: {', '.join(sorted(lines))}"


def _files(draft: Draft, found: Found) -> Iterator[str]:
    """A folder of which nothing is used stands for its files, unless one of them may have been meant."""
    used = {Path(os.path.normpath(path)) for path in draft.used}
    reasons = {path: _PASSED_OVER[kind] for of in (found.inside, found.named) for kind in of for path in of[kind]}
    reasons = found.reasons | reasons
    named = [path for paths in found.named.values() for path in paths]
    unused = [path for path in dict.fromkeys([*found.seen, *named, *found.look_like]) if path not in used]
    busy = {*found.folders, *(parent for path in (*used, *found.folders, *named) for parent in path.parents)}
    tops = {path: next((one for one in reversed(path.parents) if one not in busy), path) for path in unused}
    sizes = Counter(tops.values())

    by_reason = defaultdict(list)
    for path, top in tops.items():
        if sizes[top] > FEW and path not in found.look_like:
            by_reason["Folders of which nothing is used"].append(f"{_shown(top, found)}/")
        else:
            usual = "TOAs that no pulsar in use includes" if path.suffix == ".tim" else UNRELATED
            reason = reasons.get(path, usual).replace(f"{path} ", "it ").removesuffix(".")
            by_reason[f"Files ({reason})"].append(_shown(path, found))
    for reason, names in by_reason.items():
        yield f"{reason}: {_patterns(names)}"


def _shown(path: Path, found: Found) -> str:
    """From the folder that was named, which is included if there are several."""
    folder = next((folder for folder in found.folders if folder in path.parents), path.parent)
    return str(path.relative_to(folder.parent if len(found.folders) > 1 else folder))


def _patterns(names: Iterable[str]) -> str:
    """All of the names. Many that differ only in their pulsar or their element are written with a * for that."""
    alike = defaultdict(list)
    for name in dict.fromkeys(names):
        pattern = re.sub(r"(?<=_)\d+$", "*", PULSAR.sub("*", name))
        alike[name if pattern == "*" else pattern].append(name)
    return ", ".join(f"{one} ({len(many)})" if len(many) > FEW else ", ".join(many) for one, many in alike.items())


def _note_unread(draft: Draft, found: Found, data: Data) -> None:
    """No stored likelihood has shown that the model is right without these."""
    doubts = {"chain": found.unread("chain")}
    if draft.get(NOISE) in (None, "embedded") and not data.products:
        doubts["noise"] = found.unread("noise")
    known = set(map(pulsar_in, data.names))
    places = set(map(place_of, data.sources.values()))
    beside = [path for path in found.unread("pulsars") if place_of(path) in places]
    doubts["pulsars"] = [path for path in beside if not any(name.startswith(pulsar_in(path.name)) for name in known)]
    for kind, paths in doubts.items():
        if paths:
            others = f" Nor can {listing((path.name for path in paths[1:]), 3)} be read." if paths[1:] else ""
            draft.notes[f"unread {kind}",] = Note("open", found.reasons[paths[0]] + others)
    if found.stopped_short:
        draft.notes["search",] = Note("guessed", found.stopped_short)
