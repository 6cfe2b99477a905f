"""Write a first config for the user's files, check it, and say what was found, guessed, left open and not used."""

import os
import shlex
import warnings
from collections.abc import Sequence
from pathlib import Path

from ..config import Config
from ..drafting.data import choose_data
from ..drafting.draft import Draft, Note
from ..drafting.finding import Found, find
from ..drafting.modelling import with_model
from ..drafting.posterior import choose_posterior
from ..drafting.unused import note_unused
from ..errors import HarmonicsWarning, InputError, listing
from ..errors.codes import effect_of
from ..inputs.files import make_folder, replace_file
from ..inputs.limits import check_array
from ..inputs.paths import expanded
from ..inputs.sections import load
from ..models.priors import Priors
from ..montecarlo.verdicts import standing_warnings
from ..results.ownership import refuse_users_files
from ..runs.job import open_inputs, prepare
from ..runs.loading import load_model
from .session import session


def init(paths: Sequence[Path], output: Path, overwrite: bool, allow_pickle: bool, model: int | None = None) -> str:
    """Write the config, and return what to tell the user. `model` chooses one of a hypermodel's."""
    output = expanded(output)
    refuse_users_files(output.parent, [output.name], overwrite)
    draft = Draft({"data": {}, "model": {}, "posterior": {}}, used={output.absolute()})
    with session(), warnings.catch_warnings():
        warnings.simplefilter("ignore", HarmonicsWarning)  # Those of the config are listed at the end.
        found = find([Path(os.path.abspath(expanded(path))) for path in paths])
        _refuse_nothing(found, paths)
        posterior = choose_posterior(draft, found, model)
        data = choose_data(draft, found, posterior, allow_pickle)
        draft, data, posterior = with_model(draft, data, posterior)
        _analyses(draft, len(data.names))
        note_unused(draft, found, data, posterior)
        make_folder(output.parent)
        replace_file(output, draft.as_yaml(output.parent))
        marks = _read_back(draft, output, is_sampled=bool(posterior.tables)) if data.names else []
    replace_file(output, draft.as_yaml(output.parent))  # With what the check found, which changes only comments.

    first = "check" if posterior.tables else "sample"
    commands = [f"  pta-harmonics {name} {shlex.quote(str(output))}" for name in (first, "run")]
    return "\n".join([draft.as_words(), f"\nWrote {output}. {_next_step(draft, marks)}", *commands])


def _refuse_nothing(found: Found, paths: Sequence[Path]) -> None:
    if any(found.of(kind) for kind in ("products", "pulsars", "chain")):
        return
    causes = [found.reasons[path] for kind in ("pulsars", "chain") for path in found.unread(kind)]
    cause = causes[0] if causes else "Name such a file itself to see why it cannot be read."
    message = f"No pulsar files, products or chains could be read in {listing(paths, 4)}. {cause} {found.stopped_short}"
    raise InputError(message.strip())


def _analyses(draft: Draft, pulsars: int) -> None:
    pulsars -= len(draft.get(("data", "exclude")) or ())
    draft.set(("estimator", "lmax"), min(5, max(pulsars - 2, 0)) if pulsars else 5)
    analyses = {"joint": {"multipoles": [2, 3]}, "detection": True, "correlations": ["hd"], "binned": True}
    if draft.get(("posterior", "correlation")) == "hd":  # A test against no correlation needs a CURN chain.
        del analyses["detection"]
    draft.set(("analyses",), analyses)
    draft.set(("output",), "results")
    draft.remarks |= {
        ("estimator", "lmax"): "the paper's estimators fit l = 0 to this",
        ("analyses",): "docs/configuration.md lists more, such as curves, false_alarm, dropout and consistency",
        ("analyses", "joint"): "the posterior of the c_l; today's data measure few of them",
        ("analyses", "detection"): "the optimal statistic and its p-value",
        ("analyses", "binned"): "the correlation in bins of angle, as in the Hellings-Downs plot",
        ("analyses", "correlations"): "Bayes factors; `correlations: true` adds a monopole, a dipole and others",
    }


def _read_back(draft: Draft, path: Path, is_sampled: bool) -> list[str]:
    """Note the errors and warnings of the file as it was written. Returns the codes that would mark a run's figures."""
    agrees = is_point = False
    with session() as notices:
        try:
            config = load(Config, path, "The config")
            if is_sampled:
                job = prepare(open_inputs(config))
                agrees = job.likelihood["status"] == "agrees"
                is_point = job.draws.is_point
            else:
                _check_for_sampling(config)
        except InputError as error:
            if draft.standing(("model",)) != "open":  # That is the same error, or the first to see to.
                draft.notes["check",] = Note("open", str(error))
    draft.warnings += notices
    if any(notice.code == "likelihood-disagrees" for notice in notices) and not draft.has("open"):
        text = "It reproduces the stored ln L in a few rows, but not in all. Compare it with your sampler's model."
        draft.notes["model",] = Note("open", text)
    standing = standing_warnings((notice.code for notice in notices), (), agrees, is_point)
    return [code for code in standing if effect_of(code).spoils]


def _check_for_sampling(config: Config) -> None:
    """`check` needs a chain. This does what `sample` does before it starts."""
    loaded = load_model(config.data, config.model)
    check_array(len(loaded.model.array), loaded.model.common.size // 2)
    Priors(config.sampler.priors, loaded.model.parameters, loaded.priors).refuse_missing()


def _next_step(draft: Draft, marks: Sequence[str]) -> str:
    if draft.has("open"):
        return "Complete it, and then run:"
    if marks:
        return f"A run would mark its figures unreliable, for {listing(marks)}. See to that, and then run:"
    if draft.has("guessed"):
        return "It passes its checks, but rests on guesses. Check those, and then run:"
    return "It passes its checks, and is ready to run:"
