"""The joint posterior of a set of c_l, marginalised over all the chain's parameters."""

from typing import Annotated, Self, cast

import numpy as np
from pydantic import Field, model_validator
from scipy.special import logsumexp

from ...context import Run, Setup
from ...errors import warn
from ...estimators.coefficients import Fit
from ...estimators.draws import common_columns
from ...evidence.chains import band_error, sample_family
from ...evidence.choice import SAME, Asked, Chooser
from ...evidence.density import Frame
from ...evidence.foresight import Timer
from ...evidence.ladder import Ladder
from ...evidence.trial import Base, Trial
from ...inputs.limits import Multipole
from ...inputs.sections import Section
from ...likelihood.simplex import Simplex
from ...sky.multipoles import ORF_SCALE, Sky
from ..base import Analysis, Facts, Foresight, SampledCoefficients
from .answer import Answer, HeldAt, Reweighted, Sampled, Stored, advice, judged, samples_of, summarised
from .pilot import Pilot
from .rounds import MOST_SAMPLES, Rounds, first_samples, usual_samples

#: Longer chains are thinned to about this many samples.
MOST_KEPT = 8000
#: Where sampling is possible, reweighting is given up after this many samples, or if a quantile's Monte Carlo error
#: is over that many half-widths.
PATIENCE, ROUGHEST = 30_000, 0.15


class JointSettings(Section):
    """Without `multipoles`, it takes the estimator's, and holds the others at HD if the estimator does."""

    multipoles: Annotated[list[Multipole], Field(min_length=1)] | None = None
    held: HeldAt | None = None
    method: Asked = "auto"

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if self.multipoles and len(set(self.multipoles)) < len(self.multipoles):
            raise ValueError("multipoles lists an l twice")
        return self


class Joint(Analysis[JointSettings, Stored, Answer]):
    name = "joint"
    setting = JointSettings
    shared = ()
    uses_priors = needs_known_chain = True

    def memory(self, setting: JointSettings, setup: Setup) -> float:
        rows = _simplex(setting, setup).rows(setup.model.common.size)
        has_every_mode = rows == setup.model.common.size * len(setup.model.array)
        return setup.draw_memory("ratio") if has_every_mode else 16.0 * rows**2

    def foresee(self, setting: JointSettings, run: Run) -> dict[str, Foresight]:
        simplex, chooser, timer = _simplex(setting, run.setup), Chooser(run, setting.method), Timer(run)
        pilot, _, trial = _trial(run, timer.frame, simplex)
        choice, draws = chooser.without_trial or chooser.after_trial(trial), len(run.draws["row"])
        if choice.method == "sample":
            seconds = timer.sampling(simplex, band_error(run))
            seconds += timer.ladder(simplex, simplex.at(pilot.centre[0]), trial.scatter)
        else:
            first = first_samples(simplex, pilot.shifter.shift, run) * draws
            samples = first if chooser.cannot_work(trial) else max(usual_samples(draws), first)
            seconds = timer.reweighting(pilot.shifter.shift, pilot.centre, draws, samples)
        return {"": Foresight(method=choice.method, reason=choice.reason, seconds=seconds)}

    def compute(self, setting: JointSettings, run: Run) -> Stored:
        simplex, frame = _simplex(setting, run.setup), Frame.of(run)
        chooser = Chooser(run, setting.method)
        if not (choice := chooser.without_trial):
            pilot, base, trial = _trial(run, frame, simplex)
            choice = chooser.after_trial(trial)
        if choice.method == "reweight":
            most = 0 if chooser.cannot_work(trial) else PATIENCE if chooser.may_sample else MOST_SAMPLES
            stored: Stored = _by_reweighting(run, pilot, base, most)
            if choice.rests_on_a_guess and _are_same(
                stored, _by_reweighting(run, pilot, base, min(most, PATIENCE), True)
            ):
                choice = choice.confirmed()
            stored["doubts"] = list(choice.doubts)
            only_of_curn = set(base.shifter.doubts) - set(pilot.shifter.doubts)
            stored["band_doubts"] = [doubt for doubt in choice.doubts if doubt not in only_of_curn]
            samples = samples_of(stored)
            is_rough = len(samples.ln_base) > 1 and samples.roughness(True, run.grounds.in_order) > ROUGHEST
            choice = chooser.after_reweighting(choice, [judged(stored, run.grounds)[0]], is_rough)
        if choice.method == "sample":
            stored = _by_sampling(run, frame, simplex)
        stored["reason"], stored["by_sampling"] = choice.reason, chooser.by_sampling
        return stored

    def review(self, stored: Stored, facts: Facts) -> None:
        if message := advice(stored, *judged(stored, facts.grounds), facts.grounds):
            warn("unreliable-posterior", message)

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        return summarised(stored, facts)

    def sampled(self, stored: Stored, facts: Facts) -> SampledCoefficients:
        self.review(stored, facts)
        fit = Fit(stored["l"].tolist(), "hd" if stored["held_hd"] else "zero")
        if stored["method"] == "sample":
            moved = cast(Sampled, stored)["parameters"]
            draw, columns = None, np.arange(moved.shape[1])
        else:
            stored = cast(Reweighted, stored)
            moved = stored.get("moved", np.empty((len(stored["c"]), 0)))
            draw, columns = stored["draw"], stored.get("moved_columns", np.arange(0))
        return SampledCoefficients(fit, stored["c"], stored["weight"], draw, columns, moved, stored.get("log10_A"))


def _simplex(setting: JointSettings, setup: Setup) -> Simplex:
    held = setting.held or ("zero" if setting.multipoles else setup.estimator.held)
    multipoles = np.array(sorted(setting.multipoles or setup.estimator.fit.fitted))
    return Simplex(Sky(setup.model.array.positions, multipoles), held == "hd")


def _trial(run: Run, frame: Frame, simplex: Simplex) -> tuple[Pilot, Base, Trial]:
    """A pilot, and the weights of a few draws at its typical shares."""
    run.report("trial", 0, 1)
    pilot, base = Pilot(run, frame, simplex), Base(run, frame)
    trial = base.trial(pilot.shifter, base.ln_ratios(pilot.shifter.shift, pilot.centre))
    run.report("trial", 1, 1)
    return pilot, base, trial


def _by_reweighting(run: Run, pilot: Pilot, base: Base, most: int, still: bool = False) -> Reweighted:
    """From up to about `most` samples of the shares at the run's draws. With `still`, those are not shifted."""
    (usable, ln_base, gain), shift = base.at_all_draws(still), pilot.shifter.shift.unless(still)
    samples, kept = Rounds(run, pilot.simplex, pilot.proposal, shift, usable, ln_base, gain).take(most)
    draw, draws, common = usable[kept][samples.draw], run.draws, _common_columns(run)
    stored = Reweighted(
        **_stored(run, pilot.simplex, "reweight", samples.values, samples.weights),
        draw=draw,
        chain=draws["chain"][draw],
        row=draws["row"][draw],
        ln_terms=samples.ln_terms,
        ln_base=samples.ln_base,
        common=draws["parameters"][np.ix_(np.unique(draw), common)],
    )
    if shift.moves:
        parameters = draws["parameters"][draw]
        moved = shift.frame.moved(parameters, shift.offsets(ORF_SCALE * samples.values))
        parameters[:, shift.frame.columns] = moved
        stored["moved_columns"], stored["moved"] = shift.frame.columns, moved
        stored["moved_common"] = parameters[:, common]
        _add_amplitude(stored, run, parameters)
    return stored


def _by_sampling(run: Run, frame: Frame, simplex: Simplex) -> Sampled:
    """From new chains, and a ladder from the user's chain to them."""
    name, size = "the c_l", len(run.setup.model.parameters.columns)
    chains, converged = sample_family(run, simplex, name, band_error(run))
    ladder = Ladder(run, frame)
    top = ladder.join(chains, name)
    ladder.refine(ladder.curn, top, name)

    step = 1 + chains.kept[..., 0].size // MOST_KEPT
    parameters, shares = np.hsplit(np.concatenate(chains.kept[:, ::step]), [size])
    stored = Sampled(
        **_stored(run, simplex, "sample", shares / ORF_SCALE, np.full(len(shares), 1 / len(shares))),
        chains=np.array(len(chains.kept)),
        parameters=parameters,
        common=parameters[:, _common_columns(run)],
        ladder=ladder.between(ladder.curn, top)._asdict(),
    )
    _add_amplitude(stored, run, parameters)
    if not converged:
        stored["doubts"] = stored["band_doubts"] = ["unconverged"]
    return stored


def _are_same(first: Stored, second: Stored) -> bool:
    (ours, ln_ours), (theirs, ln_theirs) = (
        (samples.quantiles, logsumexp(samples.ln_base + samples.ln_ratios) - logsumexp(samples.ln_base))
        for samples in map(samples_of, (first, second))
    )
    return bool(np.all(abs(ours - theirs) < SAME * (ours[3] - ours[1]) / 2) and abs(ln_ours - ln_theirs) < SAME)


def _stored(run: Run, simplex: Simplex, method: str, c: np.ndarray, weights: np.ndarray) -> Stored:
    """What both methods keep, with no reason and no doubts yet."""
    return Stored(
        l=simplex.sky.multipoles,
        held_hd=np.array(simplex.held_hd),
        c=c,
        weight=weights,
        common_names=[run.setup.model.parameters.columns[place] for place in _common_columns(run)],
        method=method,
        reason="",
        doubts=[],
        band_doubts=[],
        by_sampling="",
    )


def _common_columns(run: Run) -> np.ndarray:
    return np.array(common_columns(run.setup.model.parameters.columns, run.setup.model.array.names), int)


def _add_amplitude(stored: Stored, run: Run, parameters: np.ndarray) -> None:
    """From each sample's own parameters, (S, K)."""
    if name := run.setup.model.common.amplitude:
        stored["log10_A"] = run.setup.model.parameters.column(name, parameters)
