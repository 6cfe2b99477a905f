"""Whether a family is reweighted or sampled, and why. errors/reasons.py has the words for each reason."""

from collections import defaultdict
from collections.abc import Mapping

from ..context import Run
from ..errors.codes import Figures
from ..errors.names import owner_of
from ..errors.reasons import Reason, reason
from ..likelihood.family import Family
from ..models.priors import column_places
from ..montecarlo.fit import Choice, Effort, Fit
from ..thresholds import LN_REWEIGHTING_ERROR, QUANTILE_REWEIGHTING_ERROR
from .second_process import HD, SecondProcess
from .trial import Trial


def may_sample(run: Run, asked: Effort) -> bool:
    if run.is_point or run.setup.priors.obstacle:
        return False
    # Sampling would not lift the mark of a warning about the chain or the model, so it is then done only on request.
    is_spoilt = not run.grounds.verdict(Figures.POSTERIORS)["reliable"]
    return asked == "sample" or (asked == "auto" and not is_spoilt)


def needs_trial(run: Run, asked: Effort) -> bool:
    return not (asked == "sample" and may_sample(run, asked))


def after_trial(run: Run, asked: Effort, trial: Trial | None) -> Choice:
    """There is no trial if it was not needed."""
    if trial is None:
        return _sampling(asked, reason("asked"))
    if may_sample(run, asked) and trial.is_too_uneven:
        return _sampling(asked, reason("too-uneven", scatter=trial.scatter))
    if may_sample(run, asked) and trial.doubts:
        return _sampling(asked, reason("trial-failed", doubts=trial.doubts))
    why = _why_reweighted(run, asked, trial)
    return Choice(asked=asked, method="reweight", reason=why, obstacle=_obstacle(run), shifted=trial.is_shifted)


def after_reweighting(run: Run, fit: Fit) -> Choice:
    """Sample after all if the reweighted figures are in doubt, or if their errors are large."""
    asked = fit.choice["asked"]
    if not may_sample(run, asked):
        return fit.choice
    if doubts := list(dict.fromkeys(doubt for figure in fit.figures for doubt in figure["doubts"])):
        return _sampling(asked, reason("unreliable", doubts=doubts))
    if max(figure["ln_error"] for figure in fit.figures) > LN_REWEIGHTING_ERROR or _has_rough_bands(run, fit):
        return _sampling(asked, reason("imprecise"))
    return fit.choice


def together(families: Mapping[str, Family], choices: Mapping[str, Choice]) -> dict[str, Choice]:
    """HD and the second processes take one method, so that their Bayes factors over CURN and over HD agree."""
    group = [name for name, family in families.items() if name == HD or isinstance(family, SecondProcess)]
    sampled = [name for name in group if choices[name]["method"] == "sample"]
    agreed = dict(choices)
    for name in group:
        if sampled and name not in sampled:
            agreed[name] = _sampling(choices[name]["asked"], reason("compared", name=sampled[0]))
    return agreed


def _sampling(asked: Effort, why: Reason) -> Choice:
    return Choice(asked=asked, method="sample", reason=why, obstacle=None, shifted=False)


def _why_reweighted(run: Run, asked: Effort, trial: Trial) -> Reason:
    if run.is_point:
        return reason("one-point")
    if asked not in ("auto", "sample"):
        return reason("asked")
    if asked == "auto" and not (trial.doubts or trial.is_too_uneven):
        return reason("trial-passed")
    return run.setup.priors.obstacle or reason("spoilt")


def _has_rough_bands(run: Run, fit: Fit) -> bool:
    """A second process's values are mostly a limit that its prior sets, so they do not count."""
    if not fit.ranges or fit.over_hd:
        return False
    return fit.samples.roughness(with_chain=True, in_order=run.grounds.in_order) > QUANTILE_REWEIGHTING_ERROR


def _obstacle(run: Run) -> Reason | None:
    """That of the priors, with the `spans` of the draws for those that the user must fill in."""
    obstacle = run.setup.priors.obstacle
    if obstacle is None or run.is_point:
        return None
    return reason(obstacle["code"], **obstacle["facts"], spans=_spans_of_missing(run))


def _spans_of_missing(run: Run) -> dict[str, list[float]]:
    """By key of `sampler.priors`, with one pattern for the parameters that differ only in their pulsar."""
    model = run.setup.model
    places = column_places(model.parameters)
    columns = defaultdict[str, list[int]](list)
    for name in run.setup.priors.priors.missing:
        pulsar = owner_of(name, model.array.names)
        key = f"*{name.removeprefix(pulsar)}" if pulsar else name
        columns[key] += list(places[name])

    spans = {}
    for key in sorted(columns, key=lambda key: (key.startswith("*"), -len(key))):  # The first key that fits is used.
        values = run.draws["parameters"][:, columns[key]]
        spans[key] = [float(values.min()), float(values.max())]
    return spans
