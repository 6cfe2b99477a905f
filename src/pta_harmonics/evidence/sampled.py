"""The families' fits from new chains, and from ladders that lead to them from the user's chain."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..context import Run
from ..errors.reasons import clause
from ..execution.work import ModelTask, Work
from ..likelihood.family import Family, Fixed
from ..likelihood.ratios import Ratios
from ..models.model import amplitudes_at
from ..montecarlo.chains import effective_samples
from ..montecarlo.evidence import Support
from ..montecarlo.fit import AtFrequency, Choice, Fit
from ..montecarlo.samples import Samples
from ..montecarlo.verdicts import Grounds
from ..thresholds import SECOND_OUT_OF_REACH
from .chains import CHAINS, QUANTILE_ERROR, band_error, sample_family
from .density import Frame, content
from .ladder import Climbed, Ladder
from .reweighted import by_frequency
from .rungs import Rung
from .second_process import HD, SecondProcess

#: Longer chains are thinned to about this many samples.
MOST_KEPT = 8000
#: A monopole at a single frequency is weighed at this many draws of each of HD's chains.
FREQUENCY_COUNT = 40


def sampled(run: Run, frame: Frame, families: Mapping[str, Family], choices: Mapping[str, Choice]) -> dict[str, Fit]:
    """Those of the families whose `choices` are to sample.

    The fixed models and the second processes share one ladder, so that their Bayes factors agree with each other. Any
    other family has its own, so that its figures are the same whichever analysis wants it.
    """
    names = [name for name, choice in choices.items() if choice["method"] == "sample"]
    for name in names:
        why = clause(choices[name]["reason"])
        run.loop.remark(f"Sampling {name}, which is slower than reweighting, because {why}.")
    sharing = [name for name in names if isinstance(families[name], Fixed | SecondProcess)]
    groups = [[name] for name in names if name not in sharing]
    if sharing:
        groups.append(sharing)
    fits: dict[str, Fit] = {}
    for group in groups:
        fits |= _on_one_ladder(run, frame, {name: families[name] for name in group}, choices)
    return fits


def _on_one_ladder(
    run: Run, frame: Frame, families: Mapping[str, Family], choices: Mapping[str, Choice]
) -> dict[str, Fit]:
    """Every figure is read once all the rungs have their last length."""
    ladder = Ladder(run, frame)
    seconds = {name: family for name, family in families.items() if isinstance(family, SecondProcess)}
    of_hd = ladder.reach(run.setup.hd, HD) if seconds else ladder.curn

    tops: dict[str, Rung | Climbed] = {}
    doubts: dict[str, list[str]] = {name: [] for name in families}
    for name, family in families.items():
        if isinstance(family, Fixed):
            top = ladder.reach_or_bound(family, name)
        else:
            # A second process's values are mostly a limit that its prior sets, so they need fewer digits.
            chains, has_converged = sample_family(
                run, family, name, QUANTILE_ERROR if name in seconds else band_error(run)
            )
            top = ladder.join(chains, name)
            if not has_converged:
                doubts[name].append("unconverged")
        if isinstance(top, Rung):
            if name in seconds:
                ladder.refine(of_hd, top, f"{name} from {HD}")
            ladder.refine(ladder.curn, top, name)
        tops[name] = top
    if any(second.is_monopole for second in seconds.values()):
        of_hd.grow(FREQUENCY_COUNT)

    fits = {}
    for name, top in tops.items():
        over_curn = ladder.between(ladder.curn, top) if isinstance(top, Rung) else top
        fits[name] = _fit(run, families[name], top, over_curn, doubts[name], choices[name])
    for name, second in seconds.items():
        over_hd = ladder.between(of_hd, cast(Rung, tops[name])).evidence(doubts[name])
        at_frequencies = _at_frequencies(run, frame, second, of_hd, fits[name]) if second.is_monopole else []
        fits[name] = replace(fits[name], over_hd=over_hd, by_frequency=at_frequencies)
    return fits


def _fit(run: Run, family: Family, top: Rung | Climbed, over_curn: Climbed, doubts: list[str], choice: Choice) -> Fit:
    size = len(run.setup.model.parameters.columns)
    figure = over_curn.evidence(doubts)
    rows = np.empty((0, size))
    effective = figure["effective_draws"]
    if family.ranges:
        kept = cast(Rung, top).chains.kept
        thinned = kept[:, :: 1 + kept[..., 0].size // MOST_KEPT]
        rows = np.concatenate(thinned)
        effective = float(effective_samples(list(thinned[..., size:])).min())
    return Fit(
        choice=choice,
        ranges={name: list(ends) for name, ends in family.ranges.items()},
        over_curn=figure,
        draws=int(over_curn.draws),
        bands=Support(effective_draws=effective, pareto_k=None, reliable=not doubts, doubts=doubts),
        samples=Samples.of_chain(rows[:, size:].copy(), CHAINS),  # Laid out as from a file, so that sums round alike.
        origin=np.arange(0),
        moved_columns=np.arange(size),
        moved=rows[:, :size],
    )


@dataclass(frozen=True, eq=False)
class _SingleFrequencies(ModelTask):
    second: SecondProcess

    def __call__(self, work: Work, draw: np.ndarray, index: int) -> dict[str, np.ndarray]:
        ratios = Ratios(amplitudes_at(work.model, draw), work.estimator.space)
        return {"gains": self.second.by_frequency(ratios.extra(self.second.hd.matrix, self.second.pattern))}


def _at_frequencies(run: Run, frame: Frame, second: SecondProcess, of_hd: Rung, fit: Fit) -> list[AtFrequency]:
    """They are reweighted from HD's chains, which do not serve if a monopole moves the common process."""
    by_time = of_hd.draws[: CHAINS * FREQUENCY_COUNT].reshape(FREQUENCY_COUNT, CHAINS, -1)
    by_chain = np.concatenate(by_time.swapaxes(0, 1))
    task = _SingleFrequencies(second)
    gains = run.evaluate_points(task, by_chain, *content(second), np.array(second.priors.log10_rho))["gains"]
    apart = frame.coordinates(fit.moved).mean(axis=0) - frame.coordinates(of_hd.draws).mean(axis=0)
    doubts = ["beyond-chain"] if np.linalg.norm(apart) > SECOND_OUT_OF_REACH else []
    return by_frequency(second, np.zeros(len(gains)), gains, Grounds(), doubts)
