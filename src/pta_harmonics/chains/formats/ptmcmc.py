"""The folders of PTMCMCSampler and impulse-mcmc, which hold a file for each temperature.

Both append four columns to the parameters. PTMCMCSampler names a file by its temperature, and appends `TRAILING`.
impulse-mcmc numbers its files from 0, the cold one, and appends ln L, ln posterior, whether the step was accepted,
and the temperature.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError, listing
from ...inputs.files import read_text
from ..records import Record, read_record
from ..table import TRAILING, ChainTable
from .failures import EXPORT, HotChain

_CHAIN = re.compile(r"chain_(\d+(?:\.\d+)?(?:e\+?\d+)?|hot|inf)\.(?:txt(?:\.gz|\.bz2|\.xz)?|npy|npz)")
_BY_NAME = "by its name; rename the file if that is not its temperature"
_IMPULSE = ["lnlike", "lnpost", "accept"]
#: A temperature is fitted to at least this many different values of ln L.
FEWEST_FITTED = 10
#: The fit is exact if it misses by less than this share of the ln posterior's range.
EXACT_FIT = 1e-4
#: A fitted 1/T under this is a hot chain's.
HOT_SLOPE = 0.999


def named_temperature(path: Path) -> float | None:
    """The number in the name of one of these samplers' files, or None for any other file."""
    match = _CHAIN.fullmatch(path.name)
    if match is None:
        return None
    if match[1] == "hot":
        return np.inf
    return float(match[1])


def _is_named_hot(path: Path) -> bool:
    """0 is the number of impulse-mcmc's cold chain."""
    return named_temperature(path) not in (None, 0, 1)


def cold_chain(folder: Path) -> Path:
    """The file to read in a sampler's folder."""
    paths = sorted(folder.iterdir())
    first = 0 if any(named_temperature(path) == 0 for path in paths) else 1
    cold = [path for path in paths if named_temperature(path) == first and path.stat().st_size]
    if not cold and (folder / "chain.fits").exists():
        return folder / "chain.fits"
    if not cold:
        wanted = "chain_1.txt or chain_1.0.txt" if first else "chain_0.txt"
        raise InputError(
            f"{folder} has no {wanted}, or an empty one. It holds"
            f" {listing(path.name for path in paths) or 'nothing'}. Name the chain's own file. {EXPORT}"
        )
    if len(cold) > 1:
        raise InputError(f"{folder} has several cold chains: {listing(path.name for path in cold)}. Name one of them.")
    return cold[0]


def refuse_numbered_runs(path: Path, table: ChainTable) -> None:
    """A folder's chain_0 is the only cold chain there if impulse-mcmc wrote it; otherwise nothing says so."""
    others = [other.name for other in path.parent.iterdir() if named_temperature(other) == 1]
    if others and named_temperature(path) == 0 and table.names[-len(_IMPULSE) :] != _IMPULSE:
        raise InputError(
            f"{path.parent} holds {path.name} and {others[0]}, and their columns do not say which is at temperature 1."
            " List the files of the cold chains under posterior.chain."
        )


def refuse_hot_name(path: Path) -> None:
    """A name such as chain_2.5.txt gives a temperature, whatever the file holds.

    chain_2.txt may be only the user's second run, so its columns decide, unless it is empty as PTMCMCSampler
    leaves its hot chains' files.
    """
    if not _is_named_hot(path):
        return
    may_be_another_run = re.match(r"chain_\d+\.[a-z]", path.name) and path.stat().st_size
    if not may_be_another_run:
        raise _hot(str(path), _BY_NAME)


def at_temperature_one(table: ChainTable, path: Path | None = None) -> ChainTable:
    """A table with these samplers' four columns rightly named, unless it is a hot chain. Others pass unchanged."""
    if table.names[-len(TRAILING) :] != TRAILING:
        return table
    named = named_temperature(path) if path else None
    tail = _first_tail(table)
    accepted = tail[:, 2]
    last = tail[:, 3]
    # PTMCMCSampler's last two columns are running rates, so neither exceeds 1 and the first never returns to 0.
    are_flags = np.isin(accepted, (0, 1)).all()
    ever_falls = (np.diff(accepted) < 0).any()
    if len(tail) and (last > 1).all() and (are_flags or named is not None):
        raise _hot(table.label, f"its last column gives the temperature {last[-1]:.4g}")
    if len(tail) and (last == 1).all() and are_flags and (named == 0 or ever_falls):
        return _impulse(table)
    if path and _is_named_hot(path):
        raise _hot(table.label, _BY_NAME)
    if (temperature := _fitted_temperature(tail[:, 0], tail[:, 1])) is not None:
        raise _hot(table.label, f"its ln posterior is that of the temperature {temperature:.4g}")
    return table


def _first_tail(table: ChainTable) -> np.ndarray:
    """The four columns in the first block, without rows that are padding or not finite."""
    tail = next(table.blocks(), np.empty((0, len(TRAILING))))[:, -len(TRAILING) :]
    return tail[tail.any(axis=1) & np.isfinite(tail[:, :3]).all(axis=1)]


def _fitted_temperature(ln_posterior: np.ndarray, ln_likelihood: np.ndarray) -> float | None:
    """T > 1 if ln posterior is exactly ln L / T plus a constant, as in a hot chain under flat priors."""
    if len(np.unique(ln_likelihood)) < FEWEST_FITTED:
        return None
    x = ln_likelihood - ln_likelihood.mean()
    y = ln_posterior - ln_posterior.mean()
    slope = x @ y / (x @ x)
    exact = abs(y - slope * x).max() < EXACT_FIT * abs(y).max()
    return 1 / slope if exact and 0 < slope < HOT_SLOPE else None


def _impulse(table: ChainTable) -> ChainTable:
    """A run shorter than impulse-mcmc's `save_freq` is padded with rows of zeros, which are not draws."""

    def blocks() -> Iterator[np.ndarray]:
        for block in table.blocks():
            yield block[block[:, -1] != 0, :-1]

    return replace(table, names=table.names[: -len(TRAILING)] + _IMPULSE, blocks=blocks, pick=None)


def _hot(label: str, evidence: str) -> HotChain:
    return HotChain(
        f"{label} is a hot chain ({evidence}), and only a chain at temperature 1 samples the posterior. Name the"
        " sampler's folder, or its cold chain: chain_1.txt or chain_1.0.txt of PTMCMCSampler, chain_0.txt of"
        " impulse-mcmc."
    )


def record_beside(chain: Path) -> Record:
    """What enterprise_extensions wrote in the chain's folder. A chain is of use without it."""
    runtime_info = chain.with_name("runtime_info.txt")
    priors = chain.with_name("priors.txt")
    texts = {}
    for path in (runtime_info, priors):
        with suppress(InputError):
            texts[path] = read_text(path)
    return read_record(texts.get(runtime_info, ""), texts.get(priors, ""), members={}, files=list(texts))
