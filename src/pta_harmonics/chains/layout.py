"""How a table's rows are laid out: at which temperatures, in which chains, and in what order."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, listing, warn
from .columns import BETAS, COUNTERS, INDICES, LABELS, LIKELIHOODS, POSTERIORS, PRIORS, TEMPERATURES
from .scanning import Scan
from .table import ChainTable

#: A temperature within this of another is the same.
SAME_TEMPERATURE = 1e-9
#: A score that changes fewer times than this shows no order.
FEWEST_MOVES = 8
#: Rows are sorted if this share of a score's changes go one way. With fewer than `MANY_MOVES`, all of them must.
SORTED_SHARE = 0.9
MANY_MOVES = 40
#: Walkers take turns if this share of the repeated rows are the same distance apart.
REGULAR_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class Layout:
    """`chains` has the rows of each chain or walker, in time order.

    `cold` marks the rows at temperature 1, by the column `ladder`. `sorted_by` names what the rows are sorted by,
    if anything. They are `known_markov` if there are several chains, or a stored likelihood that rises and falls.
    A burn-in is counted in steps of `rows_per_step` rows, which is more than 1 only for walkers that nothing labels.
    """

    chains: list[np.ndarray]
    cold: np.ndarray
    ladder: str | None = None
    sorted_by: str | None = None
    known_markov: bool = False
    rows_per_step: int = 1


def find_layout(table: ChainTable, scanned: Scan) -> Layout:
    if table.is_point:
        return Layout([np.arange(len(scanned))], np.ones(len(scanned), bool))
    ladder, cold = _cold_rows(table, scanned)
    rows = np.flatnonzero(cold)
    scores = _scores(scanned)
    if table.walkers == 1 and (score := _sorted_by(scores, scanned, rows)):
        return Layout([rows], cold, ladder, sorted_by=score)
    chains = _chains(table, scanned, rows)
    if len(chains) == 1 and (walkers := _walkers_in_turn(scanned.fingerprints[rows])) > 1:
        chains = _grouped(rows, np.arange(len(rows)) % walkers)
        return Layout(chains, cold, ladder, known_markov=True, rows_per_step=walkers)
    each = [_sorted_by(scores, scanned, chain) for chain in chains]
    sorted_by = each[0] if all(each) else None
    return Layout(chains, cold, ladder, sorted_by, known_markov=bool(scores) or len(chains) > 1)


def _cold_rows(table: ChainTable, scanned: Scan) -> tuple[str | None, np.ndarray]:
    """The column of temperatures, if one has the values of a ladder, and the rows that sample the posterior."""
    for name, values in scanned.named(TEMPERATURES + BETAS).items():
        levels = np.unique(values[~np.isnan(values)])
        if not len(levels):
            continue
        # No temperature is 0, so 0, 1, 2, … number the rungs, which samplers count from the cold one.
        numbered = name in TEMPERATURES and np.array_equal(levels, np.arange(len(levels)))
        if name in TEMPERATURES:
            possible = levels[0] > 1 - SAME_TEMPERATURE
        else:
            possible = levels[0] >= 0 and levels[-1] < 1 + SAME_TEMPERATURE
        if not (numbered or possible):
            continue
        coldest = 0 if numbered else 1
        cold = np.abs(values - coldest) < SAME_TEMPERATURE
        if cold.any():
            if not cold.all():
                warn(
                    "hot-rows",
                    f"{table.label} holds several temperatures, and only temperature 1 samples the posterior. The"
                    f" {cold.sum()} rows with {name} = {coldest} were kept, and the other {np.sum(~cold)} dropped.",
                )
            return name, cold
        has_many_levels = len(levels) > max(len(values) / 10, 1)
        may_be_a_parameter = name in ("beta", "betas") and has_many_levels
        if not may_be_a_parameter:
            raise InputError(
                f"{table.label} has no rows at temperature 1 ({name} is {listing(levels, 4)}), so it is not a"
                " posterior. Give the cold chain. If the column is no temperature, give it another name with `rename`."
            )
    return None, np.ones(len(scanned), bool)


def _scores(scanned: Scan) -> dict[str, np.ndarray]:
    """The stored likelihoods and posteriors, by any of which rows may have been sorted."""
    likelihoods = scanned.named(LIKELIHOODS)
    priors = scanned.named(PRIORS)
    with np.errstate(invalid="ignore"):
        sums = {f"{one} + {other}": likelihoods[one] + priors[other] for one in likelihoods for other in priors}
    scores = likelihoods | scanned.named(POSTERIORS) | sums
    return {name: values for name, values in scores.items() if np.isfinite(values).any()}


def _sorted_by(scores: dict[str, np.ndarray], scanned: Scan, rows: np.ndarray) -> str | None:
    """A Markov chain's likelihood rises as often as it falls. A nested sampler may leave its last rows unsorted."""
    for name, score in scores.items():
        steps = np.diff(score[rows][np.isfinite(score[rows])])
        moves = steps[steps != 0]
        seldom_moves = len(moves) < max(FEWEST_MOVES, len(steps) / 10)
        if seldom_moves:
            continue
        rising = np.mean(moves > 0)
        # A chain far from the peak only rises too, but in large steps, and with rejections between them.
        has_rejections = len(moves) < 0.9 * len(steps)
        climbing = scanned.weights is None and has_rejections and np.median(moves) > 1
        one_way = max(rising, 1 - rising)
        needed = SORTED_SHARE if len(moves) >= MANY_MOVES else 1
        if one_way >= needed and not climbing:
            return name
    return None


def _chains(table: ChainTable, scanned: Scan, rows: np.ndarray) -> list[np.ndarray]:
    if table.walkers > 1:
        return _grouped(rows, rows % table.walkers)
    labels = scanned.named(LABELS)
    unread = [name for name, values in labels.items() if np.isnan(values[rows][scanned.finite[rows]]).any()]
    chains = [rows]
    for name, values in labels.items():
        if name not in unread and _whole(values[rows]) and len(np.unique(values[rows])) < len(rows):
            chains = [part for chain in chains for part in _grouped(chain, _filled(values[chain]))]

    counters = [values for values in scanned.named(COUNTERS).values() if _whole(values[rows])]
    indices = [values for values in scanned.named(INDICES).values() if _whole(values[rows])]
    if counters:
        chains = [part for chain in chains for part in _by_counter(chain, _filled(counters[0][chain]))]
    elif indices and len(chains) == 1:
        chains = _by_index(rows, indices[0][rows])
    if unread and len(chains) == 1 and not counters:
        warn(
            "unread-chain-labels",
            f"The column '{unread[0]}' of {table.label} has gaps or text, so the rows were burnt as one chain."
            " If they are several chains, number them in that column, or give each its own file.",
        )
    return chains


def _walkers_in_turn(fingerprints: np.ndarray) -> int:
    """How many walkers take turns, as in emcee's flat chain. One whose step is rejected repeats its last row."""
    order = np.argsort(fingerprints, kind="stable")
    gaps = np.diff(order)[fingerprints[order][1:] == fingerprints[order][:-1]]
    seldom_repeats = len(gaps) < max(len(order) / 20, 10)
    if seldom_repeats:
        return 1
    walkers = int(np.bincount(gaps).argmax())
    is_regular = np.mean(gaps == walkers) > REGULAR_SHARE
    keeps_moving = len(order) - len(gaps) > 3 * walkers  # Unlike a few rows that were written several times over.
    return walkers if is_regular and keeps_moving else 1


def _whole(values: np.ndarray) -> bool:
    """Whether these are whole numbers, apart from a few gaps."""
    known = values[np.isfinite(values)]
    return len(known) > len(values) / 2 and np.array_equal(known, np.rint(known))


def _filled(values: np.ndarray) -> np.ndarray:
    """With each gap filled by the value before it, so that a spoilt row stays in its chain."""
    known = np.isfinite(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def _grouped(rows: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    """The rows of each label, in the order in which the labels first appear."""
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return [rows[group] for group in sorted(groups, key=lambda group: group[0])]


def _by_counter(rows: np.ndarray, counter: np.ndarray) -> list[np.ndarray]:
    """A counter restarts where chains are stacked, and repeats where walkers are interleaved."""
    steps = np.diff(counter)
    if np.ptp(counter) == 0:
        return [rows]
    often_falls = np.sum(steps < 0) > np.count_nonzero(steps) / 3
    if often_falls:  # The rows were shuffled or reversed.
        order = np.argsort(counter, kind="stable")
        return _by_repeats(rows[order], counter[order])
    starts = [0]
    for fall in np.flatnonzero(steps < 0):
        # A run that resumes from a checkpoint goes back only a little, and is the same chain.
        halfway_back = (counter[starts[-1]] + counter[fall]) / 2
        if counter[fall + 1] <= halfway_back:
            starts.append(int(fall) + 1)
    runs = np.split(np.arange(len(rows)), starts[1:])
    return [chain for run in runs for chain in _by_repeats(rows[run], counter[run])]


def _by_repeats(rows: np.ndarray, counter: np.ndarray) -> list[np.ndarray]:
    """The nth row of each step is the nth walker's, if most steps have several."""
    first = np.flatnonzero(np.diff(counter, prepend=np.nan) != 0)
    sizes = np.diff(first, append=len(rows))
    if np.mean(sizes > 1) <= 0.5:
        return [rows]
    return _grouped(rows, np.arange(len(rows)) - np.repeat(first, sizes))


def _by_index(rows: np.ndarray, index: np.ndarray) -> list[np.ndarray]:
    """Data frames that were joined keep their own indices. Any other disorder in an index means nothing."""
    starts = np.flatnonzero(np.diff(index) <= 0) + 1
    lengths = np.diff(starts, prepend=0, append=len(rows))
    joined = np.all(index[starts] == index[0]) and lengths.min() > 1
    return np.split(rows, starts) if joined else [rows]
