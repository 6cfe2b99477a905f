"""Each correlation's likelihood over that of CURN, at one draw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ...evidence.shift import NO_VALUES, Shift, Weigher
from ...execution.work import ModelTask, Work
from ...likelihood.plain import TOLERANCE
from ...likelihood.simplex import Simplex
from .quadrature import ln_mean_ratio
from .second_process import SecondProcess


@dataclass(frozen=True, eq=False)
class DrawRatios(ModelTask):
    """What one of that many `draws` computes for each of the `shifts`. A second process moves as `hd` does."""

    hd: Shift
    shifts: Sequence[Shift]
    draws: int

    @property
    def content(self) -> list[np.ndarray]:
        priors = [shift.family.priors.log10_rho for shift in self.shifts if isinstance(shift.family, SecondProcess)]
        return [np.ravel(priors), *(array for shift in (self.hd, *self.shifts) for array in shift.content)]

    def __call__(self, work: Work, draw: np.ndarray, index: int) -> dict[str, object]:
        weigher = Weigher(work, self.hd.frame, draw)
        gain, under_hd = weigher.moved(self.hd)
        ln_hd = gain + self.hd.family.ln_ratios(under_hd, NO_VALUES)[0]
        outcome: dict[str, object] = {"ln_hd": ln_hd}
        ln_ratios, by_amplitude, best_gamma = [], [], []
        for shift in self.shifts:
            if shift.family is self.hd.family:
                ln_ratios.append(ln_hd)
            elif isinstance(shift.family, Simplex):
                ln_ratios.append(_mean_over_share(weigher, shift))
            elif isinstance(shift.family, SecondProcess):
                gains, gammas = shift.family.by_amplitude(under_hd, index, self.draws)
                ln_ratios.append(ln_hd + logsumexp(gains) - np.log(len(gains)))
                by_amplitude.append(gains)
                best_gamma.append(gammas)
                if shift.family.loose == 1:
                    outcome["by_frequency"] = shift.family.by_frequency(under_hd)
            else:
                ln_ratios.append(weigher.ln_weights(shift)[0])
        of_second_processes = {"by_amplitude": by_amplitude or None, "best_gamma": best_gamma or None}
        return {**outcome, "ln_ratios": ln_ratios, **of_second_processes}


def _mean_over_share(weigher: Weigher, shift: Shift) -> float:
    return ln_mean_ratio(lambda shares: weigher.ln_weights(shift, shares[:, None]), TOLERANCE)
