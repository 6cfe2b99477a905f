"""Each pulsar's dropout factor: the evidence that it shares the HD correlation, and not only the spectrum."""

from typing import TypedDict

import numpy as np

from ..context import Run, Setup
from ..errors.codes import Figures
from ..estimators.estimator import Estimator
from ..evidence.density import Frame
from ..evidence.shift import Shift, unshifted_doubts
from ..likelihood.amplitudes import Amplitudes
from ..likelihood.bounded import Correlated
from ..likelihood.plain import TOLERANCE, Eigenmodes
from ..montecarlo.evidence import Evidence, evidence
from ..montecarlo.verdicts import Verdict
from .base import Analysis, Facts


class Stored(TypedDict):
    """`ln_gains` (D, N) is ln R less that without each pulsar, at the run's draws of the index `draw`.

    `ln_weight` makes those a sample of the HD posterior, and `doubts` are any about whether they reach it.
    """

    draw: np.ndarray
    row: np.ndarray
    ln_weight: np.ndarray
    ln_gains: np.ndarray
    doubts: list[str]


class Answer(Verdict):
    """A factor past the range of a float is None. The answer is `reliable` only if each of the `pulsars` is."""

    factors: dict[str, float | None]
    pulsars: dict[str, Evidence]
    draws: int


class Dropout(Analysis[bool, Stored, Answer]):
    name = "dropout"
    shared = ()
    needs_known_chain = True

    def memory(self, setting: bool, setup: Setup) -> float:
        return 2 * setup.draw_memory("ratio")

    def compute(self, setting: bool, run: Run) -> Stored:
        ledger = run.evaluate("", ln_gains, np.arange(len(run.draws["row"])))
        good = ledger.good
        ln_hd = ledger.arrays()["ln_hd"]
        return Stored(
            draw=good,
            row=run.draws["row"][good],
            ln_weight=run.setup.ln_base_weights(run.draws["chain_weight"][good], ln_hd) + ln_hd,
            ln_gains=ledger.arrays()["ln_gains"],
            doubts=unshifted_doubts(run, Shift(Frame.of(run), run.setup.hd)),
        )

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        grounds = facts.grounds.of(stored["draw"])
        doubts = list(stored["doubts"])
        pulsars = {
            str(name): evidence(stored["ln_weight"] - gains, gains.copy(), TOLERANCE, grounds, doubts)
            for name, gains in zip(facts.pulsars, stored["ln_gains"].T, strict=True)
        }
        ln_factors = {name: figure["ln_bayes_factor"] for name, figure in pulsars.items()}
        return Answer(
            factors={name: float(np.exp(value)) if value < 700 else None for name, value in ln_factors.items()},
            pulsars=pulsars,
            draws=len(stored["draw"]),
            **grounds.verdict(Figures.POSTERIORS, (doubt for figure in pulsars.values() for doubt in figure["doubts"])),
        )


def ln_gains(amplitudes: Amplitudes, estimator: Estimator, _: int) -> dict[str, object]:
    """ln R of HD, and what each pulsar adds to it: ½ (y_aᵀ y_a − w_aᵀ K_aa⁻¹ w_a + ln det K_aa), with w = K y."""
    modes = Eigenmodes.of(amplitudes)
    hd = Correlated(modes, estimator.sky.hd, 0 if estimator.precision == "exact" else TOLERANCE)
    blocks = hd.own_blocks() + np.eye(modes.y.shape[1])
    w = hd.solved.reshape(modes.y.shape)
    squares = np.vecdot(modes.y, modes.y) - np.vecdot(w, np.linalg.solve(blocks, w[..., None])[..., 0])
    return {"ln_hd": hd.ln_ratio, "ln_gains": (squares + np.linalg.slogdet(blocks)[1]) / 2}
