"""Whether a figure is found by reweighting or by sampling, and why."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..context import Run
from ..errors.codes import OWN_DOUBTS, Figures
from ..errors.names import owner_of
from ..errors.reasons import because
from ..models.priors import column_places
from ..montecarlo.evidence import Evidence
from ..montecarlo.precision import effective_size
from ..thresholds import FEW_EFFECTIVE_DRAWS
from .shift import Shifter
from .trial import Trial

Asked = Literal["auto", "reweight", "sample"]
#: A reweighted figure is sampled after all if its ln B has a larger error than this.
MOST_LN_ERROR = 0.15
#: Two figures are the same if they differ by less than this: in ln B, or in half-widths of a 68% band.
SAME = 0.25


class Choice(NamedTuple):
    """A figure's `method`, the `reason` for it in sentences, and the `doubts` about it that its weights do not show."""

    method: str
    reason: str
    doubts: Sequence[str] = ()

    @property
    def rests_on_a_guess(self) -> bool:
        """Whether the draws were shifted under an assumed prior. The unshifted ones then show if that matters."""
        return "unknown-prior" in self.doubts and "far-below" not in self.doubts

    def confirmed(self) -> "Choice":
        """Unshifted draws need no prior. If they give the same figure, it holds whatever the prior is."""
        reason = f"{self.reason} The unshifted draws give the same figure, so that does not matter."
        return Choice(self.method, reason, [doubt for doubt in self.doubts if doubt != "unknown-prior"])


class Chooser:
    """Makes the choices of one analysis, for which a method was `asked`."""

    def __init__(self, run: Run, asked: Asked) -> None:
        self._run, self._asked, self._obstacle = run, asked, run.setup.priors.obstacle
        self._is_point = len(run.draws["row"]) == 1
        # Sampling would not lift the mark of a warning about the chain or the model.
        is_spoilt = not run.grounds.verdict(Figures.POSTERIORS)["reliable"]
        self.may_sample = not (
            self._obstacle or self._is_point or asked == "reweight" or (asked == "auto" and is_spoilt)
        )

    @property
    def without_trial(self) -> Choice | None:
        is_asked = self._asked == "sample" and self.may_sample
        return Choice("sample", "It was sampled, as was asked.") if is_asked else None

    def cannot_work(self, trial: Trial) -> bool:
        """Whether too few effective draws are likely to be left. Log-normal weights leave exp(−scatter²) of them."""
        most = effective_size(self._run.draws["chain_weight"]) * float(np.exp(-0.7 * trial.scatter**2))
        return not self._is_point and most < FEW_EFFECTIVE_DRAWS

    def after_trial(self, trial: Trial, doubts: Sequence[str] = ()) -> Choice:
        """`doubts` are any more that the trial raised."""
        doubts = [*trial.doubts, *doubts]
        if self._is_point:
            return Choice("reweight", "It is conditional on one point, so there is nothing to sample.")
        if self.may_sample and self.cannot_work(trial):
            return Choice(
                "sample",
                f"It was sampled, because a trial showed that reweighting would leave under {FEW_EFFECTIVE_DRAWS}"
                f" effective draws (the weights' logarithms scatter by {trial.scatter:.2g}).",
            )
        if self.may_sample and doubts:
            return Choice("sample", f"It was sampled, because a trial showed that {because(doubts)}.")
        if self._asked == "reweight":
            reason = "It was reweighted, as was asked."
        elif self._asked == "auto" and not (doubts or self.cannot_work(trial)):
            reason = "It was reweighted, because a trial showed that the chain's draws would serve."
        else:
            reason = (
                f"It was reweighted, because {self._obstacle or 'sampling would not mend what the warnings describe'}."
            )
        if moved := [shifter for shifter in trial.shifters if shifter.shift.moves]:
            reason += f" The draws' common parameters were shifted first{self._prior_of(moved[0])}."
        return Choice("reweight", reason, doubts + ["not-sampled"] * (self._asked == "sample"))

    def after_reweighting(self, choice: Choice, figures: Sequence[Evidence], is_rough: bool = False) -> Choice:
        """Sample after all if the reweighted figures are in doubt, or if they are rough."""
        doubts = list(dict.fromkeys(doubt for figure in figures for doubt in figure["doubts"] if doubt in OWN_DOUBTS))
        if self.may_sample and doubts:
            return Choice("sample", f"It was sampled, because reweighting was unreliable: {because(doubts)}.")
        if self.may_sample and (is_rough or max(figure["ln_error"] for figure in figures) > MOST_LN_ERROR):
            return Choice("sample", "It was sampled, because reweighting left too large an error.")
        return choice

    @property
    def by_sampling(self) -> str:
        """What the user must do to have an unreliable figure sampled."""
        if self._is_point or self.may_sample:
            return ""
        if not self._obstacle:
            return "Set `method: auto`, which samples it where reweighting fails." if self._asked == "reweight" else ""
        method = ", set `method: auto`" * (self._asked == "reweight")
        if not self._run.setup.priors.priors.missing:
            return f"It could be sampled, but {self._obstacle}. Mend that{method}, and run again."
        return (
            f"It could be sampled, but {self._obstacle}. Add the priors that the chain was sampled with to the"
            f" config{method}, and run again:\n{self._block()}"
        )

    def _prior_of(self, shifter: Shifter) -> str:
        if not shifter.assumes_flat:
            return ""
        if self._run.setup.priors.confirmed:
            return (
                ". The stored ln posterior shows their prior to be flat, and it is assumed to stay so where they went"
            )
        return ", under a prior that was ASSUMED to be flat wherever they went"

    def _block(self) -> str:
        """The `sampler.priors` to fill in, with one pattern for the parameters that differ only in their pulsar."""
        model, places = self._run.setup.model, column_places(self._run.setup.model.parameters)
        by_key = defaultdict[str, list[int]](list)
        for name in self._run.setup.priors.priors.missing:
            pulsar = owner_of(name, model.array.names)
            by_key["*" * bool(pulsar) + name.removeprefix(pulsar)] += list(places[name])
        spans = {key: self._run.draws["parameters"][:, columns] for key, columns in by_key.items()}
        lines = [
            f"    {json.dumps(key)}: [LOW, HIGH]  # The draws go from {values.min():.3g} to {values.max():.3g}."
            for key, values in sorted(spans.items(), key=lambda item: (item[0][0] == "*", -len(item[0])))
        ]
        return "\n".join(["sampler:", "  priors:", *lines])
