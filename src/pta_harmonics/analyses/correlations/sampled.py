"""The table by sampling: one ladder, whose rungs the correlations share."""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict, cast

import numpy as np

from ...context import Run
from ...evidence.chains import CHAINS, sample_family
from ...evidence.density import Frame
from ...evidence.ladder import Climbed, Ladder
from ...evidence.rungs import Rung
from ...evidence.shift import Shift
from ...likelihood.family import Family, Fixed
from .ratios import DrawRatios
from .reweighted import SECOND_TOO_FAR
from .second_process import SecondProcess

#: A monopole at a single frequency is weighed at this many draws of each of HD's chains.
FREQUENCY_COUNT = 40


class OnLadder(TypedDict):
    """The fields of `Climbed` over CURN and, for a second process, over HD, with the samples of its `log10_A`.

    `by_frequency` has the gains at the draws of HD's chains. With `pulls_away`, a monopole needs other draws.
    """

    over_curn: dict[str, Any]
    over_hd: NotRequired[dict[str, Any]]
    log10_A: NotRequired[np.ndarray]
    by_frequency: NotRequired[np.ndarray]
    pulls_away: NotRequired[np.ndarray]


def by_sampling(run: Run, frame: Frame, families: Mapping[str, Family]) -> dict[str, OnLadder]:
    """Every figure is read once all the rungs have their last length, so that they agree with each other."""
    ladder, tops, converged = Ladder(run, frame), dict[str, Rung | Climbed](), dict[str, bool]()
    has_second = any(isinstance(family, SecondProcess) for family in families.values())
    of_hd = ladder.reach(run.setup.hd, "hd") if has_second else ladder.curn
    for name, family in families.items():
        if isinstance(family, Fixed):
            tops[name], converged[name] = ladder.reach_or_bound(family, name), True
        else:
            chains, converged[name] = sample_family(run, family, name)
            tops[name] = ladder.join(chains, name)
        if isinstance(top := tops[name], Rung):
            if isinstance(family, SecondProcess):
                ladder.refine(of_hd, top, f"{name} from hd")
            ladder.refine(ladder.curn, top, name)

    def climbed(start: Rung, name: str) -> dict[str, Any]:
        top = tops[name]
        numbers = ladder.between(start, top) if isinstance(top, Rung) else top
        return numbers._replace(converged=numbers.converged and converged[name])._asdict()

    seconds = {name: family for name, family in families.items() if isinstance(family, SecondProcess)}
    if any(second.loose == 1 for second in seconds.values()):
        of_hd.grow(FREQUENCY_COUNT)
    sampled = {name: OnLadder(over_curn=climbed(ladder.curn, name)) for name in families}
    for name, second in seconds.items():
        rows = np.concatenate(cast(Rung, tops[name]).chains.kept)
        sampled[name]["over_hd"], sampled[name]["log10_A"] = climbed(of_hd, name), rows[:, -second.box.shape[1]]
        if second.loose == 1:
            task = DrawRatios(Shift(frame, run.setup.hd), [Shift(frame, second)], 1000)
            in_order = of_hd.draws[: CHAINS * FREQUENCY_COUNT].reshape(FREQUENCY_COUNT, CHAINS, -1).swapaxes(0, 1)
            at_draws = run.evaluate_points(task, np.concatenate(in_order), *task.content)
            sampled[name]["by_frequency"] = at_draws["by_frequency"]
            apart = frame.coordinates(rows).mean(axis=0) - frame.coordinates(of_hd.draws).mean(axis=0)
            sampled[name]["pulls_away"] = np.array(np.linalg.norm(apart) > SECOND_TOO_FAR)
    return sampled
