"""PTMCMCSampler's folder: the cold chain, and the names that enterprise_extensions puts beside it."""

import re
from pathlib import Path

import numpy as np

from ..errors import InputError, listing
from ..inputs.files import existing, read_text, reading, strings
from .table import recorded_constants

_CHAIN = re.compile(r"chain_(\d+(?:\.\d+)?(?:e\+?\d+)?|hot)\.(?:txt(?:\.gz|\.bz2|\.xz)?|npy|npz)")


def temperature(path: Path) -> float | None:
    """The temperature in the name of one of the sampler's files, or None for any other file."""
    match = _CHAIN.fullmatch(path.name)
    return None if match is None else np.inf if match[1] == "hot" else float(match[1])


def cold_chain(folder: Path) -> Path:
    cold = sorted(path for path in folder.iterdir() if temperature(path) == 1 and path.stat().st_size)
    if not cold:
        raise InputError(
            f"{folder} has no chain_1.txt or chain_1.0.txt, or an empty one. It holds"
            f" {listing(sorted(path.name for path in folder.iterdir())) or 'nothing'}. Name the chain's own file."
        )
    if len(cold) > 1:
        raise InputError(f"{folder} has several cold chains: {listing(path.name for path in cold)}. Name one of them.")
    return cold[0]


def names_file(chain: Path) -> Path | None:
    """The file of names beside a chain, if there is one."""
    candidates = (chain.with_name(name) for name in ("pars.txt", "params.txt", "pars.npy"))
    return next((path for path in candidates if path.exists()), None)


def read_names(path: Path) -> list[str]:
    """Names, one a line or separated by commas, semicolons or spaces."""
    existing(path, "posterior.names")
    if path.suffix == ".npy":
        with reading(path, "an array of names"):
            return strings(np.load(path, allow_pickle=False))
    lines = (line for line in read_text(path).splitlines() if not line.lstrip().startswith("#"))
    return [name for line in lines for name in re.findall(r"""[^\s,;"']+""", line)]


def constants_beside(chain: Path) -> dict[str, float]:
    path = chain.with_name("runtime_info.txt")
    return recorded_constants(read_text(path)) if path.exists() else {}
