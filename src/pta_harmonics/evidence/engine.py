"""From families of correlations to their fits: try reweighting, reweight, judge, and else sample."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import hypot
from typing import NamedTuple, get_args

from ..context import Run
from ..likelihood.family import Family
from ..montecarlo.fit import Choice, Effort, Fit
from ..montecarlo.region import VOLUME_ERROR
from .choice import after_reweighting, after_trial, needs_trial, together
from .density import Frame
from .reweighted import reweighted
from .sampled import sampled
from .second_process import HD, SecondProcess
from .trial import Trials, try_reweighting

#: Where two callers want one family, the effort that comes later here is the one that it gets.
EFFORTS: tuple[Effort, ...] = get_args(Effort)


class Wanted(NamedTuple):
    family: Family
    effort: Effort


def fit(run: Run, wanted: Mapping[str, Wanted]) -> dict[str, Fit]:
    """The fit of each family, under the name that it is wanted by.

    One name is one model throughout a run. The run keeps its fits, so only those that it lacks are computed, and they
    share their passes over the draws.
    """
    if lacking := _lacking(run, wanted):
        trials, choices = choose(run, lacking)
        fits = reweighted(run, trials, choices)
        choices |= {name: after_reweighting(run, own) for name, own in fits.items()}
        fits |= sampled(run, trials.frame, trials.families, together(trials.families, choices))
        run.fits.update({name: _with_error_of_prior(fits[name], lacking[name].family) for name in lacking})
    return {name: run.fits[name] for name in wanted}


def choose(run: Run, wanted: Mapping[str, Wanted]) -> tuple[Trials, dict[str, Choice]]:
    """The trials, and the method that each family is given on their evidence alone."""
    families = {name: family for name, (family, _) in wanted.items()}
    tried = {name: effort for name, (_, effort) in wanted.items() if needs_trial(run, effort)}
    trials = try_reweighting(run, Frame.of(run), families, tried)
    choices = {name: after_trial(run, effort, trials.of.get(name)) for name, (_, effort) in wanted.items()}
    return trials, together(families, choices)


def merged(requests: Iterable[Mapping[str, Wanted]]) -> dict[str, Wanted]:
    """Each family once, with the greatest effort that is wanted for it. A second process needs HD's fit too."""
    everything: dict[str, Wanted] = {}

    def add(name: str, wanted: Wanted) -> None:
        if name not in everything or _is_greater(wanted.effort, everything[name].effort):
            everything[name] = wanted

    for request in requests:
        for name, wanted in request.items():
            if isinstance(wanted.family, SecondProcess):
                add(HD, Wanted(wanted.family.hd, wanted.effort))
            add(name, wanted)
    return everything


def _with_error_of_prior(found: Fit, family: Family) -> Fit:
    """A prior that keeps only a part of its box is divided by the volume of that part, which has an error too.

    So does the share of a proposal's candidates that is taken.
    """
    if family.region is None:
        return found
    over_curn = found.over_curn.copy()
    over_curn["ln_error"] = hypot(over_curn["ln_error"], family.region.ln_error, VOLUME_ERROR)
    return replace(found, over_curn=over_curn)


def _lacking(run: Run, wanted: Mapping[str, Wanted]) -> dict[str, Wanted]:
    return merged([{name: own for name, own in wanted.items() if not _serves(run.fits.get(name), own)}])


def _serves(found: Fit | None, wanted: Wanted) -> bool:
    if found is None or _is_greater(wanted.effort, found.choice["asked"]):
        return False
    lacks_values = wanted.family.ranges and not found.ranges  # As the quadrupole's does in older results.
    return not lacks_values


def _is_greater(effort: Effort, other: Effort) -> bool:
    return EFFORTS.index(effort) > EFFORTS.index(other)
