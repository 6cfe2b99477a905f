"""Has the chain mixed?

stuck-chain, short-chain, drifting-chain and chains-disagree each spoil every figure.
"""

from dataclasses import dataclass

import numpy as np

from ..chains.accounts import Diagnostics
from ..chains.selection import Selection
from ..chains.traces import Trace
from ..errors import counted, listing, warn
from ..montecarlo import mixing
from ..montecarlo.chains import MEASURABLE_ROWS, ChainRows, effective_samples, r_hat
from ..montecarlo.precision import effective_size

#: The chance that each statistical test may take of a false alarm, shared among the parameters.
FALSE_ALARMS = 5e-4
#: Fewer effective samples than this are too few, and fewer than the second number are so if a test confirms it.
FEWEST_SAMPLES = 10
FEW_SAMPLES = 50
#: Smaller effects than these do not matter, however certain they are.
LEAST_DRIFT = 0.5
LEAST_R_HAT = 1.05
#: A chain is stuck if it keeps one value for this share of its rows, and for at least this many.
HALT_SHARE = 1 / 3
HALT_ROWS = 20
#: So is one with few different rows, of which this share repeat the one before.
REPEATED_SHARE = 0.9
#: R-hat and drift are infinite for chains that never move, which JSON cannot hold.
LARGEST_FIGURE = 1000.0


@dataclass(frozen=True, eq=False)
class _Measured:
    """A trace's measurable chains as normal `scores`, and each parameter's effective `samples`."""

    trace: Trace
    scores: ChainRows
    samples: np.ndarray
    time: np.ndarray
    drift: mixing.Finding | None


def check_mixing(selection: Selection) -> None:
    """Warn of chains that are stuck, too short, drifting or in disagreement, and add the figures to their accounts."""
    traces = list(selection.traces.values())
    measured = [_measure(trace, len(traces)) for trace in traces]
    stuck = [_warn_if_stuck(trace) for trace in traces]
    for measures, is_stuck in zip(measured, stuck, strict=True):
        if not is_stuck:
            _warn_if_drifting(measures, FALSE_ALARMS / len(traces))
    # The draws are pooled, so short chains that agree are as good as one long one.
    shared = [name for name in traces[0].names if all(name in trace.names for trace in traces)] if traces else []
    if shared and not any(stuck):
        _warn_if_short(measured, shared)
    largest_r_hat = _compare(measured, shared, quiet=any(stuck)) if shared else None
    for index, chain in zip(selection.traces, measured, strict=True):
        selection.draws.accounts[index]["diagnostics"] = Diagnostics(
            effective_samples=float(chain.samples.min()),
            worst=chain.trace.names[chain.samples.argmin()],
            repeated=chain.trace.usable.repeated,
            r_hat=largest_r_hat,
            drift=None if chain.drift is None else min(float(chain.drift.size.max()), LARGEST_FIGURE),
        )


def _measurable(trace: Trace) -> ChainRows:
    return [chain for chain in trace.chains if len(chain) >= MEASURABLE_ROWS]


def _measure(trace: Trace, tables: int) -> _Measured:
    chains = _measurable(trace)
    ones = np.ones(len(trace.names))
    if not (chains and trace.usable.in_time):
        return _Measured(trace, [], trace.usable.distinct * ones, ones, None)
    scores = mixing.normal_scores(chains)
    weights = trace.usable.weights
    samples = np.minimum(effective_samples(chains), len(weights)) * effective_size(weights) / len(weights)
    time = mixing.levelled_time(scores)
    drift = mixing.drift(scores, time, tables)
    return _Measured(trace, scores, np.clip(samples, 1, max(trace.usable.distinct, 1)), time, drift)


def _columns(trace: Trace, names: list[str]) -> list[int]:
    return [trace.names.index(name) for name in names]


def _worst_first(names: list[str], flagged: np.ndarray, badness: np.ndarray) -> str:
    return listing((names[place] for place in np.argsort(-badness, kind="stable") if flagged[place]), 4)


def _warn_if_stuck(trace: Trace) -> bool:
    rows = len(trace.usable.rows)
    label = trace.label
    repeated = trace.usable.repeated
    what_to_check = "the sampler's acceptance rate, starting point and proposals"
    remedy = f"Check {what_to_check}, and sample again."
    if rows > 1 and repeated >= REPEATED_SHARE and trace.usable.distinct < FEWEST_SAMPLES:
        warn(
            "stuck-chain",
            f"{label} is stuck: {repeated:.0%} of its {rows} rows after the burn-in repeat the one before, so"
            f" they do not describe a posterior. {remedy} To analyse a single point, use posterior.point.",
        )
        return True
    # A short chain may rest by chance, but not in one parameter while it moves in others.
    halted = np.zeros((len(trace.chains), len(trace.names)), bool)
    for in_chain, chain in zip(halted, trace.chains, strict=True):
        halt = mixing.longest_halt(chain)
        in_chain[:] = halt >= max(HALT_SHARE * len(chain), HALT_ROWS)
        moves_in_some = len(np.unique(chain[:HALT_ROWS], axis=0)) >= MEASURABLE_ROWS
        if moves_in_some:
            in_chain |= halt == len(chain)
    if not halted.any():
        return False
    chains = halted.sum(axis=1) > 0
    parameters = halted.sum(axis=0) > 0
    what = "every parameter" if parameters.all() else _worst_first(trace.names, parameters, halted.sum(axis=0))
    where = ""
    if not chains.all():
        where = (
            f", in {chains.sum()} of its {len(chains)} chains or walkers ({listing(np.flatnonzero(chains))}, from 0)"
        )
    if not parameters.all() and not np.ptp(np.concatenate(trace.chains)[:, parameters], axis=0).any():
        how = "the value never changes after the burn-in"
        remedy = (
            f"If it was held fixed, give it that value in the model. If not, check {what_to_check}, and sample again."
        )
    else:
        how = "the value stays the same for a third or more of the rows after the burn-in"
    warn("stuck-chain", f"{label} is stuck in {what}{where}: {how}. {remedy}")
    return True


def _warn_if_drifting(measures: _Measured, chance: float) -> None:
    if measures.drift is None:
        return
    names = measures.trace.names
    size = measures.drift.size
    flagged = (size > LEAST_DRIFT) & (measures.drift.chance < chance / len(names))
    if flagged.any():
        warn(
            "drifting-chain",
            f"{measures.trace.label} is still drifting after the burn-in: its early and late rows differ by up to"
            f" {min(size[flagged].max(), LARGEST_FIGURE):.1f} standard deviations, in"
            f" {_worst_first(names, flagged, size)}. Plot the chain, then raise posterior.burn or sample for longer.",
        )


def _too_slow(scores: ChainRows, samples: np.ndarray) -> np.ndarray:
    """Which parameters have few effective `samples`, as a test of their `scores` confirms."""
    if not scores:
        return np.zeros(len(samples), bool)
    confirmed = mixing.slowness(scores).chance < FALSE_ALARMS / len(samples)
    return (samples < FEW_SAMPLES) & confirmed


def _warn_if_short(measured: list[_Measured], names: list[str]) -> None:
    label = listing((measures.trace.label for measures in measured), 3)
    rows = sum(len(measures.trace.usable.rows) for measures in measured)
    samples = np.sum([measures.samples[_columns(measures.trace, names)] for measures in measured], axis=0)
    distinct = sum(measures.trace.usable.distinct for measures in measured)
    weighted = sum(effective_size(measures.trace.usable.weights) for measures in measured)
    scores = [chain[:, _columns(measures.trace, names)] for measures in measured for chain in measures.scores]
    if weighted < min(FEW_SAMPLES, rows / 10):
        problem = (
            f"a few of the {rows} rows carry nearly all the weight, and leave {counted(weighted, 'effective sample')}"
        )
        remedy = "Draw more samples, or draw them from closer to the posterior."
    elif round(distinct) < FEWEST_SAMPLES:
        problem = f"the {counted(rows, 'row')} kept can be worth at most {counted(distinct, 'independent sample')}"
        dropped = any(one.trace.usable.account["rows"] > 2 * len(one.trace.usable.rows) for one in measured)
        remedy = "Sample for longer."
        if dropped:
            remedy = "Sample for longer, or let posterior.burn and posterior.thin drop fewer rows."
    elif (slow := _too_slow(scores, samples)).any():
        problem = (
            f"the {rows} rows kept are worth as few as {counted(samples[slow].min(), 'independent sample')}, in"
            f" {_worst_first(names, slow, -samples)}"
        )
        remedy = f"Sample for longer, until each parameter has at least {mixing.HEALTHY_SAMPLES}."
    else:
        return
    warn("short-chain", f"The chain ({label}) is too short to describe the posterior: {problem}. {remedy}")


def _compare(measured: list[_Measured], names: list[str], quiet: bool) -> float | None:
    """The largest R-hat over every table's chains. Unless `quiet`, warn if they differ in centre or in width."""
    chains = [
        chain[:, _columns(measures.trace, names)] for measures in measured for chain in _measurable(measures.trace)
    ]
    if len(chains) < 2:
        return None
    times = [
        measures.time[_columns(measures.trace, names)] for measures in measured for _ in _measurable(measures.trace)
    ]
    scores = mixing.normal_scores(chains)
    r_hats = np.clip(np.nan_to_num(r_hat(chains), nan=1), 1, LARGEST_FIGURE)
    flagged = np.zeros(len(names), bool)
    for version in (scores, mixing.folded(scores)):
        finding = mixing.disagreement(version, times)
        flagged |= (finding.size > LEAST_R_HAT) & (finding.chance < FALSE_ALARMS / (2 * len(names)))
    if flagged.any() and not quiet:
        labels = listing((measures.trace.label for measures in measured), 3)
        warn(
            "chains-disagree",
            f"The {len(chains)} chains or walkers of {labels} disagree"
            f" on {_worst_first(names, flagged, r_hats)}: R-hat is up to {r_hats[flagged].max():.2f}, where chains that"
            " agree give 1. Check that they sample one model, then raise posterior.burn or sample for longer.",
        )
    return float(r_hats.max())
