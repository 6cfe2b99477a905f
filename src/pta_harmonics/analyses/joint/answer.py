"""The joint posterior's samples as results.h5 keeps them, from either method."""

from typing import NotRequired, TypedDict

import numpy as np
from scipy.spatial import KDTree

from ...estimators.draws import common_columns
from ...likelihood.simplex import Simplex
from ...montecarlo.samples import Samples
from ...sky.multipoles import ORF_SCALE
from ..base import Run
from ..methods.chains import band_error, sample_family
from ..methods.density import Frame
from ..methods.ladder import Ladder
from ..methods.trial import Base
from .pilot import Pilot
from .rounds import Rounds

#: Longer chains are thinned to about this many samples.
MOST_KEPT = 8000


class Stored(TypedDict):
    """For each of S samples: the `c` (S, L), its posterior `weight`, and where it was taken.

    `draw` is its index under /draws, and `chain` and `row` are its place in the chain. `ln_terms` and `ln_base` are as
    in `Samples`. The parameters that no one pulsar owns have `common_names`, and `common` values at each draw.
    Release 0.2.0 stored only the required keys.
    """

    l: np.ndarray
    held_hd: np.ndarray
    c: np.ndarray
    weight: np.ndarray
    draw: np.ndarray
    chain: np.ndarray
    row: np.ndarray
    ln_terms: np.ndarray
    ln_base: np.ndarray
    common_names: list[str]
    common: np.ndarray
    #: The columns in which a sample differs from its draw, and its values there, (S, C). A new chain's sample differs
    #: in all of them, and its draw is only the nearest. Its common parameters and its amplitude are repeated.
    moved_columns: NotRequired[np.ndarray]
    moved: NotRequired[np.ndarray]
    moved_common: NotRequired[np.ndarray]
    log10_A: NotRequired[np.ndarray]
    #: As in `Choice`. The bands have only the `band_doubts`, and `by_sampling` is as in `Chooser`.
    method: NotRequired[str]
    reason: NotRequired[str]
    doubts: NotRequired[list[str]]
    band_doubts: NotRequired[list[str]]
    by_sampling: NotRequired[str]
    #: The numbers of `Climbed`, if it was sampled.
    ladder: NotRequired[np.ndarray]


def by_reweighting(run: Run, pilot: Pilot, base: Base, most: int, still: bool = False) -> Stored:
    """From up to about `most` samples of the shares at the run's draws. With `still`, those are not shifted."""
    (usable, ln_base, gain), shift = base.at_all_draws(still), pilot.shifter.shift.unless(still)
    samples, kept = Rounds(pilot, shift, run, usable, ln_base, gain).take(most)
    draw = usable[kept][samples.draw]
    stored = _stored(run, pilot.simplex, samples, draw)
    if shift.moves:
        moved = shift.frame.moved(run.draws["parameters"][draw], shift.offsets(ORF_SCALE * samples.values))
        _add_moved(stored, run, shift.frame.columns, moved)
    return stored


def by_sampling(run: Run, frame: Frame, simplex: Simplex) -> Stored:
    """From new chains, and a ladder from the user's chain to them."""
    name, size = "the c_l", len(run.setup.model.parameters.columns)
    chains, converged = sample_family(run, simplex, name, band_error(run))
    ladder = Ladder(run, frame)
    top = ladder.join(chains, name)
    ladder.refine(ladder.curn, top, name)

    step = 1 + chains.kept[..., 0].size // MOST_KEPT
    numbers, shares = np.hsplit(np.concatenate(chains.kept[:, ::step]), [size])
    draws, columns = run.draws["parameters"], chains.shared[chains.shared < size]
    columns = columns if len(columns) else np.arange(size)
    scale = np.maximum(draws[:, columns].std(axis=0), 1e-300)
    draw = KDTree(draws[:, columns] / scale).query(numbers[:, columns] / scale)[1]
    _, place, counts = np.unique(draw, return_inverse=True, return_counts=True)
    ladder_numbers = ladder.between(ladder.curn, top)
    ln_terms = ladder_numbers.ln_bayes_factor - np.log(counts[place])
    stored = _stored(run, simplex, Samples(shares / ORF_SCALE, place, ln_terms, np.log(counts)), draw)
    _add_moved(stored, run, np.arange(size), numbers)
    stored["weight"], stored["ladder"] = np.full(len(draw), 1 / len(draw)), np.array(ladder_numbers)
    stored["doubts"] = stored["band_doubts"] = ["unconverged"] * (not converged)
    return stored


def samples_of(stored: Stored) -> Samples:
    if "ladder" in stored:
        return Samples.of_chain(stored["c"])
    return Samples(stored["c"], _places(stored), stored["ln_terms"], stored["ln_base"])


def common_of(stored: Stored) -> np.ndarray:
    """Each sample's common parameters, (S, C)."""
    common = stored["moved_common"] if "moved_common" in stored else stored["common"][_places(stored)]
    return np.ascontiguousarray(common)  # As it is from a file, so that sums round alike.


def _places(stored: Stored) -> np.ndarray:
    return np.unique(stored["draw"], return_inverse=True)[1]


def _stored(run: Run, simplex: Simplex, samples: Samples, draw: np.ndarray) -> Stored:
    draws, columns = run.draws, run.setup.model.parameters.columns
    common = common_columns(columns, run.setup.model.array.names)
    return Stored(
        l=simplex.sky.multipoles,
        held_hd=np.array(simplex.held_hd),
        c=samples.values,
        weight=samples.weights,
        draw=draw,
        chain=draws["chain"][draw],
        row=draws["row"][draw],
        ln_terms=samples.ln_terms,
        ln_base=samples.ln_base,
        common_names=[columns[place] for place in common],
        common=draws["parameters"][np.ix_(np.unique(draw), np.array(common, int))],
    )


def _add_moved(stored: Stored, run: Run, columns: np.ndarray, moved: np.ndarray) -> None:
    model, numbers = run.setup.model, run.draws["parameters"][stored["draw"]]
    numbers[:, columns] = moved
    stored["moved_columns"], stored["moved"] = columns, moved
    stored["moved_common"] = numbers[:, common_columns(model.parameters.columns, model.array.names)]
    if model.common.amplitude:
        stored["log10_A"] = model.parameters.column(model.common.amplitude, numbers)
