"""Write the `model` block, and try it against the chain."""

import copy
from collections.abc import Sequence

import numpy as np

from ..chains.selection import Selection
from ..checks.mixing import check_mixing
from ..checks.priors import find_priors
from ..checks.stationarity import check_stationarity, describe_sweeps, is_undecided
from ..errors import InputError, counted, listing
from ..errors.names import one_pulsar
from ..models.model import Model
from ..models.noise_dictionary import KINDS
from .data import Data
from .draft import Draft, Note
from .equads import choose_equad
from .matching import CORRELATION, MOST_COUNT, MOST_TRIES, Matcher, Models
from .names import ByProcess
from .posterior import Posterior
from .processes import CUSTOMARY, Describer
from .recorded import Recorded
from .white import describe_white_noise, is_recorded

NAME = ("model", "common", "name")
FACTORY = ("data", "factory")
TSPAN = ("model", "tspan")


def with_model(draft: Draft, data: Data, posterior: Posterior) -> tuple[Draft, Data, Posterior]:
    """The draft with its model, the data with the noise that it uses, and the posterior with its idle columns.

    Where only the likelihood could tell which common processes a hypermodel's model has, each is tried alone, and
    then their sum. If none is matched, the choice is left open.
    """
    recorded = Recorded.of(posterior.signals, data.names)
    if data.sources:
        data = describe_white_noise(draft, data, recorded)
    if not (alternatives := posterior.alternatives()):
        _model(draft, data, posterior, recorded)
        return draft, data, posterior

    tried = []
    versions = [*alternatives, posterior] if posterior.stores_likelihood else alternatives[:1]
    for version in versions:
        tried.append(copy.deepcopy(draft))
        _model(tried[-1], data, version, recorded)
        if tried[-1].has("matched"):
            return tried[-1], data, version
    text = (
        f"The hypermodel's columns have the common processes {listing(posterior.common)}, and nothing shows which"
        " this model has. Name its own, or put the sampler's runtime_info.txt beside the chain."
    )
    tried[0].notes[NAME] = Note("open", text)
    return tried[0], data, alternatives[0]


def _model(draft: Draft, data: Data, posterior: Posterior, recorded: Recorded) -> None:
    known = set(map(one_pulsar, recorded.pulsars))
    pulsars = [name for name in data.names if one_pulsar(name) in known] or data.names
    describer = Describer(draft, data, pulsars, recorded, posterior.names if posterior.tables else None)
    if posterior.tables:
        describer.describe_chain()
        _pulsars(draft, data, describer)
        _obstacles(draft, describer, posterior)
    else:
        describer.describe_new()
    _other_names(draft, data, [*recorded.pulsars, *posterior.names, *data.noise, *data.spare])
    if posterior.is_unrecorded_hypermodel:
        _doubt_membership(draft, describer, posterior)
    if not is_recorded(recorded):
        choose_equad(draft, data.sources, data.noise, posterior)
    if data.names:
        _try(draft, data, posterior, recorded)


def _doubt_membership(draft: Draft, describer: Describer, posterior: Posterior) -> None:
    """Any process of a hypermodel's chain may be another model's, and so may a slope."""
    text = "no record says which of the hypermodel's columns are this model's"
    if posterior.idle.columns and draft.standing(NAME) == "found":
        draft.notes[NAME] = Note("guessed", f"{text}, but the others seem to roam their priors in its rows")
    for kind in describer.sampled.own:
        if draft.get(("model", kind)):
            describer.doubt(kind, text)
    if any("gamma" in process.roles for process in describer.sampled.common.values()):
        draft.guess(
            ("model", "common", "gamma"), [None, *CUSTOMARY["gamma"]], f"It is taken from the chain, but {text}."
        )


def _pulsars(draft: Draft, data: Data, describer: Describer) -> None:
    """Compare the chain's pulsars with the data's."""
    recorded = describer.recorded.pulsars
    sampled = describer.sampled
    ours = set(map(one_pulsar, data.names))
    if strangers := [name for name in recorded or sampled.strangers if ours and one_pulsar(name) not in ours]:
        text = (
            f"The chain also has {counted(len(strangers), 'pulsar')} that the data lack ({listing(strangers, 3)})."
            " Add their files, or give the span in seconds of the whole array."
        )
        draft.set(TSPAN, None, "open", text)

    key = ("data", "exclude")
    has_noise = {pulsar for by_pulsar in sampled.own.values() for pulsar in by_pulsar}
    if left_out := [name for name in data.names if name not in describer.pulsars]:
        draft.set(key, left_out, "found", f"the sampler's record does not have {listing(left_out, 3)}")
        whole = _span(data, data.names)
        kept = _span(data, describer.pulsars)
        if whole != kept and not strangers:
            draft.guess(TSPAN, [None, whole], f"The span is that of the pulsars kept. With the others it is {whole} s.")
    elif has_noise and not recorded and (quiet := [name for name in data.names if name not in has_noise]):
        text = f"The chain has no column of {listing(quiet, 3)}. They are kept; list them here if they were left out."
        draft.guess(key, [None, quiet], text)

    counts = {pulsar.name: len(pulsar.toas) for pulsar in data.sources}
    odd = [name for name, count in counts.items() if recorded.get(name) not in (None, count)]
    if odd:
        both = listing((f"{name} has {counts[name]}, and had {recorded[name]}" for name in odd), 3)
        draft.notes["data", "pulsars"] = Note(
            "open", f"These are not the TOAs that the chain was sampled with: {both}."
        )


def _other_names(draft: Draft, data: Data, keys: Sequence[str]) -> None:
    """A pulsar's B name and its J name do not stand for each other in the name of a parameter."""
    ours = {one_pulsar(name): name for name in data.names}
    theirs = dict.fromkeys(key.partition("_")[0] for key in keys)
    pairs = []
    for name in theirs:
        in_the_data = ours.get(one_pulsar(name), name)
        if in_the_data != name:
            pairs.append(f"{in_the_data} as {name}")
    if pairs:
        text = (
            f"The chain or the noise files have {listing(pairs)}, so what they say of it was not used. Change the"
            " names in them to the data's, and run init again."
        )
        draft.notes["names",] = Note("open", text)


def _span(data: Data, names: Sequence[str]) -> float | None:
    toas = [pulsar.toas for pulsar in data.sources if pulsar.name in names]
    return float(np.ptp(np.concatenate(toas))) if toas else None


def _obstacles(draft: Draft, describer: Describer, posterior: Posterior) -> None:
    """Say what only a factory can build."""
    recorded = describer.recorded
    columns = ByProcess.of(posterior.names, describer.data.names, recorded.kinds).others
    problems = []
    if columns:
        problems.append(f"{counted(len(columns), 'column')} ({listing(columns, 4)})")
    if recorded.obstacles:
        problems.append(f"{counted(len(recorded.obstacles), 'recorded signal')} ({listing(recorded.obstacles, 3)})")
    if problems:
        text = (
            f"The chain has {' and '.join(problems)} that a model block cannot describe. If they were part of its"
            " model, build the PTA in a function, and name that here."
        )
        draft.set(FACTORY, None, "open", text)


def _try(draft: Draft, data: Data, posterior: Posterior, recorded: Recorded) -> None:
    """Build the model once, to see that it can be, and then ask the stored likelihood, or else the draws."""
    models = Models(draft, data.sources, data.products, posterior.names)
    tables = posterior.tables
    if data.products:
        most = len(data.products.frequencies)
        for key in (("model", "common", "components"), ("model", "red_noise", "components")):
            if isinstance(count := draft.get(key), int) and count > most and key in draft.options:
                draft.guess(key, [most, *draft.options[key]], "all the frequencies that the products have")
    is_correlated = recorded.is_correlated if recorded.pulsars else None
    if is_correlated is False:
        draft.set(CORRELATION, "curn", "found", "the sampler recorded no correlated process")
    elif is_correlated:
        draft.set(CORRELATION, "hd", "guessed", "the sampler recorded a correlated process, but not its correlation")
    try:
        model = models(draft)
        matcher = Matcher(draft, models, model, tables, is_correlated) if tables else None
    except InputError as error:
        draft.notes["model",] = Note("open", str(error))
        return
    if not matcher or tables[0].is_point or draft.standing(TSPAN) == "open":
        return
    if not len(matcher.rows):
        _sweep(draft, model, matcher.selection)
    elif fitted := matcher.settle(may_be_near=FACTORY not in draft.notes):
        _note_match(draft, fitted)
    elif FACTORY not in draft.notes:
        _note_failure(draft, matcher.tries, is_correlated, posterior)


def _note_match(draft: Draft, correlation: str) -> None:
    """Whatever the model lacks cannot have been part of the likelihood."""
    draft.notes.pop(FACTORY, None)
    for kind in KINDS:
        if draft.get(("model", kind, "components")) == 0:
            _leave_out(draft, kind)
    if correlation not in ("curn", "hd"):
        text = (
            f"The chain's stored log-likelihood is that of a {correlation} correlation, and a model block describes"
            " only CURN and HD. Build the PTA with that ORF in a function, and name that here."
        )
        draft.set(FACTORY, None, "open", text)


def _leave_out(draft: Draft, kind: str) -> None:
    """Remove a kind of noise that the stored ln L does not have. Pulsars with their own numbers may still have it."""
    blocks = draft.get(("model", "pulsars")) or {}
    if any(block.get(kind, {}).get("components") for block in blocks.values()):
        return
    standing = draft.notes["model", kind, "components"].standing
    draft.notes = {key: note for key, note in draft.notes.items() if kind not in key}
    draft.set(("model", kind), None, standing, "the stored ln L is that of a model without it")
    others = {pulsar: {key: value for key, value in block.items() if key != kind} for pulsar, block in blocks.items()}
    draft.set(("model", "pulsars"), {pulsar: block for pulsar, block in others.items() if block} or None)


def _note_failure(draft: Draft, tries: int, is_correlated: bool | None, posterior: Posterior) -> None:
    searched = f"None of the {tries} models that were tried reproduces the chain's stored log-likelihood."
    if guesses := [key for key in draft.options if key[0] == "model"]:
        searched += " Each guess was changed only to its customary values."
    if any(key[-1] == "components" for key in guesses):
        searched += f" The search takes up to {MOST_COUNT} frequencies, and one number for all the pulsars."
    if tries >= MOST_TRIES:
        searched += " It stopped at its limit."
    advice = "Compare the components, the span, the white noise and the pulsars with your sampler's."
    if is_correlated is not False:
        advice += " If it was sampled with another correlation (ORF) than CURN or HD, it needs data.factory."
    if posterior.is_unrecorded_hypermodel:
        advice += " Some columns may be another model's, which the sampler's runtime_info.txt would show."
    draft.notes["model",] = Note("open", f"{searched} {advice}")


def _sweep(draft: Draft, model: Model, selection: Selection) -> None:
    """With no stored ln L, say whether sweeps find that the draws fit the `model`, and set any correlation shown."""
    check_mixing(selection)  # It measures the effective samples, which the test needs.
    priors = find_priors(model, selection, {}, {}).priors
    recorded = draft.get(CORRELATION)
    finding = check_stationarity(model, selection.wide_survey, priors, recorded or "curn", is_stated=bool(recorded))
    no_likelihood = "The chain stores no log-likelihood"
    if finding["status"] == "moved":
        draft.notes["model",] = Note(
            "open",
            f"{no_likelihood}, and it is not a sample of this model: under sweeps of our sampler,"
            f" {describe_sweeps(finding)}. Compare the guesses with your sampler's model, and give any priors that were"
            " not flat in sampler.priors, until `pta-harmonics check` agrees.",
        )
    elif finding["status"] == "agrees":
        draft.notes["model",] = Note(
            "guessed",
            f"{no_likelihood}. Under sweeps of our sampler, {describe_sweeps(finding)}. So any wrong guess hardly moves"
            " the posterior.",
        )

    if recorded:
        return
    if "correlation" in finding:
        draft.set(CORRELATION, finding["correlation"], "found", "sweeps of our sampler show that the draws are of this")
    else:
        text = f"{no_likelihood}, and its draws do not show the correlation. Say whether it is `curn` or `hd`."
        draft.set(CORRELATION, None, "open" if is_undecided(finding) else "guessed", text)
