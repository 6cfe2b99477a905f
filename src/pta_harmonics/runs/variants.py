"""A config's variants: the settings of each, its folder, and where its chain comes from."""

import hashlib
import os
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..config import Config
from ..errors import InputError, listing
from ..inputs.sections import load
from ..report.comparison.files import NAMES
from ..report.comparison.settings import differences, short
from ..results.ownership import JOURNAL
from ..sampler.chain_files import verdict_in

#: The folder of the config as it is, and its name in the table if it has no label.
UNCHANGED = "unchanged"
NEW_CHAIN = "chain.h5"
LONGEST_FOLDER = 60
#: A change in one of these blocks changes the posterior, or how it is sampled.
SAMPLED_BLOCKS = ("data", "model", "sampler")
#: A new chain is read with none of the settings that describe the user's.
FOR_A_NEW_CHAIN: dict[str, object] = {
    **dict.fromkeys(("burn", "model", "names", "weight_column", "log_weight_column")),
    **{"thin": 1, "rename": {}},
}

#: The chain or point that the settings name is there, or is yet to be sampled; or the variant gets a new one.
Chain = Literal["given", "unmade", "new"]


@dataclass(frozen=True, eq=False)
class Variant:
    """`changed` has the keys in which its `config` differs from the user's, with their values."""

    name: str
    folder: Path
    config: Config
    chain: Chain
    changed: Mapping[str, object]


@dataclass(frozen=True, eq=False)
class Variation:
    """The `unchanged` config and its `variants`. `refused` has the error of each one whose settings are wrong."""

    folder: Path
    unchanged: Variant
    variants: list[Variant]
    refused: dict[str, InputError]

    @property
    def runs(self) -> list[Variant]:
        """All that can be run, in their order."""
        return [self.unchanged, *self.variants]


def plan_variants(source: Any, changes: Mapping[str, object], folder: Path) -> Variation:
    """`source` and `changes` are as for `load`. Nothing is computed or written."""
    config = load(Config, source, "The config", changes)
    if not config.variants:
        raise InputError(
            "The config has no `variants`. Add a block with a name and some changes for each, as in"
            " `variants: {fixed gamma: {model.common.gamma: 13/3}}`."
        )
    name = config.label or UNCHANGED
    while name in config.variants:
        name += " (the config)"
    unchanged = Variant(name, folder / UNCHANGED, config, "unmade" if _is_unmade(config) else "given", {})
    variation = Variation(folder, unchanged, [], {})
    taken = [UNCHANGED, *NAMES]
    for name, own in config.variants.items():
        taken.append(_folder_name(name, taken))
        try:
            variation.variants.append(_variant(name, folder / taken[-1], config, source, changes, own))
        except InputError as error:
            variation.refused[name] = error
    return variation


def _variant(
    name: str, folder: Path, base: Config, source: Any, changes: Mapping[str, object], own: Mapping[str, object]
) -> Variant:
    if barred := [key for key in own if key.partition(".")[0] in ("label", "output", "variants")]:
        raise InputError(
            f"A variant cannot change {listing(barred)}: its name gives its label and folder. Remove that."
        )
    config = load(Config, source, "The config", {**changes, **own}).model_copy(update={"label": name})
    before = _settings(base)
    after = _settings(config)
    changed = {key: value for key, (_, value) in differences([before, after]).items()}
    posterior = config.posterior
    if posterior.chain != base.posterior.chain:
        return Variant(name, folder, config, "unmade" if _is_unmade(config) else "given", changed)
    if posterior.point is not None or all(before[block] == after[block] for block in SAMPLED_BLOCKS):
        return Variant(name, folder, config, "given", changed)

    keys = {key: value for key, value in FOR_A_NEW_CHAIN.items() if f"posterior.{key}" not in changed}
    keys["chain"] = [folder.absolute() / NEW_CHAIN]
    if config.sampler.correlation:
        keys["correlation"] = None
    config = config.model_copy(update={"posterior": posterior.model_copy(update=keys)})
    return Variant(name, folder, config, "new", changed)


def _settings(config: Config) -> dict[str, object]:
    """With a sampler block, whether or not the config has one."""
    return config.stored() | {"sampler": config.sampler.model_dump(mode="json")}


def _is_unmade(config: Config) -> bool:
    """Whether `sample` is yet to make the config's chain, or has begun it and not found it converged."""
    path = config.posterior.file_to_sample
    if path is None or not (config.has("sampler") or config.data.factory):
        return False
    if not os.path.lexists(path):
        return not any(sign in str(path) for sign in "*?[")
    with suppress(InputError):  # The run will say what is wrong with it.
        return verdict_in(path) is False
    return False


def _folder_name(name: str, taken: Collection[str]) -> str:
    """The name with hyphens for its spaces. If more must change, a checksum of it keeps two names apart."""
    safe = re.sub(r"[^\w+=.]+", "-", name).strip("-.")[:LONGEST_FOLDER]
    if safe != name.replace(" ", "-") or safe.casefold() in map(str.casefold, taken):
        return f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:6]}".lstrip("-")
    return safe


def describe(variation: Variation) -> str:
    """What `vary` will do."""
    lines = [f"These will be run in turn, each into a folder in {variation.folder}:"]
    for variant in variation.runs:
        keys = sorted(variant.changed, key=lambda key: not key.startswith(SAMPLED_BLOCKS))
        changes = [f"{key} = {short(variant.changed[key])}" for key in keys]
        lines.append(f"  {variant.name} ({listing(changes, 6) or 'the config as it is'}) {_work(variant)}.")
    for name, error in variation.refused.items():
        lines.append(f"  {name} cannot be run. {error}")
    return "\n".join(lines)


def _work(variant: Variant) -> str:
    if (variant.folder / JOURNAL).exists():
        return "was stopped, and resumes"
    if (variant.folder / "results.h5").exists():
        return "has results already, which are checked against these settings"
    if variant.chain == "given":
        return "uses your chain" if variant.config.posterior.point is None else "uses your point"
    path = variant.config.posterior.file_to_sample
    assert path
    if path.exists():
        return "continues its chain"
    return "samples a new chain" if variant.chain == "new" else f"samples {path.name}, which is not there yet"
