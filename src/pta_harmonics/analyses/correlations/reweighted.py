"""The table by reweighting: a trial of each correlation at a few draws, and then the weights of them all."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.special import logsumexp, softmax

from ...context import Run
from ...evidence.choice import SAME, Choice, Chooser
from ...evidence.density import Frame
from ...evidence.ladder import HOPELESS
from ...evidence.shift import Shift, Shifter, shifter_for
from ...evidence.trial import Base, Trial
from ...likelihood.family import Family, Fixed
from ...likelihood.simplex import Simplex
from ..joint.pilot import Pilot
from .borrowing import ratios_at
from .ratios import DrawRatios
from .second_process import SecondProcess, cell_edges

#: No shift follows a second process. It is beyond the chain if it moves the common one by this many deviations.
SECOND_TOO_FAR = 1.2


class Reweighter:
    """For each of the `families`, its `trials` and the further `doubts` that they raised."""

    def __init__(self, run: Run, frame: Frame, families: Mapping[str, Family]) -> None:
        self._run, self._families, self._base, hd = run, families, Base(run, frame), run.setup.hd
        needs_hd = any(family is hd or isinstance(family, SecondProcess) for family in families.values())
        self._hd = shifter_for(run, frame, hd) if needs_hd else Shifter(run, Shift(frame, hd))
        self._shifters: dict[str, Shifter] = {}
        for done, (name, family) in enumerate(families.items()):
            run.report("trial", done, len(families) + 1)
            if family is hd or isinstance(family, SecondProcess):
                self._shifters[name] = self._hd
            elif isinstance(family, Simplex):
                self._shifters[name] = Pilot(run, frame, family).shifter
            else:
                self._shifters[name] = shifter_for(run, frame, cast(Fixed, family))

        task = self.task(list(families))
        tried = run.evaluate_points(task, run.draws["parameters"][self._base.tried], *task.content)
        self.trials: dict[str, Trial] = {}
        self.doubts: dict[str, list[str]] = {}
        seconds = [name for name, family in families.items() if isinstance(family, SecondProcess)]
        for name, ln_ratios in zip(families, tried["ln_ratios"].T, strict=True):
            trial = self.trials[name] = self._base.trial(self._shifters[name], ln_ratios)
            is_hopeless = logsumexp(trial.ln_weights[0]) - logsumexp(trial.ln_weights[1]) < 1.5 * HOPELESS
            self.doubts[name] = ["far-below"] * int(is_hopeless and len(run.draws["row"]) > 1)
            if name in seconds:
                gains, gammas = (tried[key][:, seconds.index(name)] for key in ("by_amplitude", "best_gamma"))
                self.doubts[name] += ["beyond-chain"] * self._pulls_away(name, gains, gammas)
        run.report("trial", len(families) + 1, len(families) + 1)

    def choices(self, chooser: Chooser) -> dict[str, Choice]:
        return {name: chooser.after_trial(trial, self.doubts[name]) for name, trial in self.trials.items()}

    def task(self, names: Sequence[str], still: bool = False) -> DrawRatios:
        shifts = [replace(self._shifters[name].shift.unless(still), family=self._families[name]) for name in names]
        return DrawRatios(self._hd.shift.unless(still), shifts, len(self._run.draws["row"]))

    def at_all_draws(self, names: Sequence[str], still: bool = False) -> dict[str, np.ndarray]:
        """The arrays of `ratios_at`, with each draw's weight under CURN, `ln_base`."""
        (usable, ln_base, gain), task = self._base.at_all_draws(still), self.task(names, still)
        arrays = ratios_at(self._run, "unshifted" * still, task, usable, ln_base - gain)
        good = np.isin(usable, arrays["draw"])
        arrays |= {"ln_hd": arrays["ln_hd"] - gain[good], "ln_ratios": arrays["ln_ratios"] - gain[good, None]}
        return arrays | {"ln_base": ln_base[good]}

    def need_no_shift(self, names: Sequence[str], shifted: Mapping[str, float]) -> list[str]:
        """Those of the names whose ln B from the draws as they are is the `shifted` one."""
        arrays = self.at_all_draws(names, still=True)
        unshifted = logsumexp(arrays["ln_base"][:, None] + arrays["ln_ratios"], axis=0) - logsumexp(arrays["ln_base"])
        return [name for name, value in zip(names, unshifted, strict=True) if abs(value - shifted[name]) < SAME]

    def _pulls_away(self, name: str, gains: np.ndarray, gammas: np.ndarray) -> bool:
        """Whether a second process at its 95% limit needs other common parameters. Both arrays are (draws, cells)."""
        second = cast(SecondProcess, self._families[name])
        cell = np.searchsorted(np.cumsum(softmax(gains, axis=1).mean(axis=0))[:-1], 0.95)
        values = np.array([cell_edges(second.priors.log10_A)[cell : cell + 2].mean(), np.median(gammas[:, cell])])
        model = second.at(values[: second.box.shape[1]])
        with_it = Shifter(self._run, replace(self._hd.shift, family=model)).strain()
        return with_it.distance > max(self._hd.strain().distance + 0.3, SECOND_TOO_FAR)
