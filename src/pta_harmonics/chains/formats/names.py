"""The names of columns: from a file of names, and from the labels that libraries give them."""

import ast
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, listing, repeated
from ...inputs.files import existing, read_text, reading, strings
from ..table import TRAILING

NamesSource = list[str] | Path | None

#: The groups of ArviZ's data, other than the posterior.
_OTHER_GROUPS = re.compile(
    r"warmup_\w+|(sample_stats|unconstrained)\w*|log_(likelihood|prior)|prior|\w+_predictive|predictions"
)


class GivenNames(NamedTuple):
    """Names for unlabelled columns, and the file or key that they came from."""

    names: list[str]
    origin: str


def given_names(names: NamesSource) -> GivenNames | None:
    """A list of names, or a file with one a line or separated by commas, semicolons or spaces."""
    if not isinstance(names, Path):
        return None if names is None else GivenNames(list(names), "posterior.names")
    if existing(names, "posterior.names").suffix == ".npy":
        with reading(names, "an array of names"):
            return GivenNames(strings(np.load(names, allow_pickle=False)), str(names))
    lines = (line for line in read_text(names).splitlines() if not line.lstrip().startswith("#"))
    return GivenNames([name for line in lines for name in re.findall(r"""[^\s,;"']+""", line)], str(names))


def names_beside(chain: Path) -> Path | None:
    """The file of names beside a chain, if there is one."""
    candidates = (chain.with_name(name) for name in ("pars.txt", "params.txt", "pars.npy"))
    return next((path for path in candidates if path.exists()), None)


def fitted_names(given: GivenNames | None, width: int, label: str, trailing: int | None = None) -> list[str]:
    """A name for each of `width` unlabelled columns. `trailing` is how many the sampler appends, if known."""
    if given is None:
        raise InputError(
            f"{label} does not name its {width} columns. Put a pars.txt beside it with one name a line,"
            " or give posterior.names (names= in Python)."
        )
    names, origin = given
    if twice := repeated(filter(None, names)):
        raise InputError(f"{origin} gives {label} duplicate column names: {listing(twice)}. Make them distinct.")
    extra = width - len(names)
    labelled = bool({"lnpost", "lnlike", "logl"} & set(names))
    if extra == 0 and (not trailing or labelled):
        return names
    if extra == len(TRAILING) and trailing != 0 and not labelled:
        return names + TRAILING
    also = "" if trailing == 0 else f" (PTMCMCSampler's files have {len(TRAILING)} more columns than parameters)"
    raise InputError(
        f"{label} has {width} columns, but there are {len(names)} names for them in {origin}{also}."
        " Use the names file of this very chain."
    )


def plain_names(labels: Iterable[Any]) -> list[str]:
    """Text for a data frame's labels. A column of one of ArviZ's groups other than the posterior gets no name.

    ArviZ's labels are tuples such as ("posterior", "x[0]", 0) and ("x", 0), which a CSV file holds as text.
    """
    names: list[str] = []
    seen: Counter[str] = Counter()
    for label in map(_as_tuple, labels):
        parts = [part for part in label if part != ""] or [""]
        if len(parts) > 1 and _OTHER_GROUPS.fullmatch(str(parts[0])):
            names.append("")
            continue
        if len(parts) > 1 and parts[0] == "posterior":
            parts = parts[1:]
        name, *coordinates = map(str, parts)
        if coordinates and not name.endswith("]"):
            are_numbers = all(map(str.isdigit, coordinates))
            index = ",".join(coordinates) if are_numbers else str(seen[name])
            seen[name] += 1
            name += f"[{index}]"
        names.append(name)
    return names


def _as_tuple(label: Any) -> tuple:
    if isinstance(label, str) and label.startswith(("('", '("')):
        try:
            label = ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", label))
        except (ValueError, SyntaxError):
            return (label,)
    return label if isinstance(label, tuple) else (label,)
